"""One location's rows, filed by series and by form, and which form wins."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats, Mask, at_any_age
from perbirth._loaders.layouts.labels import OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.rows import Rows
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._loaders.series.blocks import Block, Cell, blocks_of
from perbirth._model import gbd, needs
from perbirth._model.causes import (
    OTHER_DIRECT_CORE,
    OTHER_DIRECT_PARTS,
    OTHER_DIRECT_WHOLE,
    S180,
    S181,
)
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54


class Rank(NamedTuple):
    """Which form of a series wins: the greater, field by field."""

    priority: int
    directness: int  # ASFR as a covariate is more direct than live births
    has_draws: bool
    is_rate: bool
    is_grouped: bool  # given by age group, not added up from single years


_DIRECT = 3
# What can stand for the ASFR, by whether it is a rate, and how directly.
_FERTILITY = {
    **{(series, True): 2 for series in gbd.FERTILITY},
    (gbd.LIVE_BIRTHS, False): 1,
    (gbd.FERTILITY[0], False): 0,
}
STANDS_FOR_ASFR = {series for series, _ in _FERTILITY}


@dataclass(eq=False)
class Form:
    """All that the files have of one series in one form. Arrays are (year, age)."""

    series: Series
    rank: Rank
    blocks: list[Block] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        """Then no year or age needs a look of its own, which is most of the work otherwise."""
        return self.blocks[0].is_complete

    @cached_property
    def present(self) -> Mask:
        return reduce(np.logical_or, (block.at >= 0 for block in self.blocks))

    def gathered(self, of_block: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        """Each cell's value in the first block that has the cell."""
        found = of_block(self.blocks[-1])
        for block in reversed(self.blocks[:-1]):
            found[block.at >= 0] = of_block(block)[block.at >= 0]
        return found

    @property
    def means(self) -> Floats:
        return self.gathered(lambda block: block.means)

    @property
    def slack(self) -> Floats:
        return self.gathered(lambda block: block.slack)

    def cells(self, year: int, age: int) -> list[Cell]:
        """More than one where a row is repeated. ``year`` is a position, as ``age`` is."""
        return [Cell(one, int(one.at[year, age])) for one in self.blocks if one.at[year, age] >= 0]

    def blocks_in(self, years: Mask) -> list[Block]:
        return [one for one in self.blocks if one.is_complete or (one.at[years] >= 0).any()]

    def files(self, years: Mask) -> list[str]:
        return sorted({block.origin.source.name for block in self.blocks_in(years)})


class Pair(NamedTuple):
    """A number over its rate gives the women, and deaths over their ratio give the births."""

    number: Form
    rate: Form


def ages_of(series: Series) -> int:
    return 1 if series == gbd.SBR else gbd.AGES


class Cells:
    def __init__(
        self, pieces: Iterable[Rows], assumed: Mapping[Series, float], years: tuple[int, ...]
    ) -> None:
        self.assumed, self.years = assumed, years
        self.notes: list[Note] = []
        self.forms: dict[Series, list[Form]] = {}  # the best first
        self.all_years = np.ones(len(years), bool)
        self._covered: dict[Series, Mask] = {}
        # By name, so that the order in which the files were given leaves no trace.
        in_order = sorted(pieces, key=lambda rows: (rows.origin.source.name, rows.origin.where))
        blocks = [block for rows in in_order for block in blocks_of(rows, years)]
        told = {block.kind.series for block in blocks}
        for block in blocks:
            self._file(self._series_of(block, told), block)
        for forms in self.forms.values():
            forms.sort(key=lambda form: form.rank, reverse=True)

    def _series_of(self, block: Block, told: set[Series]) -> Series:
        """Public files call the whole "other direct", so no part is ever added to that name."""
        series = block.kind.series
        if series.entity != OTHER_DIRECT_BY_NAME:
            return series
        if series.measure in (gbd.RATIO, gbd.YLLS):  # it goes with its deaths, whichever they are
            deaths = (Series(gbd.DEATHS, one) for one in (OTHER_DIRECT_WHOLE, *OTHER_DIRECT_PARTS))
            return series._replace(
                entity=OTHER_DIRECT_CORE if told.isdisjoint(deaths) else OTHER_DIRECT_WHOLE
            )
        whole = Series(series.measure, OTHER_DIRECT_WHOLE)
        if whole in told:
            return whole
        if any(Series(series.measure, part) in told for part in OTHER_DIRECT_PARTS):
            message = f"'{OTHER_DIRECT_WHOLE.names[0]}' has no id and is taken as c1160, the whole"
            self.note(whole, at_any_age(block.at >= 0), message)
            return whole
        return Series(series.measure, OTHER_DIRECT_CORE)

    def _file(self, given: Series, block: Block) -> None:
        series = gbd.ASFR if given in STANDS_FOR_ASFR else given
        directness = (
            0 if block.origin.is_fallback else _FERTILITY.get((given, block.kind.is_rate), _DIRECT)
        )
        origin, is_grouped = block.origin, not block.sheet.is_summed
        rank = Rank(
            origin.source.priority, directness, bool(origin.draws), block.kind.is_rate, is_grouped
        )
        forms = self.forms.setdefault(series, [])
        if not (form := next((one for one in forms if one.rank == rank), None)):
            forms.append(form := Form(series, rank))
        form.blocks.append(block)

    def note(
        self,
        series: Series | None,
        years: Mask,
        message: str,
        kind: str = "assumption",
        level: str = "info",
    ) -> None:
        self.notes += [Note(series, year, message, kind, level) for year in self.named(years)]

    def named(self, years: Mask) -> list[int]:
        if years is self.all_years:
            return list(self.years)
        return [self.years[index] for index in np.flatnonzero(years).tolist()]

    def winners(self, series: Series, up_to: int = OVERRIDE) -> Iterator[tuple[Form, Mask]]:
        """Each form that wins in some years, with those years. ``up_to`` limits the priority."""
        undecided = self.all_years
        for form in self.forms.get(series, ()):
            if form.rank.priority > up_to:
                continue
            if form.is_complete and undecided is self.all_years:
                yield form, undecided
                return
            if (won := undecided & form.present.any(axis=1)).any():
                yield form, won
                undecided = undecided & ~won

    def is_complete(self, series: Series) -> bool:
        """Whether its best form has every year and age group."""
        return series in self.forms and self.forms[series][0].is_complete

    def has(self, series: Series) -> Mask:
        """The years in which it has any row."""
        if self.is_complete(series):
            return self.all_years
        present = (form.present.any(axis=1) for form in self.forms.get(series, ()))
        return reduce(np.logical_or, present, np.zeros(len(self.years), bool))

    @cached_property
    def rate_pairs(self) -> list[Pair]:
        """Each rate with the number that is given in the same way."""
        return [
            Pair(number, rate)
            for series, forms in self.forms.items()
            if series.is_burden and len(forms) > 1
            for number, rate in product(forms, forms)
            if rate.rank.is_rate and not number.rank.is_rate
            if number.rank[:3] == rate.rank[:3]
        ]

    @cached_property
    def ratio_pairs(self) -> list[Pair]:
        """Each maternal mortality ratio with its deaths, as a rate or as a number."""
        return [
            Pair(deaths, ratio)
            for series, ratios in self.forms.items()
            if series.measure == gbd.RATIO
            for deaths, ratio in product(
                self.forms.get(Series(gbd.DEATHS, series.entity), ()), ratios
            )
            if deaths.rank[:3] == ratio.rank[:3]
        ]

    def pairs_for(self, series: Series) -> list[Pair]:
        """What a series can be worked out from where no file gives it."""
        if series == gbd.ASFR:
            return self.ratio_pairs
        pairs = self.rate_pairs if series.measure == gbd.PEOPLE else []
        return [
            one
            for one in pairs
            if one.rate.series.women == series and not one.rate.rank.has_draws
            if one.rate.series.measure != gbd.YLLS  # they are optional, and so can refuse nothing
        ]

    @cached_property
    def without_fistula(self) -> Mask:
        """The years whose YLDs past 54 are all zero, and so need no population."""
        found = (
            years & (form.means == 0).all(axis=1) for form, years in self.winners(YLDS_PAST_54)
        )
        return reduce(np.logical_or, found, np.zeros(len(self.years), bool))

    def can_assume(self, series: Series) -> Mask:
        """Data wins over an assumption, and the severe fraction stands for both sequelae."""
        is_split = series.measure == gbd.INCIDENCE
        rivals = [Series(series.measure, e) for e in (S180, S181)] if is_split else [series]
        return ~reduce(np.logical_or, map(self.has, rivals)) & (series in self.assumed)

    def covered(self, series: Series) -> Mask:
        """(year, age): where there is a value, from the winning form or in its absence."""
        if self.is_complete(series):
            return self.forms[series][0].present
        if series not in self._covered:
            covered = np.zeros((len(self.years), ages_of(series)), bool)
            if series in self.assumed:
                covered[self.can_assume(series)] = True
            if not self.has(series).all():
                for number, rate in self.pairs_for(series):
                    covered |= number.present & rate.present
            for form, years in self.winners(series):
                covered[years] = (form.present | zero_by_rule(form))[years]
            if series == gbd.OLDER_POPULATION:
                covered[self.without_fistula] = True
            self._covered[series] = covered
        return self._covered[series]


def zero_by_rule(form: Form) -> Mask:
    """The cells that have no row because GBD does not model the series at that age."""
    unmodelled = np.zeros(ages_of(form.series), bool)
    unmodelled[list(needs.UNMODELLED_AGES.get(form.series, ()))] = True
    return unmodelled & ~form.present

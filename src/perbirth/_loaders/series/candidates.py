"""One location's rows, laid out by year and age group. Arrays are (year, age)."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, Ints, Mask, distinct, is_amount, positions
from perbirth._loaders.layouts.ages import ALL_AGES
from perbirth._loaders.layouts.labels import KINDS, UNSTATED, Kind
from perbirth._loaders.layouts.rows import AGE, KIND, RELEASE, ROW, YEAR, Rows
from perbirth._loaders.layouts.sources import Origin
from perbirth._loaders.series.rounding import slack_of
from perbirth._model import gbd
from perbirth._model.gbd import Series

_SAME = 1e-9  # files that different programs saved differ in their last digits
_DIRECT = 3
# What can stand for the ASFR, by whether it is a rate, and how directly.
_FERTILITY = {
    **{(series, True): 2 for series in gbd.FERTILITY},
    (gbd.LIVE_BIRTHS, False): 1,
    (gbd.FERTILITY[0], False): 0,
}
STANDS_FOR_ASFR = {series for series, _ in _FERTILITY}
# By table and kind of row: the people that a value is for, and why, where the numbers showed it.
Units = Mapping[tuple[str, Kind], tuple[int, str]]


class Rank(NamedTuple):
    """The greater wins, field by field."""

    priority: int
    directness: int  # ASFR as a covariate is more direct than live births
    has_draws: bool
    is_rate: bool
    is_grouped: bool  # given by age group, not added up from single years


@dataclass(eq=False)
class Candidate:
    """One way in which the extracts give a series: as a number, or as a rate per person."""

    series: Series
    kind: Kind  # what its rows say that they are
    rank: Rank
    origins: list[Origin]
    rows: Ints  # (origin, year, age): the row's number in its table, or 0
    releases: Ints  # in the same shape
    values: Floats  # (year, age, column): the draws, or the mean and its bounds
    means: Floats  # NaN where there is no row, or no usable number
    slack: Floats  # how far rounding may have moved the means
    present: Mask
    faults: dict[tuple[int, int], str]  # by year and age: why a row cannot be used

    def origin_at(self, year: int, age: int) -> Origin:
        return self.origins[(self.rows[:, year, age] > 0).argmax()]

    def row_at(self, year: int, age: int) -> str:
        rows = self.rows[:, year, age]
        return f"{self.origin_at(year, age).where}, row {rows[rows > 0][0]}"

    def origins_of_win(self, years: Mask) -> list[Origin]:
        """For years that it has won, and so has rows in. Nearly always there is one table."""
        return self.origins if len(self.origins) == 1 else self.origins_in(years)

    def origins_in(self, cells: Mask) -> list[Origin]:
        """Those with a row in these years, or in these (year, age) cells."""
        return [
            one for at, one in enumerate(self.origins) if np.count_nonzero(self.rows[at][cells])
        ]


def _unit_of(origin: Origin, kind: Kind, units: Units) -> tuple[int, str, str]:
    """The people that a value is for, why, and the unit in words."""
    series, per, why = kind.series, 1, origin.why_this_unit * origin.is_fallback
    if kind.per != UNSTATED:
        per, why = kind.per, "as its rows say"
    elif kind.is_rate and series.is_burden:
        per, why = origin.per, origin.why_this_unit
    elif series.measure == gbd.RATIO:
        per, why = gbd.PER_100K, ""
    per, why = units.get((origin.where, kind), (per, why))
    unit = rate_unit(per)
    if not kind.is_rate:
        unit = "a number" + ", added up from single years of age" * origin.is_summed
    elif series == gbd.SBR:
        unit = "a ratio to live births"
    elif series.measure == gbd.RATIO:
        unit = "deaths per 100,000 live births"
    return per, why, unit


def rate_unit(per: int) -> str:
    return "a rate per person" if per == 1 else f"a rate per {per:,}"


def _rank(origin: Origin, kind: Kind) -> Rank:
    directness = 0 if origin.is_fallback else _FERTILITY.get((kind.series, kind.is_rate), _DIRECT)
    priority = origin.source.priority
    return Rank(priority, directness, bool(origin.draws), kind.is_rate, not origin.is_summed)


def _judged(table: Rows) -> tuple[Floats, Floats, Mask]:
    """By row: its values, its mean, and whether it can be used."""
    values = table.values
    if table.origin.draws:
        with np.errstate(all="ignore"):
            means = values.mean(axis=1)
        return values, means, (values.min(axis=1) >= 0) & (means < np.inf)
    has_interval = ~np.isnan(values[:, 1:]).all(axis=1, keepdims=True)
    values = np.where(has_interval, values, np.repeat(values[:, :1], 3, axis=1))  # or of no width
    means, lower, upper = values.T
    inside = (means >= lower * (1 - _SAME)) & (means <= upper * (1 + _SAME))
    return values, means, inside & (lower >= 0) & (upper < np.inf)


def _fault(table: Rows, position: int, values: Floats, series: Series) -> str:
    row = int(table.ids[position, ROW])
    if not (unfit := ~is_amount(values)).any():
        return (
            f"{table.origin.where}, row {row}: the mean {values[0]:g} lies outside its interval, "
            f"from {values[1]:g} to {values[2]:g}. Check that the columns are not swapped."
        )
    value = values[column := int(unfit.argmax())]
    state = "is empty" if np.isnan(value) else f"is {value:g}"
    state = f"is negative ({value:g})" if value < 0 else state
    return (
        f"{table.origin.where}, row {row}: {table.origin.columns[column]} "
        f"{table.flaws.get((row, column), state)}. "
        f"Expected a number, zero or more, for {series}. Correct the cell."
    )


def _grids(cells: Ints, shape: tuple[int, ...]) -> Iterator[Ints]:
    """Which row is in each cell, or -1. Each repeat of a cell goes into a further grid."""
    waiting = np.arange(len(cells))
    while len(waiting):
        at = np.full(math.prod(shape), len(cells))
        np.minimum.at(at, cells[waiting], waiting)
        waiting = waiting[at[cells[waiting]] != waiting]
        yield np.where(at < len(cells), at, -1).reshape(shape)


def laid_out(
    table: Rows, years: Sequence[int], series_of: Callable[[Series], Series], units: Units
) -> Iterator[Candidate]:
    """A candidate for each kind of row in a table. All kinds are worked on at once."""
    ids, numbers = table.ids, distinct(table.ids[:, KIND])
    kinds = [KINDS[number] for number in numbers]
    of_kinds = [_unit_of(table.origin, kind, units) for kind in kinds]
    read_as = {
        u: replace(table.origin, per=u[0], why_this_unit=u[1], unit=u[2]) for u in {*of_kinds}
    }
    origins = [read_as[unit] for unit in of_kinds]
    kind_of_row = np.searchsorted(numbers, ids[:, KIND])
    per = np.array([origin.per for origin in origins])[kind_of_row]
    raw, means, is_sound = _judged(table)
    means = np.where(is_amount(means), means, np.nan)
    slack = slack_of(table, raw, means, per)

    shape = (len(kinds), len(years), gbd.AGES)
    age = ids[:, AGE] % ALL_AGES  # the SBR, which is for all ages, has the first place alone
    cells = np.ravel_multi_index((kind_of_row, np.searchsorted(years, ids[:, YEAR]), age), shape)
    for at in _grids(cells, shape):
        present = at >= 0
        values = raw[at]
        values /= per[at][..., None]
        values += 0.0  # which turns -0.0 into 0.0
        values[~present] = 0
        mean_at, slack_at = np.where(present, (means / per)[at], np.nan), (slack / per)[at]
        rows, releases = (np.where(present, ids[at, column], 0) for column in (ROW, RELEASE))
        faults: dict[int, dict[tuple[int, int], str]] = {}
        for k, year, age_group in positions(present & ~is_sound[at]):
            position = at[k, year, age_group]
            fault = _fault(table, position, raw[position], series_of(kinds[k].series))
            faults.setdefault(k, {})[year, age_group] = fault
        for k in np.flatnonzero(present.any(axis=(1, 2))).tolist():
            kind, origin, series = kinds[k], origins[k], series_of(kinds[k].series)
            own = np.s_[k, :, : 1 if series == gbd.SBR else None]
            yield Candidate(
                series,
                kind,
                _rank(origin, kind),
                [origin],
                rows[own][None],
                releases[own][None],
                values[own],
                mean_at[own],
                slack_at[own],
                present[own],
                faults.get(k, {}),
            )


def _conflict(
    chosen: Candidate, copies: Sequence[Candidate], at: tuple[int, int], year: int
) -> str:
    series = chosen.series
    ages = "" if series == gbd.SBR else f", age {gbd.age_label(series.age_starts[at[1]])}"
    for copy in copies:
        ours, theirs, columns = chosen.values[at], copy.values[at], copy.origins[0].columns
        differs = ~np.isclose(theirs, ours, rtol=_SAME, atol=0, equal_nan=True)
        # A copy that has only the mean does not contradict one that has the interval too.
        if differs[: len(columns)].any():
            column = int(differs.argmax())
            return (
                f"{chosen.row_at(*at)} and {copy.row_at(*at)} give different values for {series}, "
                f"{year}{ages}: {columns[column]} is {ours[column]:.10g} and "
                f"{theirs[column]:.10g}. Remove one, or pass the right one as --override."
            )
    return ""


def joined(equals: Sequence[Candidate], years: Sequence[int]) -> Candidate:
    """Those of one series and rank as one. Where two have a row for one cell, they must agree."""
    if len(equals) == 1:
        return equals[0]
    width = max(one.values.shape[2] for one in equals)  # other draws are refused if they are used
    padding = ([(0, 0), (0, 0), (0, width - one.values.shape[2])] for one in equals)
    equals = [
        replace(one, values=np.pad(one.values, pad))
        for one, pad in zip(equals, padding, strict=True)
    ]
    present = np.array([one.present for one in equals])
    first = (present.argmax(axis=0), *np.indices(present.shape[1:]))
    every = np.array([one.values for one in equals])
    whole = replace(
        equals[0],
        origins=[one.origins[0] for one in equals],
        rows=np.concatenate([one.rows for one in equals]),
        releases=np.concatenate([one.releases for one in equals]),
        values=every[first],
        means=np.array([one.means for one in equals])[first],
        slack=np.array([one.slack for one in equals])[first],
        present=np.asarray(present.any(axis=0)),
        faults={},
    )
    differing = positions((present & (every != whole.values).any(axis=3)).any(axis=0))
    for at in sorted(
        {*((y, a) for y, a in differing), *(at for one in equals for at in one.faults)}
    ):
        copies = [one for one in equals if one.present[at]]
        # A copy with an interval, and the same one whatever the order of the files.
        chosen = min(
            copies, key=lambda one: (-len(one.origins[0].columns), one.values[at].tolist())
        )
        whole.values[at] = chosen.values[at]
        if fault := _conflict(chosen, copies, at, years[at[0]]) or chosen.faults.get(at):
            whole.faults[at] = fault
    return whole

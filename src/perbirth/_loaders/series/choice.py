"""Which candidate wins, for each series and year, and what can stand in where none does."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product

import numpy as np

from perbirth._arrays import Mask, at_any_age
from perbirth._loaders.series.candidates import Candidate, Rank, joined
from perbirth._model import gbd, needs
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54

# A number over its rate gives the women, and deaths over their ratio give the births.
Pairs = list[tuple[Candidate, Candidate]]


def unmodelled(candidate: Candidate) -> Mask:
    """The cells that have no row because GBD does not model the series at that age."""
    cells = np.zeros(candidate.present.shape, bool)
    if ages := needs.UNMODELLED_AGES.get(candidate.series):
        cells[:, ages] = ~candidate.present[:, ages]
    return cells


class Choice:
    def __init__(
        self, each: Iterable[Candidate], assumed: Mapping[Series, float], years: tuple[int, ...]
    ) -> None:
        """``each`` has the candidates table by table."""
        self.each, self.assumed, self.years = list(each), assumed, years
        equals: dict[Series, dict[Rank, list[Candidate]]] = defaultdict(lambda: defaultdict(list))
        for one in self.each:
            equals[one.series][one.rank].append(one)
        self.candidates = {  # the best first
            series: [joined(ranks[rank], years) for rank in sorted(ranks, reverse=True)]
            for series, ranks in equals.items()
        }
        self._winners: dict[Series, list[tuple[Candidate, Mask]]] = {}
        self._has: dict[Series, Mask] = {}
        for series, candidates in self.candidates.items():
            self._winners[series], decided = [], self.no_year
            for one in candidates:
                if (won := at_any_age(one.present) & ~decided).any():
                    self._winners[series].append((one, won))
                    decided = decided | won
            self._has[series] = decided

    @cached_property
    def no_year(self) -> Mask:
        return np.zeros(len(self.years), bool)

    def up_to(self, priority: int) -> "Choice":
        """As it would be without the files above this priority."""
        lesser = (one for one in self.each if one.rank.priority <= priority)
        return Choice(lesser, self.assumed, self.years)

    def winners(self, series: Series) -> list[tuple[Candidate, Mask]]:
        """Each candidate that wins in some years, with those years."""
        return self._winners.get(series, [])

    def has(self, series: Series) -> Mask:
        """The years in which it has any row."""
        return self._has.get(series, self.no_year)

    @cached_property
    def rate_pairs(self) -> Pairs:
        """Each rate with the number that is given in the same way."""
        return [
            (number, rate)
            for series, candidates in self.candidates.items()
            if series.is_burden
            for number, rate in product(candidates, candidates)
            if rate.rank.is_rate and not number.rank.is_rate and number.rank[:3] == rate.rank[:3]
        ]

    @cached_property
    def ratio_pairs(self) -> Pairs:
        """Each maternal mortality ratio with its deaths, as a rate or as a number."""
        return [
            (deaths, ratio)
            for series, ratios in self.candidates.items()
            if series.measure == gbd.RATIO
            for deaths, ratio in product(
                self.candidates.get(Series(gbd.DEATHS, series.entity), ()), ratios
            )
            if deaths.rank[:3] == ratio.rank[:3]
        ]

    def pairs_for(self, series: Series) -> Pairs:
        """What a series can be worked out from where no file gives it."""
        if series == gbd.ASFR:
            return self.ratio_pairs
        return [
            (number, rate)
            for number, rate in (self.rate_pairs if series.measure == gbd.PEOPLE else ())
            if rate.series.women == series and not rate.rank.has_draws
            if rate.series.measure != gbd.YLLS  # they are optional, and so can refuse nothing
        ]

    @cached_property
    def without_fistula(self) -> Mask:
        """The years whose YLDs past 54 are all zero, and so need no population."""
        found = self.no_year.copy()
        for candidate, years in self.winners(YLDS_PAST_54):
            found |= years & (candidate.means == 0).all(axis=1)
        return found

    def can_assume(self, series: Series) -> Mask:
        """Data wins over an assumption, and the severe fraction stands for both sequelae."""
        if series not in self.assumed:
            return self.no_year
        if series.measure == gbd.INCIDENCE:
            return ~(
                self.has(series._replace(entity=S180)) | self.has(series._replace(entity=S181))
            )
        return ~self.has(series)

    def covered(self, series: Series) -> Mask:
        """(year, age): where there is a value, from the winner or in its absence."""
        covered = np.zeros((len(self.years), 1 if series == gbd.SBR else gbd.AGES), bool)
        covered[self.can_assume(series)] = True
        for number, rate in self.pairs_for(series):
            covered |= number.present & rate.present
        for candidate, years in self.winners(series):
            covered[years] = (candidate.present | unmodelled(candidate))[years]
        if series == gbd.OLDER_POPULATION:
            covered[self.without_fistula] = True
        return covered

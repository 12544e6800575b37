"""Which candidate wins, for each series and year, and what can stand in where none does."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from perbirth._arrays import Mask, at_any_age, true_cells
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._loaders.series.candidates import LAST_DIGITS, Candidate, Rank
from perbirth._model import gbd, needs
from perbirth._model.causes import S180, S181
from perbirth._model.gbd import Series
from perbirth._model.lifetime import YLDS_PAST_54

# A number over its rate gives the women, and deaths over their ratio give the births.
Pair = tuple[Candidate, Candidate]
# A candidate, and the years in which it wins.
Win = tuple[Candidate, Mask]


class Choice:
    """One location's candidates, and the winner among them for each series and year."""

    def __init__(
        self, by_table: Iterable[Candidate], assumed: Mapping[Series, float], years: tuple[int, ...]
    ) -> None:
        # The candidates as each table gives them, before those of one rank are joined.
        self.by_table = list(by_table)
        self.assumed = assumed
        self.years = years
        self.no_year: Mask = np.zeros(len(years), bool)
        self.candidates = _best_first(self.by_table, years)
        self._winners: dict[Series, list[Win]] = {}
        self._years_with_rows: dict[Series, Mask] = {}
        for series, candidates in self.candidates.items():
            self._winners[series], self._years_with_rows[series] = self._decide(candidates)

    def _decide(self, best_first: list[Candidate]) -> tuple[list[Win], Mask]:
        """Give each year to the best candidate with a row in it. Return the wins and the years."""
        wins = []
        decided = self.no_year
        for candidate in best_first:
            won = at_any_age(candidate.present) & ~decided
            if won.any():
                wins.append((candidate, won))
                decided = decided | won
        return wins, decided

    def up_to(self, priority: int) -> "Choice":
        """Return the choice as it would be without the files above this priority."""
        lesser = [candidate for candidate in self.by_table if candidate.rank.priority <= priority]
        return Choice(lesser, self.assumed, self.years)

    @property
    def has_overrides(self) -> bool:
        return any(candidate.rank.priority == OVERRIDE for candidate in self.by_table)

    def winners(self, series: Series) -> list[Win]:
        """Return each candidate that wins in some years, with those years."""
        return self._winners.get(series, [])

    def has(self, series: Series) -> Mask:
        """Return the years in which a series has any row."""
        return self._years_with_rows.get(series, self.no_year)

    def has_rows(self, series: Series) -> bool:
        return series in self.candidates

    @cached_property
    def rate_pairs(self) -> list[Pair]:
        """Each number of a cause, with the rate that is given in the same way."""
        return [
            (number, rate)
            for series, candidates in self.candidates.items()
            if series.is_burden
            for number, rate in product(candidates, candidates)
            if rate.rank.is_rate and not number.rank.is_rate and number.rank.pairs_with(rate.rank)
        ]

    @cached_property
    def ratio_pairs(self) -> list[Pair]:
        """Each cause's deaths, as a rate or as a number, with its maternal mortality ratio."""
        pairs = []
        for series, ratios in self.candidates.items():
            if series.measure != gbd.RATIO:
                continue
            all_deaths = self.candidates.get(Series(gbd.DEATHS, series.entity), [])
            for deaths, ratio in product(all_deaths, ratios):
                if deaths.rank.pairs_with(ratio.rank):
                    pairs.append((deaths, ratio))
        return pairs

    def pairs_for(self, series: Series) -> list[Pair]:
        """Return the pairs that a series can be worked out from where no file gives it."""
        if series == gbd.ASFR:
            return self.ratio_pairs
        if series.measure != gbd.PEOPLE:
            return []
        return [(number, rate) for number, rate in self.rate_pairs if _counts_women(rate, series)]

    @cached_property
    def without_fistula(self) -> Mask:
        """The years whose YLDs past 54 are all zero, and so need no population."""
        years = self.no_year.copy()
        for candidate, won in self.winners(YLDS_PAST_54):
            years |= won & (candidate.means == 0).all(axis=1)
        return years

    def can_assume(self, series: Series) -> Mask:
        """Return the years in which the settings give a series. Data wins over an assumption."""
        if series not in self.assumed:
            return self.no_year
        if series.measure == gbd.INCIDENCE:
            # The severe fraction stands for both sequelae, so a row of either rules it out.
            has_moderate = self.has(series._replace(entity=S180))
            has_severe = self.has(series._replace(entity=S181))
            return ~(has_moderate | has_severe)
        return ~self.has(series)

    def covered(self, series: Series) -> Mask:
        """Return the (year, age) cells that get a value, from the winner or in its absence."""
        age_count = 1 if series == gbd.SBR else gbd.AGES
        covered = np.zeros((len(self.years), age_count), bool)
        covered[self.can_assume(series)] = True
        for number, rate in self.pairs_for(series):
            covered |= number.present & rate.present
        for candidate, years in self.winners(series):
            covered[years] = (candidate.present | unmodelled(candidate))[years]
        if series == gbd.OLDER_POPULATION:
            covered[self.without_fistula] = True
        return covered


def unmodelled(candidate: Candidate) -> Mask:
    """Return the cells that have no row because GBD does not model the series at that age."""
    cells = np.zeros(candidate.present.shape, bool)
    ages = needs.UNMODELLED_AGES.get(candidate.series)
    if ages:
        cells[:, ages] = ~candidate.present[:, ages]
    return cells


def _counts_women(rate: Candidate, population: Series) -> bool:
    """Return whether a population may be worked out from this rate and its number."""
    # YLLs are optional, so they must not be able to have a population refused.
    is_optional = rate.series.measure == gbd.YLLS
    return rate.series.women == population and not rate.rank.has_draws and not is_optional


def _best_first(
    candidates: Iterable[Candidate], years: Sequence[int]
) -> dict[Series, list[Candidate]]:
    """Return for each series one candidate of each rank, with the best first."""
    equals: dict[Series, dict[Rank, list[Candidate]]] = defaultdict(lambda: defaultdict(list))
    for candidate in candidates:
        equals[candidate.series][candidate.rank].append(candidate)
    return {
        series: [_joined(by_rank[rank], years) for rank in sorted(by_rank, reverse=True)]
        for series, by_rank in equals.items()
    }


def _joined(equals: Sequence[Candidate], years: Sequence[int]) -> Candidate:
    """Return the candidates of one series and rank as one. Rows for one cell must agree."""
    if len(equals) == 1:
        return equals[0]
    equals = _padded(equals)
    joined, disputed = _first_rows(equals)
    faulty = {cell for candidate in equals for cell in candidate.faults}
    for cell in sorted(disputed | faulty):
        _settle(joined, equals, cell, years)
    return joined


def _padded(equals: Sequence[Candidate]) -> list[Candidate]:
    """Return them with equally many columns. Unlike draws are refused later, if they are used."""
    width = max(candidate.values.shape[2] for candidate in equals)
    padded = []
    for candidate in equals:
        lacking = width - candidate.values.shape[2]
        values = np.pad(candidate.values, [(0, 0), (0, 0), (0, lacking)])
        padded.append(replace(candidate, values=values))
    return padded


def _first_rows(equals: Sequence[Candidate]) -> tuple[Candidate, set[tuple[int, int]]]:
    """Return a candidate with the first row of each cell, and the cells where another differs."""
    present = np.array([candidate.present for candidate in equals])
    values = np.array([candidate.values for candidate in equals])
    first = (present.argmax(axis=0), *np.indices(present.shape[1:]))
    joined = replace(
        equals[0],
        origins=[candidate.origin for candidate in equals],
        rows=np.concatenate([candidate.rows for candidate in equals]),
        releases=np.concatenate([candidate.releases for candidate in equals]),
        values=values[first],
        means=np.array([candidate.means for candidate in equals])[first],
        slack=np.array([candidate.slack for candidate in equals])[first],
        present=np.asarray(present.any(axis=0)),
        faults={},
    )
    differs = present & (values != joined.values).any(axis=3)
    return joined, {(year, age) for year, age in true_cells(differs.any(axis=0))}


def _settle(
    joined: Candidate, equals: Sequence[Candidate], cell: tuple[int, int], years: Sequence[int]
) -> None:
    """Give a cell of the joined candidate the values of its best copy, and any fault."""
    copies = [candidate for candidate in equals if candidate.present[cell]]
    # Prefer a copy with an interval, and the same one whatever the order of the files.
    chosen = min(copies, key=lambda copy: (-len(copy.origin.columns), copy.values[cell].tolist()))
    joined.values[cell] = chosen.values[cell]
    fault = _conflict(chosen, copies, cell, years) or chosen.faults.get(cell)
    if fault:
        joined.faults[cell] = fault


def _conflict(
    chosen: Candidate, copies: Sequence[Candidate], cell: tuple[int, int], years: Sequence[int]
) -> str | None:
    """Return the fault of the first copy of a cell that contradicts the chosen one."""
    chosen_values = chosen.values[cell]
    for copy in copies:
        copy_values = copy.values[cell]
        columns = copy.origin.columns
        differs = ~np.isclose(copy_values, chosen_values, rtol=LAST_DIGITS, atol=0, equal_nan=True)
        # A copy that has only the mean does not contradict one that has the interval too.
        if not differs[: len(columns)].any():
            continue
        column = int(differs.argmax())
        return (
            f"{chosen.row_at(*cell)} and {copy.row_at(*cell)} give different values for "
            f"{_cell_in_words(chosen.series, cell, years)}: {columns[column]} is "
            f"{chosen_values[column]:.10g} and {copy_values[column]:.10g}. "
            "Remove one, or pass the right one as --override."
        )
    return None


def _cell_in_words(series: Series, cell: tuple[int, int], years: Sequence[int]) -> str:
    year, age = cell
    if series == gbd.SBR:
        return f"{series}, {years[year]}"
    return f"{series}, {years[year]}, age {gbd.age_label(series.age_starts[age])}"

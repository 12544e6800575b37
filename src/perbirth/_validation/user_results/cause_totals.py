"""The totals of a user's results for the table of comparisons, and their tallies by age."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._model.declaration import Cause
from perbirth._validation.user_results.alignment import ratio_of
from perbirth._validation.user_results.conventions import ylds_per_case_with_anemia
from perbirth._validation.user_results.denominators import Denominators
from perbirth._validation.user_results.judging import Judgement
from perbirth._validation.verdicts import MEASURES, Tally


class _ObservedAndExpected(NamedTuple):
    observed: Floats
    expected: Floats


@dataclass(frozen=True, kw_only=True)
class CauseTotals:
    """Each whole cause's tested counts, beside what the pregnancies or the births would give."""

    denominators: Denominators
    judgement: Judgement

    @property
    def columns(self) -> list[int]:
        return sorted(set(self.denominators.results.draw_indices))

    @cached_property
    def pregnancies(self) -> Floats:
        if self.denominators.pregnancies is None:
            return np.zeros((len(self.denominators.results.draw_indices), gbd.AGES))
        return np.maximum(self.denominators.pregnancies.values, 0)

    @cached_property
    def rates_with_anemia(self) -> dict[tuple[str, str], Floats]:
        """The expected YLDs per woman-year of a cause, if its results count anemia."""
        if not any(test.trials.convention == "with_anemia" for test in self.judgement.tests):
            return {}
        artifact = self.denominators.results.artifact
        rates = {}
        for cause in artifact.causes:
            per_case = ylds_per_case_with_anemia(cause, artifact)
            if per_case is not None:
                rates[cause.name, "ylds"] = artifact.rates[cause.name, "cases"] * per_case
        return rates

    @cached_property
    def _rates(self) -> dict[tuple[str, str], Floats]:
        return self.denominators.results.artifact.rates | self.rates_with_anemia

    @cached_property
    def _counts(self) -> dict[tuple[str, str], _ObservedAndExpected]:
        causes = self.denominators.results.artifact.causes
        return {name: counts for cause in causes for name, counts in self._counts_of(cause)}

    def _counts_of(self, cause: Cause) -> Iterator[tuple[tuple[str, str], _ObservedAndExpected]]:
        results = self.denominators.results
        groups = self.denominators.groups_at_risk(cause)
        if not groups:
            return
        broadest = groups[-1]
        pregnancies = ratio_of(np.maximum(broadest.women.values, 0), broadest.per_pregnancy)
        pregnancy_rate = results.by_run(results.artifact.graph.pregnancies)
        for measure in MEASURES:
            count = results.whole(cause, measure)
            if count and count.names <= self.judgement.tested:
                name = (cause.name, measure)
                per_pregnancy = ratio_of(results.by_run(self._rates[name]), pregnancy_rate)
                yield name, _ObservedAndExpected(count.values, pregnancies * per_pregnancy)

    def numbers_a_year(self) -> dict[tuple[str, str], float]:
        """Return by cause and measure what the results come to among all the location's women.

        Each is scaled as a whole, since a real run has next to no pregnancies at some ages. If the
        pregnancies or the births have failed, there is no scale to trust.
        """
        if not self.denominators.sources.isdisjoint(self.judgement.failed):
            return {}
        artifact = self.denominators.results.artifact
        numbers = {}
        for name, (observed, expected) in self._counts.items():
            if expected.any():
                ratio = float(observed.sum() / expected.sum())
                numbers[name] = artifact.mean_a_year(self._rates[name], self.columns) * ratio
        return numbers

    def tallies(self) -> Iterator[Tally]:
        """Yield the counts of each year and age group, with the draws together."""
        results = self.denominators.results
        years = results.artifact.contents.years
        for year_index in sorted(set(results.year_indices)):
            is_in_year = np.array(results.year_indices) == year_index
            for age, age_start in enumerate(gbd.AGE_STARTS):
                simulants = int(self.pregnancies[is_in_year, age].sum())
                for (cause, measure), (observed, expected) in self._counts.items():
                    yield Tally(
                        year=years[year_index],
                        age_start=age_start,
                        simulants=simulants,
                        cause=cause,
                        measure=measure,
                        simulated=float(observed[is_in_year, age].sum()),
                        expected=float(expected[is_in_year, age].sum()),
                    )

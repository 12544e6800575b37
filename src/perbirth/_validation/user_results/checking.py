"""The third check on a user's results, in place of our own simulation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.opened import OpenedArtifact
from perbirth._errors import InputError
from perbirth._model import gbd
from perbirth._model.observations import Observed
from perbirth._text import listing
from perbirth._validation.counted import Counted
from perbirth._validation.user_results.alignment import AlignedResults, align
from perbirth._validation.user_results.denominators import Denominators, find_denominators
from perbirth._validation.user_results.judging import judge
from perbirth._validation.user_results.trials import find_trials
from perbirth._validation.verdicts import MEASURES, Problem, Step, Tally, worst

_HEMORRHAGE = "maternal_hemorrhage"


def check_results(
    artifact: OpenedArtifact,
    *,
    observed: Observed,
    scenario: str | None,
    draw: int | None,
    false_alarm_rate: float,
) -> Counted:
    """Return the verdict on each step of a user's results, and their totals for the table."""
    results = align(observed, artifact, scenario, draw)
    denominators = find_denominators(results)
    trials, untested_steps = find_trials(results, denominators)
    not_checked = results.not_checked + untested_steps
    if not trials and worst(results.problems) != "fail":
        raise InputError(
            f"{observed.where}: nothing in it could be checked, since each step needs the counts "
            f"of the step before it. Not checked: {listing(not_checked, 4)}."
        )

    steps, failures = judge(trials, results.run_names, false_alarm_rate)
    failures = [_with_anemia_hint(failure, steps) for failure in failures]
    totals = _CauseTotals(results, denominators)
    return Counted(
        columns=totals.columns,
        simulants=int(totals.pregnancies.sum()),
        problems=results.problems + failures,
        a_year=totals.numbers_a_year(),
        tallies=totals.tallies,
        steps=steps,
        not_checked=not_checked,
    )


def _with_anemia_hint(failure: Problem, steps: Sequence[Step]) -> Problem:
    """Return the failure, with a likely reason if it is one of too many YLDs of hemorrhage.

    IHME's main branch gives a case of hemorrhage all the YLDs of c367, anemia included.
    """
    if failure.causes != (_HEMORRHAGE,) or failure.measures != ("ylds",):
        return failure
    ratios = {(step.cause, step.step): step.ratio for step in steps if step.age_start is None}
    ratio = ratios[_HEMORRHAGE, "ylds"]
    if ratio is not None and ratio > 1:
        hint = "If the simulation counts anemia here, that explains it: the graph does not."
        return replace(failure, message=f"{failure.message} {hint}")
    return failure


class _ObservedAndExpected(NamedTuple):
    observed: Floats
    expected: Floats


class _CauseTotals:
    """Each whole cause's counts as (run, age), beside what the pregnancies alone would give."""

    def __init__(self, results: AlignedResults, denominators: Denominators) -> None:
        self._results = results
        self.columns = sorted(set(results.draw_indices))
        if denominators.pregnancies is None:
            self.pregnancies = np.zeros((len(results.draw_indices), gbd.AGES))
        else:
            self.pregnancies = denominators.pregnancies

    @cached_property
    def _counts(self) -> dict[tuple[str, str], _ObservedAndExpected]:
        """By cause and measure. Without pregnancies there is nothing to expect."""
        if not self.pregnancies.any():
            return {}
        results = self._results
        counts = {}
        for cause in results.artifact.causes:
            for measure in MEASURES:
                observed = results.count_of(cause, measure)
                if observed is not None:
                    expected = self.pregnancies * results.expected_per_pregnancy(cause, measure)
                    counts[cause.name, measure] = _ObservedAndExpected(observed, expected)
        return counts

    def numbers_a_year(self) -> dict[tuple[str, str], float]:
        """Return by cause and measure what the results come to among all the location's women.

        Each is scaled as a whole, since a real run has next to no pregnancies at some ages.
        """
        artifact = self._results.artifact
        numbers = {}
        for name, (observed, expected) in self._counts.items():
            if expected.any():
                ratio = float(observed.sum() / expected.sum())
                numbers[name] = artifact.mean_a_year(artifact.rates[name], self.columns) * ratio
        return numbers

    def tallies(self) -> Iterator[Tally]:
        """Yield the counts of each year and age group, with the draws together."""
        years = self._results.artifact.contents.years
        year_indices = self._results.year_indices
        for year_index in sorted(set(year_indices)):
            is_in_year = np.array(year_indices) == year_index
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

"""The test of one count against one earlier count: what cannot happen, and what is too unlikely."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._model.causes import ALL_CAUSES
from perbirth._model.observations import SUBJECTS, CountName, column_name
from perbirth._text import counted, figure, listing
from perbirth._validation.user_results.alignment import AlignedResults
from perbirth._validation.user_results.pooled_trials import PooledTrials, beyond_possible
from perbirth._validation.user_results.trials import Trials
from perbirth._validation.verdicts import (
    MEASURES,
    Problem,
    Step,
    StepVerdict,
    step_in_words,
)


@dataclass(frozen=True, kw_only=True)
class StepTest:
    """The tests of one step. A sum fails if its chance is below the threshold for its kind."""

    trials: Trials
    columns: frozenset[CountName]  # those that the verdict is on
    is_one_of_several: bool  # whether the step has trials in other conventions too
    results: AlignedResults
    age_threshold: float
    run_threshold: float

    @cached_property
    def failure(self) -> Problem | None:
        """The first test that the step fails, from the broadest to the narrowest."""
        return (
            self._failure_over_all_ages()
            or self._failure_at_some_ages()
            or self._failure_in_some_runs()
            or self._failure_in_one_cell()
        )

    def rows(self) -> Iterator[Step]:
        """Yield the table's row for all ages, and then one for each age group."""
        impossible_ages: set[float] = set()
        for name in self.columns | self.trials.observed.names:
            for impossible in self.results.impossible.get(name, ()):
                impossible_ages |= impossible.age_starts
        fails = self.failure is not None or bool(impossible_ages)
        yield self._row(self._whole, age_start=None, verdict="fail" if fails else "pass")
        for age, pooled in enumerate(self._by_age):
            age_start = gbd.AGE_STARTS[age]
            verdict: StepVerdict = "pass" if pooled.among else "not checked"
            is_impossible = age_start in impossible_ages or self._beyond_possible[:, age].any()
            if is_impossible or self._is_off_by_age[age]:
                verdict = "fail"
            yield self._row(pooled, age_start, verdict)

    @property
    def _has_ages(self) -> bool:
        return bool(self.trials.among.shape[1] == gbd.AGES)

    @cached_property
    def _whole(self) -> PooledTrials:
        return PooledTrials.of(self.trials, np.s_[:, :])

    @cached_property
    def _by_age(self) -> list[PooledTrials]:
        if not self._has_ages:
            return []
        return [PooledTrials.of(self.trials, np.s_[:, age]) for age in range(gbd.AGES)]

    @cached_property
    def _is_off_by_age(self) -> list[bool]:
        return [pooled.is_off(self.age_threshold) for pooled in self._by_age]

    @cached_property
    def _beyond_possible(self) -> Floats:
        return beyond_possible(self.trials)

    @property
    def _why_not_chance(self) -> str:
        if self.trials.is_same_count:
            return "Both count the same events, so the two totals must agree"
        per_trial = self.trials.per_trial
        if (per_trial.most - per_trial.least).any():
            return "That is too far for chance"
        return "No chance is involved"

    def _failure_over_all_ages(self) -> Problem | None:
        if not self._whole.is_off(self.age_threshold):
            return None
        return self._problem(self._whole, "over all ages", self._why_not_chance)

    def _failure_at_some_ages(self) -> Problem | None:
        is_off = self._is_off_by_age
        if not any(is_off):
            return None
        pooled = PooledTrials.of(self.trials, np.s_[:, is_off])
        ages = gbd.age_labels(np.array(gbd.AGE_STARTS)[is_off])
        return self._problem(pooled, f"at ages {ages}", self._why_not_chance)

    def _failure_in_some_runs(self) -> Problem | None:
        run_names = self.results.run_names
        run_count = len(run_names)
        if run_count == 1:
            return None  # The only run has been tested as the whole.
        by_run = [PooledTrials.of(self.trials, np.s_[run, :]) for run in range(run_count)]
        failed = [run for run, pooled in enumerate(by_run) if pooled.is_off(self.run_threshold)]
        if not failed:
            return None
        first = failed[0]
        how_many = f"{counted(len(failed), 'draw')} of {run_count}"
        why = f"{self._why_not_chance}, in {how_many}. Check the draws' numbers"
        return self._problem(by_run[first], f"in {run_names[first]}", why)

    def _failure_in_one_cell(self) -> Problem | None:
        """Return a failure for the run and age whose sum lies farthest outside the possible."""
        distances = self._beyond_possible
        if not distances.any():
            return None
        run, age = divmod(int(distances.argmax()), distances.shape[1])
        where = f"in {self.results.run_names[run]}"
        if self._has_ages:
            where = f"at ages {gbd.age_label(gbd.AGE_STARTS[age])} {where}"
        pooled = PooledTrials.of(self.trials, (run, [age]))
        return self._problem(pooled, where, "That cannot happen")

    def _problem(self, pooled: PooledTrials, where: str, why: str) -> Problem:
        trials = self.trials
        message = f"{step_in_words(trials.step, trials.given)}: {self._numbers(pooled, where)}."
        message += f" {why}."
        of_causes = sorted(name for name in self.columns if name[0])
        if trials.subject != ALL_CAUSES:
            message = f"{trials.subject}, {message}"
        elif of_causes:
            message += (
                f" These numbers were worked out from {listing(map(column_name, of_causes))}."
            )
        return Problem(
            verdict="fail",
            check="simulated",
            message=message,
            causes=tuple(dict.fromkeys(SUBJECTS[subject].name for subject, _ in of_causes)),
            measures=tuple(dict.fromkeys(measure for _, measure in of_causes)),
        )

    def _numbers(self, pooled: PooledTrials, where: str) -> str:
        trials = self.trials
        observed = f"{figure(pooled.observed)} {MEASURES.get(trials.step, trials.step)}"
        if trials.is_same_count:
            return f"{observed} {where}, against {figure(pooled.expected)} in the {trials.given}"
        among = f"{figure(pooled.among)} {trials.given}"
        words = f"{observed} of {among} {where}, where {figure(pooled.expected)} are expected"
        if pooled.expected:
            words += f" (a ratio of {pooled.observed / pooled.expected:.3g})"
        return words

    def _row(self, pooled: PooledTrials, age_start: float | None, verdict: StepVerdict) -> Step:
        ratio = lower = upper = detectable = None
        if pooled.expected:
            ratio = pooled.observed / pooled.expected
            lower, upper = (bound / pooled.expected for bound in pooled.interval())
            detectable = pooled.detectable_error(self.age_threshold)
        has_fitted = self.is_one_of_several and not self.failure
        return Step(
            cause=self.trials.subject,
            step=self.trials.step,
            age_start=age_start,
            among=pooled.among,
            observed=pooled.observed,
            expected=pooled.expected,
            ratio=ratio,
            lower=lower,
            upper=upper,
            detectable=detectable,
            verdict=verdict,
            given=self.trials.given,
            convention=self.trials.convention if has_fitted else None,
        )

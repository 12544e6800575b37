"""Judging each step of a user's results: what cannot happen, and what is too far for chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd
from perbirth._text import counted, figure
from perbirth._validation.user_results.pooled_trials import PooledTrials, beyond_possible
from perbirth._validation.user_results.trials import Trials
from perbirth._validation.verdicts import MEASURES, STEPS, Problem, Step

_SIDES = 2  # a sum can be too high or too low
# By step, what it counts and what it counts them among.
_OBSERVED_NOUNS = {"births": "births", **MEASURES}
_AMONG_NOUNS = {
    "births": "pregnancies",
    "cases": "exposed",
    "deaths": "cases",
    "ylds": "cases",
    "ylls": "deaths",
}


class Judgement(NamedTuple):
    steps: list[Step]  # each over all ages, and then by age group
    problems: list[Problem]  # one for each step that fails


def judge(
    all_trials: Sequence[Trials], run_names: Sequence[str], false_alarm_rate: float
) -> Judgement:
    """Return the verdict on each step.

    Half of the chance of a false alarm goes to the ages, with all runs together, and half to the
    runs, with all ages together. So more draws do not blunt the first kind of test.
    """
    judgement = Judgement(steps=[], problems=[])
    tests_by_age = _SIDES * len(all_trials) * (gbd.AGES + 1)  # the last is of all ages together
    tests_by_run = _SIDES * len(all_trials) * len(run_names)
    for trials in all_trials:
        test = _StepTest(
            trials=trials,
            run_names=run_names,
            age_threshold=false_alarm_rate / 2 / tests_by_age,
            run_threshold=false_alarm_rate / 2 / tests_by_run,
        )
        judgement.steps.extend(test.rows())
        if test.failure:
            judgement.problems.append(test.failure)
    return judgement


@dataclass(frozen=True, kw_only=True)
class _StepTest:
    """The tests of one step. A sum fails if its chance is below the threshold for its kind."""

    trials: Trials
    run_names: Sequence[str]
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
        yield self._row(self._whole, age_start=None, fails=self.failure is not None)
        for age, age_start in enumerate(gbd.AGE_STARTS):
            is_impossible = bool(self._beyond_possible[:, age].any())
            fails = self._is_off_by_age[age] or is_impossible
            yield self._row(self._by_age[age], age_start=age_start, fails=fails)

    @cached_property
    def _whole(self) -> PooledTrials:
        return PooledTrials.of(self.trials, np.s_[:, :])

    @cached_property
    def _by_age(self) -> list[PooledTrials]:
        return [PooledTrials.of(self.trials, np.s_[:, age]) for age in range(gbd.AGES)]

    @cached_property
    def _is_off_by_age(self) -> list[bool]:
        return [pooled.is_off(self.age_threshold) for pooled in self._by_age]

    @cached_property
    def _beyond_possible(self) -> Floats:
        return beyond_possible(self.trials)

    @property
    def _why_not_chance(self) -> str:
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
        run_count = len(self.run_names)
        if run_count == 1:
            return None  # The only run has been tested as the whole.
        by_run = [PooledTrials.of(self.trials, np.s_[run, :]) for run in range(run_count)]
        failed = [run for run, pooled in enumerate(by_run) if pooled.is_off(self.run_threshold)]
        if not failed:
            return None
        first = failed[0]
        how_many = f"{counted(len(failed), 'draw')} of {run_count}"
        why = f"{self._why_not_chance}, in {how_many}. Check the draws' numbers"
        return self._problem(by_run[first], f"in {self.run_names[first]}", why)

    def _failure_in_one_cell(self) -> Problem | None:
        """Return a failure for the run and age whose sum lies farthest outside the possible."""
        if not self._beyond_possible.any():
            return None
        run, age = divmod(int(self._beyond_possible.argmax()), gbd.AGES)
        where = f"at ages {gbd.age_label(gbd.AGE_STARTS[age])} in {self.run_names[run]}"
        pooled = PooledTrials.of(self.trials, (run, [age]))
        return self._problem(pooled, where, "That cannot happen")

    def _problem(self, pooled: PooledTrials, where: str, why: str) -> Problem:
        step = self.trials.step
        observed = f"{figure(pooled.observed)} {_OBSERVED_NOUNS[step]}"
        among = f"{figure(pooled.among)} {_AMONG_NOUNS[step]}"
        expected = f"{figure(pooled.expected)} are expected"
        if pooled.expected:
            expected += f", {pooled.observed / pooled.expected:.3g} times as many"
        message = f"{STEPS[step]}: {observed} of {among} {where}, where {expected}. {why}."
        if step == "births":
            return Problem(verdict="fail", check="simulated", message=message)
        return Problem(
            verdict="fail",
            check="simulated",
            message=f"{self.trials.subject}, {message}",
            causes=(self.trials.cause,),
            measures=(step,),
        )

    def _row(self, pooled: PooledTrials, age_start: float | None, fails: bool) -> Step:
        ratio = lower = upper = detectable = None
        if pooled.expected:
            ratio = pooled.observed / pooled.expected
            lower, upper = (bound / pooled.expected for bound in pooled.interval())
            detectable = pooled.detectable_error(self.age_threshold)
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
            verdict="fail" if fails else "pass",
        )

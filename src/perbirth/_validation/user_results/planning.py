"""The steps of a user's results: each count, given every earlier count that the results have.

A cause's counts form a chain. Its cases are among the exposed, who are among the pregnancies. Its
deaths and YLDs are among the cases, and its YLLs among the deaths. So a count can be tested against
any link above it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import ALL_CAUSES, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.formulas import ONE, Operation, Term, WeightedMean
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._validation.user_results.alignment import AlignedResults, Count, ratio_of, timings_of
from perbirth._validation.user_results.conventions import (
    share_alive_at_birth,
    ylds_per_case_with_anemia,
)
from perbirth._validation.user_results.denominators import (
    RESIDUAL_CASES,
    Denominators,
    Group,
    has_losses,
)
from perbirth._validation.user_results.repeated_counts import (
    BirthsFile,
    residual_given_births,
    same_count,
)
from perbirth._validation.user_results.trials import PerTrial, PlannedStep, Trials
from perbirth._validation.verdicts import StepName

# A share. It allows for a simulation that keeps the YLDs per case with only three digits.
_YLDS_LEEWAY = 0.005
# Years. A simulation may have another round's life table, as IHME's has.
_YLLS_LEEWAY = 2.5
# A cause's steps in the order of the graph, each with the cause's own counts before it.
_EARLIER_MEASURES: dict[StepName, tuple[str, ...]] = {
    "cases": (),
    "deaths": ("cases",),
    "ylds": ("cases",),
    "ylls": ("deaths", "cases"),
}


def plan_steps(denominators: Denominators) -> list[PlannedStep]:
    """Return the steps that the results allow, each after those of the counts that it is given."""
    results = denominators.results
    alive = results.by_run(share_alive_at_birth(results.artifact))
    steps: list[PlannedStep] = []
    if results.births_file is not None:
        steps += BirthsFile(results, results.births_file).steps()
    steps += _birth_step(denominators, alive)
    for cause in results.artifact.causes:
        steps += _CauseSteps(cause, denominators, alive).steps()
    return [step for step in steps if step.attempts and not step.attempts[0][0].is_empty]


def _drift(alive: Floats) -> Floats:
    """Return the share by which taking antepartum deaths out of a denominator can move a risk."""
    return 1 / alive - 1


def _birth_step(denominators: Denominators, alive: Floats) -> Iterator[PlannedStep]:
    """Yield the births among the pregnancies, which are a step only where there are losses."""
    results = denominators.results
    if not (has_losses(results) and denominators.pregnancies and denominators.births):
        return
    trials = Trials(
        subject=ALL_CAUSES,
        step="births",
        given="pregnancies",
        earlier=denominators.pregnancies,
        observed=denominators.births,
        per_trial=PerTrial.of_chance(results.by_run(results.artifact.graph.birth)),
        drift=_drift(alive) if RESIDUAL_CASES in denominators.sources else 0.0,
    )
    yield PlannedStep(denominators.sources, [[trials]])


@dataclass(frozen=True)
class _CauseSteps:
    cause: Cause
    denominators: Denominators
    alive: Floats  # the share of the births at which the woman has not died before

    @property
    def _results(self) -> AlignedResults:
        return self.denominators.results

    def steps(self) -> Iterator[PlannedStep]:
        for measure in _EARLIER_MEASURES:
            for timing in timings_of(self.cause):
                yield from self._step_of_column(timing, measure)
            by_timing = self._results.sum_of_timings(self.cause, measure)
            if by_timing:
                yield from self._steps_of_whole(measure, by_timing)
            else:
                yield from self._step_of_column(self.cause.name, measure)

    def _step_of_column(self, subject: str, measure: StepName) -> Iterator[PlannedStep]:
        count = self._results.counts.get((subject, measure))
        if count is None or (subject, measure) in self.denominators.sources:
            return
        cannot_happen = measure in ("deaths", "ylls") and not self.cause.targets
        if cannot_happen and not count.values.any():
            return
        yield PlannedStep(count.names, self._attempts(subject, measure, count))

    def _steps_of_whole(self, measure: StepName, by_timing: Count) -> Iterator[PlannedStep]:
        name = (self.cause.name, measure)
        whole = self._results.counts.get(name)
        if whole:
            trials = same_count(self.cause.name, measure, whole, "timings", by_timing)
            yield PlannedStep(whole.names, [[trials]])
        if measure != "cases":
            # A smaller error shows in both timings together than in either.
            attempts = self._attempts(self.cause.name, measure, by_timing)
            yield PlannedStep(frozenset([name]), attempts)

    def _attempts(self, subject: str, measure: StepName, count: Count) -> list[list[Trials]]:
        """Return the ways to test a count: by denominator, and for each of those by convention."""
        groups = [*self._own_groups(subject, measure), *self._groups_at_risk(measure)]
        return [self._trials(subject, measure, count, group) for group in groups]

    def _own_groups(self, subject: str, measure: StepName) -> Iterator[Group]:
        """Yield the earlier counts of the cause itself, the nearest first."""
        results = self._results
        for earlier in _EARLIER_MEASURES[measure]:
            whole = results.whole(self.cause, earlier)
            is_timing = subject != self.cause.name
            if is_timing and (subject, earlier) in results.counts:
                expected = results.expected_per_pregnancy(subject, earlier)
                yield Group(earlier, results.counts[subject, earlier], expected)
            elif whole:
                expected = results.expected_per_pregnancy(self.cause.name, earlier)
                yield Group(f"{earlier} of both timings" if is_timing else earlier, whole, expected)

    def _groups_at_risk(self, measure: StepName) -> list[Group]:
        groups = self.denominators.groups_at_risk(self.cause)
        if groups and groups[-1].noun == "pregnancies":
            groups += self.denominators.pregnancies_in_births_file()
        if self.cause.exposed is Exposed.LOSSES and measure != "cases":
            # Where the residual's cases stand for the births, the antepartum deaths that it may
            # lack would be taken for losses.
            return [group for group in groups if not self._may_hold_deaths(group)]
        return groups

    def _may_hold_deaths(self, group: Group) -> bool:
        is_from_residual = group.noun == "losses" and RESIDUAL_CASES in group.women.names
        return is_from_residual and bool((self.alive < 1).any())

    def _trials(self, subject: str, measure: StepName, count: Count, group: Group) -> list[Trials]:
        """Return the trials of a count among a group, in each convention that bears on it."""
        is_certain = self.cause.branches[0].risk.rule is ONE and group.noun in ("births", "losses")
        if measure == "cases" and is_certain:
            trials = same_count(subject, measure, count, group.noun, group.women)
            if subject == RESIDUAL.name:
                return residual_given_births(self._results, trials)
            return [trials]
        if measure == "cases":
            return [self._events(subject, "cases", count, group)]
        if measure == "deaths":
            return [self._events(subject, "deaths", count, group)]
        if measure == "ylds":
            return self._ylds(self._events(subject, "cases", count, group))
        return [self._ylls(self._events(subject, "deaths", count, group))]

    def _events(self, subject: str, measure: StepName, count: Count, group: Group) -> Trials:
        """Return the trials in which the women of a group become cases, or die."""
        expected = self._results.expected_per_pregnancy(subject, measure)
        chance = ratio_of(expected, group.per_pregnancy)
        trials_per_woman = 1
        if group.noun == measure:
            chance = np.ones_like(chance)  # These are the events themselves.
        elif measure == "cases" and subject == self.cause.name:
            trials_per_woman = len(self.cause.branches)
        per_trial = PerTrial.of_chance(chance / trials_per_woman)
        if measure == "deaths" and group.noun != measure:
            # A woman can be sure to die of her case, and yet die of another.
            per_trial = per_trial._replace(least=np.zeros_like(chance))
        return Trials(
            subject=subject,
            step=measure,
            given=group.noun,
            earlier=group.women,
            observed=count,
            per_trial=per_trial,
            trials_per_woman=trials_per_woman,
            drift=_drift(self.alive) * (per_trial.most - per_trial.least),
        )

    def _ylds(self, cases: Trials) -> list[Trials]:
        def with_amount(per_trial: PerTrial) -> Trials:
            return replace(cases, step="ylds", per_trial=per_trial, leeway=_YLDS_LEEWAY)

        in_graph = with_amount(cases.per_trial.times(self._ylds_per_case))
        with_anemia = ylds_per_case_with_anemia(self.cause, self._results.artifact)
        if with_anemia is not None:
            per_case = PerTrial.of_exactly(self._results.by_run(with_anemia))
            other = with_amount(cases.per_trial.times(per_case))
            return [in_graph, replace(other, convention="with_anemia")]
        if self.cause.name == RESIDUAL.name and (self.alive < 1).any():
            # The same YLDs are spread over fewer cases.
            per_trial = in_graph.per_trial.times(PerTrial.of_exactly(1 / self.alive))
            if cases.given != "cases":
                per_trial = per_trial.times(PerTrial.of_chance(self.alive))
            other = with_amount(per_trial)
            return [in_graph, replace(other, convention="without_antepartum_deaths")]
        return [in_graph]

    @cached_property
    def _ylds_per_case(self) -> PerTrial:
        results = self._results
        severities = self.cause.branches[0].severities
        arrays = results.artifact.arrays
        possible = [
            results.by_run(values)
            for severity in severities
            for values in _by_case_type(severity.ylds_per_case, arrays)
        ]
        by_severity = [
            results.by_run(evaluate(severity.share * severity.ylds_per_case, arrays))
            for severity in severities
        ]
        return PerTrial(
            mean=np.add.reduce(by_severity),
            least=np.min(possible, axis=0),
            most=np.max(possible, axis=0),
        )

    def _ylls(self, deaths: Trials) -> Trials:
        years_left = self._results.artifact.years_left
        mean = np.broadcast_to(years_left.mean(axis=1), deaths.among.shape)
        # Ages within a group are not evenly spread, so only its two ends are known.
        leeway = (np.ptp(years_left, axis=1) / 2 + _YLLS_LEEWAY) / mean
        per_trial = deaths.per_trial.times(PerTrial.of_exactly(mean))
        return replace(deaths, step="ylls", per_trial=per_trial, leeway=leeway)


def _by_case_type(term: Term, arrays: Arrays) -> list[Floats]:
    """Return each value that a term can have for one case, since a simulation may draw her type."""
    if isinstance(term, WeightedMean):
        return list(np.moveaxis(arrays[term.key.name], 2, 0))
    rule = getattr(term, "rule", None)
    if isinstance(rule, Operation) and rule.symbol == "*":
        factor = evaluate(rule.left, arrays)
        return [factor * values for values in _by_case_type(rule.right, arrays)]
    return [evaluate(term, arrays)]

"""Each step of the graph in a user's results, as trials that the step before it has counted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.declaration import Cause
from perbirth._model.formulas import ONE, Operation, Term, WeightedMean
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._validation.user_results.alignment import AlignedResults
from perbirth._validation.user_results.denominators import (
    Denominators,
    Exposure,
    cause_of_losses,
    exposure_to,
)
from perbirth._validation.verdicts import ALL_CAUSES, STEPS, StepName

# A share. IHME's newer model takes antepartum deaths out of its denominators, which moves the YLDs.
_YLDS_LEEWAY = 0.005
# Years. A simulation may have another round's life table, as IHME's has.
_YLLS_LEEWAY = 2.5


class PerTrial(NamedTuple):
    """What one trial adds to the observed sum, as (run, age)."""

    mean: Floats
    least: Floats
    most: Floats

    @classmethod
    def of_chance(cls, chance: Floats) -> "PerTrial":
        """Return that of a trial which adds 1 with this chance, and otherwise 0."""
        is_certain = chance >= 1
        is_possible = chance > 0
        return cls(mean=chance, least=is_certain.astype(float), most=is_possible.astype(float))


@dataclass(frozen=True, kw_only=True)
class Trials:
    """One step, such as the deaths among the cases of sepsis. The arrays are (run, age)."""

    cause: str
    subject: str  # the cause, or one timing of it
    step: StepName
    among: Floats  # the women whom the step before has counted
    observed: Floats
    per_trial: PerTrial
    trials_per_woman: int = 1  # more where the cases of several timings are counted together
    leeway: Floats | float = 0.0  # the share by which the mean may be off in a right simulation
    slack: float = 0.0  # the amount by which rounding may have moved one observed sum

    @cached_property
    def count(self) -> Floats:
        return self.among * self.trials_per_woman

    @property
    def is_empty(self) -> bool:
        return not self.among.any() and not self.observed.any()


class TrialsAndGaps(NamedTuple):
    trials: list[Trials]
    not_checked: list[str]  # the steps for which the results lack a count


def find_trials(results: AlignedResults, denominators: Denominators) -> TrialsAndGaps:
    """Return the steps that the results allow to be tested, and the names of the others."""
    trials, not_checked = _birth_step(results, denominators)
    for cause in results.artifact.causes:
        steps = _CauseSteps(cause, results, denominators)
        trials += steps.trials
        not_checked += steps.not_checked()
    return TrialsAndGaps(trials, not_checked)


def _birth_step(results: AlignedResults, denominators: Denominators) -> TrialsAndGaps:
    """Return the births among the pregnancies, which are a step only where there are losses."""
    if cause_of_losses(results) is None:
        return TrialsAndGaps(trials=[], not_checked=[])
    if denominators.pregnancies is None or denominators.births is None:
        return TrialsAndGaps(trials=[], not_checked=[STEPS["births"]])
    births = Trials(
        cause=ALL_CAUSES,
        subject=ALL_CAUSES,
        step="births",
        among=denominators.pregnancies,
        observed=denominators.births,
        per_trial=PerTrial.of_chance(results.by_run(results.artifact.graph.birth)),
    )
    return TrialsAndGaps(trials=[] if births.is_empty else [births], not_checked=[])


class _CauseSteps:
    """The steps of one cause. A step has trials only where the results have both of its counts."""

    def __init__(self, cause: Cause, results: AlignedResults, denominators: Denominators) -> None:
        self._cause = cause
        self._results = results
        self._denominators = denominators

    @cached_property
    def trials(self) -> list[Trials]:
        steps = [*self._case_step(), *self._death_step(), *self._yld_step(), *self._yll_step()]
        return [trials for trials in steps if not trials.is_empty]

    def not_checked(self) -> Iterator[str]:
        tested = {trials.step for trials in self.trials}
        untested = [STEPS[step] for step in self._testable_steps() if step not in tested]
        if untested:
            yield f"{self._cause.name}: {', '.join(untested)}"
        if "cases" in tested:
            for timing in self._untested_timings():
                yield f"{timing}: {STEPS['cases']}"

    def _testable_steps(self) -> list[str]:
        """Return the steps that complete results would have, in the order of the graph."""
        steps = ["cases", "deaths", "ylds", "ylls"] if self._cause.targets else ["cases", "ylds"]
        if self._is_denominator:
            steps.remove("cases")
        return steps

    def _untested_timings(self) -> list[str]:
        tested = {trials.subject for trials in self.trials}
        return [subject for subject in self._risks if subject not in tested]

    def _case_step(self) -> Iterator[Trials]:
        if self._is_denominator or self._exposure is None:
            return
        for subject, risks in self._risks.items():
            cases = self._results.counts.get((subject, "cases"))
            if cases is None:
                continue
            yield Trials(
                cause=self._cause.name,
                subject=subject,
                step="cases",
                among=self._exposure.women,
                observed=cases,
                per_trial=PerTrial.of_chance(self._exposure.share * np.mean(risks, axis=0)),
                trials_per_woman=len(risks),
            )

    def _death_step(self) -> Iterator[Trials]:
        deaths = self._fatal_count("deaths")
        if self._cases is None or deaths is None:
            return
        cfr = self._expected_per_case("deaths")
        can_die = cfr > 0
        yield Trials(
            cause=self._cause.name,
            subject=self._cause.name,
            step="deaths",
            among=self._cases,
            observed=deaths,
            per_trial=PerTrial(mean=cfr, least=np.zeros_like(cfr), most=can_die.astype(float)),
        )

    def _yld_step(self) -> Iterator[Trials]:
        ylds = self._results.count_of(self._cause, "ylds")
        if self._cases is None or ylds is None:
            return
        possible_ylds = [
            self._results.by_run(values)
            for severity in self._cause.branches[0].severities
            for values in _by_case_type(severity.ylds_per_case, self._results.artifact.arrays)
        ]
        yield Trials(
            cause=self._cause.name,
            subject=self._cause.name,
            step="ylds",
            among=self._cases,
            observed=ylds,
            per_trial=PerTrial(
                mean=self._expected_per_case("ylds"),
                least=np.min(possible_ylds, axis=0),
                most=np.max(possible_ylds, axis=0),
            ),
            leeway=_YLDS_LEEWAY,
            slack=self._rounding_slack("ylds"),
        )

    def _yll_step(self) -> Iterator[Trials]:
        deaths = self._results.count_of(self._cause, "deaths")
        ylls = self._fatal_count("ylls")
        if deaths is None or ylls is None:
            return
        years_left = self._results.artifact.years_left
        mean = np.broadcast_to(years_left.mean(axis=1), deaths.shape)
        # Ages within a group are not evenly spread, so only its two ends are known.
        half_range = np.ptp(years_left, axis=1) / 2
        yield Trials(
            cause=self._cause.name,
            subject=self._cause.name,
            step="ylls",
            among=deaths,
            observed=ylls,
            per_trial=PerTrial(mean=mean, least=mean, most=mean),
            leeway=(half_range + _YLLS_LEEWAY) / mean,
            slack=self._rounding_slack("ylls"),
        )

    @property
    def _is_denominator(self) -> bool:
        return self._cause.name in self._denominators.taken_from

    @cached_property
    def _exposure(self) -> Exposure | None:
        return exposure_to(self._cause, self._results, self._denominators)

    @cached_property
    def _risks(self) -> dict[str, list[Floats]]:
        """Each timing with its risk or, where the results have no timings, the cause with all."""
        arrays = self._results.artifact.arrays
        risks = {
            branch.subject: self._results.by_run(arrays[branch.risk.name])
            for branch in self._cause.branches
        }
        if any((timing, "cases") in self._results.counts for timing in risks):
            return {timing: [risk] for timing, risk in risks.items()}
        return {self._cause.name: list(risks.values())}

    @cached_property
    def _cases(self) -> Floats | None:
        """The cases as counted, or else the exposed women if each of them is a case."""
        cases = self._results.count_of(self._cause, "cases")
        if cases is not None:
            return cases
        strikes_all_exposed = self._cause.branches[0].risk.rule is ONE
        if strikes_all_exposed and self._exposure and (self._exposure.share == 1).all():
            return self._exposure.women
        return None

    def _fatal_count(self, measure: str) -> Floats | None:
        """Return the deaths or the YLLs, unless they are the zeros of a cause that kills nobody."""
        count = self._results.count_of(self._cause, measure)
        if count is not None and (self._cause.targets or count.any()):
            return count
        return None

    def _expected_per_case(self, measure: str) -> Floats:
        """Return the deaths or the YLDs per case, and 0 where no cases are expected."""
        burden = self._results.expected_per_pregnancy(self._cause, measure)
        cases = self._results.expected_per_pregnancy(self._cause, "cases")
        per_case: Floats = np.divide(burden, cases, out=np.zeros_like(burden), where=cases > 0)
        return per_case

    def _rounding_slack(self, measure: str) -> float:
        """Return how far rounding may have moved one sum, over all the columns of the cause."""
        slack = self._results.observed.slack
        subjects = dict.fromkeys([self._cause.name, *self._risks])
        return sum(slack.get((subject, measure), 0.0) for subject in subjects)


def _by_case_type(term: Term, arrays: Arrays) -> list[Floats]:
    """Return each value that a term can have for one case, since a simulation may draw her type."""
    if isinstance(term, WeightedMean):
        return list(np.moveaxis(arrays[term.key.name], 2, 0))
    rule = getattr(term, "rule", None)
    if isinstance(rule, Operation) and rule.symbol == "*":
        factor = evaluate(rule.left, arrays)
        return [factor * values for values in _by_case_type(rule.right, arrays)]
    return [evaluate(term, arrays)]

"""The steps for counts that the results give twice, and that must therefore agree."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import ALL_CAUSES, RESIDUAL
from perbirth._model.declaration import Exposed
from perbirth._model.observations import BIRTHS_FILE, Sums
from perbirth._validation.user_results.alignment import AlignedResults, Count, ratio_of
from perbirth._validation.user_results.conventions import ANTEPARTUM_DEATHS, share_alive_at_birth
from perbirth._validation.user_results.denominators import (
    LOSS,
    LOSS_CASES,
    RESIDUAL_CASES,
    array_total_by_draw,
    strata_total_by_draw,
)
from perbirth._validation.user_results.impossible import has_outcome_in
from perbirth._validation.user_results.trials import PerTrial, PlannedStep, Trials
from perbirth._validation.verdicts import StepName

_IN_FILE = "births file"


def same_count(subject: str, step: StepName, observed: Count, given: str, other: Count) -> Trials:
    return Trials(
        subject=subject,
        step=step,
        given=given,
        earlier=other,
        observed=observed,
        per_trial=PerTrial.of_exactly(np.ones_like(other.values)),
        is_same_count=True,
    )


def residual_given_births(results: AlignedResults, trials: Trials) -> list[Trials]:
    """Return the trials of the residual's cases against the births, in each convention."""
    alive = results.by_run(share_alive_at_birth(results.artifact))
    return _in_each_convention(trials, results.counts.get(ANTEPARTUM_DEATHS), alive)


def _in_each_convention(trials: Trials, deaths: Count | None, alive: Floats) -> list[Trials]:
    """Return some trials, and the same without the antepartum deaths, counted or else expected."""
    without_deaths = replace(trials, convention="without_antepartum_deaths")
    if deaths:
        return [trials, replace(without_deaths, earlier=trials.earlier.minus(deaths))]
    if (alive < 1).any():
        return [trials, replace(without_deaths, per_trial=PerTrial.of_chance(alive))]
    return [trials]


class BirthsFile:
    """IHME's file ``births`` against the totals of the maternal observers, draw by draw."""

    def __init__(self, results: AlignedResults, sums: Sums) -> None:
        self._results = results
        self._sums = sums
        self._residual = results.counts.get(RESIDUAL_CASES)
        self._losses = results.counts.get(LOSS_CASES)

    def steps(self) -> Iterator[PlannedStep]:
        is_birth = has_outcome_in(self._sums, Exposed.BIRTHS)
        is_loss = has_outcome_in(self._sums, Exposed.LOSSES)
        if not (is_birth | is_loss).all():
            if self._residual and self._losses:
                pregnancies = self._residual.plus(self._losses)
                yield self._step(ALL_CAUSES, "pregnancies", pregnancies, self._sums)
            return
        if self._residual:
            yield self._step(RESIDUAL.name, "cases", self._residual, self._sums[is_birth])
        if self._losses:
            yield self._step(LOSS.name, "cases", self._losses, self._sums[is_loss])

    def _step(self, subject: str, step: StepName, observed: Count, strata: Sums) -> PlannedStep:
        in_file = self._once_a_draw(strata_total_by_draw(self._results, strata))
        other = Count(in_file, frozenset([BIRTHS_FILE]))
        trials = same_count(subject, step, self._total(observed), _IN_FILE, other)
        if self._residual is None or RESIDUAL_CASES not in observed.names:
            return PlannedStep(observed.names, [[trials]])
        deaths = self._results.counts.get(ANTEPARTUM_DEATHS)
        total_deaths = self._total(deaths) if deaths else None
        alive = self._share_alive(self._residual, observed)
        return PlannedStep(observed.names, [_in_each_convention(trials, total_deaths, alive)])

    def _share_alive(self, residual: Count, observed: Count) -> Floats:
        """Return the share of the file's women that the hemorrhage branch is expected to count."""
        results = self._results
        alive = results.by_run(share_alive_at_birth(results.artifact))
        deaths = array_total_by_draw(results, residual.values * (1 / alive - 1))
        return 1 - ratio_of(deaths, array_total_by_draw(results, observed.values) + deaths)

    def _total(self, count: Count) -> Count:
        return Count(
            self._once_a_draw(array_total_by_draw(self._results, count.values)), count.names
        )

    def _once_a_draw(self, totals: Floats) -> Floats:
        """Return the draws' totals in the first run of each, since the file need not have years."""
        _, first_runs = np.unique(self._results.draw_indices, return_index=True)
        once = np.zeros_like(totals)
        once[first_runs] = totals[first_runs]
        return once

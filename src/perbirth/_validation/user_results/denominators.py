"""The pregnancies and the births in a user's results, and the women exposed to each cause."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.observations import BIRTHS, BIRTHS_FILE, PREGNANCIES, CountName, Sums
from perbirth._validation.user_results.alignment import AlignedResults, Count, ratio_of
from perbirth._validation.user_results.conventions import ANTEPARTUM_DEATHS

LOSS = next(cause for cause in CAUSES.values() if cause.exposed is Exposed.LOSSES)
LOSS_CASES = (LOSS.name, "cases")  # every pregnancy with no birth is one
RESIDUAL_CASES = (RESIDUAL.name, "cases")  # every birth is one


class Group(NamedTuple):
    """The women whom an earlier step has counted, and among whom a later count is tested."""

    noun: str
    women: Count
    per_pregnancy: Floats  # the group's expected size


@dataclass(frozen=True, kw_only=True)
class Denominators:
    """One reading of the pregnancies and the births, each ``None`` if the results do not tell."""

    results: AlignedResults
    pregnancies: Count | None
    births: Count | None

    @cached_property
    def sources(self) -> frozenset[CountName]:
        """The columns that the two were worked out from, and so cannot be tested against."""
        counts = [count for count in (self.pregnancies, self.births) if count]
        return frozenset(name for count in counts for name in count.names)

    def groups_at_risk(self, cause: Cause) -> list[Group]:
        """Return the groups that hold all the women whom a cause can strike, narrowest first."""
        groups = []
        exposed = self._exposed(cause)
        if exposed:
            share = self.results.expected_per_pregnancy(cause.name, "exposed")
            groups.append(Group(cause.exposed.name.lower(), exposed, share))
        # An artifact without losses cannot say how many of the pregnancies end in a birth.
        can_use_pregnancies = has_losses(self.results) or cause.exposed is Exposed.SURVIVORS
        if self.pregnancies and can_use_pregnancies:
            everyone = np.ones_like(self.pregnancies.values)
            groups.append(Group("pregnancies", self.pregnancies, everyone))
        return groups

    def pregnancies_in_births_file(self) -> Iterator[Group]:
        """Yield the pregnancies in IHME's births file, with the other observers' age mix."""
        if self.results.births_file is None or self.pregnancies is None:
            return
        values = self.pregnancies.values
        in_file = strata_total_by_draw(self.results, self.results.births_file)
        scaled = values * ratio_of(in_file, array_total_by_draw(self.results, values))
        # The age mix is as much in doubt as the columns that it comes from.
        count = Count(scaled, self.pregnancies.names | {BIRTHS_FILE})
        yield Group("pregnancies in the births file", count, np.ones_like(values))

    def _exposed(self, cause: Cause) -> Count | None:
        if cause.exposed is Exposed.BIRTHS:
            return self.births
        if self.pregnancies is None:
            return None
        if cause.exposed is Exposed.LOSSES:
            return self.pregnancies.minus(self.births) if self.births else None
        fatal_causes = [fatal for fatal in self.results.artifact.causes if fatal.targets]
        deaths = [self.results.whole(fatal, "deaths") for fatal in fatal_causes]
        if not all(deaths):
            return None
        return reduce(Count.minus, filter(None, deaths), self.pregnancies)


def has_losses(results: AlignedResults) -> bool:
    return any(cause.exposed is Exposed.LOSSES for cause in results.artifact.causes)


def strata_total_by_draw(results: AlignedResults, sums: Sums) -> Floats:
    """Return as (run, 1) the total of some strata in each run's draw, over all years."""
    draws = results.artifact.contents.draws
    totals = [sums["total"][sums["draw"] == draws[index]].sum() for index in results.draw_indices]
    return np.array(totals)[:, None]


def array_total_by_draw(results: AlignedResults, values: Floats) -> Floats:
    """Return as (run, 1) the total of an array in each run's draw, over all ages and years."""
    totals = np.bincount(results.draw_indices, values.sum(axis=1))
    return totals[results.draw_indices, None].astype(float)


def readings_of(results: AlignedResults) -> list[Denominators]:
    """Return each way in which the results give the denominators, the likeliest first."""
    pregnancies = results.counts.get(PREGNANCIES)
    readings = [
        Denominators(
            results=results,
            pregnancies=pregnancies or _with_losses(results, births),
            births=births,
        )
        for births in _readings_of_births(results, pregnancies)
    ]
    return readings or [Denominators(results=results, pregnancies=pregnancies, births=None)]


def _with_losses(results: AlignedResults, births: Count) -> Count | None:
    if LOSS_CASES in results.counts:
        return births.plus(results.counts[LOSS_CASES])
    return None if has_losses(results) else births


def _readings_of_births(results: AlignedResults, pregnancies: Count | None) -> list[Count]:
    """Return the births as given, or else the residual's cases and the pregnancies less the losses.

    Those two agree unless one is wrong, so the one that is nearer to the expected births is first.
    """
    if BIRTHS in results.counts:
        return [results.counts[BIRTHS]]
    readings = list(_births_from_residual(results))
    if pregnancies is None:
        return readings
    losses = results.counts.get(LOSS_CASES)
    if not has_losses(results):
        return [pregnancies.minus(losses) if losses else pregnancies]
    if losses:
        readings.append(pregnancies.minus(losses))
    expected = (pregnancies.values * results.by_run(results.artifact.graph.birth)).sum()
    return sorted(readings, key=lambda births: abs(births.values.sum() - expected))


def _births_from_residual(results: AlignedResults) -> Iterator[Count]:
    cases = results.counts.get(RESIDUAL_CASES)
    if cases is None:
        return
    if results.is_ihmes and ANTEPARTUM_DEATHS in results.counts:
        # Where IHME's model has the timings, the residual's count lacks the women who died before.
        cases = cases._replace(values=cases.values + results.counts[ANTEPARTUM_DEATHS].values)
    yield cases

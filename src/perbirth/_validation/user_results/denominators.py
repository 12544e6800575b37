"""The pregnancies and the births in a user's results, and the women exposed to each cause."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats
from perbirth._model.causes import RESIDUAL
from perbirth._model.declaration import Cause, Exposed
from perbirth._model.observations import BIRTHS, PREGNANCIES
from perbirth._validation.user_results.alignment import AlignedResults

_RESIDUAL_CASES = (RESIDUAL.name, "cases")  # every birth is one
_ANTEPARTUM_DEATHS = ("antepartum_hemorrhage", "deaths")


@dataclass(frozen=True, kw_only=True)
class Denominators:
    """The counts as (run, age), or ``None`` where the results do not tell."""

    pregnancies: Floats | None
    births: Floats | None
    # The causes whose cases stand for the births or the losses, and so cannot be tested on them.
    taken_from: tuple[str, ...] = ()


class Exposure(NamedTuple):
    """The narrowest group in the results that holds all the women whom a cause can strike."""

    women: Floats
    share: Floats  # the share of the group that is expected to be exposed

    @classmethod
    def of_all(cls, women: Floats) -> "Exposure":
        return cls(women, np.ones_like(women))


def cause_of_losses(results: AlignedResults) -> Cause | None:
    """Return the cause of the pregnancies that end in no birth, if the artifact has one."""
    for cause in results.artifact.causes:
        if cause.exposed is Exposed.LOSSES:
            return cause
    return None


def find_denominators(results: AlignedResults) -> Denominators:
    if results.observed.is_ihmes:
        return _of_ihme_folder(results)
    return _of_plain_table(results)


def _of_ihme_folder(results: AlignedResults) -> Denominators:
    """Return the residual's cases as the births, and with the losses added as the pregnancies."""
    births = results.counts.get(_RESIDUAL_CASES)
    if births is not None:
        # Where IHME's model has the timings, the residual's count lacks the women who died before.
        births = births + results.counts.get(_ANTEPARTUM_DEATHS, 0)

    loss = cause_of_losses(results)
    if loss is None:
        return Denominators(pregnancies=births, births=births, taken_from=(RESIDUAL.name,))
    losses = results.counts.get((loss.name, "cases"))
    pregnancies = None if births is None or losses is None else births + losses
    return Denominators(
        pregnancies=pregnancies, births=births, taken_from=(RESIDUAL.name, loss.name)
    )


def _of_plain_table(results: AlignedResults) -> Denominators:
    pregnancies = results.counts.get(PREGNANCIES)
    if BIRTHS in results.counts:
        return Denominators(pregnancies=pregnancies, births=results.counts[BIRTHS])
    if pregnancies is None:
        births = results.counts.get(_RESIDUAL_CASES)
        return Denominators(pregnancies=None, births=births, taken_from=(RESIDUAL.name,))
    loss = cause_of_losses(results)
    if loss is None:
        return Denominators(pregnancies=pregnancies, births=pregnancies)
    return _with_births_from_cases(results, pregnancies, loss)


def _with_births_from_cases(
    results: AlignedResults, pregnancies: Floats, loss: Cause
) -> Denominators:
    """Return as the births the residual's cases, or the pregnancies less the losses.

    The two agree unless one of those risks is wrong. So the count that is nearer to the expected
    births is taken, and the other cause then fails alone.
    """
    births_by_cause = {}
    if _RESIDUAL_CASES in results.counts:
        births_by_cause[RESIDUAL.name] = results.counts[_RESIDUAL_CASES]
    if (loss.name, "cases") in results.counts:
        births_by_cause[loss.name] = pregnancies - results.counts[loss.name, "cases"]
    if not births_by_cause:
        return Denominators(pregnancies=pregnancies, births=None)

    expected = (pregnancies * results.by_run(results.artifact.graph.birth)).sum()
    nearest = min(births_by_cause, key=lambda name: abs(births_by_cause[name].sum() - expected))
    return Denominators(
        pregnancies=pregnancies, births=births_by_cause[nearest], taken_from=(nearest,)
    )


def exposure_to(
    cause: Cause, results: AlignedResults, denominators: Denominators
) -> Exposure | None:
    """Return the women whom a cause can strike, or all pregnancies if the results tell no more."""
    pregnancies = denominators.pregnancies
    births = denominators.births
    if cause.exposed is Exposed.BIRTHS and births is not None:
        return Exposure.of_all(births)
    if pregnancies is None:
        return None
    if cause.exposed is Exposed.LOSSES and births is not None:
        return Exposure.of_all(np.maximum(pregnancies - births, 0))
    if cause.exposed is Exposed.SURVIVORS:
        deaths = _all_deaths(results)
        if deaths is not None:
            return Exposure.of_all(np.maximum(pregnancies - deaths, 0))
    return Exposure(pregnancies, results.expected_per_pregnancy(cause, "exposed"))


def _all_deaths(results: AlignedResults) -> Floats | None:
    """Return the deaths from all causes, or ``None`` if the results lack those of a fatal one."""
    fatal_causes = [cause for cause in results.artifact.causes if cause.targets]
    total = np.zeros(())
    for cause in fatal_causes:
        deaths = results.count_of(cause, "deaths")
        if deaths is None:
            return None
        total = total + deaths
    return total

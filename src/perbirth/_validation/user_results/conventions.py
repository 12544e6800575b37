"""The two ways in which IHME's simulation departs from the graph, and is right all the same.

Its main branch gives a case of hemorrhage all the cause's YLDs, anemia included. Its hemorrhage
branch takes the antepartum deaths out of the births before it decides the later causes.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.causes import BIRTH_RATE, CAUSES, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Term
from perbirth._transform.evaluate import evaluate
from perbirth._validation.user_results.alignment import ratio_of
from perbirth._validation.verdicts import Step

ANTEPARTUM_DEATHS = ("antepartum_hemorrhage", "deaths")
_ANTEPARTUM_RATE = next(
    key
    for key in CAUSES["maternal_hemorrhage"].keys
    if key.name == "cause.antepartum_hemorrhage.cause_specific_mortality_rate"
)


def share_alive_at_birth(artifact: OpenedArtifact) -> Floats:
    """Return as (year, age, draw) the share of the births that no antepartum death precedes."""
    births = artifact.arrays[BIRTH_RATE.name]
    share = 1 - ratio_of(_antepartum_death_rate(artifact), births)
    # Where the rates would leave no woman alive, that branch has no value of its own.
    return np.where(share > 0, share, 1.0)


def _antepartum_death_rate(artifact: OpenedArtifact) -> Floats:
    arrays = artifact.arrays
    if _ANTEPARTUM_RATE.name in arrays:
        return arrays[_ANTEPARTUM_RATE.name]
    # Artifacts of format 1 have only the keys that the rate is derived from.
    rule = _ANTEPARTUM_RATE.rule
    if isinstance(rule, Term) and all(key.name in arrays for key in rule.uses):
        return evaluate(rule, arrays)
    return np.zeros_like(arrays[BIRTH_RATE.name])


def ylds_per_case_with_anemia(cause: Cause, artifact: OpenedArtifact) -> Floats | None:
    """Return as (year, age, draw) the main branch's figure, if the artifact has those YLDs."""
    key = cause.ylds_with_anemia
    if key is None or key.name not in artifact.arrays:
        return None
    return ratio_of(artifact.arrays[key.name], evaluate(cause.targets["cases"], artifact.arrays))


def notes_on_conventions(steps: Sequence[Step]) -> Iterator[str]:
    """Yield which convention has fitted, on each point where the results were held against two."""
    fitted = {step.convention for step in steps}
    fit_the_graph = {step.cause for step in steps if step.convention == "graph"}
    if "with_anemia" in fitted:
        yield (
            "The YLDs of hemorrhage fit IHME's main branch, which gives a case all of the cause's "
            "YLDs, anemia included. GBD's and the expected YLDs are shown with anemia too."
        )
    elif fit_the_graph - {RESIDUAL.name}:
        yield "The YLDs of hemorrhage fit the artifact's own graph."
    if "without_antepartum_deaths" in fitted:
        yield (
            "The residual fits IHME's hemorrhage branch, which takes the antepartum deaths out of "
            "the births before it decides the later causes."
        )
    elif RESIDUAL.name in fit_the_graph:
        yield "The residual disorders fit the artifact's own graph, which has them at every birth."

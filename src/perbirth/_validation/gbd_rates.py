"""GBD's own rates, from the inputs that an artifact stores. The graph has no part in them."""

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model.causes import ALL_CAUSES, ALL_MATERNAL_DEATHS
from perbirth._model.declaration import Cause
from perbirth._model.formulas import Key
from perbirth._transform.evaluate import evaluate
from perbirth._transform.graph import Measures

_WORTH_MARKING = 1e-4  # of a row's total


def gbd_rates(artifact: OpenedArtifact) -> Measures:
    """Return them per woman-year, with c366's deaths where all the causes are whole."""
    rates: Measures = {}
    for cause in artifact.causes:
        for measure, term in cause.targets.items():
            rates[cause.name, measure] = evaluate(term, artifact.arrays)
        if "deaths" in cause.targets:
            per_death = _years_lost_per_death(artifact, cause)
            rates[cause.name, "ylls"] = rates[cause.name, "deaths"] * per_death
    if ALL_MATERNAL_DEATHS.name in artifact.arrays and not artifact.partial_causes:
        rates[ALL_CAUSES, "deaths"] = artifact.arrays[ALL_MATERNAL_DEATHS.name]
    return rates


def marked_rows(artifact: OpenedArtifact, gaps: Measures) -> list[tuple[str, str]]:
    """Return the rows of the table against which a gap is large enough to count, in any draw."""
    in_gbd = gbd_rates(artifact)
    marked = []
    for row, gap in gaps.items():
        if row in in_gbd:
            least = _WORTH_MARKING * artifact.number_a_year(in_gbd[row])
            if (artifact.number_a_year(np.abs(gap)) > least).any():
                marked.append(row)
    return marked


def deaths_key(cause: Cause) -> str:
    deaths = cause.targets.get("deaths")
    return deaths.name if isinstance(deaths, Key) else ""


def _years_lost_per_death(artifact: OpenedArtifact, cause: Cause) -> Floats:
    """Return GBD's figure where the extracts had YLLs, and the life table's elsewhere."""
    rows = artifact.contents.provenance.years_lost_per_death.get(deaths_key(cause))
    if not rows:
        return artifact.years_lost_per_death
    in_gbd = np.array(rows, float)[:, :, None]
    return np.where(np.isnan(in_gbd), artifact.years_lost_per_death, in_gbd)

"""The few numbers that the report needs of an artifact, so that its draws can be let go."""

from dataclasses import dataclass, field

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.contents import Contents
from perbirth._artifact.hosting import as_built
from perbirth._artifact.provenance import Provenance
from perbirth._model import gbd, structure
from perbirth._model.causes import ASFR
from perbirth._model.declaration import Cause
from perbirth._model.findings import CHANGED_KINDS, summarize
from perbirth._model.formulas import Key
from perbirth._validation.graph import Graph, expectation
from perbirth._validation.results import ALL_CAUSES, Validation
from perbirth._validation.soundness import as_arrays, whole_causes


@dataclass
class Summary:
    """Of an artifact's latest year. One whose structure fails has no numbers."""

    label: str
    file: str
    year: int
    draws: int
    provenance: Provenance
    validation: Validation
    warnings: list[str]
    notes: list[str]
    curves: dict[str, Floats] = field(default_factory=dict)  # by key: (age, mean and interval)
    clipped: dict[str, list[int]] = field(default_factory=dict)  # by key: age groups
    arrows: dict[tuple[str, str], float] = field(default_factory=dict)  # by cause and step
    mortality: dict[str, Floats] = field(default_factory=dict)  # by cause: mean and interval


def plotted_keys(cause: Cause) -> list[Key]:
    risks = [branch.risk for branch in cause.branches]
    severities = [one for branch in cause.branches for one in branch.severities]
    terms = [
        *risks,
        *(s.share for s in severities),
        *(s.cfr for s in severities),
        *(s.ylds_per_case for s in severities),
        *((cause.lifetime.acute, cause.lifetime.lifetime) if cause.lifetime else ()),
    ]
    return [term for term in dict.fromkeys(terms) if isinstance(term, Key)]


def _pooled(values: Floats, weights: Floats) -> float:
    """Over all ages and draws, each counting as much as the women it applies to."""
    total = float(weights.sum())
    return float((values * weights).sum()) / total if total else 0.0


def summarize_artifact(artifact: Contents, validation: Validation) -> Summary:
    draws = len(artifact.draws)
    summary = Summary(
        artifact.location,
        artifact.path.name if artifact.path else "",
        artifact.years[-1],
        draws,
        artifact.provenance,
        validation,
        summarize(artifact.findings, "warning", draws),
        summarize(artifact.findings, "info", draws),
    )
    if not validation.comparisons:
        return summary
    artifact, _ = as_built(artifact)
    causes = whole_causes(artifact)
    arrays = {name: array[-1:] for name, array in as_arrays(artifact).items() if array.ndim > 2}
    for key in (key for cause in causes for key in plotted_keys(cause)):
        if key.name in arrays:
            summary.curves[key.name] = interval(arrays[key.name][0])
    for finding in artifact.findings:
        changed = finding.kind in CHANGED_KINDS and finding.year == summary.year
        if changed and finding.key and finding.age_start in gbd.AGE_STARTS:
            age = gbd.AGE_STARTS.index(finding.age_start)
            summary.clipped.setdefault(finding.key, []).append(age)

    graph = Graph.of(causes, arrays)
    women = arrays[structure.STRUCTURE]
    pregnancies = graph.pregnancies * women
    expected = expectation(graph, np.zeros((gbd.AGES, 1)))
    live_births = (arrays[ASFR.name] * women).sum(axis=(0, 1))
    total = np.zeros(draws)
    for cause in causes:
        exposed = expected[cause.name, "exposed"] * pregnancies
        decisions = [one for one in graph.decisions if one.cause == cause.name]
        cases = exposed * sum(one.risk for one in decisions)
        steps = {
            f"risk {branch.name}": _pooled(one.risk, exposed)
            for branch, one in zip(cause.branches, decisions, strict=True)
        }
        for severity, leaf in zip(cause.branches[0].severities, decisions[0].leaves, strict=True):
            steps[f"share {severity.name}"] = _pooled(leaf.share, cases)
            steps[f"cfr {severity.name}"] = _pooled(leaf.cfr, cases * leaf.share)
            steps[f"ylds {severity.name}"] = _pooled(leaf.ylds, cases * leaf.share)
        summary.arrows |= {(cause.name, step): value for step, value in steps.items()}
        if "deaths" in cause.targets and live_births.all():
            deaths = (expected[cause.name, "deaths"] * pregnancies).sum(axis=(0, 1))
            total += (ratio := 1e5 * deaths / live_births)
            summary.mortality |= {cause.name: interval(ratio), ALL_CAUSES: interval(total)}
    return summary

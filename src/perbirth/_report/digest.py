"""The few numbers that the report needs of an artifact, so that its draws can be let go."""

from dataclasses import dataclass, field

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.provenance import Provenance
from perbirth._model import gbd, structure
from perbirth._model.declaration import Cause
from perbirth._model.findings import CHANGED_KINDS, summarize
from perbirth._model.formulas import Key
from perbirth._validation.verdicts import ALL_CAUSES, Validation
from perbirth._views.counts import LIVE_BIRTHS, Figures, counts_of, figures, ratio, summed


@dataclass
class Digest:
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
    figures: Figures = field(default_factory=dict)  # those of `summary`, in all its years
    mortality: dict[str, Floats] = field(default_factory=dict)  # by cause: value and interval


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
    """Over all ages and draws of the latest year, each counting as much as its women."""
    total = float(weights[-1].sum())
    return float((values * weights)[-1].sum()) / total if total else 0.0


def digest_of(opened: OpenedArtifact, validation: Validation) -> Digest:
    artifact = opened.contents
    draws = len(artifact.draws)
    digest = Digest(
        artifact.location,
        artifact.path.name if artifact.path else "",
        artifact.years[-1],
        draws,
        artifact.provenance,
        validation,
        [line.text for line in summarize(artifact.findings, "warning", draws)],
        [line.text for line in summarize(artifact.findings, "info", draws)],
    )
    if not validation.comparisons:
        return digest
    causes, arrays = opened.causes, opened.arrays
    for key in (key for cause in causes for key in plotted_keys(cause)):
        if key.name in arrays:
            digest.curves[key.name] = interval(arrays[key.name][-1])
    for finding in artifact.findings:
        changed = finding.kind in CHANGED_KINDS and finding.year == digest.year
        if changed and finding.key and finding.age_start in gbd.AGE_STARTS:
            age = gbd.AGE_STARTS.index(finding.age_start)
            digest.clipped.setdefault(finding.key, []).append(age)

    pregnancies = opened.graph.pregnancies * arrays[structure.STRUCTURE]
    for cause in causes:
        exposed = opened.per_pregnancy[cause.name, "exposed"] * pregnancies
        decisions = [one for one in opened.graph.decisions if one.cause == cause.name]
        cases = exposed * sum(one.risk for one in decisions)
        steps = {
            f"risk {branch.name}": _pooled(one.risk, exposed)
            for branch, one in zip(cause.branches, decisions, strict=True)
        }
        for severity, leaf in zip(cause.branches[0].severities, decisions[0].leaves, strict=True):
            steps[f"share {severity.name}"] = _pooled(leaf.share, cases)
            steps[f"cfr {severity.name}"] = _pooled(leaf.cfr, cases * leaf.share)
            steps[f"ylds {severity.name}"] = _pooled(leaf.ylds, cases * leaf.share)
        digest.arrows |= {(cause.name, step): value for step, value in steps.items()}

    counts = summed(counts_of(opened), by_age=False)
    digest.figures = figures(counts)
    deaths = {one.name: counts[one.name, "deaths"] for one in causes if one.targets}
    if deaths and counts[LIVE_BIRTHS][-1].all():
        for name, count in (deaths | {ALL_CAUSES: np.add.reduce(list(deaths.values()))}).items():
            digest.mortality[name] = gbd.PER_100K * ratio(count, counts[LIVE_BIRTHS])[-1, 0]
    return digest

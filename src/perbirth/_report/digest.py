"""The few numbers that the report needs of an artifact, so that its draws can be let go."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.provenance import Provenance
from perbirth._model import gbd, needs
from perbirth._model.causes import ALL_CAUSES
from perbirth._model.declaration import Cause
from perbirth._model.findings import CHANGED_KINDS
from perbirth._model.formulas import Key, Term
from perbirth._transform.graph import Measures
from perbirth._validation.verdicts import Validation
from perbirth._views.summary.caveats import notes_on
from perbirth._views.summary.counts import (
    LIVE_BIRTHS,
    Figures,
    counts_of,
    figures_of,
    ratio,
    summed_over_ages,
)
from perbirth._views.summary.headlines import HeadlineRow, cause_titles, headline_rows
from perbirth._views.summary.intervals import has_intervals
from perbirth._views.summary.notes import TableNote

# The index of the year that the report is about.
_LATEST = -1


class GraphArrow(NamedTuple):
    """One arrow of a cause's decision graph."""

    quantity: Literal["risk", "share", "cfr", "ylds"]
    name: str  # of the branch for a risk, and else of the severity


@dataclass(frozen=True, kw_only=True)
class CauseDigest:
    """The numbers of one cause. A figure is a value with its lower and upper bound."""

    curves: dict[str, Floats] = field(default_factory=dict)  # by key: a figure for each age group
    arrows: dict[GraphArrow, float] = field(default_factory=dict)  # of all ages together
    trends: dict[str, Floats] = field(default_factory=dict)  # by measure: a figure for each year
    mortality: Floats | None = None  # the figure of its deaths per 100,000 live births


@dataclass(kw_only=True)
class Digest:
    """An artifact's latest year. One whose structure fails has no numbers."""

    label: str
    file: str
    year: int
    draws: int
    provenance: Provenance
    validation: Validation
    causes: dict[str, CauseDigest] = field(default_factory=dict)  # by name
    clipped: dict[str, list[int]] = field(default_factory=dict)  # by key: indices of age groups
    headlines: list[HeadlineRow] = field(default_factory=list)
    total_mortality: Floats | None = None
    notes: list[TableNote] = field(default_factory=list)
    has_intervals: bool = True

    def has(self, cause: Cause) -> bool:
        """Return whether it has a cause, and its format declares the cause in just this way."""
        # A digest holds no declarations, since they would come from a worker as mere copies.
        declared = needs.causes_in(self.provenance.format_version)
        return cause.name in self.causes and cause in declared

    def of_cause(self, cause: Cause) -> CauseDigest:
        """Return its numbers for one declaration of a cause, which may be none at all."""
        return self.causes[cause.name] if self.has(cause) else CauseDigest()


def digest_of(artifact: OpenedArtifact, validation: Validation) -> Digest:
    contents = artifact.contents
    digest = Digest(
        label=contents.location,
        file=contents.path.name if contents.path else "",
        year=contents.years[_LATEST],
        draws=len(contents.draws),
        provenance=contents.provenance,
        validation=validation,
    )
    if validation.comparisons:
        _add_numbers(digest, artifact)
    return digest


def _add_numbers(digest: Digest, artifact: OpenedArtifact) -> None:
    counts = summed_over_ages(counts_of(artifact), by_age=False)
    figures = figures_of(counts)
    mortality = _mortality_by_cause(artifact.causes, counts)
    for cause in artifact.causes:
        digest.causes[cause.name] = CauseDigest(
            curves=_curves(artifact, cause),
            arrows=_arrows(artifact, cause),
            trends=_trends(figures, cause),
            mortality=mortality.get(cause.name),
        )
    digest.clipped = _clipped_ages(artifact.contents, digest.year)
    digest.has_intervals = has_intervals(artifact)
    digest.headlines = headline_rows(
        figures, cause_titles(artifact), year_index=_LATEST, with_intervals=digest.has_intervals
    )
    digest.notes = notes_on(artifact, figures)
    digest.total_mortality = mortality.get(ALL_CAUSES)


def plotted_keys(cause: Cause) -> list[Key]:
    """Return the keys of a cause that get a plot by age, in the order of the page."""
    severities = [severity for branch in cause.branches for severity in branch.severities]
    terms: list[Term] = [branch.risk for branch in cause.branches]
    terms += [severity.share for severity in severities]
    terms += [severity.cfr for severity in severities]
    terms += [severity.ylds_per_case for severity in severities]
    if cause.lifetime:
        terms += [cause.lifetime.acute, cause.lifetime.lifetime]
    return [term for term in dict.fromkeys(terms) if isinstance(term, Key)]


def _curves(artifact: OpenedArtifact, cause: Cause) -> dict[str, Floats]:
    names = [key.name for key in plotted_keys(cause) if key.name in artifact.arrays]
    return {name: interval(artifact.arrays[name][_LATEST]) for name in names}


def _trends(figures: Figures, cause: Cause) -> dict[str, Floats]:
    return {
        measure: by_year_and_age[:, 0]
        for (name, measure), by_year_and_age in figures.items()
        if name == cause.name
    }


def _clipped_ages(contents: Contents, year: int) -> dict[str, list[int]]:
    ages_by_key: dict[str, list[int]] = {}
    for finding in contents.findings:
        is_changed = finding.kind in CHANGED_KINDS and finding.year == year
        if is_changed and finding.key and finding.age_start in gbd.AGE_STARTS:
            ages_by_key.setdefault(finding.key, []).append(gbd.AGE_STARTS.index(finding.age_start))
    return ages_by_key


def _arrows(artifact: OpenedArtifact, cause: Cause) -> dict[GraphArrow, float]:
    """Return each arrow's mean among the women who come to it."""
    decisions = artifact.graph.of_cause(cause.name)
    exposed = artifact.counts(cause.name, "exposed")
    cases = exposed * sum(decision.risk for decision in decisions)
    arrows = {}
    for branch, decision in zip(cause.branches, decisions, strict=True):
        arrows[GraphArrow("risk", branch.name)] = _weighted_mean(decision.risk, exposed)
    # All the branches of a cause have the same severities.
    for severity, leaf in zip(cause.branches[0].severities, decisions[0].leaves, strict=True):
        cases_of_severity = cases * leaf.share
        arrows[GraphArrow("share", severity.name)] = _weighted_mean(leaf.share, cases)
        arrows[GraphArrow("cfr", severity.name)] = _weighted_mean(leaf.cfr, cases_of_severity)
        arrows[GraphArrow("ylds", severity.name)] = _weighted_mean(leaf.ylds, cases_of_severity)
    return arrows


def _weighted_mean(values: Floats, women: Floats) -> float:
    """Return the mean over the ages and draws of the latest year, weighted by their women."""
    total = float(women[_LATEST].sum())
    return float((values * women)[_LATEST].sum()) / total if total else 0.0


def _mortality_by_cause(causes: list[Cause], counts: Measures) -> dict[str, Floats]:
    """Return the deaths per 100,000 live births of each cause, and of those causes together."""
    deaths = {cause.name: counts[cause.name, "deaths"] for cause in causes if cause.targets}
    live_births = counts[LIVE_BIRTHS]
    if not (deaths and live_births[_LATEST].all()):
        return {}
    deaths[ALL_CAUSES] = np.add.reduce(list(deaths.values()))
    return {
        name: gbd.PER_100K * ratio(count, live_births)[_LATEST, 0] for name, count in deaths.items()
    }

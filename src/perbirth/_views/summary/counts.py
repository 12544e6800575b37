"""The numbers a year that an artifact's parameters give, and the measures made of them."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._model.causes import ALL_CAUSES, ASFR, BIRTH_RATE, RESIDUAL
from perbirth._model.declaration import Branch, Cause
from perbirth._transform.graph import Measures, expectation

# Counts are named by a cause and what is counted. These two belong to no cause.
BIRTHS = ("", "births")
LIVE_BIRTHS = ("", "live births")
# By cause and measure: (year, age, 3), the value with its lower and upper bound.
Figures = dict[tuple[str, str], Floats]
# One cause's counts, by what is counted.
_Counts = dict[str, Floats]


@dataclass(frozen=True)
class _SummaryMeasure:
    """A cause's count, alone or over another count."""

    count: str
    per: str | None = None
    factor: float = 1

    def denominator(self, cause: str) -> tuple[str, str] | None:
        """Return the name of the count that it is divided by, if there is one."""
        if self.per is None:
            return None
        if ("", self.per) in (BIRTHS, LIVE_BIRTHS):
            return ("", self.per)
        return (cause, self.per)

    def applies_to(self, cause: str, counts: Measures) -> bool:
        # The total has the residual's deaths and YLDs, but no cases for them.
        if cause == ALL_CAUSES and self.per == "cases":
            return False
        denominator = self.denominator(cause)
        return (cause, self.count) in counts and (denominator is None or denominator in counts)

    def by_draw(self, cause: str, counts: Measures) -> Floats:
        numerator = counts[cause, self.count]
        denominator = self.denominator(cause)
        if denominator is None:
            return numerator
        return self.factor * _ratio_by_draw(numerator, counts[denominator])


_MEASURES = {
    "cases": _SummaryMeasure("cases"),
    "deaths": _SummaryMeasure("deaths"),
    "ylls": _SummaryMeasure("ylls"),
    "ylds": _SummaryMeasure("ylds"),
    "dalys": _SummaryMeasure("dalys"),
    "cases_per_birth": _SummaryMeasure("cases", per="births"),
    "deaths_per_100k_live_births": _SummaryMeasure(
        "deaths", per="live births", factor=gbd.PER_100K
    ),
    "deaths_per_case": _SummaryMeasure("deaths", per="cases"),
    "ylds_per_case": _SummaryMeasure("ylds", per="cases"),
    "dalys_per_case": _SummaryMeasure("dalys", per="cases"),
    "ylds_per_case_lifetime": _SummaryMeasure("lifetime ylds", per="cases"),
    "dalys_per_case_lifetime": _SummaryMeasure("lifetime dalys", per="cases"),
    "ylds_with_anemia": _SummaryMeasure("ylds with anemia"),
    "dalys_with_anemia": _SummaryMeasure("dalys with anemia"),
    "severe_fraction": _SummaryMeasure("severe cases", per="cases"),
    "deaths_per_severe_case": _SummaryMeasure("deaths", per="severe cases"),
    "ylds_per_moderate_case": _SummaryMeasure("moderate ylds", per="moderate cases"),
    "ylds_per_severe_case": _SummaryMeasure("severe ylds", per="severe cases"),
}


def counts_of(artifact: OpenedArtifact, by_timing: bool = False) -> Measures:
    """Return as (year, age, draw) the counts of each cause, those of all, and the births."""
    by_cause = {}
    for cause in artifact.causes:
        by_cause[cause.name] = _counts_of_cause(artifact, cause)
        if by_timing and len(cause.branches) > 1:
            by_cause |= _counts_by_timing(artifact, cause, whole=by_cause[cause.name])
    # Only the residual makes the causes add up to all maternal disorders.
    if RESIDUAL.name in artifact.contents.causes and not artifact.partial_causes:
        by_cause[ALL_CAUSES] = _totals(artifact, by_cause)
    counts = {
        (cause, name): count
        for cause, of_cause in by_cause.items()
        for name, count in of_cause.items()
    }
    counts[BIRTHS] = artifact.arrays[BIRTH_RATE.name] * artifact.women
    counts[LIVE_BIRTHS] = artifact.arrays[ASFR.name] * artifact.women
    return counts


def _counts_of_cause(artifact: OpenedArtifact, cause: Cause) -> _Counts:
    """Return those of a cause's counts that have a meaning."""
    names = ["ylds"]
    # The graph makes every birth a case of the residual.
    if cause.name != RESIDUAL.name:
        names.append("cases")
    # Depression, which is not from GBD's rates, kills nobody.
    if cause.targets:
        names += ["deaths", "ylls"]
    counts = {name: artifact.counts(cause.name, name) for name in names}
    counts["dalys"] = counts["ylds"] + counts.get("ylls", 0)
    if cause.lifetime and cause.lifetime.lifetime.name in artifact.arrays:
        lifetime_ylds_per_case = artifact.arrays[cause.lifetime.lifetime.name]
        counts["lifetime ylds"] = counts["cases"] * lifetime_ylds_per_case
        counts["lifetime dalys"] = counts["lifetime ylds"] + counts["ylls"]
    if cause.ylds_with_anemia and cause.ylds_with_anemia.name in artifact.arrays:
        counts["ylds with anemia"] = artifact.arrays[cause.ylds_with_anemia.name] * artifact.women
        counts["dalys with anemia"] = counts["ylds with anemia"] + counts["ylls"]
    if len(cause.branches[0].severities) > 1:
        counts |= _counts_by_severity(artifact, cause, counts["cases"])
    return counts


def _counts_by_severity(artifact: OpenedArtifact, cause: Cause, cases: Floats) -> _Counts:
    """Return the cases and the YLDs of each severity. All of a cause's branches have the same."""
    leaves = artifact.graph.of_cause(cause.name)[0].leaves
    counts = {}
    for severity, leaf in zip(cause.branches[0].severities, leaves, strict=True):
        cases_of_severity = cases * leaf.share
        counts[f"{severity.name} cases"] = cases_of_severity
        counts[f"{severity.name} ylds"] = cases_of_severity * leaf.ylds
    return counts


def _counts_by_timing(artifact: OpenedArtifact, cause: Cause, whole: _Counts) -> dict[str, _Counts]:
    """Return the counts of each of a cause's branches, which add up to those of the whole."""
    deaths = _deaths_by_timing(artifact, cause)
    by_timing = {}
    for branch in cause.branches:
        share = _share_of_cases(artifact, cause, branch)
        counts = {name: share * count for name, count in whole.items()}
        counts["deaths"] = deaths[branch.subject]
        counts["ylls"] = counts["deaths"] * artifact.years_lost_per_death
        counts["dalys"] = counts["ylds"] + counts["ylls"]
        if "ylds with anemia" in counts:
            counts["dalys with anemia"] = counts["ylds with anemia"] + counts["ylls"]
        by_timing[branch.subject] = counts
    return by_timing


def _share_of_cases(artifact: OpenedArtifact, cause: Cause, branch: Branch) -> Floats:
    """Return a branch's share of the cases. Where there are none, the branches share alike."""
    risk = artifact.arrays[branch.risk.name]
    all_risks = sum(artifact.arrays[other.risk.name] for other in cause.branches)
    alike = np.full_like(risk, 1 / len(cause.branches))
    share: Floats = np.divide(risk, all_risks, out=alike, where=all_risks > 0)
    return share


def _deaths_by_timing(artifact: OpenedArtifact, cause: Cause) -> _Counts:
    """Return the deaths of each branch, from a graph that has the branches as causes.

    They do not quite split as the cases do, since the cap on a woman's summed cfr takes as many
    deaths from the rarer timing as from the other where she has both.
    """
    graph = artifact.graph
    decisions = [decision for decision in graph.decisions if decision.cause != cause.name]
    for branch, decision in zip(cause.branches, graph.of_cause(cause.name), strict=True):
        decisions.append(decision._replace(cause=branch.subject))
    per_pregnancy = expectation(replace(graph, decisions=decisions), artifact.years_lost_per_death)
    pregnancies = graph.pregnancies * artifact.women
    subjects = [branch.subject for branch in cause.branches]
    return {subject: per_pregnancy[subject, "deaths"] * pregnancies for subject in subjects}


def _totals(artifact: OpenedArtifact, by_cause: dict[str, _Counts]) -> _Counts:
    """Return the sums over the causes that are part of GBD's maternal disorders."""
    parts = [by_cause[cause.name] for cause in artifact.causes if cause.targets]
    names = ["deaths", "ylls", "ylds", "dalys"]
    if _counts_all_cases(artifact):
        names.append("cases")
    totals = {
        name: reduce(np.add, [part[name] for part in parts if name in part]) for name in names
    }
    if any("ylds with anemia" in part for part in parts):
        ylds = [part.get("ylds with anemia", part["ylds"]) for part in parts]
        totals["ylds with anemia"] = reduce(np.add, ylds)
        totals["dalys with anemia"] = totals["ylds with anemia"] + totals["ylls"]
    return totals


def _counts_all_cases(artifact: OpenedArtifact) -> bool:
    """Return whether no cause was left to the residual, which does not count its cases."""
    built = artifact.contents.causes
    return all(cause.name in built for cause in artifact.causes_of_format if cause.claims)


def summed_over_ages(counts: Measures, by_age: bool) -> Measures:
    """Return the counts of all ages together. With ``by_age``, each age group's come after."""
    totals = {name: count.sum(axis=1, keepdims=True) for name, count in counts.items()}
    if not by_age:
        return totals
    return {name: np.concatenate([totals[name], counts[name]], axis=1) for name in counts}


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Return the ratio of the mean counts, with the 95% interval of each draw's ratio.

    It is NaN where the denominator is zero in every draw.
    """
    with np.errstate(all="ignore"):
        figure = interval(_ratio_by_draw(numerator, denominator))
        ratio_of_means = numerator.mean(axis=-1) / denominator.mean(axis=-1)
    figure[..., 0] = np.where(denominator.any(axis=-1), ratio_of_means, np.nan)
    return figure


def _ratio_by_draw(numerator: Floats, denominator: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(denominator > 0, numerator / denominator, np.nan)


def figures_of(counts: Measures) -> Figures:
    """Return each measure that the counts give, for each cause."""
    names = _measures_in(counts)
    denominators = {(cause, name): _MEASURES[name].denominator(cause) for cause, name in names}
    numerators = {(cause, name): counts[cause, _MEASURES[name].count] for cause, name in names}
    alone = {name: numerators[name] for name in names if denominators[name] is None}
    under = {name: counts[below] for name, below in denominators.items() if below}
    # One call for all the counts and one for all the ratios save a fifth of a summary's time.
    figures = dict(zip(alone, interval(np.stack(list(alone.values()))), strict=True))
    ratios = ratio(np.stack([numerators[name] for name in under]), np.stack(list(under.values())))
    for (cause, name), figure in zip(under, ratios, strict=True):
        figures[cause, name] = _MEASURES[name].factor * figure
    return {name: figures[name] for name in names}


def draws_of(counts: Measures) -> Measures:
    """Return the same measures as (year, age, draw), with each draw's own count or ratio."""
    return {
        (cause, name): _MEASURES[name].by_draw(cause, counts)
        for cause, name in _measures_in(counts)
    }


def _measures_in(counts: Measures) -> list[tuple[str, str]]:
    causes = dict.fromkeys(cause for cause, _ in counts if cause)
    return [
        (cause, name)
        for cause in causes
        for name, measure in _MEASURES.items()
        if measure.applies_to(cause, counts)
    ]

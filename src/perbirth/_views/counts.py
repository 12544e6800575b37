"""The numbers a year that an artifact's parameters give, and the measures made of them."""

from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._model.causes import ASFR, BIRTH_RATE, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._transform.graph import Measures
from perbirth._validation.verdicts import ALL_CAUSES

# Counts are named by a cause and what is counted. These two belong to no cause.
BIRTHS = ("", "births")
LIVE_BIRTHS = ("", "live births")
# By cause and measure: (year, age, 3), the value with its lower and upper bound.
Figures = dict[tuple[str, str], Floats]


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
        return (cause, "cases") if self.per == "cases" else ("", self.per)

    def applies_to(self, cause: str, counts: Measures) -> bool:
        # The total has the residual's deaths and YLDs, but no cases for them.
        if cause == ALL_CAUSES and self.per == "cases":
            return False
        denominator = self.denominator(cause)
        return (cause, self.count) in counts and (denominator is None or denominator in counts)

    def figure(self, cause: str, counts: Measures) -> Floats:
        numerator = counts[cause, self.count]
        denominator = self.denominator(cause)
        if denominator is None:
            return interval(numerator)
        return self.factor * ratio(numerator, counts[denominator])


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
}


def counts_of(artifact: OpenedArtifact) -> Measures:
    """Return as (year, age, draw) the counts of each cause, those of all, and the births."""
    by_cause = {cause.name: _counts_of_cause(artifact, cause) for cause in artifact.causes}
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


def _counts_of_cause(artifact: OpenedArtifact, cause: Cause) -> dict[str, Floats]:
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
    return counts


def _totals(artifact: OpenedArtifact, by_cause: dict[str, dict[str, Floats]]) -> dict[str, Floats]:
    """Return the sums over the causes that are part of GBD's maternal disorders."""
    parts = [by_cause[cause.name] for cause in artifact.causes if cause.targets]
    names = ["deaths", "ylls", "ylds", "dalys"]
    if _counts_all_cases(artifact):
        names.append("cases")
    return {name: np.add.reduce([part[name] for part in parts if name in part]) for name in names}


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
        figure = interval(np.where(denominator > 0, numerator / denominator, np.nan))
        ratio_of_means = numerator.mean(axis=-1) / denominator.mean(axis=-1)
    figure[..., 0] = np.where(denominator.any(axis=-1), ratio_of_means, np.nan)
    return figure


def figures_of(counts: Measures) -> Figures:
    """Return each measure that the counts give, for each cause."""
    causes = dict.fromkeys(cause for cause, _ in counts if cause)
    return {
        (cause, name): measure.figure(cause, counts)
        for cause in causes
        for name, measure in _MEASURES.items()
        if measure.applies_to(cause, counts)
    }

"""The numbers a year that an artifact's parameters give through the decision graph."""

from collections.abc import Mapping

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import gbd
from perbirth._model.causes import ASFR, BIRTH_RATE, RESIDUAL
from perbirth._model.declaration import Cause
from perbirth._transform.graph import Measures
from perbirth._validation.verdicts import ALL_CAUSES

BIRTHS, LIVE_BIRTHS = ("", "births"), ("", "live births")
# Each measure is a count, over another or over nothing, times a factor.
_MEASURES = {
    **{count: (count, None, 1) for count in ("cases", "deaths", "ylls", "ylds", "dalys")},
    "cases_per_birth": ("cases", BIRTHS, 1),
    "deaths_per_100k_live_births": ("deaths", LIVE_BIRTHS, gbd.PER_100K),
    **{f"{count}_per_case": (count, "cases", 1) for count in ("deaths", "ylds", "dalys")},
    **{
        f"{count}_per_case_lifetime": (f"lifetime {count}", "cases", 1)
        for count in ("ylds", "dalys")
    },
}
Figures = dict[tuple[str, str], Floats]  # by cause and measure: (year, age, value and bounds)


def _counts_of_cause(artifact: OpenedArtifact, cause: Cause) -> dict[str, Floats]:
    names = ["cases"] * (cause.name != RESIDUAL.name) + ["deaths", "ylls"] * bool(cause.targets)
    found = {one: artifact.counts(cause.name, one) for one in (*names, "ylds")}
    found["dalys"] = found["ylds"] + found.get("ylls", 0)
    if (
        cause.lifetime
        and (per_case := artifact.arrays.get(cause.lifetime.lifetime.name)) is not None
    ):
        found["lifetime ylds"] = found["cases"] * per_case
        found["lifetime dalys"] = found["lifetime ylds"] + found["ylls"]
    return found


def counts_of(artifact: OpenedArtifact) -> Measures:
    """(year, age, draw), for what has a meaning."""
    own = {cause: _counts_of_cause(artifact, cause) for cause in artifact.causes}
    found = {(cause.name, name): one for cause in own for name, one in own[cause].items()}
    built = artifact.contents.causes
    if RESIDUAL.name in built and not artifact.partial_causes:
        parts = [own[cause] for cause in own if cause.targets]
        names = ["cases"] * all(c.name in built for c in artifact.causes_of_format if c.claims)
        for name in (*names, "deaths", "ylls", "ylds", "dalys"):
            found[ALL_CAUSES, name] = np.add.reduce([one[name] for one in parts if name in one])
    births = {BIRTHS: BIRTH_RATE, LIVE_BIRTHS: ASFR}
    return found | {
        name: artifact.arrays[key.name] * artifact.women for name, key in births.items()
    }


def summed(counts: Measures, by_age: bool) -> Measures:
    """All ages together come first."""
    totals = {name: one.sum(axis=1, keepdims=True) for name, one in counts.items()}
    return {n: np.concatenate([totals[n], counts[n]], axis=1) for n in counts} if by_age else totals


def ratio(over: Floats, under: Floats) -> Floats:
    """That of the mean counts, with the 95% interval of the draws' own. NaN where none is under."""
    with np.errstate(all="ignore"):
        found = interval(np.where(under > 0, over / under, np.nan))
        found[..., 0] = np.where(
            under.any(axis=-1), over.mean(axis=-1) / under.mean(axis=-1), np.nan
        )
    return found


def figures(counts: Mapping[tuple[str, str], Floats]) -> Figures:
    found = {}
    for cause in dict.fromkeys(cause for cause, _ in counts if cause):
        for measure, (count, per, factor) in _MEASURES.items():
            # The total has the residual's deaths and YLDs, but no cases for them.
            under = (cause, per) if isinstance(per, str) else per
            if (cause, count) not in counts or (per == "cases" and cause == ALL_CAUSES):
                continue
            if under is None:
                found[cause, measure] = interval(counts[cause, count])
            elif under in counts:
                found[cause, measure] = factor * ratio(counts[cause, count], counts[under])
    return found

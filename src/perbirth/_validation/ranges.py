"""The stored rates against the real world, so that an older artifact is held to it too."""

from collections.abc import Iterator

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._model import gbd, needs, plausible, structure
from perbirth._model.causes import ALL_MATERNAL_DEATHS, ASFR, RESIDUAL, SBR
from perbirth._model.findings import summarize
from perbirth._model.formulas import Key, Operation
from perbirth._model.plausible import Range, range_of_sum
from perbirth._text import spans
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._validation.results import Problem
from perbirth._validation.soundness import whole_causes


def _ranges(artifact: Contents) -> dict[str, Range]:
    """By key. A stored sum can only be held to the sum of its parts' ranges."""
    causes = artifact.selection
    summands = needs.summands(causes, lambda series: True)
    return {
        key.name: range_of_sum(parts)
        for key, parts in summands.items()
        if parts[0].is_burden and not parts[0].older
    }


def _quantities(artifact: Contents, arrays: Arrays) -> Iterator[tuple[str | None, Range, Floats]]:
    """Each with its key and its value by year."""
    women = arrays[structure.STRUCTURE][:, :, 0]

    def total(name: str) -> Floats:
        numbers: Floats = (arrays[name].mean(axis=2) * women).sum(axis=1)
        return numbers

    yield structure.STRUCTURE, plausible.WOMEN, women.sum(axis=1)
    if SBR.name in arrays:
        yield SBR.name, plausible.STILLBIRTHS, arrays[SBR.name][:, 0, 0]
    if ASFR.name not in arrays:  # a merge kept the host's
        return
    children = gbd.AGE_WIDTH * arrays[ASFR.name].mean(axis=2).sum(axis=1)
    yield ASFR.name, plausible.CHILDREN, children
    # With the births wrong, every figure per birth would be named for their fault.
    is_sound = [value > 0 and not plausible.CHILDREN.outside(value) for value in children.tolist()]
    births = np.where(is_sound, total(ASFR.name), np.nan)
    for name, limits in _ranges(artifact).items():
        if name in arrays:
            yield name, limits, limits.per * total(name) / births
    causes = whole_causes(artifact)
    for cause in causes:
        for share in {one.share for one in cause.branches[0].severities}:
            if isinstance(share, Key) and isinstance(share.rule, Operation):
                severe, cases = (
                    (evaluate(term, arrays).mean(axis=2) * women).sum(axis=1)
                    for term in (share.rule.left, share.rule.right)
                )
                yield share.name, plausible.SEVERE_FRACTION, severe / cases
    if (
        RESIDUAL in causes
        and len(causes) == len(artifact.causes)
        and ALL_MATERNAL_DEATHS.name not in arrays
    ):
        rates = [cause.targets["deaths"] for cause in causes if "deaths" in cause.targets]
        deaths = sum(total(rate.name) for rate in rates if isinstance(rate, Key))
        yield None, plausible.ALL_DEATHS, plausible.ALL_DEATHS.per * deaths / births


def check_ranges(artifact: Contents, arrays: Arrays) -> Iterator[Problem]:
    """What the build found stands for its key, since the build saw each series and its file."""
    found = [one for one in artifact.findings if one.kind == "implausible"]
    for line in summarize(found, "warning", len(artifact.draws)):
        yield Problem(
            "warning",
            "plausible",
            f"{line}.",
            next((f.key for f in found if f.message in line), None),
        )
    with np.errstate(all="ignore"):
        quantities = list(_quantities(artifact, arrays))
    for key, limits, values in quantities:
        years = {
            year: value
            for year, value in zip(artifact.years, values.tolist(), strict=True)
            if limits.outside(value)
        }
        if years and key not in {one.key for one in found}:
            what = f"{key or 'the sum of all maternal deaths'} {limits.verdict(years[max(years)])}"
            yield Problem("warning", "plausible", f"implausible: {what} ({spans(years)}).", key)

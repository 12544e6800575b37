"""A finding for each cell that breaks a ratio, with what its repair loses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._model import gbd, structure
from perbirth._model.declaration import Cause, Exposed, Lifetime
from perbirth._model.findings import CHANGED_KINDS, LOSS_KINDS, Finding, FindingKind, new_finding
from perbirth._model.formulas import YLDS_PER_CASE, Crosswalk, Key, Operation
from perbirth._text import figure
from perbirth._transform.burden import ExpectedBurden
from perbirth._transform.evaluate import Arrays, evaluate
from perbirth._transform.loss_wording import word_cap, word_repair

# A loss of less than this share is no reason for a warning on the cap, or for a note on a table.
WORTH_TELLING = 0.001
_LOSS = "loss"


def _summed_cfr(causes: Sequence[Cause], arrays: Arrays) -> Floats:
    """Return the most that one mother's cfrs add up to.

    Each branch counts, so hemorrhage does twice.
    """
    totals = dict.fromkeys(Exposed, np.zeros(()))
    for cause in causes:
        for branch in cause.branches:
            highest = np.zeros(())
            for severity in branch.severities:
                is_possible = arrays[branch.risk.name] * evaluate(severity.share, arrays) > 0
                highest = np.maximum(highest, is_possible * evaluate(severity.cfr, arrays))
            totals[cause.exposed] = totals[cause.exposed] + highest
    return np.maximum(totals[Exposed.BIRTHS], totals[Exposed.LOSSES])


def broken_cells(
    causes: Sequence[Cause],
    arrays: Arrays,
    before_repair: Mapping[Key, Floats],
    years: Sequence[int],
) -> list[Finding]:
    """Return the findings on derived keys. ``before_repair`` has those unclipped."""
    burden = ExpectedBurden(causes, arrays, before_repair, arrays[structure.YEARS_LEFT])
    findings = list(loss_findings(burden, years))
    for key, raw in before_repair.items():
        if raw.max() > 1:
            findings += _remarks(key, raw, years)
    return findings


def is_loss(finding: Finding) -> bool:
    """Return whether a finding is one of those that ``loss_findings`` gives."""
    # The postpartum fraction's clip is only info, and loses nothing.
    is_harmless_clip = finding.kind in CHANGED_KINDS and finding.level != "warning"
    return finding.kind in LOSS_KINDS and not is_harmless_clip


def loss_findings(burden: ExpectedBurden, years: Sequence[int]) -> Iterator[Finding]:
    """Yield the findings on each repair that loses events, and on the cap."""
    for key, raw in burden.before_repair.items():
        if isinstance(key.rule, Operation) and raw.max() > 1:
            yield from _of_repair(key, burden, years)
    for cause in burden.causes:
        if cause.lifetime and cause.lifetime.lifetime in burden.before_repair:
            yield from _of_lifetime(cause.lifetime, burden.arrays, years)
    yield from _of_cap(burden, years)


def _of_repair(key: Key, burden: ExpectedBurden, years: Sequence[int]) -> Iterator[Finding]:
    raw = burden.before_repair[key]
    is_probability = key.unit.at_most_one
    repaired = raw > 1 if is_probability else np.isinf(raw)
    if repaired.any():
        loss = word_repair(key, burden)
        finding = new_finding(
            kind="clipped" if is_probability else "zero_denominator",
            level="warning",
            key=key.name,
            message=loss.message,
            topic=_LOSS,
            size=loss.share,
        )
        yield from _in_cells(finding, repaired, raw, years)


def _of_lifetime(lifetime: Lifetime, arrays: Arrays, years: Sequence[int]) -> Iterator[Finding]:
    draws_by_year = np.isinf(evaluate(lifetime.k, arrays)).sum(axis=(1, 2))
    for year, draws in zip(years, draws_by_year.tolist(), strict=True):
        if draws:
            yield new_finding(
                kind="zero_denominator",
                level="warning",
                key=lifetime.lifetime.name,
                year=year,
                draws=draws,
                message=(
                    "the long-term YLDs are left out. There are no cases at any age that could "
                    "have them. Check the YLDs against the cases"
                ),
            )


def _of_cap(burden: ExpectedBurden, years: Sequence[int]) -> Iterator[Finding]:
    summed = _summed_cfr(burden.causes, burden.arrays)
    if summed.max() > 1:
        loss = word_cap(burden, float(summed.max()))
        finding = new_finding(
            kind="cfr_sum_above_one",
            level="warning" if loss.share >= WORTH_TELLING else "info",
            message=loss.message,
            topic=_LOSS,
            size=loss.share,
        )
        yield from _in_cells(finding, summed > 1, summed, years)


def _remarks(key: Key, raw: Floats, years: Sequence[int]) -> Iterator[Finding]:
    """Yield the findings on values above 1 that are no fault of the extracts."""
    above_one = (raw > 1) & np.isfinite(raw)
    if not above_one.any():
        return
    highest = float(raw[above_one].max())
    kind: FindingKind
    if isinstance(key.rule, Crosswalk):
        kind = "clipped"
        message = (
            f"the fraction came to as much as {figure(highest)}, and was clipped to 1. The tail "
            "of its published distribution passes 1"
        )
    elif key.unit is YLDS_PER_CASE and key.setting != "lifetime_ylds":
        kind = "long_term_ylds"
        message = (
            f"a case has as much as {figure(highest)} YLDs, since those include the long-term "
            "sequelae of earlier births"
        )
    else:
        return
    finding = new_finding(
        kind=kind, level="info", key=key.name, message=message, topic="above 1", size=highest
    )
    yield from _in_cells(finding, above_one, raw, years)


def _in_cells(
    finding: Finding, affected: Mask, values: Floats, years: Sequence[int]
) -> Iterator[Finding]:
    """Yield the finding for each year and age group in which any draw is affected."""
    draws = affected.sum(axis=2)
    for year_index, age_index in np.argwhere(draws).tolist():
        cell = (year_index, age_index)
        before = values[cell][affected[cell]]
        # JSON has no infinity, so x / 0 shows in the message alone.
        finite = before[np.isfinite(before)]
        yield replace(
            finding,
            year=years[year_index],
            age_start=gbd.AGE_STARTS[age_index],
            draws=int(draws[cell]),
            largest=float(finite.max()) if finite.size else None,
        )

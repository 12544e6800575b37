"""The parameters of the selected causes, with a finding for each cell that breaks a ratio."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from perbirth._arrays import Floats, Mask
from perbirth._model import gbd, needs
from perbirth._model.causes import SBR, Cause, Exposed
from perbirth._model.estimates import Inputs
from perbirth._model.findings import Finding
from perbirth._model.formulas import YLDS_PER_CASE, Crosswalk, Extracted, Key, Unclaimed
from perbirth._model.gbd import Series
from perbirth._model.reference import Pairs
from perbirth._model.structure import STRUCTURE
from perbirth._transform.evaluate import Arrays, evaluate, repaired, unclipped
from perbirth._transform.rates import Rates
from perbirth._transform.sampling import Sampler


@dataclass(frozen=True)
class Parameters:
    arrays: dict[str, Floats]  # by key: (year, age, draw), with any case types before the draws
    population: Floats  # (year, age, 1)
    findings: list[Finding]


def shape_of(key: Key, years: int, draws: int) -> tuple[int, ...]:
    if key is SBR:
        return (years, 1, 1)
    case_types = (len(key.case_types),) if key.case_types else ()
    return (years, gbd.AGES, *case_types, draws)


def derive_parameters(
    inputs: Inputs,
    causes: Sequence[Cause],
    sampler: Sampler,
    assumed: dict[Series, float],
    crosswalk: Pairs,
) -> Parameters:
    years = inputs.years
    rates = Rates(inputs, sampler, assumed)
    summands = needs.summands(causes, inputs.estimates.__contains__)
    arrays: dict[str, Floats] = {}
    findings: list[Finding] = []
    for key in needs.keys_of(causes):
        if key in summands:
            arrays[key.name] = reduce(np.add, [rates[series] for series in summands[key]])
        elif not isinstance(key.rule, Extracted | Unclaimed):
            shape = shape_of(key, len(years), len(inputs.draws))
            raw = np.broadcast_to(unclipped(key, arrays, sampler, crosswalk), shape)
            arrays[key.name] = repaired(key, raw)
            findings += _broken_cells(key, raw, years)

    total = _summed_cfr(causes, arrays)
    message = "the cfrs that one mother can have at once sum above 1, so some deaths are lost"
    findings += _cells("cfr_sum_above_one", "warning", None, total > 1, total, years, message)

    population = rates[gbd.POPULATION]
    feeds = {key.name: group for key, group in summands.items()} | {STRUCTURE: (gbd.POPULATION,)}
    for name, group in feeds.items():
        for series in group:
            findings += _all_zero(name, series, rates[series], years)
        findings += [
            Finding("assumption", "info", name, note.year, None, None, None, note.message)
            for note in rates.notes
            if note.series in group
        ]
    return Parameters(arrays, population, findings)


def _cells(
    kind: str,
    level: str,
    key: str | None,
    affected: Mask,
    values: Floats | None,
    years: Sequence[int],
    message: str,
) -> Iterator[Finding]:
    if not affected.any():
        return
    counts = affected.sum(axis=2)
    for year, age in np.argwhere(counts).tolist():
        largest, text = None, message
        if values is not None:
            cell = values[year, age][affected[year, age]]
            # JSON has no infinity, so x / 0 shows in the message alone.
            finite = cell[np.isfinite(cell)]
            largest = float(finite.max()) if finite.size else None
            if finite.size < cell.size:
                text += ", after a division by zero"
        draws = int(counts[year, age])
        yield Finding(kind, level, key, years[year], gbd.AGE_STARTS[age], draws, largest, text)


def _broken_cells(key: Key, raw: Floats, years: Sequence[int]) -> Iterator[Finding]:
    if key.unit.at_most_one:
        # The crosswalk's tail passes 1 by design, so that is no fault of the extracts.
        level = "info" if isinstance(key.rule, Crosswalk) else "warning"
        yield from _cells("clipped", level, key.name, raw > 1, raw, years, "set to 1 from above 1")
    elif key.unit is YLDS_PER_CASE:
        no_cases = np.isinf(raw)
        message = "YLDs with no cases, set to 0"
        yield from _cells("zero_denominator", "warning", key.name, no_cases, None, years, message)
        message = "over 1 YLD per case, from long-term sequelae of earlier births"
        long_term = (raw > 1) & ~no_cases
        yield from _cells("long_term_ylds", "info", key.name, long_term, raw, years, message)


def _summed_cfr(causes: Sequence[Cause], arrays: Arrays) -> Floats:
    """The most that one mother's cfrs add up to. Each branch counts, so hemorrhage does twice."""
    totals = dict.fromkeys(Exposed, np.zeros(()))
    for cause in causes:
        for branch in cause.branches:
            worst = np.zeros(())
            for severity in branch.severities:
                possible = arrays[branch.risk.name] * evaluate(severity.share, arrays) > 0
                worst = np.maximum(worst, possible * evaluate(severity.cfr, arrays))
            totals[cause.exposed] = totals[cause.exposed] + worst
    return np.maximum(totals[Exposed.BIRTHS], totals[Exposed.LOSSES])


def _all_zero(key: str, series: Series, values: Floats, years: Sequence[int]) -> Iterator[Finding]:
    for year, count in zip(years, (~values.any(axis=1)).sum(axis=1).tolist(), strict=True):
        if count:
            draws = None if series in (gbd.POPULATION, gbd.SBR) else count
            message = f"{series}: zero at every age"
            yield Finding("all_zero", "warning", key, year, None, draws, None, message)

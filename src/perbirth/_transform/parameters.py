"""The parameters of the selected causes, from their series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from perbirth._arrays import Floats
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs, Note
from perbirth._model.findings import Finding
from perbirth._model.formulas import Extracted, Key, Term, Unclaimed
from perbirth._model.gbd import Series
from perbirth._model.reference import Pairs
from perbirth._model.structure import STRUCTURE
from perbirth._transform.broken_cells import BrokenCells
from perbirth._transform.evaluate import Arrays, at_midpoints, repaired, unclipped
from perbirth._transform.rates import Rates
from perbirth._transform.sampling import Sampler
from perbirth._transform.series_findings import series_findings


@dataclass(frozen=True)
class Parameters:
    arrays: dict[str, Floats]  # by key: (year, age, draw), with any case types before the draws
    findings: list[Finding]
    feeds: dict[str, tuple[Series, ...]]  # by key, the series that add up to it


def shape_of(key: Key, years: int, draws: int) -> tuple[int, ...]:
    if key is SBR:
        return (years, 1, 1)
    case_types = (len(key.case_types),) if key.case_types else ()
    return (years, gbd.AGES, *case_types, draws)


def derive_parameters(
    inputs: Inputs,
    notes: Sequence[Note],
    causes: Sequence[Cause],
    sampler: Sampler,
    rates: Rates,
    crosswalk: Pairs,
    life_table: Pairs,
) -> Parameters:
    summands = needs.summands(causes, inputs.needed.__contains__)
    draws = {series: rates[series] for series in inputs.needed}
    arrays = {STRUCTURE: draws[gbd.POPULATION], structure.YEARS_LEFT: at_midpoints(life_table)}
    raws: dict[Key, Floats] = {}
    feeds = {key.name: group for key, group in summands.items()} | {STRUCTURE: (gbd.POPULATION,)}
    for key in needs.keys_of(causes):
        if key in summands:
            arrays[key.name] = reduce(np.add, [draws[series] for series in summands[key]])
            if isinstance(key.rule, Extracted) and key.rule.as_number:
                women = summands[key][0].women
                arrays[key.name] = arrays[key.name] * draws[women]
                feeds[key.name] += (women,)
        elif _can_be_derived(key, arrays):
            shape = shape_of(key, len(inputs.years), len(inputs.draws))
            raws[key] = np.broadcast_to(unclipped(key, arrays, sampler, crosswalk), shape)
            arrays[key.name] = repaired(key, raws[key])

    findings = [
        *BrokenCells(causes, arrays, raws, inputs.years).findings(),
        *series_findings(feeds, draws, inputs, [*notes, *rates.notes]),
    ]
    del arrays[structure.YEARS_LEFT]
    return Parameters(arrays, findings, feeds)


def _can_be_derived(key: Key, arrays: Arrays) -> bool:
    if isinstance(key.rule, Term):
        return all(one.name in arrays for one in key.rule.uses)
    return not isinstance(key.rule, Extracted | Unclaimed)

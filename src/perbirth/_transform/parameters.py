"""The parameters of the selected causes, from their series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from perbirth._arrays import Floats
from perbirth._checks import OF_RESULT, check
from perbirth._model import gbd, needs, structure
from perbirth._model.calibration import OwnFigure
from perbirth._model.causes import SBR
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs, Note
from perbirth._model.findings import Finding
from perbirth._model.formulas import Extracted, Key, Term, Unclaimed
from perbirth._model.gbd import Series
from perbirth._model.reference import Pairs
from perbirth._model.structure import STRUCTURE
from perbirth._transform.broken_cells import broken_cells
from perbirth._transform.calibrated_series import calibration_findings, scaled_draws, scaled_inputs
from perbirth._transform.calibration import FittedFigure, fit_figures
from perbirth._transform.evaluate import Arrays, repaired, unclipped, years_left_at_midpoints
from perbirth._transform.rates import SeriesDraws
from perbirth._transform.sampling import Sampler
from perbirth._transform.series_findings import series_findings


@dataclass(frozen=True)
class Parameters:
    """One location's keys, with what was found on the way to them."""

    arrays: dict[str, Floats]  # by key: (year, age, draw), with any case types before the draws
    findings: list[Finding]
    feeds: dict[str, tuple[Series, ...]]  # by key, the series that add up to it
    fits: list[FittedFigure]
    inputs: Inputs  # as they are after those fits


def shape_of(key: Key, years: int, draws: int) -> tuple[int, ...]:
    """Return the shape of a key's array."""
    if key is SBR:
        return (years, 1, 1)
    if key.case_types:
        return (years, gbd.AGES, len(key.case_types), draws)
    return (years, gbd.AGES, draws)


@dataclass(frozen=True, kw_only=True)
class Formulas:
    """The causes, the sampler and the tables that turn input series into keys."""

    causes: Sequence[Cause]
    sampler: Sampler
    crosswalk: Pairs
    life_table: Pairs

    def applied_to(
        self, draws: Mapping[Series, Floats], summands: Mapping[Key, tuple[Series, ...]]
    ) -> tuple[dict[str, Floats], dict[Key, Floats]]:
        """Return every key, and the derived ones as they were before any repair."""
        arrays = {
            STRUCTURE: draws[gbd.POPULATION],
            structure.YEARS_LEFT: years_left_at_midpoints(self.life_table),
        }
        before_repair: dict[Key, Floats] = {}
        # Each key comes after those that its formula uses.
        for key in needs.keys_of(self.causes):
            if key in summands:
                arrays[key.name] = _add_up(key, summands[key], draws)
            elif _can_be_derived(key, arrays):
                shape = shape_of(key, len(arrays[STRUCTURE]), len(self.sampler.draws))
                raw = unclipped(key, arrays, self.sampler, self.crosswalk)
                before_repair[key] = np.broadcast_to(raw, shape)
                arrays[key.name] = repaired(key, before_repair[key])
        return arrays, before_repair


def derive_parameters(
    inputs: Inputs,
    notes: Sequence[Note],
    rates: SeriesDraws,
    formulas: Formulas,
    targets: Sequence[OwnFigure],
) -> Parameters:
    """Return every key of the causes: the sums of input series, and what follows from them."""
    causes = formulas.causes
    summands = needs.summands(causes, inputs.needed.__contains__)
    draws = {series: rates[series] for series in inputs.needed}
    arrays, before_repair = formulas.applied_to(draws, summands)

    fits = fit_figures(targets, causes, arrays, inputs)
    findings = list(calibration_findings(fits, arrays, inputs.years[-1]))
    if fits:
        scaled = scaled_draws(fits, causes, summands, draws)
        inputs = scaled_inputs(inputs, draws, scaled)
        draws |= scaled
        arrays, before_repair = formulas.applied_to(draws, summands)

    feeds = _feeds(summands)
    notes = [*check(inputs, OF_RESULT), *notes, *rates.notes]
    # A doubt about an input comes before the losses that it may have caused.
    findings += series_findings(feeds, draws, inputs, notes)
    findings += broken_cells(causes, arrays, before_repair, inputs.years)
    del arrays[structure.YEARS_LEFT]  # the formulas use it, but it is no key
    return Parameters(arrays=arrays, findings=findings, feeds=feeds, fits=fits, inputs=inputs)


def _is_number(key: Key) -> bool:
    """Return whether a key is a number among all the women, where its series are per woman."""
    return isinstance(key.rule, Extracted) and key.rule.as_number


def _add_up(key: Key, summands: Sequence[Series], draws: Mapping[Series, Floats]) -> Floats:
    total: Floats = reduce(np.add, [draws[series] for series in summands])
    if _is_number(key):
        return total * draws[summands[0].women]
    return total


def _feeds(summands: Mapping[Key, tuple[Series, ...]]) -> dict[str, tuple[Series, ...]]:
    """Return by key the series that go into it. For a number, they include the population."""
    feeds = {}
    for key, series in summands.items():
        feeds[key.name] = series
        if _is_number(key):
            feeds[key.name] += (series[0].women,)
    feeds[STRUCTURE] = (gbd.POPULATION,)
    return feeds


def _can_be_derived(key: Key, arrays: Arrays) -> bool:
    """Return whether a key is drawn from the seed, or has all the keys that its formula uses."""
    if isinstance(key.rule, Term):
        return all(used.name in arrays for used in key.rule.uses)
    return not isinstance(key.rule, Extracted | Unclaimed)

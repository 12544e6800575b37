"""The second promise: every formula holds, since all is derived from the values that are stored."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.placement import Placement
from perbirth._merge.shapes import ResultExtent
from perbirth._model import structure
from perbirth._model.findings import CHANGED_KINDS, Finding
from perbirth._model.formulas import Key, Term
from perbirth._transform.broken_cells import broken_cells
from perbirth._transform.evaluate import evaluate, repaired

# The findings that a key's formula gives, and that are made anew when it is derived again.
_KINDS_OF_FORMULAS = (*CHANGED_KINDS, "long_term_ylds")


@dataclass(frozen=True, kw_only=True)
class Rederived:
    """The values of the result by quantity, in its years and draws."""

    years: tuple[int, ...]
    draws: tuple[int, ...]
    built: dict[str, Floats]  # as our artifact has them
    arrays: dict[str, Floats]  # as the result is to have them
    # Our inputs with all our draws, from which a host's mean and bounds are taken.
    inputs_in_all_draws: dict[str, Floats]
    averaged: list[str]  # the inputs that have their mean in every draw
    findings: list[Finding]


def with_case_types(array: Floats) -> Floats:
    """Return an array as (year, age, case type, draw), which is how a placement takes it."""
    return array if array.ndim == 4 else array[:, :, None]


def inputs_to_average(replaced: Iterable[Placement], kept: Collection[str]) -> list[str]:
    """Return our inputs that the host holds without draws, so that formulas must take the mean."""
    without_draws = [placement.key for placement in replaced if not placement.draws]
    inputs = {key.name for key in without_draws if not isinstance(key.rule, Term)}
    return sorted(inputs.difference(kept))


def rederive(
    opened: OpenedArtifact, extent: ResultExtent, kept: Mapping[str, Floats], averaged: list[str]
) -> Rederived:
    """Return our keys derived again, with the host's values in place of the ``kept`` quantities."""
    ours = opened.contents
    year_indices = [ours.years.index(year) for year in extent.years]
    built = _built_within(opened, extent)
    arrays = {structure.YEARS_LEFT: opened.arrays[structure.YEARS_LEFT], **built, **kept}
    unrepaired: dict[Key, Floats] = {}
    inputs = {}
    for key in ours.keys:
        shape = built[key.name].shape
        if key.name in kept:
            arrays[key.name] = kept[key.name].reshape(*shape[:-1], -1)
        elif isinstance(key.rule, Term):
            unrepaired[key] = np.broadcast_to(evaluate(key.rule, arrays), shape)
            arrays[key.name] = repaired(key, unrepaired[key])
        else:
            inputs[key.name] = opened.arrays[key.name][year_indices]
            if key.name in averaged:
                mean = interval(inputs[key.name])[..., :1]
                arrays[key.name] = np.broadcast_to(mean, shape)

    derived_again = {key.name for key in unrepaired}
    findings = _still_true(ours.findings, extent.years, kept=kept, derived_again=derived_again)
    findings += broken_cells(ours.selection, arrays, unrepaired, extent.years)
    return Rederived(
        years=extent.years,
        draws=extent.draws,
        built=built,
        arrays=arrays,
        inputs_in_all_draws=inputs,
        averaged=averaged,
        findings=findings,
    )


def _built_within(opened: OpenedArtifact, extent: ResultExtent) -> dict[str, Floats]:
    """Return our population and keys in the years and draws of the result."""
    ours = opened.contents
    year_indices = [ours.years.index(year) for year in extent.years]
    draw_indices = [ours.draws.index(draw) for draw in extent.draws]
    built = {}
    for name in (structure.STRUCTURE, *(key.name for key in ours.keys)):
        array = opened.arrays[name]
        columns = draw_indices if array.shape[-1] > 1 else [0]
        built[name] = array[year_indices][..., columns]
    return built


def _still_true(
    findings: Iterable[Finding],
    years: Collection[int],
    *,
    kept: Collection[str],
    derived_again: Collection[str],
) -> list[Finding]:
    """Return the build's findings that hold for the result, and that are not made anew."""

    def is_about_result(finding: Finding) -> bool:
        return finding.key not in kept and (finding.year is None or finding.year in years)

    def is_made_anew(finding: Finding) -> bool:
        is_of_formula = finding.kind in _KINDS_OF_FORMULAS and finding.key in derived_again
        return is_of_formula or finding.kind == "cfr_sum_above_one"

    return [
        finding for finding in findings if is_about_result(finding) and not is_made_anew(finding)
    ]

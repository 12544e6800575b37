"""The second promise: every formula holds, since all is derived from the values that are stored."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Floats, interval
from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._model import structure
from perbirth._model.findings import CHANGED_KINDS, Finding
from perbirth._model.formulas import Key, Term
from perbirth._transform.broken_cells import BrokenCells
from perbirth._transform.evaluate import evaluate, repaired

_OF_FORMULAS = (*CHANGED_KINDS, "long_term_ylds")


class Derived(NamedTuple):
    """Arrays in the years and draws of the result."""

    years: tuple[int, ...]
    draws: tuple[int, ...]
    built: dict[str, Floats]  # as ours has them
    arrays: dict[str, Floats]  # as the result is to have them
    whole: dict[str, Floats]  # our inputs with all our draws, for a host's mean and bounds
    findings: list[Finding]


def with_types(array: Floats) -> Floats:
    """With an axis for the case types, as a placement wants it."""
    return array if array.ndim == 4 else array[:, :, None]


def rederive(
    ours: Contents,
    years: tuple[int, ...],
    draws: tuple[int, ...],
    kept: Mapping[str, Floats],
    averaged: Collection[str],
) -> Derived:
    """``kept`` has the host's values, and ``averaged`` the inputs that it holds without draws."""
    whole, keys = OpenedArtifact(ours).arrays, ours.keys
    in_years = [ours.years.index(year) for year in years]
    in_draws = [ours.draws.index(draw) for draw in draws]

    def part(array: Floats) -> Floats:
        return array[in_years][..., in_draws if array.shape[-1] > 1 else [0]]

    built = {name: part(whole[name]) for name in (structure.STRUCTURE, *(k.name for k in keys))}
    arrays = {structure.YEARS_LEFT: whole[structure.YEARS_LEFT], **built, **kept}
    raws: dict[Key, Floats] = {}
    inputs = {}
    for key in keys:
        shape = built[key.name].shape
        if key.name in kept:
            arrays[key.name] = kept[key.name].reshape(*shape[:-1], -1)
        elif isinstance(key.rule, Term):
            raws[key] = np.broadcast_to(evaluate(key.rule, arrays), shape)
            arrays[key.name] = repaired(key, raws[key])
        else:
            inputs[key.name] = whole[key.name][in_years]
            if key.name in averaged:
                arrays[key.name] = np.broadcast_to(interval(inputs[key.name])[..., :1], shape)
    findings = _still_true(ours.findings, {key.name for key in raws}, kept, years)
    findings += BrokenCells(ours.selection, arrays, raws, years).findings()
    return Derived(years, draws, built, arrays, inputs, findings)


def _still_true(
    findings: Sequence[Finding], derived: set[str], kept: Collection[str], years: Sequence[int]
) -> list[Finding]:
    return [
        one
        for one in findings
        if one.key not in kept and (one.year is None or one.year in years)
        if not (one.kind in _OF_FORMULAS and one.key in derived)
        if one.kind != "cfr_sum_above_one"
    ]

"""Which frames and documents an artifact stores, and the index of each."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perbirth._artifact.frames import Axes, Frame, Label, Stored
from perbirth._errors import InputError
from perbirth._model import gbd, needs, structure
from perbirth._model.causes import SBR
from perbirth._model.declaration import Cause
from perbirth._model.estimates import Inputs
from perbirth._model.formulas import Key
from perbirth._model.reference import Pairs
from perbirth._text import suggestion
from perbirth._transform.evaluate import LIFE_EDGES, life_expectancy
from perbirth._transform.parameters import Parameters

_AGES = ("age_start", "age_end")
_YEARS = ("year_start", "year_end")
LEVELS = ("sex", *_AGES, *_YEARS)


def _rows(
    years: Sequence[int], starts: Sequence[float] = gbd.AGE_STARTS
) -> list[tuple[Label, ...]]:
    return [
        ("Female", start, gbd.age_end(start), year, year + 1) for start in starts for year in years
    ]


@lru_cache(maxsize=32)
def _draw_axes(
    years: tuple[int, ...],
    draws: tuple[int, ...],
    level: str,
    types: tuple[str, ...],
    starts: tuple[float, ...],
) -> Axes:
    columns = tuple(f"draw_{number}" for number in draws)
    if not types:
        return Axes(LEVELS, tuple(_rows(years, starts)), columns)
    rows = tuple((*row, case_type) for row in _rows(years) for case_type in types)
    return Axes((*LEVELS, level), rows, columns)


def axes_of(
    key: Key, years: tuple[int, ...], draws: tuple[int, ...], by_draw: bool = False
) -> Axes:
    """Return a key's index and columns. The SBR has draws only where a merge kept a host's."""
    if key is SBR:
        columns = tuple(f"draw_{number}" for number in draws) if by_draw else ("value",)
        return Axes(_YEARS, tuple((year, year + 1) for year in years), columns)
    level = f"{key.name.split('.')[1]}_case_type" if key.case_types else ""
    return _draw_axes(years, draws, level, key.case_types, key.age_starts)


def population_axes(name: str, years: Sequence[int], columns: tuple[str, ...]) -> Axes:
    return Axes(("location", *LEVELS), tuple((name, *row) for row in _rows(years)), columns)


_LIFE_AXES = Axes(_AGES, tuple(pairwise(LIFE_EDGES.tolist())), ("value",))


@lru_cache(maxsize=4)
def life_frame(table: Pairs) -> Frame:
    return Frame(_LIFE_AXES, life_expectancy(table)[:, None])


def as_rows(array: NDArray[Any]) -> NDArray[Any]:
    """Turn (year, age, draw) into a frame's rows, which are sorted by age before year."""
    return array.swapaxes(0, 1).reshape(-1, array.shape[-1])


def _no_columns(axes: Axes) -> Frame:
    return Frame(axes, np.empty((len(axes.rows), 0)))


def fixed_contents(
    name: str, years: Sequence[int], causes: Sequence[Cause], life_table: Pairs
) -> Stored:
    """Return the keys that follow from the settings and the location's name alone."""
    bins = tuple(
        (start, start + gbd.AGE_WIDTH, gbd.age_label(start).replace("-", " to "))
        for start in gbd.AGE_STARTS
    )
    return {
        structure.LOCATIONS: [name],
        structure.LOCATION: name,
        structure.DIMENSIONS: _no_columns(population_axes(name, years, ())),
        structure.AGE_BINS: _no_columns(Axes((*_AGES, "age_group_name"), bins, ())),
        structure.LIFE_EXPECTANCY: life_frame(life_table),
        **{key: dict(value) for cause in causes for key, value in cause.documents.items()},
    }


def stored_values(
    inputs: Inputs, causes: Sequence[Cause], parameters: Parameters, life_table: Pairs
) -> Stored:
    name, years = inputs.location.name, inputs.years
    stored = fixed_contents(name, years, causes, life_table)
    axes = {structure.STRUCTURE: population_axes(name, years, ("value",))}
    axes |= {key.name: axes_of(key, years, inputs.draws) for key in needs.keys_of(causes)}
    for key, array in parameters.arrays.items():
        stored[key] = Frame(axes[key], as_rows(array))
    return stored


def add_aliases(stored: Stored, aliases: Mapping[str, str]) -> None:
    originals = list(stored)
    for new, existing in aliases.items():
        if existing not in originals:
            raise InputError(
                f"aliases: '{existing}' is not a key of this artifact."
                + (suggestion(existing, originals) or " Select its cause, or drop the alias.")
            )
        for key in [*stored, *needs.KEYS]:
            if f"{key}.".startswith(f"{new}.") or new.startswith(f"{key}."):
                raise InputError(f"aliases: '{new}' collides with the key '{key}'. Rename it.")
        stored[new] = stored[existing]

"""Whether an artifact's keys are all there, share index and draws, and hold values in range."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perbirth._arrays import Mask
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Axes, Frame, unloadable
from perbirth._artifact.keys import axes_of, fixed_contents, population_axes
from perbirth._artifact.provenance import as_table
from perbirth._model import gbd, structure
from perbirth._text import counted

_ANY_FINITE = float(np.finfo(np.float64).max)


@dataclass(frozen=True, kw_only=True)
class Damage:
    """What keeps a key from being used."""

    key: str
    problem: str

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}."


class _Shape(NamedTuple):
    axes: Axes
    highest: float


def cell_in_words(frame: Frame, row: int, column: int) -> str:
    labels = dict(zip(frame.axes.levels, frame.axes.rows[row], strict=True))
    words = []
    if "year_start" in labels:
        words.append(str(labels["year_start"]))
    if "age_start" in labels:
        start = float(labels["age_start"])
        # The life table has no years, and its rows are not age groups.
        words.append(f"age {gbd.age_label(start) if 'year_start' in labels else start}")
    words += [str(label) for level, label in labels.items() if level.endswith("_case_type")]
    if frame.axes.draws:
        words.append(frame.axes.columns[column])
    return ", ".join(words)


def first_cell(frame: Frame, affected: Mask) -> tuple[tuple[int, int], str]:
    """Return where the first affected cell is, as indices and in words."""
    row, column = np.argwhere(affected)[0].tolist()
    words = cell_in_words(frame, row, column)
    others = int(affected.sum()) - 1
    if others:
        words += f" (and {counted(others, 'more cell')})"
    return (row, column), words


def expected_fixed(artifact: Contents) -> dict[str, object]:
    """Return the keys that follow from the provenance alone, as it gives them."""
    life_table = as_table(artifact.provenance.settings.life_table)
    fixed = fixed_contents(artifact.location, artifact.years, artifact.selection, life_table)
    of_host = artifact.left_out | artifact.kept
    return {name: value for name, value in fixed.items() if name not in of_host}


def _expected_shapes(artifact: Contents, fixed: dict[str, object]) -> dict[str, _Shape]:
    shapes = {
        name: _Shape(value.axes, _ANY_FINITE)
        for name, value in fixed.items()
        if isinstance(value, Frame)
    }
    population = population_axes(artifact.location, artifact.years, ("value",))
    shapes[structure.STRUCTURE] = _Shape(population, _ANY_FINITE)
    for key in artifact.keys:
        kept = artifact.stored.get(key.name) if key.name in artifact.kept else None
        by_draw = isinstance(kept, Frame) and bool(kept.axes.draws)
        axes = axes_of(key, artifact.years, artifact.draws, by_draw)
        shapes[key.name] = _Shape(axes, 1 if key.unit.at_most_one else _ANY_FINITE)
    return shapes


def _problem_of_frame(value: object, shape: _Shape) -> str | None:
    axes = shape.axes
    if not isinstance(value, Frame):
        return "is not a frame"
    if value.has_text:
        return "holds text"
    if (value.axes.levels, value.axes.rows) != (axes.levels, axes.rows):
        return f"its index is not the artifact's sorted {', '.join(axes.levels)}"
    if value.axes.columns != axes.columns:
        return f"its columns are not the artifact's {len(axes.columns)}, in order"
    values = value.values
    if not values.size or 0 <= values.min() <= values.max() <= shape.highest:
        return None
    is_in_range = (values >= 0) & (values <= shape.highest)
    cell, words = first_cell(value, ~is_in_range)
    limits = "from 0 to 1" if shape.highest == 1 else "finite and not negative"
    return f"is {values[cell]:g} at {words}, and must be {limits}"


def damage_in(artifact: Contents) -> Iterator[Damage]:
    """Yield what is wrong with an artifact whose keys have the shapes that a build gives them."""
    fixed = expected_fixed(artifact)
    shapes = _expected_shapes(artifact, fixed)
    aliases = [name for name in artifact.aliases if name not in artifact.left_out]
    names = [*structure.STRUCTURE_KEYS, *fixed, *shapes, *aliases, *sorted(artifact.kept)]
    not_loadable = unloadable(artifact.stored)
    for name in dict.fromkeys(names):
        problem = None
        if name not in artifact.stored:
            problem = "is missing"
        elif name in shapes:
            problem = _problem_of_frame(artifact.stored[name], shapes[name])
        if problem:
            yield Damage(key=name, problem=problem)
        if name in not_loadable:
            yield Damage(key=name, problem=not_loadable[name])

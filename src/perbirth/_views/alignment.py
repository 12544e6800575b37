"""Holding two frames against each other, on the rows and columns that they share."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats
from perbirth._artifact.frames import Frame, Label
from perbirth._model import gbd
from perbirth._text import counted, listing, spans

_YEAR_LEVELS = ("year_start", "year_end")
_Row = tuple[Label, ...]


@dataclass(frozen=True)
class Move:
    """A key's largest relative change. It is infinite from zero, or where it has no size."""

    key: str
    relative_change: float
    a: Any = None
    b: Any = None
    year: int | None = None
    age: str | None = None
    column: str | None = None
    cells: int | None = None  # how many moved by more than the tolerance
    note: str | None = None


class Aligned(NamedTuple):
    levels: tuple[str, ...]
    rows: Sequence[_Row]
    columns: Sequence[str]
    a: NDArray[Any]
    b: NDArray[Any]
    left_out: tuple[str, ...] = ()  # what could not be compared value by value


def _by_labels(frame: Frame, levels: Sequence[str]) -> dict[_Row, list[int]]:
    columns = [frame.axes.level(name) for name in levels]
    found = defaultdict(list)
    for position in range(len(frame.axes.rows)):
        found[tuple(column[position] for column in columns)].append(position)
    return found


def _only_in(
    what: str, a: Collection[Any], b: Collection[Any], name: Callable[[list[Any]], str]
) -> Iterator[str]:
    for side, own, other in (("A", a, set(b)), ("B", b, set(a))):
        if extra := [one for one in own if one not in other]:
            yield f"{counted(len(extra), what)} only in {side}{name(extra)}"


def _columns(
    a: Frame, b: Frame, as_means: bool
) -> tuple[list[str], NDArray[Any], NDArray[Any], list[str]]:
    """The shared columns, both frames' values in them, and what that leaves out."""
    shared = [name for name in a.axes.columns if name in b.axes.position]
    can_average = all(
        (one.axes.draws or len(one.axes.columns) == 1) and not one.has_text for one in (a, b)
    )
    if (a.axes.draws or b.axes.draws) and can_average and (as_means or not shared):
        old, new = (one.values.mean(axis=1, keepdims=True) for one in (a, b))
        return ["mean"], old, new, ["the draws, of which only the means are compared"]
    if a.axes.draws and b.axes.draws:
        left_out = _only_in("draw", a.axes.draws, b.axes.draws, lambda draws: f" ({spans(draws)})")
    else:
        left_out = _only_in(
            "column", a.axes.columns, b.axes.columns, lambda names: f" ({listing(names, 4)})"
        )
    old, new = (one.values[:, [one.axes.position[name] for name in shared]] for one in (a, b))
    return shared, old, new, list(left_out)


def align(a: Frame, b: Frame, across_years: bool) -> Aligned | None:
    """``None`` where their indexes have nothing in common. ``across_years`` averages the years."""
    if a.axes == b.axes:
        return Aligned(a.axes.levels, a.axes.rows, a.axes.columns, a.values, b.values)
    across_years = across_years and not (a.has_text or b.has_text)
    # Two places are compared with each other, so the place's name is no part of a row's label.
    ignored = {"location", *(_YEAR_LEVELS if across_years else ())}
    levels = tuple(name for name in a.axes.levels if name not in ignored)
    if set(levels) != set(b.axes.levels) - ignored:
        return None
    columns, old, new, left_out = _columns(a, b, across_years)
    first, second = _by_labels(a, levels), _by_labels(b, levels)
    shared = [row for row in first if row in second]
    left_out += _only_in("row", first, second, lambda rows: "")
    if not shared:
        return None
    if across_years:
        old, new = (
            np.array([values[at[row]].mean(axis=0) for row in shared])
            for values, at in ((old, first), (new, second))
        )
        return Aligned(levels, shared, columns, old, new, tuple(left_out))
    if any(len(first[row]) != len(second[row]) for row in shared):
        return None
    rows = [row for row in shared for _ in first[row]]
    old, new = (
        values[[p for row in shared for p in at[row]]]
        for values, at in ((old, first), (new, second))
    )
    return Aligned(levels, rows, columns, old, new, tuple(left_out))


def relative_changes(before: NDArray[Any], after: NDArray[Any]) -> Floats:
    """Infinite from zero, and between values that are not both numbers."""
    if object in (before.dtype, after.dtype):
        as_number = np.vectorize(
            lambda one: one if isinstance(one, int | float) else np.nan, [float]
        )
        old, new = as_number(before), as_number(after)
        is_text = np.isnan(old) | np.isnan(new)
        differs = before.astype(str) != after.astype(str)
        return np.where(is_text, np.where(differs, np.inf, 0.0), relative_changes(old, new))
    with np.errstate(all="ignore"):
        change: Floats = (after - before) / np.abs(before)
    if (unknown := np.isnan(change)).any():
        equal = (before == after) | (np.isnan(before) & np.isnan(after))
        change[unknown] = np.where(equal[unknown], 0.0, np.inf)
    return change


def largest_move(key: str, aligned: Aligned, rtol: float) -> Move | None:
    if not aligned.a.size:
        return None
    change = relative_changes(aligned.a, aligned.b)
    size = np.abs(change)
    row, column = divmod(int(size.argmax()), size.shape[1])
    if not size[row, column] > rtol:
        return None
    labels: dict[str, Any] = dict(zip(aligned.levels, aligned.rows[row], strict=True))
    start = labels.get("age_start")
    return Move(
        key,
        float(change[row, column]),
        aligned.a.item(row, column),
        aligned.b.item(row, column),
        labels.get("year_start"),
        gbd.age_group(labels) or (None if start is None else str(start)),
        aligned.columns[column],
        int(np.count_nonzero(size > rtol)),
    )

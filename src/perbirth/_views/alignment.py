"""Holding two frames against each other, on the rows and columns that they share."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perbirth._arrays import Floats
from perbirth._artifact.frames import Frame, Label
from perbirth._model import gbd
from perbirth._text import counted, listing, spans

_YEAR_LEVELS = ("year_start", "year_end")
_RowLabels = tuple[Label, ...]
# Where in a frame the rows with the same labels are.
_RowPositions = dict[_RowLabels, list[int]]


@dataclass(frozen=True, kw_only=True)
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


@dataclass(frozen=True, kw_only=True)
class AlignedFrames:
    """The values of two frames, on the same rows and columns."""

    levels: tuple[str, ...]
    rows: Sequence[_RowLabels]
    columns: Sequence[str]
    old: NDArray[Any]
    new: NDArray[Any]
    left_out: tuple[str, ...] = ()  # what could not be compared value by value


@dataclass(frozen=True, kw_only=True)
class _SharedColumns:
    """The columns that two frames share, with all the rows of each."""

    names: list[str]
    old: NDArray[Any]
    new: NDArray[Any]
    left_out: list[str]


def align(old: Frame, new: Frame, across_years: bool) -> AlignedFrames | None:
    """Return what two frames share, or ``None`` if their indexes have nothing in common.

    With ``across_years``, each frame is averaged over its years and its draws.
    """
    if old.axes == new.axes:
        axes = old.axes
        return AlignedFrames(
            levels=axes.levels, rows=axes.rows, columns=axes.columns, old=old.values, new=new.values
        )
    if old.has_text or new.has_text:
        across_years = False
    levels = _compared_levels(old, across_years)
    if set(levels) != set(_compared_levels(new, across_years)):
        return None
    return _align_on(levels, old, new, across_years)


def _compared_levels(frame: Frame, across_years: bool) -> tuple[str, ...]:
    # Two places are compared with each other, so the place's name is no part of a row's label.
    ignored = {"location"}
    if across_years:
        ignored.update(_YEAR_LEVELS)
    return tuple(level for level in frame.axes.levels if level not in ignored)


def _align_on(
    levels: tuple[str, ...], old: Frame, new: Frame, across_years: bool
) -> AlignedFrames | None:
    old_positions = _row_positions(old, levels)
    new_positions = _row_positions(new, levels)
    shared = [row for row in old_positions if row in new_positions]
    if not shared:
        return None
    if across_years:
        rows = shared
        take_rows = _averaged_rows
    elif all(len(old_positions[row]) == len(new_positions[row]) for row in shared):
        rows = [row for row in shared for _ in old_positions[row]]
        take_rows = _picked_rows
    else:
        return None

    columns = _shared_columns(old, new, as_means=across_years)
    lone_rows = _only_in_one(old_positions, new_positions)
    rows_left_out = [
        f"{counted(len(lone), 'row')} only in {side}" for side, lone in lone_rows.items()
    ]
    return AlignedFrames(
        levels=levels,
        rows=rows,
        columns=columns.names,
        old=take_rows(columns.old, old_positions, shared),
        new=take_rows(columns.new, new_positions, shared),
        left_out=(*columns.left_out, *rows_left_out),
    )


def _row_positions(frame: Frame, levels: Sequence[str]) -> _RowPositions:
    labels_by_level = [frame.axes.level(level) for level in levels]
    positions = defaultdict(list)
    for position in range(len(frame.axes.rows)):
        row = tuple(labels[position] for labels in labels_by_level)
        positions[row].append(position)
    return positions


def _averaged_rows(
    values: NDArray[Any], positions: _RowPositions, rows: Sequence[_RowLabels]
) -> NDArray[Any]:
    return np.array([values[positions[row]].mean(axis=0) for row in rows])


def _picked_rows(
    values: NDArray[Any], positions: _RowPositions, rows: Sequence[_RowLabels]
) -> NDArray[Any]:
    return values[[position for row in rows for position in positions[row]]]


def _only_in_one(old: Collection[Any], new: Collection[Any]) -> dict[str, list[Any]]:
    """Return what only one side has, under "A" or "B". A side with nothing is left out."""
    shared = set(old).intersection(new)
    by_side = {
        "A": [label for label in old if label not in shared],
        "B": [label for label in new if label not in shared],
    }
    return {side: labels for side, labels in by_side.items() if labels}


def _shared_columns(old: Frame, new: Frame, as_means: bool) -> _SharedColumns:
    """Return the shared columns, or the means of the draws if there are none or it is asked."""
    names = [name for name in old.axes.columns if name in new.axes.position]
    if _can_compare_means(old, new) and (as_means or not names):
        return _SharedColumns(
            names=["mean"],
            old=old.values.mean(axis=1, keepdims=True),
            new=new.values.mean(axis=1, keepdims=True),
            left_out=["the draws, of which only the means are compared"],
        )
    return _SharedColumns(
        names=names,
        old=old.values[:, [old.axes.position[name] for name in names]],
        new=new.values[:, [new.axes.position[name] for name in names]],
        left_out=_columns_left_out(old, new),
    )


def _can_compare_means(old: Frame, new: Frame) -> bool:
    has_draws = bool(old.axes.draws or new.axes.draws)
    return has_draws and is_one_quantity(old) and is_one_quantity(new)


def is_one_quantity(frame: Frame) -> bool:
    """Return whether a frame holds one number in each row, or draws of one."""
    return not frame.has_text and (bool(frame.axes.draws) or len(frame.axes.columns) == 1)


def _columns_left_out(old: Frame, new: Frame) -> list[str]:
    if old.axes.draws and new.axes.draws:
        return [
            f"{counted(len(draws), 'draw')} only in {side} ({spans(draws)})"
            for side, draws in _only_in_one(old.axes.draws, new.axes.draws).items()
        ]
    return [
        f"{counted(len(names), 'column')} only in {side} ({listing(names, 4)})"
        for side, names in _only_in_one(old.axes.columns, new.axes.columns).items()
    ]


def relative_changes(before: NDArray[Any], after: NDArray[Any]) -> Floats:
    """Return each cell's relative change.

    It is infinite from zero, and between differing values that are not both numbers.
    """
    if object in (before.dtype, after.dtype):
        return _changes_with_text(before, after)
    with np.errstate(all="ignore"):
        change: Floats = (after - before) / np.abs(before)
    is_undefined = np.isnan(change)
    if is_undefined.any():
        is_equal = (before == after) | (np.isnan(before) & np.isnan(after))
        change[is_undefined] = np.where(is_equal[is_undefined], 0.0, np.inf)
    return change


def _changes_with_text(before: NDArray[Any], after: NDArray[Any]) -> Floats:
    as_numbers = np.vectorize(_number_or_nan, otypes=[float])
    numbers_before = as_numbers(before)
    numbers_after = as_numbers(after)
    is_text = np.isnan(numbers_before) | np.isnan(numbers_after)
    text_changes = np.where(before.astype(str) != after.astype(str), np.inf, 0.0)
    return np.where(is_text, text_changes, relative_changes(numbers_before, numbers_after))


def _number_or_nan(cell: object) -> float:
    return cell if isinstance(cell, int | float) else np.nan


def largest_move(key: str, aligned: AlignedFrames, rtol: float) -> Move | None:
    """Return the cell that changed most, or ``None`` if none changed by more than ``rtol``."""
    if not aligned.old.size:
        return None
    change = relative_changes(aligned.old, aligned.new)
    size = np.abs(change)
    row, column = divmod(int(size.argmax()), size.shape[1])
    if not size[row, column] > rtol:
        return None
    labels: dict[str, Any] = dict(zip(aligned.levels, aligned.rows[row], strict=True))
    return Move(
        key=key,
        relative_change=float(change[row, column]),
        a=aligned.old.item(row, column),
        b=aligned.new.item(row, column),
        year=labels.get("year_start"),
        age=_age_in_words(labels),
        column=aligned.columns[column],
        cells=int(np.count_nonzero(size > rtol)),
    )


def _age_in_words(labels: dict[str, Any]) -> str | None:
    """Return a row's age group, or else its first age, as for a row of the life table."""
    start = labels.get("age_start")
    first_age = None if start is None else str(start)
    return gbd.age_group(labels) or first_age

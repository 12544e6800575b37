"""What differs between two artifacts, or two folders of them."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from perbirth._arrays import Floats
from perbirth._artifact.contents import Contents
from perbirth._artifact.frames import Frame, Label, Opaque
from perbirth._artifact.provenance import Provenance
from perbirth._artifact.reading import artifact_paths, read_artifact
from perbirth._errors import InputError
from perbirth._model import gbd, structure
from perbirth._text import spans

# These describe the values, and their differences are reported in other ways.
_BOOKKEEPING = {structure.KEYSPACE, structure.PROVENANCE, structure.FINDINGS, structure.LOCATIONS}
_YEAR_LEVELS = {"year_start", "year_end"}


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


@dataclass
class Difference:
    a: str
    b: str
    compared: str = "draws"
    notes: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    moved: list[Move] = field(default_factory=list)
    years_in_one_only: list[int] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    settings: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def same(self) -> bool:
        return not (self.added or self.removed or self.moved or self.years_in_one_only)


@dataclass(frozen=True)
class Differences:
    pairs: list[Difference]
    only_in_a: list[str]
    only_in_b: list[str]

    @property
    def same(self) -> bool:
        return not (self.only_in_a or self.only_in_b) and all(pair.same for pair in self.pairs)


def _comparable(
    frame: Frame, means: bool, years: set[int] | None
) -> dict[tuple[tuple[str, Label], ...], Floats]:
    """Rows by their labels. With ``years`` only those are kept; with none, years are averaged."""
    ignored = {"location"} | (_YEAR_LEVELS if years == set() else set())
    values = (
        frame.values.mean(axis=1, keepdims=True) if means and frame.axes.draws else frame.values
    )
    rows = defaultdict(list)
    for labels, row in zip(frame.axes.rows, values, strict=True):
        named = dict(zip(frame.axes.levels, labels, strict=True))
        if not years or named.get("year_start", min(years)) in years:
            rows[tuple(item for item in named.items() if item[0] not in ignored)].append(row)
    return {
        labels: np.mean(group, axis=0) if years == set() else np.concatenate(group)
        for labels, group in rows.items()
    }


def _move(
    key: str, a: Frame, b: Frame, means: bool, years: set[int] | None, rtol: float
) -> Move | None:
    if a.axes == b.axes and np.array_equal(a.values, b.values, equal_nan=True):
        return None
    means = bool(a.axes.draws and b.axes.draws) and (means or a.axes.draws != b.axes.draws)
    old, new = _comparable(a, means, years), _comparable(b, means, years)
    shapes = {len(row) for row in (*old.values(), *new.values())}
    if (
        old.keys() != new.keys()
        or len(shapes) > 1
        or not (means or a.axes.columns == b.axes.columns)
    ):
        return Move(key, np.inf, note="the index or the columns differ")
    before, after = np.array(list(old.values())), np.array([new[labels] for labels in old])
    with np.errstate(all="ignore"):
        change = (after - before) / np.abs(before)
    equal = (before == after) | (np.isnan(before) & np.isnan(after))
    change = np.where(equal, 0.0, np.where(np.isnan(change), np.inf, change))
    if not (moved := np.abs(change) > rtol).any():
        return None
    row, column = np.unravel_index(np.abs(change).argmax(), change.shape)
    labels: dict[str, Any] = dict(list(old)[row])
    start = labels.get("age_start")
    return Move(
        key,
        float(change[row, column]),
        float(before[row, column]),
        float(after[row, column]),
        labels.get("year_start"),
        gbd.age_group(labels) or (None if start is None else str(start)),
        "mean" if means else a.axes.columns[column % len(a.axes.columns)],
        int(moved.sum()),
    )


def _provenance(difference: Difference, a: Provenance, b: Provenance) -> None:
    old: dict[str, set[str | None]] = defaultdict(set)
    new: dict[str, set[str | None]] = defaultdict(set)
    for hashes, record in ((old, a), (new, b)):
        for one in record.inputs:
            hashes[one.name].add(one.sha256)
    for name in sorted({*old, *new}):
        if old.get(name) != new.get(name):
            difference.inputs[name] = (
                "added" if name not in old else "changed" if name in new else "removed"
            )
    extra = ("perbirth_version", "location_id", "release_id")
    first, second = (
        record.settings.model_dump() | {name: getattr(record, name) for name in extra}
        for record in (a, b)
    )
    for name in first | second:
        if first.get(name) != second.get(name):
            difference.settings[name] = [first.get(name), second.get(name)]


def compare(a: Contents, b: Contents, rtol: float) -> Difference:
    difference = Difference(str(a.path), str(b.path))
    years = None if a.years == b.years else set(a.years) & set(b.years)
    if a.draws != b.draws:
        difference.notes.append(f"The draws differ ({spans(a.draws)} and {spans(b.draws)}).")
    if years is not None:
        how = f"those of {spans(years)}" if years else "averages over each one's years"
        difference.notes.append(
            f"The years differ ({spans(a.years)} and {spans(b.years)}); the values are {how}."
        )
        difference.years_in_one_only = sorted(set(a.years) ^ set(b.years)) if years else []
    if means := bool(difference.notes):
        difference.compared = "means"
        difference.notes.append("Means over the draws are compared.")

    difference.added = [key for key in b.stored if key not in a.stored]
    difference.removed = [key for key in a.stored if key not in b.stored]
    for key in (key for key in a.stored if key in b.stored and key not in _BOOKKEEPING):
        old, new = a.stored[key], b.stored[key]
        move = None
        if isinstance(old, Frame) and isinstance(new, Frame):
            move = _move(key, old, new, means, years, rtol)
        elif isinstance(old, Opaque) and isinstance(new, Opaque):
            difference.notes.append(f"{key} was not compared: {old.reason}.")
        elif any(isinstance(value, Frame | Opaque) for value in (old, new)):
            move = Move(key, np.inf, note="it is of another kind")
        elif old != new:
            move = Move(key, np.inf, old, new, note="differs")
        difference.moved += [move] if move else []
    difference.moved.sort(key=lambda move: -abs(move.relative_change))
    _provenance(difference, a.provenance, b.provenance)
    return difference


def compare_paths(a: Path, b: Path, rtol: float) -> Differences:
    if a.is_dir() != b.is_dir() and a.exists() and b.exists():
        raise InputError(f"{a} and {b} are a file and a folder. Name two artifacts or two folders.")
    if not (a.is_dir() and b.is_dir()):
        # A path that is not there goes first, so that it is the one that the error names.
        first, second = (read_artifact(path) for path in sorted((a, b), key=Path.exists))
        return Differences([compare(first, second, rtol)], [], [])
    old, new = ({path.name: path for path in artifact_paths([folder])} for folder in (a, b))
    pairs = [compare(read_artifact(old[n]), read_artifact(new[n]), rtol) for n in old if n in new]
    pairs.sort(key=lambda pair: -max((abs(move.relative_change) for move in pair.moved), default=0))
    return Differences(pairs, sorted(old.keys() - new), sorted(new.keys() - old))

"""What differs between two artifacts, or two folders of them."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from perbirth._artifact.contents import AnyArtifact, Contents
from perbirth._artifact.frames import Frame, Opaque
from perbirth._artifact.pairing import paired
from perbirth._artifact.provenance import Provenance
from perbirth._artifact.reading import read_any
from perbirth._batch.many_files import all_of
from perbirth._model import structure
from perbirth._text import Progress, spans
from perbirth._views.alignment import Move, align, largest_move, relative_changes

# These describe the values, and their differences are reported in other ways.
_BOOKKEEPING = {structure.KEYSPACE, structure.PROVENANCE, structure.FINDINGS, structure.LOCATIONS}


@dataclass
class Difference:
    a: str
    b: str
    compared: str = "draws"
    notes: list[str] = field(default_factory=list)
    added: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    moved: list[Move] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # by key: what was not compared
    years_in_one_only: list[int] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    settings: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def same(self) -> bool:
        """Only where everything was compared, and is equal."""
        in_one_only = self.added or self.removed or self.years_in_one_only
        return not (in_one_only or self.moved or self.left_out)


@dataclass(frozen=True)
class Differences:
    pairs: list[Difference]
    only_in_a: list[str]
    only_in_b: list[str]

    @property
    def same(self) -> bool:
        return not (self.only_in_a or self.only_in_b) and all(pair.same for pair in self.pairs)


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


def _compare_key(
    difference: Difference, key: str, old: Any, new: Any, across_years: bool, rtol: float
) -> None:
    move, left_out = None, []
    if unread := [one for one in (old, new) if isinstance(one, Opaque)]:
        left_out = [f"everything, since {unread[0].reason}"]
    elif isinstance(old, Frame) and isinstance(new, Frame):
        if aligned := align(old, new, across_years):
            move, left_out = largest_move(key, aligned, rtol), list(aligned.left_out)
        else:
            move = Move(key, np.inf, note="the index differs")
    elif isinstance(old, Frame) or isinstance(new, Frame):
        move = Move(key, np.inf, note="it is of another kind")
    elif type(old) in (int, float) and type(new) in (int, float):
        change = float(relative_changes(np.array([old], float), np.array([new], float))[0])
        move = Move(key, change, old, new) if abs(change) > rtol else None
    elif json.dumps(old, sort_keys=True) != json.dumps(new, sort_keys=True):
        move = Move(key, np.inf, old, new, note="differs")
    difference.moved += [move] if move else []
    difference.left_out |= {key: left_out} if left_out else {}


def compare(a: AnyArtifact, b: AnyArtifact, rtol: float) -> Difference:
    difference = Difference(str(a.path), str(b.path))
    years, draws = set(a.years) & set(b.years), set(a.draws) & set(b.draws)
    across_years = bool(a.years and b.years and not years)
    if a.draws != b.draws:
        difference.notes.append(f"The draws differ ({spans(a.draws)} and {spans(b.draws)}).")
    if a.years != b.years and a.years and b.years:
        how = f"those of {spans(years)}" if years else "averages over each one's years"
        difference.notes.append(
            f"The years differ ({spans(a.years)} and {spans(b.years)}); the values are {how}."
        )
        difference.years_in_one_only = sorted(set(a.years) ^ set(b.years))
    if across_years or (a.draws != b.draws and not draws):
        difference.compared = "means"
        difference.notes.append("Means over the draws are compared.")

    difference.added = [key for key in b.stored if key not in a.stored]
    difference.removed = [key for key in a.stored if key not in b.stored]
    for key, old in a.stored.items():
        if key in b.stored and key not in _BOOKKEEPING:
            _compare_key(difference, key, old, b.stored[key], across_years, rtol)
    difference.moved.sort(key=lambda move: -abs(move.relative_change))
    if isinstance(a, Contents) and isinstance(b, Contents):
        _provenance(difference, a.provenance, b.provenance)
    return difference


def _compare_files(paths: tuple[Path, Path], rtol: float) -> Difference:
    return compare(read_any(paths[0]), read_any(paths[1]), rtol)


def compare_paths(
    a: Path, b: Path, rtol: float, jobs: int | None, progress: Progress
) -> Differences:
    paths, only_in_a, only_in_b = paired(a, b)
    pairs = []
    for pair in all_of(partial(_compare_files, rtol=rtol), paths, jobs) if paths else ():
        pairs.append(pair)
        progress(
            f"{Path(pair.a).name}: {'the same' if pair.same else 'differs'}", len(pairs), len(paths)
        )
    pairs.sort(key=lambda pair: -max((abs(move.relative_change) for move in pair.moved), default=0))
    return Differences(pairs, only_in_a, only_in_b)

"""What differs between two artifacts, or two folders of them."""

import json
import logging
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
from perbirth._batch.many_files import Failed, failure_lines, for_each, results_or_raise
from perbirth._model import structure
from perbirth._text import Progress, spans
from perbirth._views.alignment import Move, align, largest_move, relative_changes

log = logging.getLogger("perbirth")
# These describe the values, and their differences are reported in other ways.
_BOOKKEEPING = {structure.KEYSPACE, structure.PROVENANCE, structure.FINDINGS, structure.LOCATIONS}


@dataclass
class Difference:
    """What differs between the artifacts at the paths ``a`` and ``b``."""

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
        """Whether everything was compared, and is equal."""
        in_one_only = self.added or self.removed or self.years_in_one_only
        return not (in_one_only or self.moved or self.left_out)


@dataclass(frozen=True)
class Differences:
    """What differs between two folders of artifacts."""

    pairs: list[Difference]
    only_in_a: list[str]
    only_in_b: list[str]

    @property
    def same(self) -> bool:
        return not (self.only_in_a or self.only_in_b) and all(pair.same for pair in self.pairs)


@dataclass(frozen=True, kw_only=True)
class _KeyDifference:
    move: Move | None = None
    left_out: tuple[str, ...] = ()


def compare_paths(
    old: Path, new: Path, rtol: float, jobs: int | None, progress: Progress
) -> Differences:
    """Return what differs between two files or folders, with the largest change first."""
    paths, only_in_a, only_in_b = paired(old, new)
    _warn_of_unreadable([*(old / name for name in only_in_a), *(new / name for name in only_in_b)])
    pairs = []
    if paths:
        for pair in results_or_raise(partial(_compare_files, rtol=rtol), paths, jobs):
            pairs.append(pair)
            verdict = "the same" if pair.same else "differs"
            progress(f"{Path(pair.a).name}: {verdict}", len(pairs), len(paths))
    pairs.sort(key=lambda pair: -_largest_change(pair))
    return Differences(pairs, only_in_a, only_in_b)


def _warn_of_unreadable(unpaired: list[Path]) -> None:
    """Name the files that cannot be read, since that may be why they have no partner."""
    results = zip(unpaired, for_each(read_any, unpaired, jobs=1), strict=True)
    failures = [(path, result) for path, result in results if isinstance(result, Failed)]
    for line in failure_lines(failures):
        log.warning("%s", line)


def _largest_change(difference: Difference) -> float:
    return max((abs(move.relative_change) for move in difference.moved), default=0)


def _compare_files(paths: tuple[Path, Path], rtol: float) -> Difference:
    old, new = results_or_raise(read_any, paths, jobs=1)
    difference = Difference(str(old.path), str(new.path))
    _add_years_and_draws(difference, old, new)
    difference.added = [key for key in new.stored if key not in old.stored]
    difference.removed = [key for key in old.stored if key not in new.stored]
    _add_shared_keys(difference, old, new, rtol)
    if isinstance(old, Contents) and isinstance(new, Contents):
        difference.inputs = _changed_inputs(old.provenance, new.provenance)
        difference.settings = _changed_settings(old.provenance, new.provenance)
    return difference


def _have_other_years(old: AnyArtifact, new: AnyArtifact) -> bool:
    """Return whether both have years, and share none."""
    return bool(old.years and new.years) and set(old.years).isdisjoint(new.years)


def _add_years_and_draws(difference: Difference, old: AnyArtifact, new: AnyArtifact) -> None:
    """Note how the years and the draws differ, and what is therefore compared."""
    draws_differ = old.draws != new.draws
    if draws_differ:
        difference.notes.append(f"The draws differ ({spans(old.draws)} and {spans(new.draws)}).")
    if old.years and new.years and old.years != new.years:
        difference.notes.append(_note_on_years(old.years, new.years))
        difference.years_in_one_only = sorted(set(old.years) ^ set(new.years))
    have_other_draws = draws_differ and set(old.draws).isdisjoint(new.draws)
    if have_other_draws or _have_other_years(old, new):
        difference.compared = "means"
        difference.notes.append("Means over the draws are compared.")


def _note_on_years(old: tuple[int, ...], new: tuple[int, ...]) -> str:
    shared = set(old) & set(new)
    compared = f"those of {spans(shared)}" if shared else "averages over each one's years"
    return f"The years differ ({spans(old)} and {spans(new)}); the values are {compared}."


def _add_shared_keys(
    difference: Difference, old: AnyArtifact, new: AnyArtifact, rtol: float
) -> None:
    across_years = _have_other_years(old, new)
    shared = [key for key in old.stored if key in new.stored and key not in _BOOKKEEPING]
    for key in shared:
        of_key = _compare_key(key, old.stored[key], new.stored[key], across_years, rtol)
        if of_key.move:
            difference.moved.append(of_key.move)
        if of_key.left_out:
            difference.left_out[key] = list(of_key.left_out)
    difference.moved.sort(key=lambda move: -abs(move.relative_change))


def _compare_key(key: str, old: Any, new: Any, across_years: bool, rtol: float) -> _KeyDifference:
    for value in (old, new):
        if isinstance(value, Opaque):
            return _KeyDifference(left_out=(f"everything, since {value.reason}",))
    if isinstance(old, Frame) != isinstance(new, Frame):
        return _incomparable(key, "it is of another kind")
    if not isinstance(old, Frame):
        return _KeyDifference(move=_move_of_json(key, old, new, rtol))
    aligned = align(old, new, across_years)
    if aligned is None:
        return _incomparable(key, "the index differs")
    return _KeyDifference(move=largest_move(key, aligned, rtol), left_out=aligned.left_out)


def _incomparable(key: str, reason: str) -> _KeyDifference:
    return _KeyDifference(move=Move(key=key, relative_change=np.inf, note=reason))


def _move_of_json(key: str, old: Any, new: Any, rtol: float) -> Move | None:
    # The types are compared exactly, since True and False would pass for numbers.
    if type(old) in (int, float) and type(new) in (int, float):
        change = float(relative_changes(np.array([old], float), np.array([new], float))[0])
        return Move(key=key, relative_change=change, a=old, b=new) if abs(change) > rtol else None
    if json.dumps(old, sort_keys=True) == json.dumps(new, sort_keys=True):
        return None
    return Move(key=key, relative_change=np.inf, a=old, b=new, note="differs")


def _changed_inputs(old: Provenance, new: Provenance) -> dict[str, str]:
    """Return by its name whether an input file was added, removed or changed."""
    old_hashes = _hashes_by_name(old)
    new_hashes = _hashes_by_name(new)
    changes = {}
    for name in sorted({*old_hashes, *new_hashes}):
        if name not in old_hashes:
            changes[name] = "added"
        elif name not in new_hashes:
            changes[name] = "removed"
        elif old_hashes[name] != new_hashes[name]:
            changes[name] = "changed"
    return changes


def _hashes_by_name(provenance: Provenance) -> dict[str, set[str | None]]:
    hashes = defaultdict(set)
    for file in provenance.inputs:
        hashes[file.name].add(file.sha256)
    return hashes


def _changed_settings(old: Provenance, new: Provenance) -> dict[str, list[Any]]:
    """Return the old and the new value of each setting that differs."""
    old_settings = _compared_settings(old)
    new_settings = _compared_settings(new)
    return {
        name: [old_settings.get(name), new_settings.get(name)]
        for name in old_settings | new_settings
        if old_settings.get(name) != new_settings.get(name)
    }


def _compared_settings(provenance: Provenance) -> dict[str, Any]:
    return provenance.settings.model_dump() | {
        "perbirth_version": provenance.perbirth_version,
        "location_id": provenance.location_id,
        "release_id": provenance.release_id,
    }

"""What an artifact's keys hold: frames, kept as plain arrays, and JSON documents."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from perbirth._model.structure import KEYSPACE

if TYPE_CHECKING:
    import pandas as pd

Label = str | int | float


@dataclass(frozen=True)
class Axes:
    """A frame's index and columns. Most keys of most locations share one."""

    levels: tuple[str, ...]
    rows: tuple[tuple[Label, ...], ...]
    columns: tuple[str, ...]

    def level(self, name: str) -> list[Any]:
        position = self.levels.index(name)
        return [row[position] for row in self.rows]

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.columns)}

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(json.dumps([self.levels, self.rows, self.columns]).encode()).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def draws(self) -> tuple[int, ...]:
        """The draws' numbers, if all the columns are draws."""
        numbers = []
        for column in self.columns:
            number = column.removeprefix("draw_")
            if number == column or not number.isdecimal():
                return ()
            numbers.append(int(number))
        return tuple(numbers)


@dataclass(frozen=True, eq=False)
class Frame:
    axes: Axes
    values: NDArray[Any]  # (row, column): float64, or objects where another's key holds text
    is_marked: bool = True  # with the attribute without which Vivarium cannot load it

    @property
    def has_text(self) -> bool:
        return self.values.dtype.hasobject

    def to_pandas(self) -> pd.DataFrame:
        import pandas as pd

        index = pd.MultiIndex.from_tuples(self.axes.rows, names=self.axes.levels)
        return pd.DataFrame(
            self.values.copy(),
            index=index if index.nlevels > 1 else index.get_level_values(0),
            columns=list(self.axes.columns),
        ).infer_objects()


@dataclass(frozen=True)
class Opaque:
    """A key that someone else added, in a form that cannot be read safely."""

    reason: str


Stored = dict[str, Any]  # by key: a Frame, an Opaque, or the value of a JSON document


def changed_keys(stored: Stored, checksums: Mapping[str, str]) -> list[str]:
    """Return the keys whose content is no longer what the build wrote."""
    recorded = (key for key in stored if key in checksums)
    return [key for key in recorded if checksum(stored[key]) != checksums[key]]


def unloadable(stored: Stored) -> dict[str, str]:
    """Return by key why Vivarium could not load it, though it is there."""
    listed = stored.get(KEYSPACE)
    reasons = {}
    for key, value in stored.items():
        if not (isinstance(listed, list) and key in listed):
            reasons[key] = f"is not listed in {KEYSPACE}, so Vivarium cannot load it"
        elif isinstance(value, Frame) and not value.is_marked:
            reasons[key] = (
                "lacks the attribute `metadata`, as after DataFrame.to_hdf, so Vivarium cannot "
                "load it. Write it with Artifact.replace"
            )
    return reasons


def checksum(value: object) -> str:
    """Return a hash of the content alone, which survives another program writing it back."""
    if isinstance(value, Frame) and value.has_text:
        digest = hashlib.sha256(value.axes.digest + json.dumps(value.values.tolist()).encode())
    elif isinstance(value, Frame):
        digest = hashlib.sha256(value.axes.digest)
        digest.update(np.ascontiguousarray(value.values, "<f8").reshape(-1).data)
    else:
        digest = hashlib.sha256(json.dumps(value, sort_keys=True).encode())
    return digest.hexdigest()[:16]

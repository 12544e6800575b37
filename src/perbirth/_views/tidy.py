"""What the tables of ``export`` and ``summary`` share: columns, and whom a row is about."""

import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from perbirth._arrays import Floats, Ints
from perbirth._artifact.contents import Contents
from perbirth._messages import Message, said_once
from perbirth._model.places import Location, is_same_place
from perbirth._text import listing

log = logging.getLogger("perbirth")
WHERE = [
    ("location", pa.string()),
    ("location_id", pa.int64()),
    ("year", pa.int64()),
    ("age_start", pa.float64()),
    ("age_end", pa.float64()),
]
Source = Contents | Path


def numbers(values: NDArray[Any], is_whole: bool = False) -> Any:
    """NaN becomes null. ``pa.array`` would load pandas, which is slow."""
    known = np.packbits(~np.isnan(values), bitorder="little")
    data = np.nan_to_num(values).astype(np.int64) if is_whole else np.ascontiguousarray(values)
    kind = pa.int64() if is_whole else pa.float64()
    return pa.Array.from_buffers(kind, len(values), [pa.py_buffer(known), pa.py_buffer(data)])


def texts(known: Sequence[str | None], codes: Ints) -> Any:
    encoded = [(text or "").encode(errors="replace") for text in known]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    is_there = np.packbits([text is not None for text in known], bitorder="little")
    buffers = [pa.py_buffer(one) for one in (is_there, ends, b"".join(encoded))]
    strings = pa.Array.from_buffers(pa.string(), len(known), buffers)
    return strings.take(numbers(codes, is_whole=True))


def where_columns(location: Location, when: Floats) -> list[Any]:
    """``when`` has each row's year, first age and end of its ages."""
    ids = np.full(len(when), np.nan if location.id is None else location.id, np.float64)
    return [
        texts([location.name], np.zeros(len(when), np.int64)),
        numbers(ids, is_whole=True),
        numbers(when[:, 0], is_whole=True),
        numbers(when[:, 1]),
        numbers(when[:, 2]),
    ]


def as_frame(tables: Iterable[Any], schema: Any) -> Any:
    return pa.concat_tables([schema.empty_table(), *tables]).to_pandas()


class Build(NamedTuple):
    """What tells one artifact from another."""

    location: Location
    years: tuple[int, ...]
    path: Path | None
    edited: list[str]

    @classmethod
    def of(cls, artifact: Contents, edited: list[str]) -> "Build":
        location = Location(artifact.provenance.location_id, artifact.location)
        return cls(location, artifact.years, artifact.path, edited)


class Roll:
    """The artifacts so far."""

    def __init__(self) -> None:
        self.builds: list[Build] = []
        self._troubles: list[Message] = []

    def warn(self) -> None:
        for message in said_once(self._troubles):
            log.warning("%s", message)

    def twin_of(self, new: Build) -> Build | None:
        overlapping = (one for one in self.builds if not set(one.years).isdisjoint(new.years))
        return next((one for one in overlapping if is_same_place(one.location, new.location)), None)

    def admit(self, new: Build) -> str:
        """The name for its rows. A second build of a location and year is told from the first."""
        name = new.location.name
        if new.edited:
            self._troubles.append(
                Message(subject=name, text=f"{listing(new.edited, 3)} changed after it was built.")
            )
        if self.twin_of(new):
            name += f" ({new.path or len(self.builds) + 1})"
            twice = "given twice, so the later rows have the file's path beside the location."
            self._troubles.append(Message(subject=new.location.name, text=twice))
        self.builds.append(new)
        return name


def renamed(table: Any, name: str) -> Any:
    return table.set_column(0, table.field(0), texts([name], np.zeros(len(table), np.int64)))

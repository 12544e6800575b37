"""Reading the files of a batch without working out their structure again and again.

A file's skeleton is every byte of it but its data. HDF5 reads two files with the same skeleton in
the same way, so once one has been read, another needs only a comparison and a copy. Nothing is
taken on trust: a file that differs anywhere outside its data is read in full.
"""

import json
import os
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from perbirth._artifact.frames import Axes, Frame, Stored
from perbirth._artifact.hdf import seal
from perbirth._artifact.hdf.reader import BLOCK, TableShape, child, table_shape

_LARGEST_FILE = 1 << 28
_MOST_KEPT = 8


@dataclass
class _Table:
    shape: TableShape
    dtype: np.dtype[np.void]
    length: int
    axes: dict[bytes, Axes] = field(default_factory=dict)  # by the bytes of the index, last seen

    def read(self, data: memoryview) -> Frame:
        rows = np.frombuffer(data, np.uint8).reshape(self.length, -1)
        start = end = 0
        if self.shape.columns:
            start = self.dtype.fields[_VALUES][1]  # type: ignore[index]
            end = start + 8 * len(self.shape.columns)
        labels = rows[:, :start].tobytes() + rows[:, end:].tobytes()
        if (axes := self.axes.get(labels)) is None:
            axes = self.shape.frame(np.frombuffer(data, self.dtype)).axes
            self.axes = {labels: axes}
        return Frame(axes, rows[:, start:end].copy().view("<f8"))


class _Key(NamedTuple):
    start: int
    end: int
    table: _Table | None  # None for a document


class _Skeleton(NamedTuple):
    size: int
    bones: list[tuple[int, bytes]]  # each run of bytes between the data, with its place
    keys: dict[str, _Key]


_VALUES = f"{BLOCK}0"
_known: deque[_Skeleton] = deque(maxlen=_MOST_KEPT)


def image_of(file: IO[bytes]) -> bytes | None:
    """The whole of a file that seems to be as a build wrote it."""
    size = os.fstat(file.fileno()).st_size
    if size > _LARGEST_FILE or seal.digits_in(file, size) is None:
        return None
    file.seek(0)
    return file.read(size)


def read_known(image: bytes) -> Stored | None:
    """``None`` if its skeleton is new, or its data is damaged."""
    for size, bones, keys in tuple(_known):
        if size == len(image) and all(image.startswith(bone, start) for start, bone in bones):
            view = memoryview(image)
            with suppress(ValueError, RecursionError):
                return {
                    name: table.read(view[start:end])
                    if table
                    else json.loads(image[start:end].rstrip(b" "))
                    for name, (start, end, table) in keys.items()
                }
    return None


def _located(node: Any) -> _Key | None:
    """Where a key's data is, if it lies plainly in one piece as our writer lays it."""
    is_table = isinstance(node, h5py.Group)
    dataset = child(node, "table") if is_table else node
    if dataset.chunks != dataset.shape or dataset.id.get_create_plist().get_nfilters():
        return None
    start, table = dataset.id.get_chunk_info(0).byte_offset, None
    if start is None or dataset.id.get_type().get_size() != dataset.dtype.itemsize:
        return None
    if is_table:
        shape = table_shape(node)
        is_plain = not shape.columns or (
            tuple(shape.fields.get(_VALUES, ())) == shape.columns
            and dataset.dtype[_VALUES].base == "<f8"
        )
        if shape.categories or not is_plain:
            return None
        table = _Table(shape, dataset.dtype, len(dataset))
    return _Key(start, start + dataset.nbytes, table)


def learn(image: bytes, found: Mapping[str, Any]) -> None:
    """From a file whose keys have all been read. One with a broken seal may be laid out amiss."""
    if (digits := seal.place_if_whole(image)) is None:
        return
    keys = {}
    for name, node in found.items():
        if (key := _located(node)) is None:
            return
        keys[name] = key
    holes = sorted([digits, *((start, end) for start, end, _ in keys.values())])
    edges = [0, *chain(*holes), len(image)]
    if edges == sorted(edges):
        bones = [
            (start, image[start:end]) for start, end in zip(edges[::2], edges[1::2], strict=True)
        ]
        _known.appendleft(_Skeleton(len(image), bones, keys))

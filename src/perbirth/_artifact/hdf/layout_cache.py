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

_LARGEST_FILE = 1 << 28  # bytes
_MOST_SKELETONS = 8
_VALUES_FIELD = f"{BLOCK}0"
_VALUE_TYPE = np.dtype("<f8")


@dataclass(kw_only=True)
class _KnownTable:
    """How the records of one key are laid out. All its values are side by side in each record."""

    shape: TableShape
    dtype: np.dtype[np.void]
    length: int
    # The axes that were last read, by the bytes of their labels. The next file often has the same.
    last_axes: dict[bytes, Axes] = field(default_factory=dict)

    def read(self, data: memoryview) -> Frame:
        rows = np.frombuffer(data, np.uint8).reshape(self.length, -1)
        start, end = self._span_of_values()
        labels = rows[:, :start].tobytes() + rows[:, end:].tobytes()
        axes = self.last_axes.get(labels)
        if axes is None:
            axes = self.shape.frame(np.frombuffer(data, self.dtype)).axes
            self.last_axes = {labels: axes}
        return Frame(axes, rows[:, start:end].copy().view(_VALUE_TYPE))

    def _span_of_values(self) -> tuple[int, int]:
        """Return the bytes at which the values start and end in a record."""
        if not self.shape.columns:
            return 0, 0
        assert self.dtype.fields is not None
        start = self.dtype.fields[_VALUES_FIELD][1]
        return start, start + _VALUE_TYPE.itemsize * len(self.shape.columns)


class _KeyData(NamedTuple):
    """Where a key's data lies in the file."""

    start: int
    end: int
    table: _KnownTable | None  # None for a document

    def read(self, image: bytes) -> Any:
        if self.table is None:
            return json.loads(image[self.start : self.end].rstrip(b" "))
        return self.table.read(memoryview(image)[self.start : self.end])


class _Skeleton(NamedTuple):
    size: int
    runs: list[tuple[int, bytes]]  # each run of bytes between the data, after its offset
    keys: dict[str, _KeyData]

    def fits(self, image: bytes) -> bool:
        if len(image) != self.size:
            return False
        return all(image.startswith(run, offset) for offset, run in self.runs)


_skeletons: deque[_Skeleton] = deque(maxlen=_MOST_SKELETONS)


def image_of(file: IO[bytes]) -> bytes | None:
    """Return all the bytes of a file that seems to be as a build wrote it, or else ``None``."""
    size = os.fstat(file.fileno()).st_size
    if size > _LARGEST_FILE or not seal.has_sealed_size(file, size):
        return None
    file.seek(0)
    return file.read(size)


def read_known(image: bytes) -> Stored | None:
    """Return a file's keys, or ``None`` if its skeleton is new or its data is damaged."""
    # Another thread may add a skeleton meanwhile, so the loop is over a copy.
    for skeleton in tuple(_skeletons):
        if skeleton.fits(image):
            with suppress(ValueError, RecursionError):
                return {name: key.read(image) for name, key in skeleton.keys.items()}
    return None


def _offset_if_plain(dataset: Any) -> int | None:
    """Return where a dataset starts, if it is one uncompressed chunk that NumPy can view."""
    if dataset.chunks != dataset.shape or dataset.id.get_create_plist().get_nfilters():
        return None
    offset: int | None = dataset.id.get_chunk_info(0).byte_offset
    if dataset.id.get_type().get_size() != dataset.dtype.itemsize:
        return None
    return offset


def _has_plain_values(shape: TableShape, dataset: Any) -> bool:
    """Return whether a table has no categories, and any columns as one block of floats in order."""
    if shape.categories:
        return False
    if not shape.columns:
        return True
    is_one_block = tuple(shape.fields.get(_VALUES_FIELD, ())) == shape.columns
    return is_one_block and dataset.dtype[_VALUES_FIELD].base == _VALUE_TYPE


def _locate(node: Any) -> _KeyData | None:
    """Return where a key's data is, if it lies plainly in one piece as our writer lays it."""
    is_table = isinstance(node, h5py.Group)
    dataset = child(node, "table") if is_table else node
    start = _offset_if_plain(dataset)
    if start is None:
        return None
    table = None
    if is_table:
        shape = table_shape(node)
        if not _has_plain_values(shape, dataset):
            return None
        table = _KnownTable(shape=shape, dtype=dataset.dtype, length=len(dataset))
    return _KeyData(start=start, end=start + dataset.nbytes, table=table)


def _runs_between(image: bytes, holes: list[tuple[int, int]]) -> list[tuple[int, bytes]] | None:
    """Return the bytes around the holes, or ``None`` if holes overlap or lie outside the file."""
    edges = [0, *chain.from_iterable(sorted(holes)), len(image)]
    if edges != sorted(edges):
        return None
    return [(start, image[start:end]) for start, end in zip(edges[::2], edges[1::2], strict=True)]


def learn(image: bytes, nodes: Mapping[str, Any]) -> None:
    """Remember the skeleton of a file whose keys have all been read.

    A file with a broken seal is passed over, since it may be laid out amiss.
    """
    seal_digits = seal.place_if_whole(image)
    if seal_digits is None:
        return
    keys = {}
    holes = [seal_digits]
    for name, node in nodes.items():
        key = _locate(node)
        if key is None:
            return
        keys[name] = key
        holes.append((key.start, key.end))
    runs = _runs_between(image, holes)
    if runs is not None:
        _skeletons.appendleft(_Skeleton(size=len(image), runs=runs, keys=keys))

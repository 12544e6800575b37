"""Reading Vivarium's HDF5 layout without running anything from the file.

PyTables and pandas unpickle a node's attributes as they open it. Here h5py hands over the raw
bytes, and the few lists of names that are needed are picked out of them without unpickling.
"""

import json
import pickletools
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any

import h5py
import numpy as np

from perbirth._artifact.frames import Axes, Frame
from perbirth._errors import ArtifactError, PerbirthError
from perbirth._text import printable

_LARGEST_KEY = 2**30
_DEEPEST = 8
_TEXT_CODES = {"UNICODE", "BINUNICODE", "SHORT_BINUNICODE", "STRING"}
_LIST_CODES = {
    *("MARK", "LIST", "EMPTY_LIST", "APPEND", "APPENDS"),
    *("PUT", "BINPUT", "LONG_BINPUT", "MEMOIZE", "PROTO", "FRAME", "STOP"),
}


_axes = lru_cache(maxsize=64)(Axes)  # keys that share their axes then share its checksum too


class Unreadable(ArtifactError):
    """Damaged or not HDF5, so that nobody can tell whose it is."""


@contextmanager
def open_hdf(file: IO[bytes], where: str) -> Iterator[Any]:
    """Through a file object, so that HDF5 takes no lock that could disturb a simulation."""
    try:
        with h5py.File(file, "r") as root:
            yield root
    except PerbirthError:
        raise
    except Exception as error:  # HDF5 reports damage as half a dozen kinds of error
        cause = printable(str(error))[:150]
        if "truncated" in cause:
            cause = "it is truncated"
        elif "signature not found" in cause:
            cause = "it is not an HDF5 file"
        raise Unreadable(f"{where}: cannot be read as an artifact ({cause}).") from error


def nodes(root: Any) -> dict[str, Any]:
    """By key, everything that holds data. A link is listed as ``None``, and never followed."""
    found: dict[str, Any] = {}
    visited = {root.id}

    def walk(group: Any, prefix: str, depth: int) -> None:
        for name in group:
            key = f"{prefix}{name}"
            node = child(group, name)
            is_branch = isinstance(node, h5py.Group) and "pandas_type" not in node.attrs
            if is_branch and depth < _DEEPEST and node.id not in visited:
                visited.add(node.id)
                walk(node, f"{key}.", depth + 1)
            else:
                found[key] = node
                # A key that was put inside another, such as population.structure.mine.
                if isinstance(node, h5py.Group) and not is_branch:
                    inner = set(node) - {"table", "_i_table", "meta"} if "table" in node else ()
                    found.update({f"{key}.{one}": child(node, one) for one in inner})

    walk(root, "", 1)
    return found


def child(group: Any, *path: str) -> Any:
    for name in path:
        if not isinstance(group, h5py.Group):
            return None
        is_plain = isinstance(group.get(name, getlink=True), h5py.HardLink)
        group = group[name] if is_plain else None
    return group


def _array(dataset: Any) -> Any:
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise ValueError("its data is not stored in this file as a table or a document")
    if dataset.ndim != 1 or len(dataset) * dataset.id.get_type().get_size() > _LARGEST_KEY:
        raise ValueError("its shape is not that of a table or a document of at most 1 GB")
    return dataset[()]


@lru_cache(maxsize=256)
def _names(pickled: bytes) -> tuple[str, ...]:
    names = []
    for code, argument, _ in pickletools.genops(pickled):
        if code.name in _TEXT_CODES:
            names.append(str(argument))
        elif code.name not in _LIST_CODES:
            raise ValueError("an attribute holds a pickled object where a list of names belongs")
    return tuple(names)


def _frame(group: Any) -> Frame:
    table = child(group, "table")
    records = _array(table)
    stored_levels = group.attrs["levels"]
    has_levels = isinstance(stored_levels, bytes)
    fields = [name for name in records.dtype.names if name != "index"]
    blocks = [name for name in fields if name.startswith("values_block_")]
    levels = _names(bytes(stored_levels)) if has_levels else ("index",) if blocks else tuple(fields)
    columns: list[str] = []
    values = [np.empty((len(records), 0))]
    for name in fields:
        if name not in levels:
            if records.dtype[name].base.kind not in "fiu":
                raise ValueError("it has columns that are not numbers")
            columns += _names(bytes(table.attrs[f"{name}_kind"]))
            values.append(records[name].reshape(len(records), -1))
    labels = []
    for name in levels:
        level = records[name]
        if level.ndim != 1 or level.dtype.kind not in "Sfiu" or "meta" in group:
            raise ValueError("its index is not plain text or numbers")
        labels.append(
            [one.decode() for one in level] if level.dtype.kind == "S" else level.tolist()
        )
    matrix = np.hstack(values, dtype=np.float64)
    if matrix.shape[1] != len(columns):
        raise ValueError("its column names do not match its columns")
    return Frame(_axes(levels, tuple(zip(*labels, strict=True)), tuple(columns)), matrix)


def read_node(node: Any) -> Any:
    """A frame or a JSON value. ``ValueError`` says why it is neither."""
    try:
        if isinstance(node, h5py.Group):
            return _frame(node)
        content = _array(node)
        if content.dtype != np.uint8:
            raise ValueError("it is neither a pandas table nor a JSON document")
        return json.loads(content.tobytes())
    except (KeyError, TypeError, OSError, RecursionError) as error:
        raise ValueError(
            f"it is not laid out as Vivarium does it: {printable(str(error))[:100]}"
        ) from error

"""Vivarium's HDF5 layout, written straight through PyTables.

Nearly all the time of writing goes into groups and attributes, and those are the same for every
location. So PyTables lays out each structure once, in memory, with room for the data in one
uncompressed chunk per key. A location's file is a copy of that image with its data filled in.
"""

import json
import pickle
import pickletools
import threading
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import tables
from numpy.typing import NDArray

from perbirth._artifact.frames import Axes, Frame, Stored
from perbirth._artifact.hdf import seal

_HDF5 = threading.Lock()  # the library is not thread-safe
_last = threading.local()
_BLOCK = "values_block_0"
_PLAIN_INDEX = ("index",)  # whole numbers without a name, as a host's key may have
# Text gets more room than it needs, so that most locations share one structure.
_TEXT_STEP = 64
_LEAST_DOCUMENT = 16384


class _Table(NamedTuple):
    dtype: np.dtype[np.void]
    length: int
    levels: tuple[str, ...]
    columns: tuple[str, ...]


_Structure = tuple[tuple[str, _Table | int], ...]  # by key: a table, or a document's size


@lru_cache(maxsize=64)
def _index_records(axes: Axes) -> tuple[_Table, NDArray[np.void]]:
    """The rows as pandas stores them, with the index filled in and the values left zero."""
    levels = {}
    for name in axes.levels:
        labels = axes.level(name)
        if isinstance(labels[0], str):
            encoded = [label.encode() for label in labels]
            width = (max(map(len, encoded)) // _TEXT_STEP + 1) * _TEXT_STEP
            levels[name] = np.array(encoded, f"S{width}")
        else:
            levels[name] = np.array(labels, "<f8" if isinstance(labels[0], float) else "<i8")
    fields: list[Any] = [("index", "<i8")]
    if axes.columns:
        fields.append((_BLOCK, "<f8", (len(axes.columns),)))
    fields += [(name, levels[name].dtype) for name in _data_columns(axes.levels, axes.columns)]
    records = np.zeros(len(axes.rows), fields)
    records["index"] = np.arange(len(records))
    for name, values in levels.items():
        records[name] = values
    return _Table(records.dtype, len(records), axes.levels, axes.columns), records


def _data_columns(levels: tuple[str, ...], columns: tuple[str, ...]) -> list[str]:
    """pandas stores an index's levels backwards, and a frame of index alone as plain columns."""
    return [] if levels == _PLAIN_INDEX else list(reversed(levels) if columns else levels)


@lru_cache(maxsize=16)
def _long_attribute(names: tuple[str, ...], as_axis: bool = False) -> np.bytes_:
    """A list of columns, pickled as PyTables would, but once and without the unused memo."""
    value = [(1, list(names))] if as_axis else list(names)
    return np.bytes_(pickletools.optimize(pickle.dumps(value, protocol=0)))


def _create_table(file: Any, path: str, shape: _Table) -> Any:
    where, name = path.rsplit("/", 1)
    group = file.create_group(where, name, createparents=True)
    data_columns = _data_columns(shape.levels, shape.columns)
    named = () if shape.levels == _PLAIN_INDEX else shape.levels
    is_multi = bool(shape.columns and named)
    stored = ([_BLOCK] if shape.columns else []) + data_columns
    info: dict[object, object] = {1: {"names": [None], "type": "Index"}}
    info |= {name: {} for name in ["index", *stored]}
    attributes = {
        "pandas_type": "frame_table",
        # pandas 3.1 has dropped this attribute, but 3.0 and older fail without it.
        "pandas_version": "0.15.2",
        "table_type": "appendable_multiframe" if is_multi else "appendable_frame",
        "index_cols": [(0, "index")],
        "values_cols": stored,
        "non_index_axes": _long_attribute((*named, *shape.columns), as_axis=True),
        "data_columns": data_columns,
        "nan_rep": "nan",
        "encoding": "UTF-8",
        "errors": "strict",
        "levels": list(named) if is_multi else 1,
        "info": info,
        "metadata": {"is_empty": not shape.columns},
    }
    for attribute, value in attributes.items():
        group._v_attrs[attribute] = value
    table = file.create_table(
        group,
        "table",
        np.zeros(shape.length, shape.dtype),
        chunkshape=(shape.length,),
        track_times=False,
    )
    table.attrs["index_kind"] = "integer"
    for name in stored:
        table.attrs[f"{name}_kind"] = _long_attribute(shape.columns) if name == _BLOCK else [name]
        table.attrs[f"{name}_dtype"] = shape.dtype[name].base.name
        table.attrs[f"{name}_meta"] = None
    return table


def _create_document(file: Any, path: str, size: int) -> Any:
    """A PyTables file node. ``filenode.new_node`` would stamp it with the time."""
    where, name = path.rsplit("/", 1)
    node = file.create_earray(
        where,
        name,
        obj=np.zeros(size, np.uint8),
        chunkshape=(size,),
        createparents=True,
        track_times=False,
    )
    node.attrs["NODE_TYPE"] = "file"
    node.attrs["NODE_TYPE_VERSION"] = 2
    return node


@lru_cache(maxsize=4)
def _template(structure: _Structure) -> tuple[bytes, list[int]]:
    """The file with no data in it, and where each key's data goes."""
    with (
        warnings.catch_warnings(action="ignore", category=tables.NaturalNameWarning),
        tables.open_file(
            "template.hdf", "w", driver="H5FD_CORE", driver_core_backing_store=0
        ) as file,
    ):
        file.root._v_attrs[seal.ATTRIBUTE] = np.bytes_(seal.BLANK)
        nodes = []
        for key, shape in structure:
            path = "/" + key.replace(".", "/")
            if isinstance(shape, _Table):
                nodes.append(_create_table(file, path, shape))
            else:
                nodes.append(_create_document(file, path, shape))
        file.flush()
        offsets = [int(node.chunk_info((0,)).offset) for node in nodes]
        return file.get_file_image(), offsets


def _padded(value: object) -> bytes:
    text = json.dumps(value, allow_nan=False).encode()
    size = _LEAST_DOCUMENT
    while size < len(text):
        size *= 4
    return text.ljust(size)  # JSON allows spaces at the end


def render(stored: Stored) -> bytearray:
    """The bytes of an artifact. They depend on the contents and the library versions alone.

    They are good until this thread's next call, which fills the same memory again.
    """
    documents = {
        key: _padded(value) for key, value in stored.items() if not isinstance(value, Frame)
    }
    structure = tuple(
        (key, len(documents[key]) if key in documents else _index_records(value.axes)[0])
        for key, value in stored.items()
    )
    with _HDF5:
        template, offsets = _template(structure)
    if getattr(_last, "template", None) is not template:
        _last.template, _last.image = template, bytearray(template)
    image: bytearray = _last.image
    for (key, value), offset in zip(stored.items(), offsets, strict=True):
        if key in documents:
            image[offset : offset + len(documents[key])] = documents[key]
            continue
        shape, records = _index_records(value.axes)
        rows = np.frombuffer(image, np.uint8, records.nbytes, offset).reshape(shape.length, -1)
        labels, start = records.view(np.uint8).reshape(rows.shape), records.dtype["index"].itemsize
        end = start + 8 * len(shape.columns)
        rows[:, :start], rows[:, end:] = labels[:, :start], labels[:, end:]
        rows[:, start:end] = np.ascontiguousarray(value.values, "<f8").view(np.uint8)
    seal.apply_seal(image)
    return image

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
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import tables
from numpy.typing import NDArray

from perbirth._artifact.frames import Axes, Frame, Stored
from perbirth._artifact.hdf import seal

_HDF5_LOCK = threading.Lock()  # the library is not thread-safe
_last_render = threading.local()  # each thread's last template, and its copy of it
_VALUES_FIELD = "values_block_0"
_VALUE_TYPE = np.dtype("<f8")
_PLAIN_INDEX = ("index",)  # whole numbers without a name, as a host's key may have
# Text gets more room than it needs, so that most locations share one structure.
_LABEL_BYTES_STEP = 64
_LEAST_DOCUMENT_BYTES = 16384
_DOCUMENT_GROWTH = 4


class _TableStructure(NamedTuple):
    """All that PyTables must know to make room for a frame."""

    dtype: np.dtype[np.void]
    length: int
    levels: tuple[str, ...]
    columns: tuple[str, ...]


_FileStructure = tuple[tuple[str, _TableStructure | int], ...]  # by key; a document has its size


def _level_array(labels: Sequence[Any]) -> NDArray[Any]:
    """Return the labels of one level in the type that they are stored as."""
    if isinstance(labels[0], str):
        encoded = [label.encode() for label in labels]
        steps = max(map(len, encoded)) // _LABEL_BYTES_STEP + 1
        return np.array(encoded, f"S{steps * _LABEL_BYTES_STEP}")
    return np.array(labels, "<f8" if isinstance(labels[0], float) else "<i8")


def _level_fields(levels: tuple[str, ...], columns: tuple[str, ...]) -> list[str]:
    """Return the levels that have a field of their own, in the order that pandas gives them.

    pandas stores an index's levels backwards, and a frame of index alone as plain columns.
    """
    if levels == _PLAIN_INDEX:
        return []
    if columns:
        return list(reversed(levels))
    return list(levels)


@lru_cache(maxsize=64)
def _index_records(axes: Axes) -> tuple[_TableStructure, NDArray[np.void]]:
    """Return a table's structure, and its records with the index filled in and the values zero."""
    levels = {name: _level_array(axes.level(name)) for name in axes.levels}
    fields: list[Any] = [("index", "<i8")]
    if axes.columns:
        fields.append((_VALUES_FIELD, _VALUE_TYPE, (len(axes.columns),)))
    fields += [(name, levels[name].dtype) for name in _level_fields(axes.levels, axes.columns)]
    records = np.zeros(len(axes.rows), fields)
    records["index"] = np.arange(len(records))
    for name, labels in levels.items():
        records[name] = labels
    structure = _TableStructure(
        dtype=records.dtype, length=len(records), levels=axes.levels, columns=axes.columns
    )
    return structure, records


@lru_cache(maxsize=16)
def _pickled_names(names: tuple[str, ...], as_axis: bool = False) -> np.bytes_:
    """Return a list of columns pickled as PyTables would, but once and without the unused memo."""
    value = [(1, list(names))] if as_axis else list(names)
    return np.bytes_(pickletools.optimize(pickle.dumps(value, protocol=0)))


def _data_fields(structure: _TableStructure) -> list[str]:
    """Return the fields of a record that follow "index"."""
    level_fields = _level_fields(structure.levels, structure.columns)
    if structure.columns:
        return [_VALUES_FIELD, *level_fields]
    return level_fields


def _group_attributes(structure: _TableStructure) -> dict[str, object]:
    """Return the attributes that pandas and Vivarium put on a frame's group."""
    named_levels = () if structure.levels == _PLAIN_INDEX else structure.levels
    is_multi_index = bool(structure.columns and named_levels)
    data_fields = _data_fields(structure)
    info: dict[object, object] = {1: {"names": [None], "type": "Index"}}
    info |= {name: {} for name in ["index", *data_fields]}
    return {
        "pandas_type": "frame_table",
        # pandas 3.1 has dropped this attribute, but 3.0 and older fail without it.
        "pandas_version": "0.15.2",
        "table_type": "appendable_multiframe" if is_multi_index else "appendable_frame",
        "index_cols": [(0, "index")],
        "values_cols": data_fields,
        "non_index_axes": _pickled_names((*named_levels, *structure.columns), as_axis=True),
        "data_columns": _level_fields(structure.levels, structure.columns),
        "nan_rep": "nan",
        "encoding": "UTF-8",
        "errors": "strict",
        "levels": list(named_levels) if is_multi_index else 1,
        "info": info,
        "metadata": {"is_empty": not structure.columns},
    }


def _create_table(file: Any, path: str, structure: _TableStructure) -> Any:
    """Create a frame's group, and return its table of zeros."""
    parent, name = path.rsplit("/", 1)
    group = file.create_group(parent, name, createparents=True)
    for attribute, value in _group_attributes(structure).items():
        group._v_attrs[attribute] = value
    table = file.create_table(
        group,
        "table",
        np.zeros(structure.length, structure.dtype),
        chunkshape=(structure.length,),
        track_times=False,
    )
    table.attrs["index_kind"] = "integer"
    for field in _data_fields(structure):
        names = _pickled_names(structure.columns) if field == _VALUES_FIELD else [field]
        table.attrs[f"{field}_kind"] = names
        table.attrs[f"{field}_dtype"] = structure.dtype[field].base.name
        table.attrs[f"{field}_meta"] = None
    return table


def _create_document(file: Any, path: str, size: int) -> Any:
    """Create and return a PyTables file node. ``filenode.new_node`` would stamp the time on it."""
    parent, name = path.rsplit("/", 1)
    node = file.create_earray(
        parent,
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
def _template(structure: _FileStructure) -> tuple[bytes, list[int]]:
    """Return the file with no data in it, and the offset at which each key's data goes."""
    with (
        warnings.catch_warnings(action="ignore", category=tables.NaturalNameWarning),
        tables.open_file(
            "template.hdf", "w", driver="H5FD_CORE", driver_core_backing_store=0
        ) as file,
    ):
        file.root._v_attrs[seal.ATTRIBUTE] = np.bytes_(seal.BLANK)
        nodes = []
        for key, table_or_size in structure:
            path = "/" + key.replace(".", "/")
            if isinstance(table_or_size, _TableStructure):
                nodes.append(_create_table(file, path, table_or_size))
            else:
                nodes.append(_create_document(file, path, table_or_size))
        file.flush()
        offsets = [int(node.chunk_info((0,)).offset) for node in nodes]
        return file.get_file_image(), offsets


def _padded_json(value: object) -> bytes:
    text = json.dumps(value, allow_nan=False).encode()
    size = _LEAST_DOCUMENT_BYTES
    while size < len(text):
        size *= _DOCUMENT_GROWTH
    return text.ljust(size)  # JSON allows spaces at the end


def _structure_of(stored: Stored, documents: dict[str, bytes]) -> _FileStructure:
    structure: dict[str, _TableStructure | int] = {}
    for key, value in stored.items():
        if key in documents:
            structure[key] = len(documents[key])
        else:
            structure[key], _ = _index_records(value.axes)
    return tuple(structure.items())


def _working_copy(template: bytes) -> bytearray:
    """Return this thread's copy of a template, which may still hold the last file's data."""
    if getattr(_last_render, "template", None) is not template:
        _last_render.image = bytearray(template)
        _last_render.template = template
    image: bytearray = _last_render.image
    return image


def _fill_table(image: bytearray, offset: int, frame: Frame) -> None:
    """Write a frame's records into the image. Each has its row number, its values, its labels."""
    structure, records = _index_records(frame.axes)
    rows = np.frombuffer(image, np.uint8, records.nbytes, offset).reshape(structure.length, -1)
    index_bytes = records.view(np.uint8).reshape(rows.shape)
    start = records.dtype["index"].itemsize
    end = start + _VALUE_TYPE.itemsize * len(structure.columns)
    rows[:, :start] = index_bytes[:, :start]
    rows[:, end:] = index_bytes[:, end:]
    rows[:, start:end] = np.ascontiguousarray(frame.values, _VALUE_TYPE).view(np.uint8)


def render(stored: Stored) -> bytearray:
    """Return the bytes of an artifact. They depend on the contents and the library versions alone.

    They are good until this thread's next call, which fills the same memory again.
    """
    documents = {
        key: _padded_json(value) for key, value in stored.items() if not isinstance(value, Frame)
    }
    structure = _structure_of(stored, documents)
    with _HDF5_LOCK:
        template, offsets = _template(structure)
    image = _working_copy(template)
    for (key, value), offset in zip(stored.items(), offsets, strict=True):
        if key in documents:
            image[offset : offset + len(documents[key])] = documents[key]
        else:
            _fill_table(image, offset, value)
    seal.apply_seal(image)
    return image

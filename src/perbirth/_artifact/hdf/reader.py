"""Reading Vivarium's HDF5 layout without running anything from the file.

PyTables and pandas unpickle a node's attributes as they open it. Here h5py hands over the raw
bytes, and the few lists of names that are needed are picked out of them without unpickling.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import chain
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from perbirth._artifact.frames import Axes, Frame
from perbirth._artifact.hdf.literals import literal
from perbirth._errors import ArtifactError, PerbirthError
from perbirth._text import printable

_LARGEST_KEY = 2**30
_DEEPEST = 8
BLOCK = "values_block_"


@lru_cache(maxsize=64)
def _axes(
    levels: tuple[str, ...], rows: Any, columns: tuple[str, ...], exactly: tuple[object, ...]
) -> Axes:
    """Keys that share their axes share its checksum too. ``exactly`` tells 10 from 10.0."""
    return Axes(levels, rows, columns)


def _labels(cells: Any) -> list[Any]:
    """Every NaN becomes one and the same, which in a tuple equals itself."""
    labels: list[Any] = cells.tolist()
    return labels if (cells == cells).all() else [one if one == one else math.nan for one in labels]


class Unreadable(ArtifactError):
    """Damaged or not HDF5, so that nobody can tell whose it is."""


class LackingFilter(ValueError):
    """The data is sound, but cannot be unpacked here."""


@contextmanager
def open_hdf(file: IO[bytes], where: str) -> Iterator[Any]:
    """Through a file object, so that HDF5 takes no lock that could disturb a simulation."""
    try:
        with h5py.File(file, "r") as root:
            yield root
    except (PerbirthError, MemoryError):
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


def _require_filters(dataset: Any) -> None:
    pipeline = dataset.id.get_create_plist()
    for id, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5py.h5z.filter_avail(id):
            raise LackingFilter(
                f"it is compressed with the filter {printable(name.decode(errors='replace'))[:40]} "
                f"(id {id}), which perbirth lacks. Repack the file with `ptrepack --complib zlib "
                "--complevel 9 OLD.hdf NEW.hdf`"
            )


def _dataset(dataset: Any) -> Any:
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise ValueError("its data is not stored in this file as a table or a document")
    if dataset.ndim != 1 or len(dataset) * dataset.id.get_type().get_size() > _LARGEST_KEY:
        raise ValueError("its shape is not that of a table or a document of at most 1 GB")
    return dataset


def _array(dataset: Any) -> Any:
    try:
        return _dataset(dataset)[()]
    except OSError:
        _require_filters(dataset)
        raise


def _attribute(node: Any, name: str) -> Any:
    """A pickled list or dictionary, or ``None`` where there is a plain value or none."""
    value = node.attrs.get(name)
    return literal(bytes(value)) if isinstance(value, bytes) else None


def _names(value: Any) -> list[str]:
    if set(map(type, value)) <= {str}:
        return list(value)
    if not all(isinstance(name, str | int | float) for name in value):
        raise ValueError("its columns do not have plain names")
    return [str(name) for name in value]


def _decoded(cells: Any, categories: Any = None) -> Any:
    """Numbers as they are; text and categories as Python's objects."""
    if categories is not None:
        return categories[cells]
    if cells.dtype.kind == "S":
        return np.char.decode(cells).astype(object)
    if cells.dtype.kind not in "fiub":
        raise ValueError("it has columns that are neither numbers nor text")
    return cells


def _index_name(group: Any) -> str:
    with suppress(ValueError, LookupError, TypeError):  # the name may stand beside other objects
        return str(_attribute(group, "info")["index"]["index_name"] or "index")
    return "index"


def _is_marked(group: Any) -> bool:
    """Vivarium adds a dictionary. pandas alone writes none, or for categories a list."""
    with suppress(ValueError):
        return isinstance(_attribute(group, "metadata"), dict)
    return True  # some pickled object, which is Vivarium's to judge


class TableShape(NamedTuple):
    """What pandas' attributes say about the records of a table."""

    fields: dict[str, list[str]]  # by field: the columns or the index level in it
    categories: dict[str, Any]  # by field: what its codes stand for
    levels: tuple[str, ...]
    columns: tuple[str, ...]
    is_marked: bool

    def frame(self, records: Any) -> Frame:
        found: dict[str, Any] = {}
        for field, names in self.fields.items():
            cells = _decoded(records[field], self.categories.get(field))
            found |= dict(zip(names, cells.reshape(len(records), len(names)).T, strict=True))
        rows = tuple(zip(*(_labels(found[name]) for name in self.levels), strict=True))
        columns = [found[name] for name in self.columns]
        values = np.array(
            columns, object if any(one.dtype == object for one in columns) else np.float64
        )
        values = np.ascontiguousarray(values.reshape(len(columns), len(rows)).T)
        exactly = tuple(
            repr(cells.tolist()) if cells.dtype.hasobject else (cells.dtype.kind, cells.tobytes())
            for cells in map(found.__getitem__, self.levels)
        )
        return Frame(_axes(self.levels, rows, self.columns, exactly), values, self.is_marked)


def table_shape(group: Any) -> TableShape:
    table = _dataset(child(group, "table"))
    fields = {
        field: _names(_attribute(table, f"{field}_kind")) if field.startswith(BLOCK) else [field]
        for field in table.dtype.names
        if field != "index"
    }
    if any(b"time" in bytes(table.attrs.get(f"{field}_dtype", b"")) for field in fields):
        raise ValueError("it has columns that are neither numbers nor text")
    # pandas sorts the columns within a block, and keeps their true order apart.
    ((_, in_order),) = _attribute(group, "non_index_axes")
    order = _names(in_order)
    sizes_fit = all(
        table.dtype[field].itemsize == table.dtype[field].base.itemsize * len(names)
        for field, names in fields.items()
    )
    if not sizes_fit or sorted(order) != sorted(chain(*fields.values())):
        raise ValueError("its column names do not match its columns")

    if (stored_levels := _attribute(group, "levels")) is not None:
        levels = _names(stored_levels)
    elif _is_marked(group) and _attribute(group, "metadata").get("is_empty"):
        levels = order  # Vivarium's frame of index alone
    else:
        levels = fields["index"] = [_index_name(group)]
    categories = {
        field: np.array([*_decoded(_array(known)["values"]).tolist(), None], object)
        for field in (fields if "meta" in group else ())
        if (known := child(group, "meta", field, "meta", "table")) is not None
    }
    columns = tuple(name for name in order if name not in levels)
    return TableShape(fields, categories, tuple(levels), columns, _is_marked(group))


def read_node(node: Any) -> Any:
    """A frame or a JSON value. ``ValueError`` says why it is neither."""
    try:
        if isinstance(node, h5py.Group):
            return table_shape(node).frame(_array(child(node, "table")))
        content = _array(node)
        if content.dtype != np.uint8:
            raise ValueError("it is neither a pandas table nor a JSON document")
        return json.loads(content.tobytes())
    except (LookupError, AttributeError, TypeError, OSError, RecursionError) as error:
        raise ValueError(
            f"it is not laid out as Vivarium does it: {printable(str(error))[:100]}"
        ) from error

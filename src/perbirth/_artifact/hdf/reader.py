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

BLOCK = "values_block_"  # how pandas starts the name of a field that holds several columns
_LARGEST_KEY = 2**30  # bytes
_DEEPEST = 8  # groups within groups
_PARTS_OF_A_TABLE = {"table", "_i_table", "meta"}
# How many characters of text from a library or a file go into a message.
_LONGEST_CAUSE = 150
_LONGEST_DETAIL = 100
_LONGEST_FILTER_NAME = 40


class Unreadable(ArtifactError):
    """A file that is damaged or not HDF5, so that nobody can tell whose it is."""


class LackingFilter(ValueError):
    """The data is sound, but cannot be unpacked here."""


@contextmanager
def open_hdf(file: IO[bytes], where: str) -> Iterator[Any]:
    """Open an HDF5 file, and give its root group.

    It is read through a file object, so that HDF5 takes no lock that could disturb a simulation.
    """
    try:
        with h5py.File(file, "r") as root:
            yield root
    except (PerbirthError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage as half a dozen kinds of error
        cause = printable(str(error))[:_LONGEST_CAUSE]
        if "truncated" in cause:
            cause = "it is truncated"
        elif "signature not found" in cause:
            cause = "it is not an HDF5 file"
        raise Unreadable(f"{where}: cannot be read as an artifact ({cause}).") from error


def child(group: Any, *path: str) -> Any:
    """Return the node at a path, or ``None`` if there is none or the path leads through a link."""
    node = group
    for name in path:
        if not isinstance(node, h5py.Group):
            return None
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            return None
        node = node[name]
    return node


def _keys_inside_table(group: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Yield the keys that were put inside a frame's group, such as population.structure.mine."""
    if "table" in group:
        for name in set(group) - _PARTS_OF_A_TABLE:
            yield f"{key}.{name}", child(group, name)


def _walk(group: Any, prefix: str, depth: int, visited: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each key below a group with its node. ``visited`` collects the groups' ids."""
    for name in group:
        key = f"{prefix}{name}"
        node = child(group, name)
        if not isinstance(node, h5py.Group):
            yield key, node
        elif "pandas_type" in node.attrs:
            yield key, node
            yield from _keys_inside_table(node, key)
        elif depth < _DEEPEST and node.id not in visited:
            visited.add(node.id)
            yield from _walk(node, f"{key}.", depth + 1, visited)
        else:
            yield key, node


def nodes(root: Any) -> dict[str, Any]:
    """Return all that holds data, by key. A link is listed as ``None``, and never followed."""
    return dict(_walk(root, prefix="", depth=1, visited={root.id}))


def _require_filters(dataset: Any) -> None:
    pipeline = dataset.id.get_create_plist()
    for position in range(pipeline.get_nfilters()):
        filter_id, _, _, raw_name = pipeline.get_filter(position)
        if not h5py.h5z.filter_avail(filter_id):
            name = printable(raw_name.decode(errors="replace"))[:_LONGEST_FILTER_NAME]
            raise LackingFilter(
                f"it is compressed with the filter {name} (id {filter_id}), which perbirth lacks. "
                "Repack the file with `ptrepack --complib zlib --complevel 9 OLD.hdf NEW.hdf`"
            )


def _require_safe_to_read(dataset: Any) -> None:
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise ValueError("its data is not stored in this file as a table or a document")
    if dataset.ndim != 1 or len(dataset) * dataset.id.get_type().get_size() > _LARGEST_KEY:
        raise ValueError("its shape is not that of a table or a document of at most 1 GB")


def _read_array(dataset: Any) -> Any:
    try:
        _require_safe_to_read(dataset)
        return dataset[()]
    except OSError:
        _require_filters(dataset)
        raise


def _pickled_attribute(node: Any, name: str) -> Any:
    """Return a pickled list or dictionary, or ``None`` where there is a plain value or none."""
    value = node.attrs.get(name)
    return literal(bytes(value)) if isinstance(value, bytes) else None


def _as_names(value: Any) -> list[str]:
    # Nearly all names are text already, and there may be a thousand of them.
    if set(map(type, value)) <= {str}:
        return list(value)
    if not all(isinstance(name, str | int | float) for name in value):
        raise ValueError("its columns do not have plain names")
    return [str(name) for name in value]


def _decoded(cells: Any, categories: Any = None) -> Any:
    """Return numbers as they are, and text and categories as Python's objects."""
    if categories is not None:
        return categories[cells]
    if cells.dtype.kind == "S":
        return np.char.decode(cells).astype(object)
    if cells.dtype.kind not in "fiub":
        raise ValueError("it has columns that are neither numbers nor text")
    return cells


def _labels(cells: Any) -> list[Any]:
    """Return a level's labels. Every NaN becomes one object, which in a tuple equals itself."""
    labels: list[Any] = cells.tolist()
    has_no_nan = (cells == cells).all()
    if has_no_nan:
        return labels
    return [label if label == label else math.nan for label in labels]


def _exact_form(cells: Any) -> object:
    """Return a hashable form of a level that tells 10 from 10.0, as its labels do not."""
    if cells.dtype.hasobject:
        return repr(cells.tolist())
    return cells.dtype.kind, cells.tobytes()


@lru_cache(maxsize=64)
def _shared_axes(
    levels: tuple[str, ...], rows: Any, columns: tuple[str, ...], exact_forms: tuple[object, ...]
) -> Axes:
    """Return one object for all keys with the same axes, so that they share its checksum too.

    ``exact_forms`` is there only to be part of the cache's key.
    """
    return Axes(levels, rows, columns)


def _side_by_side(columns: list[Any], row_count: int) -> Any:
    """Return columns as an array of (row, column): of floats, unless any column holds text."""
    has_text = any(column.dtype == object for column in columns)
    by_column = np.array(columns, object if has_text else np.float64)
    return np.ascontiguousarray(by_column.reshape(len(columns), row_count).T)


class TableShape(NamedTuple):
    """What pandas' attributes say about the records of a table."""

    fields: dict[str, list[str]]  # by field: the columns or the index level in it
    categories: dict[str, Any]  # by field: what its codes stand for
    levels: tuple[str, ...]
    columns: tuple[str, ...]
    is_marked: bool  # whether it has Vivarium's metadata

    def frame(self, records: Any) -> Frame:
        cells_by_name = self._cells_by_name(records)
        levels = [cells_by_name[name] for name in self.levels]
        rows = tuple(zip(*map(_labels, levels), strict=True))
        values = _side_by_side([cells_by_name[name] for name in self.columns], len(rows))
        axes = _shared_axes(self.levels, rows, self.columns, tuple(map(_exact_form, levels)))
        return Frame(axes, values, self.is_marked)

    def _cells_by_name(self, records: Any) -> dict[str, Any]:
        """Return the cells of each column and each level of the index."""
        cells_by_name: dict[str, Any] = {}
        for field, names in self.fields.items():
            cells = _decoded(records[field], self.categories.get(field))
            columns = cells.reshape(len(records), len(names)).T
            cells_by_name.update(zip(names, columns, strict=True))
        return cells_by_name


def _names_by_field(table: Any) -> dict[str, list[str]]:
    """Return the columns or the level that each field of the records holds."""
    fields = {}
    for field in table.dtype.names:
        if field.startswith(BLOCK):
            fields[field] = _as_names(_pickled_attribute(table, f"{field}_kind"))
        elif field != "index":
            fields[field] = [field]
    for field in fields:
        # Dates and durations are stored as whole numbers, and only this attribute tells.
        if b"time" in bytes(table.attrs.get(f"{field}_dtype", b"")):
            raise ValueError("it has columns that are neither numbers nor text")
    return fields


def _names_in_order(group: Any, table: Any, fields: dict[str, list[str]]) -> list[str]:
    """Return the names of the fields' levels and columns, as the frame had them.

    pandas sorts the columns within a block, and keeps their true order apart.
    """
    ((_, stored_order),) = _pickled_attribute(group, "non_index_axes")
    order = _as_names(stored_order)
    sizes_fit = all(
        table.dtype[field].itemsize == table.dtype[field].base.itemsize * len(names)
        for field, names in fields.items()
    )
    if not sizes_fit or sorted(order) != sorted(chain.from_iterable(fields.values())):
        raise ValueError("its column names do not match its columns")
    return order


def _index_name(group: Any) -> str:
    """Return the name of an index that has one level."""
    with suppress(ValueError, LookupError, TypeError):  # the name may stand beside other objects
        return str(_pickled_attribute(group, "info")["index"]["index_name"] or "index")
    return "index"


def _is_marked(group: Any) -> bool:
    """Return whether a frame has the dictionary of metadata that Vivarium adds.

    pandas alone writes no such attribute, or for categories a list.
    """
    try:
        return isinstance(_pickled_attribute(group, "metadata"), dict)
    except ValueError:
        # It is some pickled object, which is Vivarium's to judge.
        return True


def _is_index_alone(group: Any) -> bool:
    """Return whether Vivarium stored a frame without columns, by making columns of its index."""
    return _is_marked(group) and bool(_pickled_attribute(group, "metadata").get("is_empty"))


def _categories_by_field(group: Any, fields: dict[str, list[str]]) -> dict[str, Any]:
    """Return what the codes stand for in each categorical field."""
    if "meta" not in group:
        return {}
    categories = {}
    for field in fields:
        table = child(group, "meta", field, "meta", "table")
        if table is not None:
            known = _decoded(_read_array(table)["values"]).tolist()
            # A missing value has the code -1, which picks the last.
            categories[field] = np.array([*known, None], object)
    return categories


def table_shape(group: Any) -> TableShape:
    """Return how the records in a frame's group make up its index and columns."""
    table = child(group, "table")
    _require_safe_to_read(table)
    fields = _names_by_field(table)
    names = _names_in_order(group, table, fields)

    stored_levels = _pickled_attribute(group, "levels")
    if stored_levels is not None:
        levels = _as_names(stored_levels)
    elif _is_index_alone(group):
        levels = names
    else:
        # Only here does the field "index" hold labels. Otherwise it numbers the rows.
        levels = [_index_name(group)]
        fields["index"] = levels
    return TableShape(
        fields=fields,
        categories=_categories_by_field(group, fields),
        levels=tuple(levels),
        columns=tuple(name for name in names if name not in levels),
        is_marked=_is_marked(group),
    )


def read_node(node: Any) -> Any:
    """Return a node's frame or JSON value. ``ValueError`` says why it is neither."""
    try:
        if isinstance(node, h5py.Group):
            shape = table_shape(node)
            return shape.frame(_read_array(child(node, "table")))
        content = _read_array(node)
        if content.dtype != np.uint8:
            raise ValueError("it is neither a pandas table nor a JSON document")
        return json.loads(content.tobytes())
    except (LookupError, AttributeError, TypeError, OSError, RecursionError) as error:
        detail = printable(str(error))[:_LONGEST_DETAIL]
        raise ValueError(f"it is not laid out as Vivarium does it: {detail}") from error

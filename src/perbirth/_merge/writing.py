"""Writing the host anew with our keys in it.

HDF5 copies the host's objects as they are stored, without unpacking or interpreting them. The
result is always a new file, since HDF5 does not give back the room of what is deleted.
"""

import io
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import h5py
import numpy as np

from perbirth._artifact.contents import Contents
from perbirth._artifact.hdf import seal
from perbirth._artifact.hdf.writer import render
from perbirth._merge.planning import MergePlan

# The names of the groups on the way to a key, and then its own.
_NodePath = tuple[str, ...]


def write_merged(
    plan: MergePlan, result: Contents, host_file: IO[bytes], new_file: IO[bytes]
) -> None:
    """Write to the new file all that the host has, with our keys in and the dropped keys out."""
    to_write = {key: value for key, value in result.stored.items() if key not in plan.roles.kept}
    edits = _HostEdits(written=_node_paths(to_write), dropped=_node_paths(plan.dropped))
    with h5py.File(io.BytesIO(render(to_write)), "r+") as ours:
        for key in plan.roles.replaced:
            _keep_series(plan.job.host.nodes[key], ours[key.replace(".", "/")])
        try:
            with _open_for_writing(new_file, "w") as target:
                edits.combine(host=plan.job.host.root, ours=ours, target=target, path=())
        except RuntimeError:
            # HDF5 must unpack text of no fixed length to copy it, and may lack the filter. So all
            # of the host's bytes are copied, and our keys are put into that.
            _copy_bytes(host_file, new_file)
            with _open_for_writing(new_file, "r+") as target:
                edits.apply_in_place(ours, target)


def _keep_series(host_node: Any, our_node: Any) -> None:
    """Make pandas read our frame of one column as a Series, if the host's key is one."""
    if host_node.attrs.get("pandas_type") != b"series_table":
        return
    for attribute in ("pandas_type", "table_type"):
        kind = our_node.attrs[attribute].replace(b"frame", b"series")
        # PyTables gives pandas text only for a string that is UTF-8 and has a fixed length.
        our_node.attrs.create(attribute, kind, dtype=h5py.string_dtype("utf-8", len(kind)))


def _node_paths(keys: Iterable[str]) -> set[_NodePath]:
    return {tuple(key.split(".")) for key in keys}


def _copy_bytes(source: IO[bytes], target: IO[bytes]) -> None:
    source.seek(0)
    target.seek(0)
    target.truncate()
    shutil.copyfileobj(source, target)


@dataclass(frozen=True, kw_only=True)
class _HostEdits:
    """The keys in which the result differs from the host."""

    written: set[_NodePath]
    dropped: set[_NodePath]

    def combine(self, *, host: Any, ours: Any, target: Any, path: _NodePath) -> None:
        """Fill an empty group from the host's group and our group at the same path.

        This goes down only into the groups on the way to a key that is written or dropped. Each
        is made in the same way whoever had it, so that a second merge gives the same size.
        """
        _copy_attributes(host, target)
        for name in sorted({*host, *ours}):
            link = host.get(name, getlink=True)
            inner_path = (*path, name)
            if inner_path in self.written:
                target.copy(ours[name], name)
            elif inner_path in self.dropped:
                continue
            elif name in ours or self._leads_to_dropped(inner_path):
                group = target.create_group(name)
                # Where the host lacks the group, ours gives it its attributes.
                host_group = ours[name] if link is None else host[name]
                our_group = ours.get(name, {})
                self.combine(host=host_group, ours=our_group, target=group, path=inner_path)
                if len(group) == 0:
                    del target[name]
            elif isinstance(link, h5py.HardLink):
                target.copy(host[name], name)
            else:
                target[name] = link

    def _leads_to_dropped(self, path: _NodePath) -> bool:
        return any(key[: len(path)] == path for key in self.dropped)

    def apply_in_place(self, ours: Any, target: Any) -> None:
        """Make the edits in a copy of the whole host."""
        target.attrs.pop(seal.ATTRIBUTE, None)
        for key in sorted(self.written | self.dropped):
            node = "/".join(key)
            if target.get(node, getlink=True) is not None:
                del target[node]
        for key in sorted(self.written):
            _create_groups_above(key, ours, target)
            node = "/".join(key)
            target.copy(ours[node], node)


def _create_groups_above(key: _NodePath, ours: Any, target: Any) -> None:
    for depth in range(1, len(key)):
        group = "/".join(key[:depth])
        if group not in target:
            _copy_attributes(ours[group], target.create_group(group))


def _copy_attributes(source: Any, target: Any) -> None:
    for name in source.attrs:
        old = source.attrs.get_id(name)
        if name == seal.ATTRIBUTE:  # The seal vouches for a file that is ours alone.
            continue
        stored_type = old.get_type()
        new = h5py.h5a.create(target.id, old.name, stored_type, old.get_space())
        if old.shape is None:  # The attribute has no value.
            continue
        if old.dtype.hasobject:
            # Text of no fixed length has to pass through Python.
            buffer = np.empty(old.shape, old.dtype)
            memory_type = None
        else:
            # All else goes across as unconverted bytes.
            buffer = np.empty(old.shape, f"V{stored_type.get_size()}")
            memory_type = stored_type
        old.read(buffer, memory_type)
        new.write(buffer, memory_type)


class _ErrorDeferringFile:
    """A file whose errors wait until HDF5 has closed it, which it cannot do in the midst of one.

    After the first error, every call does nothing and returns 0.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: BaseException | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                if self.error is None:
                    return getattr(self._file, name)(*arguments)
            except (OSError, KeyboardInterrupt) as error:
                self.error = error
            return 0

        return call


@contextmanager
def _open_for_writing(file: IO[bytes], mode: str) -> Iterator[Any]:
    deferring = _ErrorDeferringFile(file)
    try:
        # This takes the oldest form that will do, so that the host's old readers still open it.
        with h5py.File(deferring, mode, libver="earliest") as target:
            yield target
    finally:
        if deferring.error:
            raise deferring.error

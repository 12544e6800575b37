"""Writing the host anew with our keys in it.

HDF5 copies the host's objects as they are stored, without unpacking or interpreting them. The
result is always a new file, since HDF5 does not give back the room of what is deleted.
"""

import io
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import IO, Any

import h5py
import numpy as np

from perbirth._artifact.frames import Stored
from perbirth._artifact.hdf import seal
from perbirth._artifact.hdf.writer import render

_Path = tuple[str, ...]


class _Deferring:
    """A file whose errors wait until HDF5 has closed it, which it cannot do in the midst of one."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.error: BaseException | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return getattr(self._file, name)(*arguments) if self.error is None else 0
            except (OSError, KeyboardInterrupt) as error:
                self.error = error
                return 0

        return call


def _copy_attributes(source: Any, target: Any) -> None:
    for name in source.attrs:
        old = source.attrs.get_id(name)
        if name == seal.ATTRIBUTE:  # it vouches for a file of ours alone
            continue
        kind = old.get_type()
        new = h5py.h5a.create(target.id, old.name, kind, old.get_space())
        if old.shape is None:
            continue
        # Bytes go across unconverted. Only text of no fixed length has to pass through Python.
        is_fixed = not old.dtype.hasobject
        buffer = np.empty(old.shape, f"V{kind.get_size()}" if is_fixed else old.dtype)
        old.read(buffer, kind if is_fixed else None)
        new.write(buffer, kind if is_fixed else None)


def _combine(
    host: Any, ours: Any, target: Any, path: _Path, keys: Collection[_Path], gone: Collection[_Path]
) -> None:
    """Goes down only into the groups on the way to our keys and to those that are dropped.

    Each is made in the same way whoever had it, so that a second merge gives the same size.
    """
    _copy_attributes(host, target)
    for name in sorted({*host, *ours}):
        link, here = host.get(name, getlink=True), (*path, name)
        if here in keys:
            target.copy(ours[name], name)
        elif here in gone:
            continue
        elif name in ours or any(one[: len(here)] == here for one in gone):
            theirs = ours[name] if link is None else host[name]
            _combine(theirs, ours.get(name, {}), target.create_group(name), here, keys, gone)
            if not len(target[name]):
                del target[name]
        elif isinstance(link, h5py.HardLink):
            target.copy(host[name], name)
        else:
            target[name] = link


def _edit(ours: Any, target: Any, keys: Collection[_Path], gone: Collection[_Path]) -> None:
    target.attrs.pop(seal.ATTRIBUTE, None)
    for path in ("/".join(one) for one in sorted({*keys, *gone})):
        if target.get(path, getlink=True) is not None:
            del target[path]
    for key in sorted(keys):
        for depth in range(1, len(key)):
            if (group := "/".join(key[:depth])) not in target:
                _copy_attributes(ours[group], target.create_group(group))
        target.copy(ours["/".join(key)], "/".join(key))


@contextmanager
def _writing(file: IO[bytes], mode: str) -> Iterator[Any]:
    deferring = _Deferring(file)
    try:
        # The oldest form that will do, so that the host's old readers still open it.
        with h5py.File(deferring, mode, libver="earliest") as target:
            yield target
    finally:
        if deferring.error:
            raise deferring.error


def write_merged(
    host: Any, host_file: IO[bytes], stored: Stored, dropped: Collection[str], file: IO[bytes]
) -> None:
    keys, gone = ({tuple(key.split(".")) for key in names} for names in (stored, dropped))
    with h5py.File(io.BytesIO(render(stored)), "r") as ours:
        try:
            with _writing(file, "w") as target:
                _combine(host, ours, target, (), keys, gone)
        except RuntimeError:
            # HDF5 must unpack text of no fixed length to copy it, and may lack the filter. So all
            # of the host's bytes are copied, and our keys are put into that.
            for one in (host_file, file):
                one.seek(0)
            file.truncate()
            shutil.copyfileobj(host_file, file)
            with _writing(file, "r+") as target:
                _edit(ours, target, keys, gone)

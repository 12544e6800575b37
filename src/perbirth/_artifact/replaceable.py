"""Deciding whether the file that is already there may be replaced."""

import os
from pathlib import Path
from typing import IO, Any

from perbirth._artifact.frames import changed_keys, unloadable
from perbirth._artifact.hdf import seal
from perbirth._artifact.hdf.reader import nodes, open_hdf
from perbirth._artifact.provenance import Provenance
from perbirth._artifact.reading import (
    Foreign,
    Packed,
    checked_provenance,
    own_keys,
    read_keys,
    read_provenance,
)
from perbirth._atomic import try_lock
from perbirth._errors import ArtifactError
from perbirth._model import needs
from perbirth._text import listing, printable

_NEVER = "It is never replaced, even with --force. Move it, or build into another folder."


def is_up_to_date(file: IO[bytes], path: Path, new: Provenance, force: bool) -> bool:
    """Return whether a file has the new values. Raise if replacing it could lose someone's work.

    The file stays locked until it is closed, so that HDF5 lets nobody add a key in the meantime.
    """
    if not try_lock(file, exclusive=False):
        raise ArtifactError(
            f"{path}: another program has it open for writing. Close it there first."
        )
    try:
        old = _untouched_provenance(file, str(path))
        if len({old.location_id, new.location_id} - {None}) > 1:
            raise ArtifactError(
                f"{path}: holds another location of this name, id {old.location_id}."
            )
    except Foreign as error:
        raise ArtifactError(f"{error} {_NEVER}") from error
    except ArtifactError as error:
        if not force:
            raise ArtifactError(f"{error} Pass --force to replace it.") from error
        return False
    return not force and old.gives_same_values(new)


def _untouched_provenance(file: IO[bytes], where: str) -> Provenance:
    """Return the provenance of a file that is just as a build left it, and raise for any other."""
    is_sealed = seal.is_sealed(file, os.fstat(file.fileno()).st_size)
    with open_hdf(file, where) as root:
        record = _record_of_build(root, where)
        if is_sealed:
            return checked_provenance(record, where)
        by_key = nodes(root)
        ours = own_keys(record)
        added = sorted(by_key.keys() - ours)
        if added:
            raise Foreign(f"{where}: someone has added keys to it: {printable(listing(added, 3))}.")
        provenance = checked_provenance(record, where)
        stored = read_keys(by_key, ours, where, added_too=False)
    changed = [*changed_keys(stored, provenance.checksums), *unloadable(stored)]
    edited = [key for key in ours if key not in stored or key in changed]
    if edited:
        raise ArtifactError(f"{where}: {listing(edited, 3)} changed after it was built.")
    return provenance


def _record_of_build(root: Any, where: str) -> dict[str, Any]:
    try:
        record = read_provenance(root, where)
    except Packed as error:
        # Without its provenance, only the names of its keys can show that it is all ours.
        if seal.ATTRIBUTE in root.attrs and nodes(root).keys() <= needs.KEY_NAMES:
            raise
        raise Foreign(str(error)) from error
    if record.get("merge"):
        raise Foreign(f"{where}: is a simulation's own artifact, with our keys merged in.")
    return record

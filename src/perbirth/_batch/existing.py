"""Deciding whether the file that is already there may be replaced."""

import os
from pathlib import Path
from typing import IO, Any

from perbirth._errors import ArtifactError
from perbirth._frames import changed_keys
from perbirth._hdf_reader import nodes, open_hdf
from perbirth._reading import Foreign, check_format, own_keys, read_keys, read_provenance
from perbirth._text import listing, printable
from perbirth._writers.atomic import try_lock
from perbirth._writers.seal import is_sealed

_NEVER = "It is never replaced, even with --force. Move it, or build into another folder."


def is_up_to_date(file: IO[bytes], path: Path, new: dict[str, Any], force: bool) -> bool:
    """Raises where replacing the file could lose someone's work.

    The file stays locked until it is closed, so that HDF5 lets nobody add a key in the meantime.
    """
    if not try_lock(file, exclusive=False):
        raise ArtifactError(
            f"{path}: another program has it open for writing. Close it there first."
        )
    try:
        old = _untouched_provenance(file, str(path))
        if len({old["location_id"], new["location_id"]} - {None}) > 1:
            raise ArtifactError(
                f"{path}: holds another location of this name, id {old['location_id']}."
            )
    except Foreign as error:
        raise ArtifactError(f"{error} {_NEVER}") from error
    except ArtifactError as error:
        if not force:
            raise ArtifactError(f"{error} Pass --force to replace it.") from error
        return False
    # The input files' hashes move with every other location's rows. The checksums do not.
    return not force and {**old, "inputs": None} == {**new, "inputs": None}


def _untouched_provenance(file: IO[bytes], where: str) -> dict[str, Any]:
    sealed = is_sealed(file, os.fstat(file.fileno()).st_size)
    with open_hdf(file, where) as root:
        record = read_provenance(root, where)
        if sealed:
            check_format(record, where)
            return record
        found, own = nodes(root), own_keys(record)
        if added := sorted(found.keys() - own):
            raise Foreign(f"{where}: someone has added keys to it: {printable(listing(added, 3))}.")
        check_format(record, where)
        stored = read_keys(found, own, where, added_too=False)
    changed = changed_keys(stored, record["checksums"])
    if edited := [key for key in own if key not in stored or key in changed]:
        raise ArtifactError(f"{where}: {listing(edited, 3)} changed after it was built.")
    return record

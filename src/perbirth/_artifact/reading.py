"""Opening a stored artifact: is it ours, of a format that we know, and whole?"""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeGuard

from pydantic import TypeAdapter, ValidationError

from perbirth._artifact.contents import AnyArtifact, Contents
from perbirth._artifact.frames import Opaque, Stored
from perbirth._artifact.hdf import layout_cache, seal
from perbirth._artifact.hdf.reader import (
    LackingFilter,
    Unreadable,
    child,
    nodes,
    open_hdf,
    read_node,
)
from perbirth._artifact.provenance import Provenance
from perbirth._errors import ArtifactError
from perbirth._model import structure
from perbirth._model.causes import CAUSES
from perbirth._model.findings import Finding
from perbirth._version import FORMAT_VERSION


class Foreign(ArtifactError):
    """A sound HDF5 file that perbirth did not write."""


class Packed(ArtifactError):
    """Compressed with a filter that is not installed."""


_FINDINGS = TypeAdapter(list[Finding])


def is_our_record(record: object) -> TypeGuard[dict[str, Any]]:
    return isinstance(record, dict) and "perbirth_version" in record


def read_provenance(root: Any, where: str) -> dict[str, Any]:
    node = child(root, *structure.PROVENANCE.split("."))
    try:
        record = None if node is None else read_node(node)
    except LackingFilter as error:
        raise Packed(f"{where}: {error}.") from error
    except ValueError as error:
        if seal.ATTRIBUTE in root.attrs:
            raise Unreadable(f"{where}: its provenance is damaged ({error}).") from error
        record = None
    if not is_our_record(record):
        raise Foreign(f"{where}: perbirth did not write this file (it has no provenance of ours).")
    return record


def own_keys(record: dict[str, Any]) -> list[str]:
    checksums = record.get("checksums")
    return [
        structure.KEYSPACE,
        structure.PROVENANCE,
        *(checksums if isinstance(checksums, dict) else ()),
    ]


def checked_provenance(record: dict[str, Any], where: str) -> Provenance:
    version = record.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ArtifactError(
            f"{where}: written in format {version} by perbirth {record['perbirth_version']}, which "
            f"is newer than this one (format {FORMAT_VERSION}). Upgrade perbirth."
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise Unreadable(f"{where}: its provenance is damaged (format_version is {version!r}).")
    try:
        checked = Provenance.model_validate(record)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise Unreadable(f"{where}: its provenance is damaged (at {place}).") from None
    if unknown := [name for name in checked.settings.causes if name not in CAUSES]:
        raise ArtifactError(f"{where}: has the cause {unknown[0]}, from a newer perbirth. Upgrade.")
    return checked


def read_keys(found: dict[str, Any], own: list[str], where: str, added_too: bool) -> Stored:
    stored: Stored = {}
    for key in dict.fromkeys([*own, *found]):
        if key in found and (added_too or key in own or key == structure.STRUCTURE):
            try:
                stored[key] = read_node(found[key])
            except ValueError as error:
                if key in own and isinstance(error, LackingFilter):
                    raise Packed(f"{where}, key {key}: {error}.") from error
                if key in own:
                    raise Unreadable(f"{where}: the key {key} is damaged ({error}).") from error
                stored[key] = Opaque(str(error))
    return stored


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Adds the remedy to whatever keeps a file from being read."""
    try:
        yield
    except OSError as error:
        raise ArtifactError(
            f"{path}: cannot be opened ({error.strerror}). Name an artifact's .hdf file."
        ) from error
    except Unreadable as error:
        raise ArtifactError(f"{error} Copy it again, or rebuild it with --force.") from error
    except Foreign as error:
        raise ArtifactError(f"{error} Name a file made by `perbirth build`.") from error


def _contents(stored: Stored, provenance: Provenance, path: Path) -> Contents:
    findings = []
    if structure.FINDINGS in stored:
        try:
            findings = _FINDINGS.validate_python(stored[structure.FINDINGS])
        except ValidationError:
            raise Unreadable(f"{path}: its list of findings is damaged.") from None
        stored[structure.FINDINGS] = [vars(finding) for finding in findings]
    return Contents(stored, path, provenance, tuple(findings))


def _of_known_skeleton(image: bytes, path: Path) -> Contents | None:
    stored = layout_cache.read_known(image)
    if stored is None or not is_our_record(record := stored.get(structure.PROVENANCE)):
        return None
    provenance, own = checked_provenance(record, str(path)), own_keys(record)
    if stored.keys() != set(own):
        return None
    return _contents({key: stored[key] for key in own}, provenance, path)


def _read(path: Path, added_too: bool) -> Contents:
    where = str(path)
    with path.open("rb") as file:
        image = layout_cache.image_of(file)
        if image and (contents := _of_known_skeleton(image, path)):
            return contents
        with open_hdf(io.BytesIO(image) if image else file, where) as root:
            record = read_provenance(root, where)
            provenance = checked_provenance(record, where)
            found, own = nodes(root), own_keys(record)
            stored = read_keys(found, own, where, added_too)
            if image and found.keys() == set(own):
                layout_cache.learn(image, found)
    return _contents(stored, provenance, path)


def read_artifact(path: Path, added_too: bool = True) -> Contents:
    """Without ``added_too``, keys that others have added are left unread: they can be large.

    A host's population is read all the same.
    """
    with explaining(path):
        return _read(path, added_too)


def read_any(path: Path) -> AnyArtifact:
    """One of ours, or any other Vivarium artifact."""
    with explaining(path):
        with suppress(Foreign):
            return _read(path, added_too=True)
        with path.open("rb") as file, open_hdf(file, str(path)) as root:
            return AnyArtifact(read_keys(nodes(root), [], str(path), added_too=True), path)


def artifact_paths(paths: list[Path]) -> list[Path]:
    """The named files, and the artifacts in the named folders."""
    found = []
    for path in paths:
        inside = sorted(path.glob("[!.]*.hdf")) if path.is_dir() else [path]
        if not inside:
            raise ArtifactError(f"{path}: holds no .hdf file. Name the folder that build wrote to.")
        found += inside
    return list(dict.fromkeys(found))

"""Opening a stored artifact: is it ours, of a format that we know, and whole?"""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeGuard

from pydantic import TypeAdapter, ValidationError

from perbirth._artifact.contents import NAMING_KEYS, AnyArtifact, Contents, locations_in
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
from perbirth._artifact.place_names import files_named
from perbirth._artifact.provenance import Provenance
from perbirth._errors import ArtifactError
from perbirth._model import needs, structure
from perbirth._model.findings import Finding
from perbirth._model.places import Location, is_same_place
from perbirth._text import printable
from perbirth._version import FORMAT_VERSION


class Foreign(ArtifactError):
    """A sound HDF5 file that perbirth did not write."""


class Packed(ArtifactError):
    """Compressed with a filter that is not installed."""


_FINDINGS = TypeAdapter(list[Finding])
_ARTIFACT_FILES = "[!.]*.hdf"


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
    """Return the keys that perbirth wrote, by a provenance that may be damaged."""
    keys = [structure.KEYSPACE, structure.PROVENANCE]
    checksums = record.get("checksums")
    if isinstance(checksums, dict):
        keys += checksums
    return keys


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
    known = {cause.name for cause in needs.causes_in(checked.format_version)}
    for name in checked.settings.causes:
        if name not in known:
            raise ArtifactError(f"{where}: has the cause {name}, from a newer perbirth. Upgrade.")
    return checked


def read_keys(by_key: dict[str, Any], ours: list[str], where: str, added_too: bool) -> Stored:
    """Read HDF5 nodes, with our keys first. Another's key that cannot be read is ``Opaque``."""
    stored: Stored = {}
    for key in ours:
        if key in by_key:
            stored[key] = _read_our_key(by_key[key], key, where)
    for key, node in by_key.items():
        if key not in stored and (added_too or key == structure.STRUCTURE):
            try:
                stored[key] = read_node(node)
            except ValueError as error:
                stored[key] = Opaque(str(error))
    return stored


def _read_our_key(node: Any, key: str, where: str) -> Any:
    try:
        return read_node(node)
    except LackingFilter as error:
        raise Packed(f"{where}, key {key}: {error}.") from error
    except ValueError as error:
        raise Unreadable(f"{where}: the key {key} is damaged ({error}).") from error


def _read_some(root: Any, keys: Iterable[str], where: str) -> Stored:
    """Read those of the keys that the file has, without looking at its others."""
    by_key = {key: child(root, *key.split(".")) for key in keys}
    present = {key: node for key, node in by_key.items() if node is not None}
    return read_keys(present, [], where, added_too=True)


def places_of(root: Any, where: str, keys: Iterable[str] = NAMING_KEYS) -> list[Location]:
    """Return each name that these keys give an artifact's place, with any id that we recorded."""
    stored = _read_some(root, [*keys, structure.PROVENANCE], where)
    record = stored.get(structure.PROVENANCE)
    return [Location(_recorded_id(record, name), name) for name in locations_in(stored)]


def _recorded_id(record: object, name: str) -> int | None:
    """Return the id in our record, unless it is another place's than the one of this name.

    Release 0.3.0 could merge a state into the host of the country that has its name.
    """
    if not is_our_record(record) or not isinstance(record.get("location_id"), int):
        return None
    recorded = Location(record["location_id"], str(record.get("location")))
    if record.get("merge") and not is_same_place(recorded, Location(None, name)):
        return None
    return recorded.id


def place_by_file(files: Iterable[Path]) -> dict[Path, Location]:
    """Return the place of each file that can be read and is for just one place."""
    by_file = {}
    for path in files:
        try:
            with path.open("rb") as file, open_hdf(file, str(path)) as root:
                # Nearly every artifact has this list, which is far quicker to read than a frame.
                places = places_of(root, str(path), [structure.LOCATIONS])
                places = places or places_of(root, str(path))
        except (ArtifactError, OSError):
            continue
        if places and all(is_same_place(places[0], other) for other in places):
            by_file[path] = places[0]
    return by_file


def _files_for_same_place(missing: Path) -> str | None:
    """Return a sentence that offers the files for the place that a missing file is named after."""
    places = place_by_file(sorted(filter(Path.is_file, missing.parent.glob(_ARTIFACT_FILES))))
    files = files_named(missing.name.removesuffix(".hdf").replace("_", " "), places)
    if not files:
        return None
    offers = ", or ".join(f"{file}, which is for {places[file].name}" for file in files)
    return printable(f"Did you mean {offers}?")


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Add the remedy to whatever keeps a file from being read."""
    try:
        yield
    except OSError as error:
        offer = _files_for_same_place(path) if isinstance(error, FileNotFoundError) else None
        remedy = offer or "Name an artifact's .hdf file."
        raise ArtifactError(f"{path}: cannot be opened ({error.strerror}). {remedy}") from error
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
        # Older formats have fewer fields, and their checksums are of those alone.
        stored[structure.FINDINGS] = [
            {name: value for name, value in vars(finding).items() if name in record}
            for finding, record in zip(findings, stored[structure.FINDINGS], strict=True)
        ]
    return Contents(stored, path, provenance, tuple(findings))


def _read_by_known_layout(image: bytes, path: Path) -> Contents | None:
    """Return a file's contents if it is laid out as one that was read before, and is all ours."""
    stored = layout_cache.read_known(image)
    if stored is None:
        return None
    record = stored.get(structure.PROVENANCE)
    if not is_our_record(record):
        return None
    provenance = checked_provenance(record, str(path))
    ours = own_keys(record)
    if stored.keys() != set(ours):
        return None
    return _contents({key: stored[key] for key in ours}, provenance, path)


def _read(path: Path, added_too: bool) -> Contents:
    where = str(path)
    with path.open("rb") as file:
        image = layout_cache.image_of(file)
        contents = _read_by_known_layout(image, path) if image else None
        if contents:
            return contents
        with open_hdf(io.BytesIO(image) if image else file, where) as root:
            record = read_provenance(root, where)
            provenance = checked_provenance(record, where)
            by_key = nodes(root)
            ours = own_keys(record)
            stored = read_keys(by_key, ours, where, added_too)
            if image and by_key.keys() == set(ours):
                layout_cache.learn(image, by_key)
    return _contents(stored, provenance, path)


def read_artifact(path: Path, added_too: bool = True) -> Contents:
    """Read an artifact of ours.

    Without ``added_too``, keys that others have added are left unread, since they can be large.
    A host's population is read all the same.
    """
    with explaining(path):
        return _read(path, added_too)


def read_any(path: Path) -> AnyArtifact:
    """Read an artifact of ours, or any other Vivarium artifact."""
    with explaining(path):
        with suppress(Foreign):
            return _read(path, added_too=True)
        with path.open("rb") as file, open_hdf(file, str(path)) as root:
            return AnyArtifact(read_keys(nodes(root), [], str(path), added_too=True), path)


def artifact_paths(paths: list[Path]) -> list[Path]:
    """Return the named files, and the artifacts in the named folders."""
    artifacts = []
    for path in paths:
        inside = sorted(path.glob(_ARTIFACT_FILES)) if path.is_dir() else [path]
        if not inside:
            raise ArtifactError(f"{path}: holds no .hdf file. Name the folder that build wrote to.")
        artifacts += inside
    return list(dict.fromkeys(artifacts))

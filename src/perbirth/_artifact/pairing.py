"""Which artifacts are for the same place."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from perbirth._artifact.contents import NAMING_KEYS, locations_in
from perbirth._artifact.hdf.reader import child, open_hdf
from perbirth._artifact.reading import artifact_paths, explaining, is_our_record, read_keys
from perbirth._errors import ArtifactError, InputError
from perbirth._model import structure
from perbirth._model.places import Location, is_same_place


def places_of(root: Any, where: str) -> list[Location]:
    """Each name that an artifact gives its place, with the id if perbirth recorded one."""
    found = {key: child(root, *key.split(".")) for key in (*NAMING_KEYS, structure.PROVENANCE)}
    stored = read_keys({k: one for k, one in found.items() if one is not None}, [], where, True)
    record = stored.get(structure.PROVENANCE)
    id = record.get("location_id") if is_our_record(record) else None
    return [Location(id if isinstance(id, int) else None, name) for name in locations_in(stored)]


def _places(files: Mapping[str, Path]) -> dict[str, Location]:
    found = {}
    for name, path in files.items():
        # One that cannot be read has no partner, and is listed as such.
        with suppress(ArtifactError, OSError), path.open("rb") as file:
            with open_hdf(file, name) as root:
                places = places_of(root, name)
            if places and all(is_same_place(places[0], other) for other in places):
                found[name] = places[0]
    return found


def _by_place(first: Mapping[str, Path], second: Mapping[str, Path]) -> dict[str, str]:
    """Only where each of the two fits the other alone."""
    ours, theirs = (_places(files) if first and second else {} for files in (first, second))
    fitting = [(a, b) for a in ours for b in theirs if is_same_place(ours[a], theirs[b])]
    return {a: b for a, b in fitting if sum(a == c or b == d for c, d in fitting) == 1}


def paired(a: Path, b: Path) -> tuple[list[tuple[Path, Path]], list[str], list[str]]:
    """Two files, or those of two folders by name and then by place; then the names left over."""
    if a.is_dir() != b.is_dir():
        with explaining(file := b if a.is_dir() else a):
            file.stat()
        raise InputError(f"{a} and {b} are a file and a folder. Name two artifacts or two folders.")
    if not a.is_dir():
        return [(a, b)], [], []
    first, second = ({path.name: path for path in artifact_paths([folder])} for folder in (a, b))
    partners = {name: name for name in first if name in second}
    partners |= _by_place(
        *({n: path for n, path in files.items() if n not in partners} for files in (first, second))
    )
    pairs = [(path, second[partners[name]]) for name, path in first.items() if name in partners]
    return pairs, sorted(first.keys() - partners), sorted(second.keys() - partners.values())

"""Which artifacts are for the same place."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from perbirth._artifact.contents import NAMING_KEYS, locations_in
from perbirth._artifact.hdf.reader import child, open_hdf
from perbirth._artifact.reading import artifact_paths, explaining, is_our_record, read_keys
from perbirth._errors import ArtifactError, InputError
from perbirth._model import structure
from perbirth._model.places import Location, is_same_place


class FilePairs(NamedTuple):
    """The files of two folders that go together, and the names of those without a partner."""

    pairs: list[tuple[Path, Path]]
    only_in_first: list[str]
    only_in_second: list[str]


def places_of(root: Any, where: str) -> list[Location]:
    """Return each name that an artifact gives its place, with the id if perbirth recorded one."""
    nodes = {}
    for key in (*NAMING_KEYS, structure.PROVENANCE):
        node = child(root, *key.split("."))
        if node is not None:
            nodes[key] = node
    stored = read_keys(nodes, [], where, added_too=True)
    location_id = _recorded_id(stored.get(structure.PROVENANCE))
    return [Location(location_id, name) for name in locations_in(stored)]


def _recorded_id(record: object) -> int | None:
    if not is_our_record(record):
        return None
    location_id = record.get("location_id")
    return location_id if isinstance(location_id, int) else None


def _place_by_file(files: Mapping[str, Path]) -> dict[str, Location]:
    """Return the place of each file that can be read and is for just one place."""
    place_by_file = {}
    for name, path in files.items():
        try:
            with path.open("rb") as file, open_hdf(file, name) as root:
                places = places_of(root, name)
        except (ArtifactError, OSError):
            continue  # The file then has no partner, and is listed as such.
        if places and all(is_same_place(places[0], other) for other in places):
            place_by_file[name] = places[0]
    return place_by_file


def _partners_by_place(first: Mapping[str, Path], second: Mapping[str, Path]) -> dict[str, str]:
    """Return the partners of the first files, where each of the two fits the other alone."""
    if not first or not second:
        return {}
    first_places = _place_by_file(first)
    second_places = _place_by_file(second)
    matches = [
        (name, partner)
        for name, place in first_places.items()
        for partner, other_place in second_places.items()
        if is_same_place(place, other_place)
    ]
    return _unambiguous(matches)


def _unambiguous(matches: list[tuple[str, str]]) -> dict[str, str]:
    names = Counter(name for name, _ in matches)
    partners = Counter(partner for _, partner in matches)
    return {name: partner for name, partner in matches if names[name] == partners[partner] == 1}


def _files_by_name(folder: Path) -> dict[str, Path]:
    return {path.name: path for path in artifact_paths([folder])}


def _without(files: Mapping[str, Path], names: Mapping[str, object]) -> dict[str, Path]:
    return {name: path for name, path in files.items() if name not in names}


def _paired_folders(first_folder: Path, second_folder: Path) -> FilePairs:
    first = _files_by_name(first_folder)
    second = _files_by_name(second_folder)
    partners = {name: name for name in first if name in second}
    partners |= _partners_by_place(_without(first, second), _without(second, first))
    return FilePairs(
        pairs=[(path, second[partners[name]]) for name, path in first.items() if name in partners],
        only_in_first=sorted(first.keys() - partners),
        only_in_second=sorted(second.keys() - partners.values()),
    )


def paired(first: Path, second: Path) -> FilePairs:
    """Return two files as a pair, or pair the files of two folders by name and then by place."""
    if first.is_dir() and second.is_dir():
        return _paired_folders(first, second)
    if first.is_dir() or second.is_dir():
        file = second if first.is_dir() else first
        with explaining(file):
            file.stat()  # A path that does not exist is told as such, and not as a file.
        raise InputError(
            f"{first} and {second} are a file and a folder. Name two artifacts or two folders."
        )
    return FilePairs(pairs=[(first, second)], only_in_first=[], only_in_second=[])

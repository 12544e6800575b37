"""Which artifacts are for the same place."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from perbirth._artifact.reading import artifact_paths, explaining, place_by_file
from perbirth._errors import InputError
from perbirth._model.places import (
    Location,
    Sameness,
    compare_places,
    exact_spelling,
    is_same_place,
)


class FilePairs(NamedTuple):
    """The files of two folders that go together, and the names of those without a partner."""

    pairs: list[tuple[Path, Path]]
    only_in_first: list[str]
    only_in_second: list[str]


def _is_spelt_alike(first: Location, second: Location) -> bool:
    is_alike = exact_spelling(first.name) == exact_spelling(second.name)
    return is_alike and is_same_place(first, second)


def _is_surely_same(first: Location, second: Location) -> bool:
    return compare_places(first, second) is Sameness.SAME


def _partners_by_place(first: Mapping[str, Path], second: Mapping[str, Path]) -> dict[str, str]:
    """Return the partners of the first files, where each of the two fits the other alone.

    The closest fits are paired first. A pair that is in doubt is for the caller to judge.
    """
    if not first or not second:
        return {}
    first_places = place_by_file(first.values())
    second_places = place_by_file(second.values())
    partners: dict[str, str] = {}
    for fits in (_is_spelt_alike, _is_surely_same, is_same_place):
        matches = [
            (file, partner)
            for file, place in first_places.items()
            for partner, other_place in second_places.items()
            if fits(place, other_place)
        ]
        for file, partner in _unambiguous(matches).items():
            partners[file.name] = partner.name
            del first_places[file], second_places[partner]
    return partners


def _unambiguous(matches: list[tuple[Path, Path]]) -> dict[Path, Path]:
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

"""The flags of a merge, and which of them apply to each host."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from perbirth._artifact.place_names import files_named
from perbirth._artifact.reading import place_by_file
from perbirth._errors import InputError
from perbirth._model.places import Location
from perbirth._text import listing, suggestion


@dataclass(frozen=True)
class KeyFlags:
    """What the user typed after each flag: parts of the names of keys or causes."""

    keep: tuple[str, ...]
    replace: tuple[str, ...]
    drop: tuple[str, ...]


@dataclass(frozen=True)
class Request(KeyFlags):
    """All the flags of a merge. Here a key may have a location and a colon before it."""

    same_place: tuple[str, ...]
    dry_run: bool
    force: bool


@dataclass(frozen=True, kw_only=True)
class HostFlags:
    """The flags that apply to one host, without their locations."""

    for_all: KeyFlags
    for_location: KeyFlags
    is_same_place: bool  # whether the user vouches that the host is for our location
    # What stands for this location in a remedy's LOCATION:KEY, if other hosts are merged too.
    location_word: str | None


def flags_by_file(request: Request, ours: Path, files: list[Path]) -> dict[Path, HostFlags]:
    """Return the flags for each of our files, which are ``ours`` itself or the files in it.

    A location that names none of them is an error, since its patch would lack its protection.
    """
    places = place_by_file(files)
    # A file that cannot be read fails in its own merge, with the reason.
    file_by_location = _file_by_location(request, ours, places) if places else {}
    flags = {}
    for file in files:
        locations = {location for location, named in file_by_location.items() if named == file}
        flags[file] = HostFlags(
            for_all=_flags_for(request, {None}),
            for_location=_flags_for(request, {*locations}),
            is_same_place=not locations.isdisjoint(request.same_place),
            location_word=_word_for(file, places) if ours.is_dir() else None,
        )
    return flags


def _location_and_key(argument: str) -> tuple[str | None, str]:
    """Split LOCATION:KEY. A key never has a colon, but a location's name may."""
    location, colon, key = argument.rpartition(":")
    if not colon:
        return None, argument
    if not location.strip() or not key.strip():
        raise InputError(f"'{argument}': expected KEY or LOCATION:KEY, such as Pakistan:asfr.")
    return location.strip(), key.strip()


def _flags_for(request: Request, locations: set[str | None]) -> KeyFlags:
    """Return the keys that were named for these locations, where ``None`` stands for all."""

    def keys_in(arguments: tuple[str, ...]) -> tuple[str, ...]:
        pairs = map(_location_and_key, arguments)
        return tuple(key for location, key in pairs if location in locations)

    return KeyFlags(
        keep=keys_in(request.keep), replace=keys_in(request.replace), drop=keys_in(request.drop)
    )


def _file_by_location(
    request: Request, ours: Path, places: Mapping[Path, Location]
) -> dict[str, Path]:
    """Return our file for each location that the flags name."""
    pairs = map(_location_and_key, (*request.keep, *request.replace, *request.drop))
    locations = [location for location, _ in pairs if location]
    return {
        location: _only_file(location, ours, places)
        for location in (*locations, *request.same_place)
    }


def _only_file(location: str, ours: Path, places: Mapping[Path, Location]) -> Path:
    files = files_named(location, places)
    if len(files) == 1:
        return files[0]
    if files:
        words = listing(_word_for(file, places) for file in files)
        raise InputError(
            f"Nothing was merged, since '{location}' fits {listing(file.name for file in files)} "
            f"in {ours}. In its place, write one of {words}."
        )
    names = [place.name for place in places.values()]
    hint = suggestion(location, names) or f" It has {listing(sorted(names), 5)}."
    raise InputError(f"Nothing was merged, since {ours} has no location '{location}'.{hint}")


def _word_for(file: Path, places: Mapping[Path, Location]) -> str:
    """Return what names this file alone: its location's name or id, or else its own name."""
    place = places.get(file)
    if place is None:
        return file.name
    for word in (place.name, str(place.id)):
        if files_named(word, places) == [file]:
            return word
    return file.name

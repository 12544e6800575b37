"""Which artifacts a location's name, code or id stands for."""

from collections.abc import Callable, Mapping
from pathlib import Path

from perbirth._model.places import (
    Location,
    country_of,
    country_requested,
    exact_spelling,
    is_in_doubt,
    is_state_name,
)
from perbirth._text import fold, ungarbled


def files_named(word: str, places: Mapping[Path, Location]) -> list[Path]:
    """Return the files that fit best what a user typed, which may also be a file's own name.

    As in a build, an exact spelling wins, so that México and Mexico can both be named. Niger fits
    the state and the Republic of the Niger equally well.
    """
    spelling = exact_spelling(word)
    country = country_requested(word)

    def may_be_country(place: Location) -> bool:
        return country is not None and country == country_of(place.name, place.id)

    def fits_exactly(place: Location) -> bool:
        if spelling == exact_spelling(place.name):
            return True
        is_states_own_spelling = is_state_name(word) and not word.isascii()
        return may_be_country(place) and not is_in_doubt(place) and not is_states_own_spelling

    tests: list[Callable[[Location], bool]] = [
        lambda place: place.id is not None and word == str(place.id),
        fits_exactly,
        lambda place: fold(spelling) == fold(ungarbled(place.name)),
        may_be_country,
    ]
    for fits in tests:
        files = [file for file, place in places.items() if fits(place)]
        if files:
            return files
    return [file for file in places if word == file.name]

"""Locations: choosing them by name or id, and naming their artifacts."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.layouts.sources import Source
from perbirth._model.places import Location, country_of
from perbirth._text import fold, listing, suggestion, ungarbled

_LONGEST_STEM = 200  # bytes, which leaves room for an id and a temporary file's suffix
_UNFIT_IN_FILE_NAME = re.compile(r"""^\.|[\s'"/\\:*?<>|]""")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


class AmbiguousName(NamedTuple):
    """A name that fits several location ids, so that it is unknown whose its rows are."""

    token: int
    refusal: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Place:
    """A location, with all the ids and names under which the files have its rows."""

    location: Location
    # The numbers under which its rows were filed: its id, and one for each name without an id.
    tokens: tuple[int, ...]
    spellings: frozenset[str]  # folded
    named_by: Source | None
    ambiguous_names: tuple[AmbiguousName, ...] = ()

    @property
    def countries(self) -> set[str]:
        """The code of the country that it is, if it is one."""
        return country_codes(self.spellings, self.location.id)


def country_codes(names: Iterable[str], id: int | None = None) -> set[str]:
    codes = (country_of(name, id) for name in names)
    return {code for code in codes if code}


def meant_by(name: str, places: Iterable[Place], with_causes: Collection[int]) -> list[Place]:
    """Return the places that a name in the settings stands for.

    A country's name stands for its namesake state only where the country has no cause extracts.
    """
    matching = _matching(name, places)
    countries = [place for place in matching if place.countries]
    if any(token in with_causes for country in countries for token in country.tokens):
        return countries
    return matching


def choose(requests: Collection[str], buildable: list[Place], others: list[Place]) -> list[Place]:
    """Return the requested places. One that can be built wins over a namesake that cannot."""
    chosen = {}
    problems = []
    for request in requests:
        matching = _matching(request, buildable) or _matching(request, others)
        if len(matching) == 1:
            chosen[matching[0].tokens] = matching[0]
        elif matching:
            problems.append(_fits_several(request, matching))
        else:
            problems.append(_fits_none(request, buildable, others))
    if problems:
        raise InputError("\n".join(problems))
    return list(chosen.values())


def _matching(request: str, places: Iterable[Place]) -> list[Place]:
    return [place for place in places if _matches(request, place)]


def _matches(request: str, place: Place) -> bool:
    by_id = place.location.id is not None and whole_number(request) == place.location.id
    by_name = fold(ungarbled(request)) in place.spellings or request == place.location.name
    return by_id or by_name or country_of(request) in place.countries


def _fits_several(request: str, places: list[Place]) -> str:
    ids = listing(str(place.location.id) for place in places if place.location.id is not None)
    return f"The name '{request}' fits the location ids {ids}. Choose by id."


def _fits_none(request: str, buildable: list[Place], others: list[Place]) -> str:
    names = [place.location.name for place in buildable]
    other_names = [place.location.name for place in others]
    hint = suggestion(request, names + other_names)
    if not hint:
        hint = f" They hold {listing(sorted(names)) or 'none that can be built'}."
    return f"The extracts have no location '{request}'.{hint}"


def file_names(locations: Collection[Location]) -> dict[Location, str]:
    """Return the name of each location's artifact. Namesakes are told apart by their ids."""
    stems = {location: _stem(location.name) for location in locations}
    # An added id can meet another location's plain name, hence the second round.
    stems = _told_apart(_told_apart(stems))
    return {location: _for_this_system(f"{stem}.hdf") for location, stem in stems.items()}


def _stem(name: str) -> str:
    stem = _UNFIT_IN_FILE_NAME.sub("_", name.lower())
    if _WINDOWS_DEVICE.fullmatch(stem):
        stem = f"_{stem}"
    return stem.encode()[:_LONGEST_STEM].decode(errors="ignore")


def _told_apart(stems: dict[Location, str]) -> dict[Location, str]:
    """Return the stems, with an id or else a running number after each that is shared."""
    uses = Counter(stem.casefold() for stem in stems.values())
    new_stems = dict(stems)
    for number, location in enumerate(sorted(stems, key=lambda location: location.name), 1):
        if uses[stems[location].casefold()] > 1:
            new_stems[location] += f"_n{number}" if location.id is None else f"_{location.id}"
    return new_stems


def _for_this_system(name: str) -> str:
    """Return the name, as its bytes under UTF-8 if the locale lacks one of its letters."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name

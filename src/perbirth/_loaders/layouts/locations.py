"""Locations: choosing them by name or id, and naming their artifacts."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import whole_number
from perbirth._loaders.layouts.sources import Source
from perbirth._model.places import (
    Location,
    country_of,
    country_requested,
    exact_spelling,
    is_state_name,
    short_name,
)
from perbirth._text import fold, listing, suggestion, ungarbled

_LONGEST_STEM = 200  # bytes, which leaves room for an id and a temporary file's suffix
_UNFIT_IN_FILE_NAME = re.compile(r"""^\.|[\s'"/\\:*?<>|]""")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


class AmbiguousName(NamedTuple):
    """A name that fits several location ids, so that it is unknown whose its rows are."""

    token: int
    refusal: str


class Fit(IntEnum):
    """How well a name fits a place. Of several places, those that it fits best are meant."""

    NONE = 0
    CODE = 1  # an ISO 3166 code that only a setting or a flag may use
    LOOSE = 2  # the same but for accents
    EXACT = 3  # its id, its spelling in any case, or any name of the country that it is


@dataclass(frozen=True, eq=False, kw_only=True)
class Place:
    """A location, with all the ids and names under which the files have its rows."""

    location: Location
    # The numbers under which its rows were filed: its id, and one for each name without an id.
    tokens: tuple[int, ...]
    names: frozenset[str]
    named_by: Source | None
    ambiguous_names: tuple[AmbiguousName, ...] = ()
    # It has no id, but the extracts also have the country of the same name.
    is_state: bool = False
    # A name that it has without an id, and which may be either a state's or a country's.
    name_in_doubt: str | None = None

    @cached_property
    def spellings(self) -> frozenset[str]:
        """Its names without case or accents."""
        return frozenset(map(fold, self.names))

    @cached_property
    def countries(self) -> set[str]:
        """The code of the country that it is, if it is one."""
        return set() if self.is_state else country_codes(self.names, self.location.id)

    @property
    def doubt(self) -> str:
        """Why it is not certain who the place is, and what to do about that."""
        return (
            f"'{self.name_in_doubt}' is the name of both a state and a country, and its rows have "
            "no id to tell which. Add a location_id column"
        )

    def fit_of(self, request: str) -> Fit:
        if self.location.id is not None and whole_number(request) == self.location.id:
            return Fit.EXACT
        if self._is_spelt(request):
            return Fit.EXACT
        if country_of(request) in self.countries:
            # With its accent, México is the state wherever the extracts have that.
            is_states_own_spelling = is_state_name(request) and not request.isascii()
            return Fit.LOOSE if is_states_own_spelling else Fit.EXACT
        if fold(ungarbled(request)) in self.spellings:
            return Fit.LOOSE
        return Fit.CODE if country_requested(request) in self.countries else Fit.NONE

    def is_doubtful_match(self, request: str) -> bool:
        """Return whether a request fits only if this is the country, which is in doubt."""
        if self.name_in_doubt is None or self._is_spelt(request):
            return False
        return country_requested(request) in self.countries

    def _is_spelt(self, request: str) -> bool:
        return exact_spelling(request) in self._exact_spellings

    @cached_property
    def _exact_spellings(self) -> set[str]:
        return {exact_spelling(name) for name in (self.location.name, *self.names)}


def country_codes(names: Iterable[str], id: int | None = None) -> set[str]:
    codes = (country_of(name, id) for name in names)
    return {code for code in codes if code}


def closest(request: str, places: Iterable[Place]) -> list[Place]:
    """Return the places that a name, a code or an id fits best, if it fits any."""
    fits = {place: place.fit_of(request) for place in places}
    best = max(fits.values(), default=Fit.NONE)
    return [place for place, fit in fits.items() if fit == best and fit != Fit.NONE]


def choose(requests: Collection[str], buildable: list[Place], others: list[Place]) -> list[Place]:
    """Return the requested places. One that can be built wins over a namesake that cannot."""
    chosen = {}
    problems = []
    for request in requests:
        matching = closest(request, buildable) or closest(request, others)
        if len(matching) == 1:
            chosen[matching[0].tokens] = matching[0]
        elif matching:
            ids = ids_of(matching)
            problems.append(f"The name '{request}' fits the location ids {ids}. Choose by id.")
        else:
            problems.append(_fits_none(request, buildable, others))
    if problems:
        raise InputError("\n".join(problems))
    return list(chosen.values())


def ids_of(places: Iterable[Place]) -> str:
    return listing(str(place.location.id) for place in places if place.location.id is not None)


def _fits_none(request: str, buildable: list[Place], others: list[Place]) -> str:
    names = [place.location.name for place in buildable]
    other_names = [place.location.name for place in others]
    # Nobody misspells "Republic of Kenya", but many misspell "Kenya".
    other_names += [short_name(code) for place in buildable for code in place.countries]
    is_code = len(request) <= 3 and country_requested(request)
    hint = "" if is_code else suggestion(request, names + other_names)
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

"""Locations: joining ids and names across files, choosing by name, and naming artifacts."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from perbirth._arrays import Ints, distinct
from perbirth._errors import InputError
from perbirth._loaders.forms.numbers import is_blank, whole_number
from perbirth._loaders.forms.table import Chunk
from perbirth._loaders.layouts.labels import UNREADABLE, is_english
from perbirth._loaders.layouts.sources import Source
from perbirth._model.places import Location, country_of
from perbirth._text import fold, listing, suggestion, tidy, ungarbled

# Rows with a name and no id get a number from here up, above any id.
_FIRST_UNNUMBERED = 2**32
_LONGEST_STEM = 200  # bytes, which leaves room for an id and a temporary file's suffix


@dataclass(frozen=True, eq=False)
class Place:
    location: Location
    tokens: tuple[int, ...]  # the numbers under which its rows were filed
    spellings: frozenset[str]  # folded
    named_by: Source | None
    # Rows under a name that fits this and another id. Whether they belong here is unknown.
    contested: tuple[tuple[int, str], ...] = ()

    @property
    def countries(self) -> set[str]:
        """The country that it is, if it is one."""
        return _countries(self.spellings, self.location.id)


def _countries(names: Iterable[str], id: int | None = None) -> set[str]:
    return {code for name in names if (code := country_of(name, id))}


def _preference(name: str, translated: bool) -> tuple[bool, bool, bool, bool, str]:
    is_garbled = "?" in name or "\ufffd" in name  # past repair
    return is_garbled, translated, name.isupper() or name.islower(), name.isascii(), name


class Gazetteer:
    """Collects the ids and names of all files, which only together tell who is who."""

    def __init__(self) -> None:
        self._names: dict[int, dict[tuple[str, bool], Source]] = defaultdict(dict)
        self._unnumbered: dict[str, int] = {}

    def places(self, chunk: Chunk, source: Source) -> Ints:
        """Each row's location id or, where it has only a name, a number that stands for it."""
        ids, names = chunk.labels.get("location_id"), chunk.labels.get("location")
        language = chunk.labels.get("sex_words")
        translated = bool(language and not any(map(is_english, language.texts)))

        def by_id(text: str) -> int:
            number = whole_number(text)
            return UNREADABLE if number is None else number

        def by_name(text: str) -> int:
            if not _is_name(text):
                return by_id(text)
            text = ungarbled(text)
            token = self._unnumbered.setdefault(
                fold(text), _FIRST_UNNUMBERED + len(self._unnumbered)
            )
            self._add(token, text, translated, source)
            return token

        if ids is None:
            assert names is not None
            return names.map(by_name)
        if names is not None:
            for pair in distinct(ids.codes * len(names.texts) + names.codes):
                id_code, name_code = divmod(pair, len(names.texts))
                id, name = by_id(ids.texts[id_code]), names.texts[name_code]
                if id != UNREADABLE and _is_name(name):
                    self._add(id, ungarbled(name), translated, source)
        return ids.map(by_id)

    def _add(self, token: int, name: str, translated: bool, source: Source) -> None:
        known = self._names[token].setdefault((tidy(name), translated), source)
        if source.name < known.name:  # so that the order of the files does not show
            self._names[token][tidy(name), translated] = source

    def _spellings(self, token: int) -> frozenset[str]:
        return frozenset(fold(name) for name, _ in self._names.get(token, ()))

    def may_be_wanted(self, tokens: Ints, requests: Collection[str]) -> list[int]:
        """The tokens that could turn out to be requested, on what is known so far."""
        ids = {whole_number(request) for request in requests}
        names = {fold(ungarbled(one)) for one in requests if whole_number(one) is None}
        countries = _countries(names)
        numbered = (token for token in self._names if token < _FIRST_UNNUMBERED)
        unresolved = names.difference(*map(self._spellings, numbered))
        return [
            token
            for token in distinct(tokens)
            if token in ids
            or token >= _FIRST_UNNUMBERED
            or names & self._spellings(token)
            or (countries and countries & _countries(self._spellings(token), token))
            or (unresolved and token not in self._names)
        ]

    def resolve(self, tokens: Iterable[int], with_causes: Collection[int]) -> list[Place]:
        """One place for each id, and for each country or other name that no id has."""
        every = {*tokens, *self._names}
        members = {token: [token] for token in sorted(every) if token < _FIRST_UNNUMBERED}
        owners = defaultdict(list)  # by spelling and by country
        for id in members if self._unnumbered else ():
            for name in (*self._spellings(id), *_countries(self._spellings(id), id)):
                owners[name].append(id)
        contested = defaultdict(list)
        for spelling, token in sorted(self._unnumbered.items()):
            country = country_of(spelling)
            ids = sorted({*owners[spelling], *(owners[country] if country else ())})
            if country and not ids:
                owners[country].append(token)
            members.setdefault(ids[0] if len(ids) == 1 else token, []).append(token)
            if len(ids) > 1:
                name = min(self._names[token])[0]
                problem = (
                    f"the name '{name}' fits the location ids {listing(map(str, ids))}. "
                    "Download the file again with ids, or add a location_id column."
                )
                for owner in (*ids, token):
                    contested[owner].append((token, problem))
        return [
            self._place(group, with_causes, tuple(contested[token]))
            for token, group in members.items()
        ]

    def _place(
        self,
        group: list[int],
        with_causes: Collection[int],
        contested: tuple[tuple[int, str], ...],
    ) -> Place:
        id = group[0] if group[0] < _FIRST_UNNUMBERED else None
        # A file that calls the country otherwise than its cause extracts do renames no artifact.
        token = next((one for one in group if one in with_causes), group[0])
        is_known = self._spellings(token) <= self._spellings(group[0])
        names = self._names.get(group[0] if is_known else token, {})
        best = min(names, key=lambda entry: _preference(*entry), default=None)
        location = Location(id, best[0] if best else f"location_{id}")
        spellings = frozenset().union(*map(self._spellings, group))
        return Place(location, tuple(group), spellings, names[best] if best else None, contested)


def _is_name(text: str) -> bool:
    # Nan is a province of Thailand.
    blank = is_blank(text) and text != "Nan"
    return not blank and bool(tidy(text)) and whole_number(text) is None


def matches(place: Place, request: str) -> bool:
    by_id = place.location.id is not None and whole_number(request) == place.location.id
    by_name = fold(ungarbled(request)) in place.spellings or request == place.location.name
    return by_id or by_name or country_of(request) in place.countries


def meant_by(name: str, places: Iterable[Place], with_causes: Collection[int]) -> list[Place]:
    """For a setting. A country's name means its namesake state only where it is not built."""
    found = [place for place in places if matches(place, name)]
    is_built = any(one.countries and set(one.tokens) & set(with_causes) for one in found)
    return [one for one in found if one.countries or not is_built]


def choose(requests: Collection[str], buildable: list[Place], others: list[Place]) -> list[Place]:
    """The requested places. A namesake without rows to build from is no rival."""
    chosen, problems = {}, []
    for request in requests:
        found = [place for place in buildable if matches(place, request)]
        found = found or [place for place in others if matches(place, request)]
        if len(found) == 1:
            chosen[found[0].tokens] = found[0]
        elif found:
            ids = listing(
                str(place.location.id) for place in found if place.location.id is not None
            )
            problems.append(f"The name '{request}' fits the location ids {ids}. Choose by id.")
        else:
            names = [place.location.name for place in buildable]
            hint = suggestion(request, names + [place.location.name for place in others])
            hint = hint or f" They hold {listing(sorted(names)) or 'none that can be built'}."
            problems.append(f"The extracts have no location '{request}'.{hint}")
    if problems:
        raise InputError("\n".join(problems))
    return list(chosen.values())


def _stem(name: str) -> str:
    stem = re.sub(r"""^\.|[\s'"/\\:*?<>|]""", "_", name.lower())
    if re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem):  # devices on Windows
        stem = f"_{stem}"
    return stem.encode()[:_LONGEST_STEM].decode(errors="ignore")


def file_names(locations: Collection[Location]) -> dict[Location, str]:
    stems = {location: _stem(location.name) for location in locations}
    # An added id can meet another location's plain name, hence the second round.
    for _ in range(2):
        taken = Counter(stem.casefold() for stem in stems.values())
        for number, location in enumerate(sorted(stems, key=lambda one: one.name), 1):
            if taken[stems[location].casefold()] > 1:
                stems[location] += f"_{'n' + str(number) if location.id is None else location.id}"
    return {location: _for_this_system(f"{stem}.hdf") for location, stem in stems.items()}


def _for_this_system(name: str) -> str:
    """Where the locale lacks a letter, the file gets the bytes that it would have under UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name

"""Joining the location ids and names of all files into places.

Each row is filed under a token: its location id or, if it has only a name, a number that stands
for that name. Which tokens are the same place is known only when all files have been read.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

from perbirth._arrays import Ints, distinct
from perbirth._loaders.forms.numbers import is_blank, whole_number
from perbirth._loaders.forms.table import Chunk, Labels
from perbirth._loaders.layouts.labels import UNREADABLE, is_english
from perbirth._loaders.layouts.locations import AmbiguousName, Fit, Place, closest, country_codes
from perbirth._loaders.layouts.sources import Source
from perbirth._model.places import (
    Location,
    country_requested,
    exact_spelling,
    is_shared_name,
    is_state_name,
)
from perbirth._text import fold, listing, tidy, ungarbled

_FIRST_NAME_TOKEN = 2**32  # above any id


class _LocationName(NamedTuple):
    text: str
    is_translated: bool

    def demerits(self) -> tuple[bool | str, ...]:
        """Return a key that sorts the best name for an artifact first."""
        is_past_repair = "?" in self.text or "\ufffd" in self.text
        is_in_one_case = self.text.isupper() or self.text.islower()
        lacks_accents = self.text.isascii()
        return is_past_repair, self.is_translated, is_in_one_case, lacks_accents, self.text


class Gazetteer:
    """Collects the ids and names of all files, which only together tell who is who."""

    def __init__(self) -> None:
        self._names: dict[int, dict[_LocationName, Source]] = defaultdict(dict)  # by token
        self._name_tokens: dict[str, int] = {}  # by `_filing_name`

    def tokens(self, chunk: Chunk, source: Source) -> Ints:
        """Return the token of each row, and remember the names in the chunk."""
        ids = chunk.labels.get("location_id")
        names = chunk.labels.get("location")
        is_translated = _is_translated(chunk)
        if ids is None:
            assert names is not None
            return names.map(lambda text: self._token_of_name(text, is_translated, source))
        if names is not None:
            for id, name in _named_ids(ids, names):
                self._remember(id, name, is_translated, source)
        return ids.map(_to_id)

    def _token_of_name(self, text: str, is_translated: bool, source: Source) -> int:
        if not _is_name(text):
            return _to_id(text)
        name = ungarbled(text)
        next_token = _FIRST_NAME_TOKEN + len(self._name_tokens)
        token = self._name_tokens.setdefault(_filing_name(name), next_token)
        self._remember(token, name, is_translated, source)
        return token

    def _remember(self, token: int, text: str, is_translated: bool, source: Source) -> None:
        name = _LocationName(tidy(text), is_translated)
        earlier_source = self._names[token].setdefault(name, source)
        if source.name < earlier_source.name:  # so that the order of the files does not show
            self._names[token][name] = source

    def _texts(self, token: int) -> frozenset[str]:
        return frozenset(name.text for name in self._names.get(token, ()))

    def _spellings(self, token: int) -> frozenset[str]:
        return frozenset(map(fold, self._texts(token)))

    def _countries(self, token: int) -> set[str]:
        return country_codes(self._texts(token), token if _is_id(token) else None)

    def may_be_wanted(self, tokens: Ints, requests: Collection[str]) -> list[int]:
        """Return the tokens that could turn out to be requested, on what is known so far."""
        ids = {whole_number(request) for request in requests}
        names = {fold(ungarbled(request)) for request in requests if whole_number(request) is None}
        countries = set(filter(None, map(country_requested, names)))
        names_without_id = names.difference(*map(self._spellings, filter(_is_id, self._names)))

        def may_match(token: int) -> bool:
            if token in ids or not _is_id(token):
                return True
            if token not in self._names:
                # A later file may give this id one of the names that have no id yet.
                return bool(names_without_id)
            if names & self._spellings(token):
                return True
            return bool(countries and countries & self._countries(token))

        return list(filter(may_match, distinct(tokens)))

    def resolve(self, tokens: Iterable[int], with_causes: Collection[int]) -> list[Place]:
        """Return one place for each id, and for each country or other name that no id has."""
        ids = sorted(filter(_is_id, {*tokens, *self._names}))
        groups = {id: [id] for id in ids}  # the tokens of each place, by its first
        ambiguous_names = defaultdict(list)
        for token, owners in self._owners_of_names(ids, with_causes).items():
            first = owners[0] if len(owners) == 1 else token
            groups.setdefault(first, []).append(token)
            if len(owners) > 1:
                ambiguous = self._ambiguous_name(token, owners)
                for affected in (*owners, token):
                    ambiguous_names[affected].append(ambiguous)
        places = [
            self._place(group, with_causes, ambiguous_names[first])
            for first, group in groups.items()
        ]
        return [self._with_shared_name_judged(place, with_causes) for place in places]

    def _owners_of_names(
        self, ids: list[int], with_causes: Collection[int]
    ) -> dict[int, list[int]]:
        """Return, for the token of each name, the ids with the same spelling or country.

        Where no id has a country, the token of its first name owns its other names.
        """
        if not self._name_tokens:  # this spares loading the list of countries
            return {}
        known = self._ids_by_spelling_or_country(ids)
        owners = {}
        for _, token in sorted(self._name_tokens.items()):
            countries = self._countries(token)
            fitting = {id for name in (*self._spellings(token), *countries) for id in known[name]}
            owners[token] = self._best_owners(token, sorted(fitting), with_causes)
            if not fitting:
                for country in countries:
                    known[country].append(token)
        return owners

    def _best_owners(
        self, token: int, owners: list[int], with_causes: Collection[int]
    ) -> list[int]:
        """Return those of a name's owners that remain once an exact spelling has won."""
        name, *other_spellings = {exact_spelling(text) for text in self._texts(token)}
        has_rival = self._has_rival(token, with_causes)
        if other_spellings or (len(owners) < 2 and not has_rival):
            return owners
        places = closest(name, [self._place([owner], with_causes, []) for owner in owners])
        if has_rival:
            places = [place for place in places if place.fit_of(name) is Fit.EXACT]
        return [place.tokens[0] for place in places]

    def _has_rival(self, token: int, with_causes: Collection[int]) -> bool:
        """Return whether the cause extracts have a name both with and without its accent."""
        name = min(self._texts(token))
        if not is_shared_name(name):
            return False
        namesakes = [other for key, other in self._name_tokens.items() if fold(key) == fold(name)]
        return len(namesakes) > 1 and all(other in with_causes for other in namesakes)

    def _with_shared_name_judged(self, place: Place, with_causes: Collection[int]) -> Place:
        """Return the place, marked if it has no id for a name of both a state and a country."""
        for token in place.tokens:
            if _is_id(token) or not is_shared_name(min(self._texts(token))):
                continue
            name = min(self._texts(token))
            if self._has_rival(token, with_causes):
                return replace(place, is_state=place.location.id is None and is_state_name(name))
            if self._is_in_doubt(name, place):
                return replace(place, name_in_doubt=name)
        return place

    def _is_in_doubt(self, name: str, place: Place) -> bool:
        """Return whether the rows of a shared name may be of another place than they seem.

        Where other rows were joined to them, that takes a sign in the other names without ids.
        """
        if len(place.tokens) == 1 and is_state_name(name):
            return True
        others = [token for key, token in self._name_tokens.items() if not is_shared_name(key)]
        is_among_states = not all(map(self._countries, others))
        if place.countries:
            return is_among_states
        return bool(others) and not is_among_states

    def _ids_by_spelling_or_country(self, ids: list[int]) -> defaultdict[str, list[int]]:
        known = defaultdict(list)
        for id in ids:
            for name in (*self._spellings(id), *self._countries(id)):
                known[name].append(id)
        return known

    def _ambiguous_name(self, token: int, ids: list[int]) -> AmbiguousName:
        name = min(self._names[token]).text
        refusal = (
            f"the name '{name}' fits the location ids {listing(map(str, ids))}. "
            "Download the file again with ids, or add a location_id column."
        )
        return AmbiguousName(token, refusal)

    def _place(
        self, tokens: list[int], with_causes: Collection[int], ambiguous_names: list[AmbiguousName]
    ) -> Place:
        id = tokens[0] if _is_id(tokens[0]) else None
        names = self._names.get(self._naming_token(tokens, with_causes), {})
        best = min(names, key=_LocationName.demerits, default=None)
        return Place(
            location=Location(id, best.text if best else f"location_{id}"),
            tokens=tuple(tokens),
            names=frozenset().union(*map(self._texts, tokens)),
            named_by=names[best] if best else None,
            ambiguous_names=tuple(ambiguous_names),
        )

    def _naming_token(self, tokens: list[int], with_causes: Collection[int]) -> int:
        """Return the token among whose names a place's name is chosen.

        A file that calls a country otherwise than its cause extracts do must rename no artifact.
        """
        first = tokens[0]
        in_cause_extracts = next((token for token in tokens if token in with_causes), first)
        if self._spellings(in_cause_extracts) <= self._spellings(first):
            return first
        return in_cause_extracts


def _filing_name(name: str) -> str:
    """Return what the spellings of one name have in common. México is kept apart from Mexico."""
    return exact_spelling(name) if is_state_name(name) else fold(name)


def _is_id(token: int) -> bool:
    return token < _FIRST_NAME_TOKEN


def _to_id(text: str) -> int:
    number = whole_number(text)
    return UNREADABLE if number is None else number


def _is_name(text: str) -> bool:
    # Nan is a province of Thailand.
    if is_blank(text) and text != "Nan":
        return False
    return bool(tidy(text)) and whole_number(text) is None


def _is_translated(chunk: Chunk) -> bool:
    sexes = chunk.labels.get("sex_words")
    return sexes is not None and not any(map(is_english, sexes.texts))


def _named_ids(ids: Labels, names: Labels) -> list[tuple[int, str]]:
    """Return each pair of a readable id and a name that some row has."""
    pairs = []
    for pair in distinct(ids.codes * len(names.texts) + names.codes):
        id_code, name_code = divmod(pair, len(names.texts))
        id = _to_id(ids.texts[id_code])
        name = names.texts[name_code]
        if id != UNREADABLE and _is_name(name):
            pairs.append((id, ungarbled(name)))
    return pairs

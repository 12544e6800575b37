"""The locations of the extracts, and the way to each one's rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from perbirth._arrays import Ints, grouped
from perbirth._errors import InputError
from perbirth._loaders.downloads import Downloads
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts.locations import Place, meant_by
from perbirth._loaders.layouts.rows import PLACE, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.replacements import Replacements
from perbirth._loaders.series.assumptions import assumed_at, named_in, near_misses
from perbirth._loaders.series.location_data import LocationData
from perbirth._model.estimates import Note
from perbirth._settings.schema import Settings
from perbirth._text import listing, printable


class LocationIndex:
    """All places in the extracts. It gathers what the inputs give for any one of them."""

    def __init__(self, extracts: Extracts, settings: Settings) -> None:
        self.places = _all_places(extracts)
        self.replacements = Replacements(extracts, self.places)
        self._extracts = extracts
        self._settings = settings
        self._rows_by_token = _rows_by_token(extracts.rows)
        self._downloads = Downloads(extracts.inventories)
        self._places_by_name = {
            name: meant_by(name, self.places, extracts.cause_places)
            for name in _location_names_in(settings)
        }
        self._unmatched_names = [
            name for name in named_in(settings.assumptions) if not self._places_by_name[name]
        ]

    def names_of(self, place: Place) -> set[str]:
        """Return the names in the settings that stand for the place."""
        return {name for name, places in self._places_by_name.items() if place in places}

    def given(self, place: Place) -> LocationData:
        """Return all that the inputs and the settings give for a place."""
        assumptions = self._settings.assumptions
        sbr_file = self._settings.stillbirth_ratio_file
        names = self.names_of(place)
        refusal = self._refusal_of_ambiguous_name(place)
        try:
            assumed = assumed_at(place, names, assumptions)
        except InputError as error:
            assumed = {}
            refusal = str(error)

        stillbirths = self._extracts.stillbirths.rows_of(place)
        stillbirth_tables: tuple[str, ...] = ()
        misspelt_names: tuple[str, ...] = ()
        if names.isdisjoint(named_in(assumptions)):
            stillbirth_tables = tuple(self._extracts.stillbirths.files)
            misspelt_names = tuple(near_misses(place, self._unmatched_names))
        else:
            # A ratio that the settings give this place yields only to a table that replaces data.
            stillbirths = [rows for rows in stillbirths if rows.origin.source.priority != ORDINARY]

        return LocationData(
            location=place.location,
            pieces=self._pieces(place),
            doubts=[doubt for doubt in self._extracts.doubts if doubt.place in place.tokens],
            assumed=assumed,
            refusal=refusal,
            notes=tuple(self._notes(place)),
            near_misses=misspelt_names,
            stillbirths=tuple(stillbirths),
            stillbirth_tables=stillbirth_tables,
            sbr_file=printable(sbr_file.name) if sbr_file else None,
            next_parts=self._downloads.next_parts,
        )

    def _pieces(self, place: Place) -> list[Rows]:
        """Return a copy of the place's rows, in one piece for each table."""
        by_table = defaultdict(list)
        for token in place.tokens:
            for rows, members in self._rows_by_token.get(token, ()):
                by_table[rows.origin].append(rows.where(members))
        return [Rows.joined(pieces) for pieces in by_table.values()]

    def _refusal_of_ambiguous_name(self, place: Place) -> str | None:
        """Return why the place cannot be built, if kept rows may be its own or a namesake's."""
        for name in place.ambiguous_names:
            if name.token in self._rows_by_token:
                return name.refusal
        return None

    def _notes(self, place: Place) -> Iterator[Note]:
        yield from self.replacements.notes_on_unusable_rows(place)
        yield from self._downloads.notes(place.tokens)
        contradictions = self._contradictions(place)
        if contradictions:
            yield _note_on_contradictions(contradictions)

    def _contradictions(self, place: Place) -> set[str]:
        """Return the ways in which the place's rows have an id and a name that disagree."""
        contradictions: set[str] = set()
        for token in place.tokens:
            contradictions.update(self._extracts.contradictions.get(token, ()))
        if len(place.spellings) > 1 and len(place.countries) > 1:
            countries = listing(sorted(place.spellings))
            contradictions.add(f"its id is given to different countries: {countries}")
        return contradictions


def _all_places(extracts: Extracts) -> list[Place]:
    """Return, in order of name, the places that have usable rows, stray rows or a name."""
    tokens = set()
    for inventory in extracts.inventories:
        tokens.update(inventory.places)
        # A negative token is a location that cannot be read.
        tokens.update(stray.token for stray in inventory.strays if stray.token >= 0)
    places = extracts.gazetteer.resolve(tokens, extracts.cause_places)
    return sorted(places, key=lambda place: (place.location.name, place.location.id or 0))


def _rows_by_token(pieces: Sequence[Rows]) -> dict[int, list[tuple[Rows, Ints]]]:
    """Return, for each token, the pieces that have rows for it and the positions of those rows."""
    by_token = defaultdict(list)
    for rows in pieces:
        for token, members in grouped(rows.ids[:, PLACE]):
            by_token[token].append((rows, members))
    return by_token


def _location_names_in(settings: Settings) -> list[str]:
    names = list(named_in(settings.assumptions))
    for accepted in settings.accept:
        names += accepted.location
    return names


def _note_on_contradictions(contradictions: set[str]) -> Note:
    problem = min(contradictions)
    if len(contradictions) > 1:
        problem += f" (and {len(contradictions) - 1} more such labels)"
    message = f"{problem}. The id was used; correct whichever is wrong"
    return Note(message=message, kind="mixed_up", level="warning")

"""The locations of the extracts, and the way to each one's rows."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

from perbirth._arrays import Ints, grouped
from perbirth._errors import InputError, topic_of
from perbirth._loaders.downloads import Downloads
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import PLACE, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.layouts.stillbirths import is_covered
from perbirth._loaders.named_figures import NamedFigures, NameFinder, quoted
from perbirth._loaders.replacements import Replacements
from perbirth._loaders.series.assumptions import (
    assumed_series,
    stillbirth_ratios,
    stillbirth_setting,
)
from perbirth._loaders.series.location_data import LocationData
from perbirth._model import gbd
from perbirth._model.calibration import OwnFigure
from perbirth._model.estimates import Note
from perbirth._model.gbd import Series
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
        self._finder = NameFinder(self.places, extracts.cause_places)
        self._places_by_accepted_name = {
            name: self._finder.fitting(name) for entry in settings.accept for name in entry.location
        }
        self._named_figures: list[NamedFigures] = []
        assumptions = settings.assumptions
        self._stillbirth_ratios = self._match(
            stillbirth_setting(assumptions),
            stillbirth_ratios(assumptions),
            "stillbirth ratios",
            gbd.SBR,
        )
        self._severe_fractions = self._match(
            "assumptions.severe_fraction", assumptions.severe_fraction.items()
        )
        self._own_figures = {
            (measure, cause): self._match(f"calibration.{measure}.{cause}", figures.items())
            for measure, by_cause in settings.calibration
            for cause, figures in sorted(by_cause.items())
        }

    def _match(
        self,
        setting: str,
        figures: Iterable[tuple[str, float]],
        noun: str = "figures",
        series: Series | None = None,
    ) -> NamedFigures:
        """Return a setting's figures by location, and see to the warnings on their names."""
        matched = NamedFigures(setting, figures, self._finder, noun=noun, series=series)
        self._named_figures.append(matched)
        return matched

    def accepted_names_of(self, place: Place) -> set[str]:
        """Return the names in the setting accept that stand for the place."""
        return {name for name, places in self._places_by_accepted_name.items() if place in places}

    def unknown_names(self, built: Sequence[Place]) -> Iterator[tuple[str, str]]:
        """Yield each name in the settings that stands for no place at all, with its warning."""
        for figures in self._named_figures:
            yield from figures.unknown_names(built)
        for name in self._places_by_accepted_name:
            # An id may be that of any country, and a wrong one here changes no value.
            if not name.isdigit() and self._finder.is_unknown(name):
                reason = self._finder.describe_unknown(name)
                yield name, f"accept: nothing is accepted for {quoted(name)}, {reason}"

    def given(self, place: Place) -> LocationData:
        """Return all that the inputs and the settings give for a place."""
        sbr_file = self._settings.stillbirth_ratio_file
        refusal = self._refusal_of_ambiguous_name(place)
        refusal_topic: Hashable = "a name that fits several ids"
        try:
            assumed = assumed_series(
                self._stillbirth_ratios.at(place),
                self._severe_fractions.at(place),
                self._settings.assumptions.hemorrhage_ylds_per_case,
            )
            calibration = tuple(self._calibration_of(place))
        except InputError as error:
            assumed, calibration = {}, ()
            refusal = str(error)
            refusal_topic = topic_of(error)

        stillbirths = self._extracts.stillbirths.rows_of(place)
        stillbirth_tables = tuple(self._extracts.stillbirths.files)
        if self._stillbirth_ratios.is_named(place):
            stillbirth_tables = ()
            # A ratio that the settings give this place yields only to a table that replaces data.
            stillbirths = [rows for rows in stillbirths if rows.origin.source.priority != ORDINARY]

        return LocationData(
            location=place.location,
            pieces=self._pieces(place),
            doubts=[doubt for doubt in self._extracts.doubts if doubt.place in place.tokens],
            assumed=assumed,
            refusal=refusal,
            refusal_topic=refusal_topic,
            calibration=calibration,
            notes=tuple(self._notes(place)),
            stillbirths=tuple(stillbirths),
            stillbirth_tables=stillbirth_tables,
            is_covered_by_igme=bool(stillbirth_tables) and is_covered(place),
            doubt_on_country=place.doubt if place.name_in_doubt else None,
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

    def _calibration_of(self, place: Place) -> Iterator[OwnFigure]:
        for (measure, cause), figures in self._own_figures.items():
            value = figures.at(place)
            if value is not None:
                yield OwnFigure(measure, cause, value)

    def _notes(self, place: Place) -> Iterator[Note]:
        yield from self.replacements.notes_on_unusable_rows(place)
        yield from self._downloads.notes(place.tokens)
        for figures in self._named_figures:
            yield from figures.notes(place)
        if place.name_in_doubt:
            yield from self._notes_on_name_in_doubt(place)
        contradictions = self._contradictions(place)
        if contradictions:
            yield _note_on_contradictions(contradictions)

    def _notes_on_name_in_doubt(self, place: Place) -> Iterator[Note]:
        """Yield a warning wherever a place that may be a state or a country was taken for one."""
        guesses = [
            f"this location was built for {quoted(request)}"
            for request in self._settings.locations
            if place.is_doubtful_match(request) and place.location.id is None
        ]
        if len(place.tokens) > 1:
            kind = "country" if place.countries else "state"
            guesses.append(f"rows that have only a name were joined to those of the {kind}")
        for guess in guesses:
            yield Note(message=f"{guess}, but {place.doubt}", kind="unused_input", level="warning")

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


def _note_on_contradictions(contradictions: set[str]) -> Note:
    problem = min(contradictions)
    if len(contradictions) > 1:
        problem += f" (and {len(contradictions) - 1} more such labels)"
    message = f"{problem}. The id was used; correct whichever is wrong"
    return Note(
        message=message,
        kind="mixed_up",
        level="warning",
        topic="ids against names",
        size=len(contradictions),
    )

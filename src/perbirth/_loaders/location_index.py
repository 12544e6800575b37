"""The locations of the extracts, and the way to each one's rows."""

from collections import defaultdict
from collections.abc import Iterator

from perbirth._arrays import Ints, grouped
from perbirth._errors import InputError
from perbirth._loaders.downloads import Downloads
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts.locations import Place, meant_by
from perbirth._loaders.layouts.rows import PLACE, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.replacements import Replacements
from perbirth._loaders.series.assumptions import assumed_at, named_in, near_misses
from perbirth._loaders.series.given import LocationData
from perbirth._model.estimates import Note
from perbirth._settings.schema import Settings
from perbirth._text import listing, printable


class LocationIndex:
    def __init__(self, extracts: Extracts, settings: Settings) -> None:
        self._settings = settings
        self._members: dict[int, list[tuple[Rows, Ints]]] = defaultdict(list)
        for rows in extracts.rows:
            for token, members in grouped(rows.ids[:, PLACE]):
                self._members[token].append((rows, members))
        self._stillbirths = extracts.stillbirths
        self._doubts, self._contradictions = extracts.doubts, extracts.contradictions
        self._downloads = Downloads(extracts.inventories)
        tokens = {token for one in extracts.inventories for token in one.places}
        tokens |= {
            token for one in extracts.inventories for token, _, _ in one.strays if token >= 0
        }
        self.places = sorted(
            extracts.gazetteer.resolve(tokens, extracts.cause_places),
            key=lambda place: (place.location.name, place.location.id or 0),
        )
        self.replacements = Replacements(extracts, self.places)
        names = [*named_in(settings.assumptions), *(n for a in settings.accept for n in a.location)]
        self._meant = {name: meant_by(name, self.places, extracts.cause_places) for name in names}
        self._unmatched = [name for name in named_in(settings.assumptions) if not self._meant[name]]

    def names_of(self, place: Place) -> set[str]:
        """Those in the settings that mean it."""
        return {name for name, places in self._meant.items() if place in places}

    def _rows(self, place: Place) -> list[Rows]:
        """A copy of its rows, in one piece for each table."""
        by_table = defaultdict(list)
        for token in place.tokens:
            for rows, members in self._members.get(token, ()):
                by_table[rows.origin].append(rows.where(members))
        return [Rows.joined(pieces) for pieces in by_table.values()]

    def _mislabelled(self, place: Place) -> Iterator[Note]:
        found = [text for token in place.tokens for text in self._contradictions.get(token, ())]
        if len(place.spellings) > 1 and len(place.countries) > 1:
            found.append(
                f"its id is given to different countries: {listing(sorted(place.spellings))}"
            )
        if found:
            more = f" (and {len(set(found)) - 1} more such labels)" * (len(set(found)) > 1)
            message = f"{min(found)}{more}. The id was used; correct whichever is wrong"
            yield Note(message=message, kind="mixed_up", level="warning")

    def given(self, place: Place) -> LocationData:
        assumptions, sbr_file = self._settings.assumptions, self._settings.stillbirth_ratio_file
        refusal = next((text for token, text in place.contested if token in self._members), None)
        names = self.names_of(place)
        try:
            assumed = assumed_at(place, names, assumptions)
        except InputError as error:
            assumed, refusal = {}, str(error)
        stillbirths = self._stillbirths.at(place)
        if has_ratio := not names.isdisjoint(named_in(assumptions)):
            stillbirths = [rows for rows in stillbirths if rows.origin.source.priority != ORDINARY]
        return LocationData(
            place.location,
            self._rows(place),
            [doubt for doubt in self._doubts if doubt.place in place.tokens],
            assumed,
            refusal,
            (
                *self.replacements.unusable_at(place),
                *self._downloads.notes(place.tokens),
                *self._mislabelled(place),
            ),
            () if has_ratio else tuple(near_misses(place, self._unmatched)),
            tuple(stillbirths),
            () if has_ratio else tuple(self._stillbirths.files),
            printable(sbr_file.name) if sbr_file else None,
            self._downloads.next_parts,
        )

"""The locations of the extracts, and the way to each one's rows."""

from collections import defaultdict

from perbirth._arrays import Ints, grouped
from perbirth._errors import InputError
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import PLACE, Rows
from perbirth._loaders.layouts.sources import ORDINARY
from perbirth._loaders.replacements import Replacements
from perbirth._loaders.series.assumptions import (
    assumed_at,
    has_own_ratio,
    near_misses,
    unmatched_names,
)
from perbirth._loaders.series.given import Given
from perbirth._settings.schema import Settings
from perbirth._text import printable


class Directory:
    def __init__(self, extracts: Extracts, settings: Settings) -> None:
        self._settings = settings
        self._members: dict[int, list[tuple[Rows, Ints]]] = defaultdict(list)
        for rows in extracts.rows:
            for token, members in grouped(rows.ids[:, PLACE]):
                self._members[token].append((rows, members))
        self._stillbirths = extracts.stillbirths
        self._doubts = extracts.doubts
        tokens = {token for one in extracts.inventories for token in one.places}
        tokens |= {
            token for one in extracts.inventories for token, _, _ in one.strays if token >= 0
        }
        self.places = sorted(
            extracts.gazetteer.resolve(tokens),
            key=lambda place: (place.location.name, place.location.id or 0),
        )
        self.replacements = Replacements(extracts, self.places)
        self._unmatched = unmatched_names(settings.assumptions, self.places)

    def _rows(self, place: Place) -> list[Rows]:
        """A copy of its rows, in one piece for each table."""
        by_table = defaultdict(list)
        for token in place.tokens:
            for rows, members in self._members.get(token, ()):
                by_table[rows.origin].append(rows.where(members))
        return [Rows.joined(pieces) for pieces in by_table.values()]

    def given(self, place: Place) -> Given:
        assumptions, sbr_file = self._settings.assumptions, self._settings.stillbirth_ratio_file
        refusal = next((text for token, text in place.contested if token in self._members), None)
        try:
            assumed = assumed_at(place, assumptions)
        except InputError as error:
            assumed, refusal = {}, str(error)
        stillbirths = self._stillbirths.at(place)
        if has_ratio := has_own_ratio(place, assumptions):
            stillbirths = [rows for rows in stillbirths if rows.origin.source.priority != ORDINARY]
        return Given(
            place.location,
            self._rows(place),
            [doubt for doubt in self._doubts if doubt.place in place.tokens],
            assumed,
            refusal,
            tuple(self.replacements.unusable_at(place)),
            tuple(near_misses(place, assumptions, self._unmatched)),
            tuple(stillbirths),
            () if has_ratio else tuple(self._stillbirths.files),
            printable(sbr_file.name) if sbr_file else None,
        )

"""What a user gives to replace other data is used or reported, series by series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from perbirth._errors import InputError
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.inventory import Inventory
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.labels import as_shown
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._model.findings import Finding, FindingKind, new_finding
from perbirth._model.gbd import Series
from perbirth._text import listing, suggestion

_KIND: FindingKind = "unused_input"
Replaced = set[tuple[str, Series | None]]  # by table; None for its life table


class Replacements:
    def __init__(self, extracts: Extracts, places: Sequence[Place]) -> None:
        self._tables = [one for one in extracts.inventories if one.replaces]
        self._overrides = [
            one for one in self._tables if one.source and one.source.priority == OVERRIDE
        ]
        self._places = places
        self._in_extracts = {
            token
            for one in extracts.inventories
            if one.kinds and not one.replaces
            for token in one.places
        }

    def require_rows(self) -> None:
        """A file that was named to replace something must hold something."""
        useful = [
            one.source
            for one in self._tables
            if one.kinds or one.countries or one.holds is Holds.LIFE_TABLE
        ]
        for table in self._tables:
            if table.source not in useful:
                problem = (
                    f"{table.where}: was given to replace other data, but has no row that a build "
                    "can use. Check its ids, ages and sex; `perbirth scan` shows what it holds."
                )
                raise InputError("\n  ".join([problem, *table.unused()]))

    def unusable_at(self, place: Place) -> Iterator[Note]:
        """Override rows that no build could use. A usable series may have other sexes or ages."""
        for table in self._overrides:
            assert table.source
            held = _held(table, place)
            for (token, series, why), row in table.strays.items():
                if token in place.tokens and series not in held:
                    what = f"its {as_shown(series)}" if series else "what it holds"
                    message = (
                        f"the override {table.source.name} has rows, from row {row}, with {why}, "
                        f"so {what} cannot be used"
                    )
                    yield Note(series=series, message=message, kind=_KIND, level="warning")

    def nowhere(self) -> Iterator[tuple[Place, Finding]]:
        """Override rows for a location that is in no extract. They may be meant for any."""
        for table in self._overrides:
            tokens = {*table.held, *(token for token, _, _ in table.strays)}
            for place in self._places:
                if tokens.intersection(place.tokens) and self._in_extracts.isdisjoint(place.tokens):
                    yield place, self._unplaced(table, place)

    def _unplaced(self, table: Inventory, place: Place) -> Finding:
        id, name = place.location
        known = [
            one.location.name for one in self._places if self._in_extracts.intersection(one.tokens)
        ]
        hint = suggestion(name, known) if place.spellings else ""
        what = "; ".join(gbd.describe(map(as_shown, _held(table, place)))) or "rows"
        where = f"'{name}'" + f" (id {id})" * (id is not None) if place.spellings else f"id {id}"
        message = (
            f"{table.where}: has {what} for the location {where}, which is in no extract.{hint}"
        )
        return new_finding(kind=_KIND, level="warning", message=message)

    def idle(self, used: Mapping[Place, Replaced]) -> Iterator[str]:
        """What could have been used but was not, given what each built location did use."""
        anywhere = {entry for entries in used.values() for entry in entries}
        working = [
            one.source for one in self._tables if any(where == one.where for where, _ in anywhere)
        ]
        for table in self._tables:
            if table.source not in working:
                yield (
                    f"{table.where}: replaced nothing. It has no series for the locations, years "
                    "and causes that were built."
                )
            elif table in self._overrides:
                yield from _idle_series(table, used, anywhere)


def _held(table: Inventory, place: Place) -> set[Series]:
    return {series for token in place.tokens for series in table.held.get(token, ())}


def _idle_series(
    table: Inventory, used: Mapping[Place, Replaced], anywhere: Replaced
) -> Iterator[str]:
    by_places = defaultdict(list)
    for series in table.series:
        names = tuple(
            place.location.name
            for place, entries in used.items()
            if series in _held(table, place) and (table.where, series) not in entries
        )
        if names or (table.where, series) not in anywhere:
            by_places[names].append(as_shown(series))
    for names, group in sorted(by_places.items(), key=lambda item: item[0]):
        yield (
            f"{table.where}: its {'; '.join(gbd.describe(group))} replaced nothing"
            + (f" in {listing(names, 5)}" if names else "")
            + ". Check the locations, years and causes against those that were built."
        )

"""What a user gives to replace other data is used or reported, series by series."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from perbirth._errors import InputError
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.inventory import CALIBRATION_ADVICE, Inventory
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.labels import as_shown
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.sources import OVERRIDE
from perbirth._model import gbd
from perbirth._model.estimates import Note
from perbirth._model.findings import Finding, FindingKind, new_finding
from perbirth._model.gbd import Series
from perbirth._text import listing, spans, suggestion

_KIND: FindingKind = "unused_input"
# What replaced other data: where each table is, and its series, or None for its life table.
Replaced = set[tuple[str, Series | None]]


@dataclass(frozen=True, kw_only=True, eq=False)
class OverrideFile:
    """One file or frame that was given as an override."""

    tables: list[Inventory]
    places: list[Place]  # those of the extracts that it has rows for

    def is_among(self, replaced: Replaced) -> bool:
        used_tables = {where for where, _ in replaced}
        return any(table.where in used_tables for table in self.tables)

    def note_on_disuse(self) -> Note:
        """Return the warning that it replaced nothing, with what to give instead."""
        source = self.tables[0].source
        assert source
        held = {as_shown(series) for table in self.tables for series in table.series}
        years = spans(year for table in self.tables for year in table.years)
        message = f"the override {source.name} replaced nothing in any location"
        if any(series.measure == gbd.RATIO for series in held):
            message += f", since no key is made from a mortality ratio. {CALIBRATION_ADVICE}"
        else:
            contents = "; ".join(gbd.describe(held)) or "figures"
            message += (
                f". It has {contents} for {years}, which this build does not use. Give a series "
                "of the causes and years that are built; `perbirth show` lists those behind a key"
            )
        return Note(message=message, kind=_KIND, level="warning")


class Replacements:
    """The tables that were given to replace other data: overrides, and the file of the SBR."""

    def __init__(self, extracts: Extracts, places: Sequence[Place]) -> None:
        self._tables = [table for table in extracts.inventories if table.replaces]
        self._overrides = [table for table in self._tables if _is_override(table)]
        self._places = places
        self._cause_tokens = extracts.cause_places
        self._tokens_in_extracts = _tokens_in_ordinary_tables(extracts.inventories)

    def require_rows(self) -> None:
        """Refuse a file that was named to replace something, but holds nothing usable."""
        useful_files = [table.source for table in self._tables if _holds_something(table)]
        for table in self._tables:
            if table.source not in useful_files:
                problem = (
                    f"{table.where}: was given to replace other data, but has no row that a build "
                    "can use. Check its ids, ages and sex; `perbirth scan` shows what it holds."
                )
                lines = [problem, *table.unused()]
                if any(stray.suits_calibration for stray in table.strays):
                    lines.append(f"{CALIBRATION_ADVICE}.")
                raise InputError("\n  ".join(lines))

    def overrides_within(self, built: Collection[Place]) -> Iterator[OverrideFile]:
        """Yield each override whose use can be judged from the locations that are built.

        One with rows for a location that -l leaves out may well replace something there.
        """
        by_file = defaultdict(list)
        for table in self._overrides:
            by_file[id(table.source)].append(table)
        for tables in by_file.values():
            places = self._places_with_rows(tables)
            if self._can_be_judged(tables, places, built):
                built_places = [place for place in places if place in built]
                yield OverrideFile(tables=tables, places=built_places)

    def _places_with_rows(self, tables: Sequence[Inventory]) -> list[Place]:
        return [
            place
            for place in self._places
            if self._is_in_extracts(place) and any(_has_rows(table, place) for table in tables)
        ]

    def _can_be_judged(
        self, tables: Sequence[Inventory], places: Sequence[Place], built: Collection[Place]
    ) -> bool:
        # Every location takes a life table, and `unknown_locations` tells of a file that has no
        # location of the extracts.
        if not places or any(table.holds is Holds.LIFE_TABLE for table in tables):
            return False
        left_out = [place for place in places if place not in built]
        return all(self._cause_tokens.isdisjoint(place.tokens) for place in left_out)

    def notes_on_unusable_rows(self, place: Place) -> Iterator[Note]:
        """Yield a warning for the override rows of a place that no build could use.

        A series that has usable rows gets none, as it may well come with other sexes or ages.
        """
        for table in self._overrides:
            assert table.source
            usable_series = _series_at(table, place)
            for stray, first_row in table.strays.items():
                if stray.token not in place.tokens or stray.series in usable_series:
                    continue
                subject = f"its {as_shown(stray.series)}" if stray.series else "what it holds"
                message = (
                    f"the override {table.source.name} has rows, from row {first_row}, with "
                    f"{stray.faults}, so {subject} cannot be used"
                )
                if stray.suits_calibration:
                    message += f". {CALIBRATION_ADVICE}"
                topic = f"override rows with {stray.faults} for {subject}"
                yield Note(
                    series=stray.series, message=message, kind=_KIND, level="warning", topic=topic
                )

    def unknown_locations(self) -> Iterator[tuple[Place, Finding]]:
        """Yield a warning for each location of an override that is in no extract.

        Its rows may be meant for any location.
        """
        for table in self._overrides:
            tokens = {*table.series_by_place, *(stray.token for stray in table.strays)}
            for place in self._places:
                if tokens.intersection(place.tokens) and not self._is_in_extracts(place):
                    yield place, self._unknown_location(table, place)

    def _is_in_extracts(self, place: Place) -> bool:
        return not self._tokens_in_extracts.isdisjoint(place.tokens)

    def _unknown_location(self, table: Inventory, place: Place) -> Finding:
        hint = ""
        if place.spellings:
            known = [other.location.name for other in self._places if self._is_in_extracts(other)]
            hint = suggestion(place.location.name, known)
        contents = "; ".join(gbd.describe(map(as_shown, _series_at(table, place)))) or "rows"
        message = (
            f"{table.where}: has {contents} for the location {_name_and_id(place)}, "
            f"which is in no extract.{hint}"
        )
        return new_finding(kind=_KIND, level="warning", message=message)

    def unused_lines(self, used: Mapping[Place, Replaced]) -> Iterator[str]:
        """Yield a line for what replaced nothing, given what each built location did use."""
        used_anywhere: Replaced = set().union(*used.values())
        used_tables = {where for where, _ in used_anywhere}
        used_files = [table.source for table in self._tables if table.where in used_tables]
        for table in self._tables:
            if table.source not in used_files:
                yield (
                    f"{table.where}: replaced nothing. It has no series that is used for the "
                    "locations, years and causes that were built."
                )
            elif _is_override(table):
                yield from _idle_series(table, used, used_anywhere)


def _is_override(table: Inventory) -> bool:
    return table.source is not None and table.source.priority == OVERRIDE


def _holds_something(table: Inventory) -> bool:
    return bool(table.kinds or table.countries) or table.holds is Holds.LIFE_TABLE


def _tokens_in_ordinary_tables(tables: Sequence[Inventory]) -> set[int]:
    tokens = set()
    for table in tables:
        if table.kinds and not table.replaces:
            tokens.update(table.places)
    return tokens


def _series_at(table: Inventory, place: Place) -> set[Series]:
    return {series for token in place.tokens for series in table.series_by_place.get(token, ())}


def _has_rows(table: Inventory, place: Place) -> bool:
    if table.countries:  # UN IGME's table
        return not table.countries.isdisjoint(place.countries | place.spellings)
    return bool(_series_at(table, place))


def _name_and_id(place: Place) -> str:
    """Return as much of a place's name and id as the files give."""
    location = place.location
    if not place.spellings:
        return f"id {location.id}"
    if location.id is None:
        return f"'{location.name}'"
    return f"'{location.name}' (id {location.id})"


def _idle_series(
    table: Inventory, used: Mapping[Place, Replaced], used_anywhere: Replaced
) -> Iterator[str]:
    """Yield a line for each group of a table's series that went unused in the same locations."""
    by_locations = defaultdict(list)
    for series in table.series:
        names = _locations_without_use(table, series, used)
        if names or (table.where, series) not in used_anywhere:
            by_locations[names].append(as_shown(series))
    for names in sorted(by_locations):
        problem = f"its {'; '.join(gbd.describe(by_locations[names]))} replaced nothing"
        if names:
            problem += f" in {listing(names, 5)}"
        yield (
            f"{table.where}: {problem}. "
            "Check the locations, years and causes against those that were built."
        )


def _locations_without_use(
    table: Inventory, series: Series, used: Mapping[Place, Replaced]
) -> tuple[str, ...]:
    """Return the built locations for which the table has the series, but which did not use it."""
    return tuple(
        place.location.name
        for place, replaced in used.items()
        if series in _series_at(table, place) and (table.where, series) not in replaced
    )

"""From settings to tasks: which years, which locations, and each location's rows."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace

from perbirth._batch.deriving import Recipe, Task
from perbirth._errors import InputError, in_words
from perbirth._loaders.copied_locations import copied
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts import locations
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.location_index import LocationIndex
from perbirth._loaders.replacements import Replaced
from perbirth._loaders.series.candidates import STANDS_FOR_ASFR
from perbirth._loaders.series.given import LocationData
from perbirth._model import gbd, needs
from perbirth._model.places import Location
from perbirth._settings.schema import AcceptedWarning, Settings

log = logging.getLogger("perbirth")
ACCEPTED_MARK = " [accepted]"
_NO_CAUSES = (
    "The extracts have no usable deaths, incidence or YLDs of maternal causes, which must be for "
    "females and by five-year age group. `perbirth scan` shows what each file holds."
)
_NO_FILES = (
    "No extracts were given or found. Name files or folders, or set `extracts` in the settings. "
    "`perbirth demo DIR` writes some to try."
)


def recipe_for(settings: Settings, extracts: Extracts, years: tuple[int, ...]) -> Recipe:
    return Recipe(
        settings.causes,
        years,
        settings.draws,
        settings.seed,
        settings.age_correlation,
        settings.asfr,
        needs.switched_on(settings),
        settings.aliases,
        extracts.life_table,
        extracts.crosswalk,
    )


class BuildPlan:
    def __init__(self, settings: Settings, extracts: Extracts) -> None:
        self._settings, self._extracts = settings, extracts
        self._directory = LocationIndex(extracts, settings)
        self._replacements = self._directory.replacements
        self._replacements.require_rows()
        tokens, years = _buildable(settings, extracts)
        if not tokens:
            raise InputError(
                "\n".join([_NO_CAUSES if extracts.inventories else _NO_FILES, *self.remarks])
            )
        if isinstance(settings.years, tuple):
            years = set(settings.years)
        elif settings.years == "latest":
            years = {max(years)}
        self._recipe = recipe_for(settings, extracts, tuple(sorted(years)))
        buildable = [place for place in self._directory.places if tokens.intersection(place.tokens)]
        self.places = buildable
        if settings.locations:
            others = [place for place in self._directory.places if tokens.isdisjoint(place.tokens)]
            self.places = locations.choose(settings.locations, buildable, others)
        # From all that could be built, so that -l does not change a file's name.
        self._names = locations.file_names({place.location for place in self.places})
        self._names |= locations.file_names({place.location for place in buildable})

    def _accepted_at(self, place: Place) -> tuple[AcceptedWarning, ...]:
        names = self._directory.names_of(place)
        return tuple(
            entry
            for entry in self._settings.accept
            if not entry.location or names.intersection(entry.location)
        )

    def tasks(self) -> Iterator[Task]:
        """Made one at a time, since each holds a copy of its location's rows."""
        copies = copied(self._extracts.rows, self._directory.places, self._recipe.years)
        for place in self.places:
            try:
                given = self._directory.given(place)
                if place in copies:
                    given = replace(given, notes=(*given.notes, copies[place]))
            except Exception as error:  # whatever it is, the other locations go on
                given = LocationData(place.location, [], [], {}, refusal=in_words(error))
            name = self._names[place.location]
            yield Task(given, name, self._recipe, place.named_by, self._accepted_at(place))

    def warn_of_unplaced(self) -> int:
        """Logs the warnings that belong to no location, and counts those that are not accepted."""
        count = 0
        for place, finding in self._replacements.nowhere():
            if place not in self.places:
                accepted = any(entry.covers(finding) for entry in self._accepted_at(place))
                log.warning("%s: %s%s", finding.kind, finding.message, ACCEPTED_MARK * accepted)
                count += not accepted
        return count

    def warn_of_unused(self, used: Mapping[Location, Replaced]) -> None:
        by_place = {place: used[place.location] for place in self.places}
        for line in self._replacements.idle(by_place):
            log.warning("%s", line)

    @property
    def remarks(self) -> list[str]:
        """Why data that seems to be there is not."""
        tables = self._extracts.inventories
        lines = [f"{one.where} {text}" for one in tables if one.passed_over for text in one.remarks]
        return lines + [
            f"{one.where}: {text}" for one in tables for text in one.unused(only_in_the_way=True)
        ]


def _buildable(settings: Settings, extracts: Extracts) -> tuple[set[int], set[int]]:
    """The locations and years of the cause extracts, or of fertility where no cause needs any."""
    needed = needs.needed(needs.select(settings.causes), lambda series: False)
    if extracts.cause_places or any(series.is_burden for series in needed):
        return extracts.cause_places, extracts.cause_years
    tables = [one for one in extracts.inventories if one.series & {gbd.ASFR, *STANDS_FOR_ASFR}]
    places = {place for one in tables for place in one.places}
    return places, {year for one in tables for year in one.years}

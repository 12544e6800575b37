"""From settings to tasks: which years, which locations, and each location's rows."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from perbirth._batch.deriving import Recipe, Task
from perbirth._batch.idle_overrides import find_idle_overrides
from perbirth._errors import InputError, error_text
from perbirth._loaders.copied_locations import notes_on_copies
from perbirth._loaders.copied_years import notes_on_copied_years
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts import locations
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.location_index import LocationIndex
from perbirth._loaders.replacements import OverrideFile, Replaced
from perbirth._loaders.series.candidates import STANDS_FOR_ASFR
from perbirth._loaders.series.location_data import LocationData
from perbirth._model import gbd, needs
from perbirth._model.findings import Finding, new_finding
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


@dataclass(frozen=True, kw_only=True)
class BuildPlan:
    """The locations of a build, with what is needed to make a task of each."""

    settings: Settings
    extracts: Extracts
    index: LocationIndex
    recipe: Recipe
    places: list[Place]
    file_names: dict[Location, str]
    idle_overrides: list[OverrideFile]  # those that replace nothing in any location

    def tasks(self) -> Iterator[Task]:
        """Yield the tasks one at a time, since each holds a copy of its location's rows."""
        copy_notes = notes_on_copies(self.extracts.rows, self.index.places, self.recipe.years)
        year_notes = notes_on_copied_years(self.extracts, self.index.places, self.recipe.years)
        for place in self.places:
            try:
                given = self.index.given(place)
                notes = [
                    idle.note_on_disuse() for idle in self.idle_overrides if place in idle.places
                ]
                if place in copy_notes:
                    notes.append(copy_notes[place])
                notes += year_notes.get(place, [])
                given = replace(given, notes=(*given.notes, *notes))
            except Exception as error:  # whatever it is, the other locations go on
                given = LocationData(place.location, [], [], {}, refusal=error_text(error))
            yield Task(
                given=given,
                file_name=self.file_names[place.location],
                recipe=self.recipe,
                named_by=place.named_by,
                accept=self._accepted_for(self.index.accepted_names_of(place)),
            )

    def warn_of_unplaced(self) -> int:
        """Log the warnings that belong to no location, and return how many are not accepted.

        An idle override counts among them, since its rows may be meant for another location.
        """
        unaccepted = 0
        for names, finding in self._unplaced_warnings():
            if self._is_accepted(finding, names):
                log.warning("%s: %s%s", finding.kind, finding.message, ACCEPTED_MARK)
            else:
                log.warning("%s: %s", finding.kind, finding.message)
                unaccepted += 1
        for override in self.idle_overrides:
            # Each location that it has rows for logs the warning among its own.
            finding = _finding_on_disuse(override)
            names_by_place = map(self.index.accepted_names_of, override.places)
            if not all(self._is_accepted(finding, names) for names in names_by_place):
                unaccepted += 1
        return unaccepted

    def _is_accepted(self, finding: Finding, names: set[str]) -> bool:
        return any(entry.covers(finding) for entry in self._accepted_for(names))

    def _unplaced_warnings(self) -> Iterator[tuple[set[str], Finding]]:
        """Yield each warning of no built location, with the names by which it can be accepted."""
        for place, finding in self.index.replacements.unknown_locations():
            if place not in self.places:
                yield self.index.accepted_names_of(place), finding
        for name, message in self.index.unknown_names(self.places):
            yield {name}, new_finding(kind="unused_input", level="warning", message=message)
        for override in self.idle_overrides:
            if not override.places:
                yield set(), _finding_on_disuse(override)

    def warn_of_unused(self, used: Mapping[Location, Replaced]) -> None:
        """Log what was given to replace other data, but was used by no location."""
        used_by_place = {place: used[place.location] for place in self.places}
        for line in self.index.replacements.unused_lines(used_by_place):
            log.warning("%s", line)

    @property
    def remarks(self) -> list[str]:
        """The lines to add to an error that says that a series is missing."""
        return _remarks_on_unusable_data(self.extracts)

    def _accepted_for(self, names: set[str]) -> tuple[AcceptedWarning, ...]:
        """Return the entries of the setting accept that hold for a place with these names."""
        return tuple(
            entry
            for entry in self.settings.accept
            if not entry.location or names.intersection(entry.location)
        )


def _finding_on_disuse(override: OverrideFile) -> Finding:
    note = override.note_on_disuse()
    return new_finding(kind=note.kind, level=note.level, message=note.message)


def plan_build(settings: Settings, extracts: Extracts) -> BuildPlan:
    """Return the plan, or raise ``InputError`` where the extracts have nothing to build."""
    index = LocationIndex(extracts, settings)
    index.replacements.require_rows()
    place_tokens, years = _places_and_years_with_data(settings, extracts)
    if not place_tokens:
        problem = _NO_CAUSES if extracts.inventories else _NO_FILES
        raise InputError("\n".join([problem, *_remarks_on_unusable_data(extracts)]))
    recipe = _recipe(settings, extracts, _choose_years(settings, years))
    buildable = [place for place in index.places if place_tokens.intersection(place.tokens)]
    places = buildable
    if settings.locations:
        others = [place for place in index.places if place_tokens.isdisjoint(place.tokens)]
        places = locations.choose(settings.locations, buildable, others)
    return BuildPlan(
        settings=settings,
        extracts=extracts,
        index=index,
        recipe=recipe,
        places=places,
        file_names=_file_names(places, buildable),
        idle_overrides=find_idle_overrides(index, places, recipe),
    )


def _places_and_years_with_data(
    settings: Settings, extracts: Extracts
) -> tuple[set[int], set[int]]:
    """Return the places' tokens and the years of the cause extracts.

    Depression alone needs no cause extracts. Without any, those of fertility are returned.
    """
    needed = needs.needed(needs.select(settings.causes), lambda series: False)
    if extracts.cause_places or any(series.is_burden for series in needed):
        return extracts.cause_places, extracts.cause_years
    fertility = {gbd.ASFR, *STANDS_FOR_ASFR}
    place_tokens: set[int] = set()
    years: set[int] = set()
    for inventory in extracts.inventories:
        if inventory.series & fertility:
            place_tokens.update(inventory.places)
            years.update(inventory.years)
    return place_tokens, years


def _choose_years(settings: Settings, years_with_data: set[int]) -> tuple[int, ...]:
    if isinstance(settings.years, tuple):
        return tuple(sorted(set(settings.years)))
    if settings.years == "latest":
        return (max(years_with_data),)
    return tuple(sorted(years_with_data))


def _recipe(settings: Settings, extracts: Extracts, years: tuple[int, ...]) -> Recipe:
    return Recipe(
        causes=settings.causes,
        years=years,
        draws=settings.draws,
        seed=settings.seed,
        age_correlation=settings.age_correlation,
        asfr=settings.asfr,
        switched_on=needs.switched_on(settings),
        aliases=settings.aliases,
        life_table=extracts.life_table,
        crosswalk=extracts.crosswalk,
    )


def _file_names(chosen: list[Place], buildable: list[Place]) -> dict[Location, str]:
    """Return the name of each chosen location's artifact.

    The names among all that could be built win, so that -l does not change a file's name.
    """
    among_chosen = locations.file_names({place.location for place in chosen})
    among_buildable = locations.file_names({place.location for place in buildable})
    return among_chosen | among_buildable


def _remarks_on_unusable_data(extracts: Extracts) -> list[str]:
    """Return the reasons why data that seems to be there could not be used."""
    lines = []
    for inventory in extracts.inventories:
        if inventory.passed_over:
            lines += [f"{inventory.where} {remark}" for remark in inventory.remarks]
    for inventory in extracts.inventories:
        lines += [f"{inventory.where}: {text}" for text in inventory.unused(only_in_the_way=True)]
    return lines

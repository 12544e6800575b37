"""From settings to tasks: which years, which locations, and each location's rows."""

import logging
from collections.abc import Collection, Iterator

from perbirth._batch.task import Recipe, Task
from perbirth._errors import InputError
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.layouts import locations
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.labels import KINDS
from perbirth._loaders.layouts.locations import Place
from perbirth._loaders.layouts.rows import Rows
from perbirth._loaders.layouts.sources import ORDINARY, Source
from perbirth._loaders.series.assumptions import assumed_at
from perbirth._model import gbd, needs
from perbirth._settings import Settings

log = logging.getLogger("perbirth")


class Directory:
    """The locations of the extracts, and the way to each one's rows."""

    def __init__(self, extracts: Extracts) -> None:
        self._rows = extracts.by_place()
        self._doubts = extracts.doubts
        tokens = {token for inventory in extracts.inventories for token in inventory.places}
        self.places = sorted(
            extracts.gazetteer.resolve(tokens),
            key=lambda place: (place.location.name, place.location.id or 0),
        )

    def rows(self, place: Place) -> list[Rows]:
        return [
            rows.where(members) for t in place.tokens for rows, members in self._rows.get(t, ())
        ]

    def task(self, place: Place, file_name: str, recipe: Recipe, settings: Settings) -> Task:
        refusal = next((text for token, text in place.contested if token in self._rows), None)
        try:
            assumed = assumed_at(place, settings.assumptions)
        except InputError as error:
            assumed, refusal = {}, str(error)
        doubts = [doubt for doubt in self._doubts if doubt.place in place.tokens]
        rows = self.rows(place)
        return Task(
            place.location, file_name, recipe, rows, doubts, assumed, place.named_by, refusal
        )


def recipe_for(settings: Settings, extracts: Extracts, years: tuple[int, ...]) -> Recipe:
    return Recipe(
        settings.causes,
        years,
        settings.draws,
        settings.seed,
        settings.age_correlation,
        settings.aliases,
        extracts.life_table,
        extracts.crosswalk,
    )


class Plan:
    def __init__(self, settings: Settings, extracts: Extracts) -> None:
        self._settings, self._extracts = settings, extracts
        _check_replacements(extracts)
        tokens, years = _buildable(settings, extracts)
        if isinstance(settings.years, tuple):
            years = set(settings.years)
        elif settings.years == "latest":
            years = {max(years)}
        self._recipe = recipe_for(settings, extracts, tuple(sorted(years)))
        self._directory = Directory(extracts)
        buildable = [place for place in self._directory.places if tokens.intersection(place.tokens)]
        self.places = buildable
        if settings.locations:
            others = [place for place in self._directory.places if tokens.isdisjoint(place.tokens)]
            self.places = locations.choose(settings.locations, buildable, others)
        # From all that could be built, so that -l does not change a file's name.
        self._names = locations.file_names({place.location for place in self.places})
        self._names |= locations.file_names({place.location for place in buildable})

    def tasks(self) -> Iterator[Task]:
        """Made one at a time, since each holds a copy of its location's rows."""
        for place in self.places:
            yield self._directory.task(
                place, self._names[place.location], self._recipe, self._settings
            )

    def warn_of_unused(self, used: Collection[Source]) -> None:
        for inventory in self._extracts.inventories:
            source = inventory.source
            if source and source.priority != ORDINARY and source not in used:
                log.warning(
                    "%s: replaced nothing. It has no series for the locations, years and causes "
                    "that were built.",
                    inventory.where,
                )

    @property
    def remarks(self) -> list[str]:
        return _remarks(self._extracts)


def _remarks(extracts: Extracts) -> list[str]:
    passed_over = [one for one in extracts.inventories if one.passed_over]
    return [f"{one.where} {remark}" for one in passed_over for remark in one.remarks]


def _check_replacements(extracts: Extracts) -> None:
    """A file that was named to replace something must hold something."""
    special = [
        one for one in extracts.inventories if one.source and one.source.priority != ORDINARY
    ]
    useful = [one.source for one in special if one.kinds or one.holds is Holds.LIFE_TABLE]
    for inventory in special:
        if inventory.source not in useful:
            raise InputError(
                f"{inventory.where}: was given to replace other data, but has no row that a build "
                "can use. Check its ids, ages and sex; `perbirth scan` shows what it holds."
            )


def _buildable(settings: Settings, extracts: Extracts) -> tuple[set[int], set[int]]:
    """The locations and years of the cause extracts, or of fertility where no cause needs any."""
    places, years = extracts.cause_places, extracts.cause_years
    needed = needs.needed(needs.select(settings.causes), lambda series: False)
    if not places and not any(series.is_burden for series in needed):
        fertility = (gbd.ASFR, gbd.LIVE_BIRTHS)
        tables = [
            c for c in extracts.inventories if any(KINDS[k].series in fertility for k in c.kinds)
        ]
        places = {place for table in tables for place in table.places}
        years = {year for table in tables for year in table.years}
    if not places:
        problem = (
            "The extracts have no deaths, incidence or YLDs of maternal causes for females aged "
            "10 to 54. `perbirth scan` shows what each file holds."
            if extracts.inventories
            else "No extracts were given or found. Name files or folders, or set `extracts` in "
            "the settings. `perbirth demo DIR` writes some to try."
        )
        raise InputError("\n".join([problem, *_remarks(extracts)]))
    return places, years

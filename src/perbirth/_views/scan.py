"""What each file is, and what can be built from all of them together."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from perbirth._arrays import Mask, distinct
from perbirth._batch.workers import cores
from perbirth._errors import InputError, topic_of
from perbirth._loaders.extracts import Extracts
from perbirth._loaders.inventory import Inventory
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.labels import C294, KINDS, as_shown
from perbirth._loaders.layouts.rows import IS_OLDER, KIND, YEAR
from perbirth._loaders.location_index import LocationIndex
from perbirth._loaders.series.assembly import common_draws, inputs_of
from perbirth._loaders.series.choice import Choice
from perbirth._loaders.series.choosing import choose
from perbirth._loaders.series.converting import convert
from perbirth._loaders.series.location_data import LocationData
from perbirth._loaders.series.missing import Coverage
from perbirth._model import gbd, needs
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._model.gbd import Series
from perbirth._settings.schema import Settings

_USABLE_SERIES = needs.usable(list(CAUSES.values()))
# By kind of row. Rows of all causes (c294) or of older women do not make a year worth listing.
_MAKES_A_YEAR = np.array([kind.series.entity != C294 for kind in KINDS]) & ~IS_OLDER


@dataclass(frozen=True, kw_only=True)
class FileSummary:
    """What one file is, and what a build could take from it."""

    file: str
    layout: str | None
    usable: list[str]
    locations: int
    years: list[int]
    draws: int
    notes: list[str]
    error: str | None


@dataclass(frozen=True, kw_only=True)
class Readiness:
    """What can be built for one location in one year."""

    location: str
    location_id: int | None
    year: int
    buildable: list[str]
    missing: dict[str, list[str]]  # by cause
    refused: dict[str, str]  # by cause: all its series are there, but a build would refuse them
    # The same two without their figures, so that like verdicts are told once. Not in the JSON.
    missing_topic: Hashable = field(repr=False)
    refusal_topics: dict[str, Hashable] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class _CauseGaps:
    """What the causes lack in one location and year."""

    in_words: dict[str, list[str]]  # by cause
    topic: Hashable


def scan(settings: Settings) -> tuple[list[FileSummary], list[Readiness]]:
    """Return what each file is, and what can be built for each location and year."""
    everything = {"years": "all", "locations": (), "causes": tuple(CAUSES)}
    settings = settings.model_copy(update=everything)
    extracts = Extracts(settings, threads=cores(), tolerant=True)
    locations = LocationIndex(extracts, settings)
    files = sorted(map(_file_summary, extracts.inventories), key=lambda summary: summary.file)
    gap_finder = _GapFinder(needs.switched_on(settings))
    readiness: list[Readiness] = []
    for place in locations.places:
        readiness += _readiness_by_year(locations.given(place), settings, gap_finder)
    return files, readiness


def _file_summary(inventory: Inventory) -> FileSummary:
    usable = _usable_contents(inventory)
    notes = _notes_on(inventory)
    if not (usable or notes or inventory.error):
        notes.append(_why_unused(inventory))
    return FileSummary(
        file=inventory.where,
        layout=inventory.layout.name if inventory.layout else None,
        usable=usable,
        locations=len(inventory.places or inventory.countries) if usable else 0,
        years=sorted(inventory.years) if usable else [],
        draws=inventory.draws,
        notes=notes,
        error=inventory.error,
    )


def _notes_on(inventory: Inventory) -> list[str]:
    if inventory.passed_over:
        notes = [f"passed over: {inventory.passed_over}"]
    else:
        notes = list(inventory.remarks)
    if not inventory.error:
        notes += inventory.unused()
    return notes


def _why_unused(inventory: Inventory) -> str:
    if inventory.layout and inventory.layout.why_unused:
        return inventory.layout.why_unused
    return "no row is of use"


def _usable_contents(inventory: Inventory) -> list[str]:
    """Return in words what a build could take from a file."""
    if inventory.holds in (Holds.ESTIMATES, Holds.NOTHING):
        return _usable_series(inventory)
    is_empty = inventory.holds is Holds.STILLBIRTHS and not inventory.countries
    return [] if inventory.error or is_empty else [inventory.holds.value]


def _usable_series(inventory: Inventory) -> list[str]:
    shown = {as_shown(series) for series in inventory.series if series.entity != C294}
    usable = list(gbd.describe(shown, with_names=False))
    if _implies_population(inventory):
        usable.append("population, from number and rate")
    if _imply_live_births(shown):
        usable.append("live births, from deaths and their ratio")
    return usable


def _implies_population(inventory: Inventory) -> bool:
    """Return whether a file without draws has a series both as a number and as a rate."""
    if inventory.draws:
        return False
    kinds = [KINDS[number] for number in inventory.kinds]
    as_numbers = {kind.series for kind in kinds if not kind.is_rate}
    as_rates = {kind.series for kind in kinds if kind.is_rate}
    return not as_numbers.isdisjoint(as_rates)


def _imply_live_births(held: set[Series]) -> bool:
    """Return whether a cause has both its deaths and its deaths per live birth."""
    return any(
        series.measure == gbd.RATIO and Series(gbd.DEATHS, series.entity) in held for series in held
    )


class _GapFinder:
    """Finds what the causes lack. It keeps its answers, since most years and places are alike."""

    def __init__(self, switched_on: tuple[str, ...]) -> None:
        self._switched_on = switched_on
        self._by_series_held: dict[bytes, _CauseGaps] = {}

    def by_year(self, choice: Choice) -> Iterator[_CauseGaps]:
        """Yield the gaps in each year of one location."""
        # These are (series, year).
        is_held = np.array([choice.has(series) for series in _USABLE_SERIES])
        covered = [choice.covered(series) for series in _USABLE_SERIES]
        has_all_ages = np.array([ages.all(axis=1) for ages in covered])
        has_any_age = np.array([ages.any(axis=1) for ages in covered])
        lacks_ages = has_any_age & ~has_all_ages

        for index, year in enumerate(choice.years):
            if lacks_ages[:, index].any():
                # The words then name the ages and their files, and so fit no other year.
                yield self._gaps(choice, year, lacks_ages[:, index])
                continue
            series_held = is_held[:, index].tobytes() + has_all_ages[:, index].tobytes()
            if series_held not in self._by_series_held:
                self._by_series_held[series_held] = self._gaps(choice, year, lacks_ages[:, index])
            yield self._by_series_held[series_held]

    def _gaps(self, choice: Choice, year: int, lacks_ages: Mask) -> _CauseGaps:
        coverage = Coverage(choice, self._switched_on, year)
        short_of_ages = set(compress(_USABLE_SERIES, lacks_ages))
        in_words = {}
        topics = []
        for cause, lacking in coverage.gaps().items():
            if lacking:
                in_words[cause] = coverage.in_brief(lacking)
                topics.append((cause, _topic_of_gap(coverage, lacking, short_of_ages)))
        return _CauseGaps(in_words=in_words, topic=tuple(topics))


def _topic_of_gap(
    coverage: Coverage, lacking: list[Series], short_of_ages: set[Series]
) -> Hashable:
    """Return what a cause lacks, without the year and the ages in which a series falls short."""
    absent = [series for series in lacking if series not in short_of_ages]
    return tuple(coverage.in_brief(absent)), frozenset(short_of_ages.intersection(lacking))


def _readiness_by_year(
    given: LocationData, settings: Settings, gap_finder: _GapFinder
) -> Iterator[Readiness]:
    years = _years_of(given)
    if not years:
        return
    choice, _ = choose(given, years)
    suspect_years = _suspect_years(choice, given, settings.draws)
    for year, gaps in zip(choice.years, gap_finder.by_year(choice), strict=True):
        complete = [cause for cause in CAUSES if cause not in gaps.in_words]
        refusals = _refusals(given, complete, year, settings) if year in suspect_years else {}
        yield Readiness(
            location=given.location.name,
            location_id=given.location.id,
            year=year,
            buildable=[cause for cause in complete if cause not in refusals],
            missing=gaps.in_words,
            refused={cause: str(error) for cause, error in refusals.items()},
            missing_topic=gaps.topic,
            refusal_topics={cause: topic_of(error) for cause, error in refusals.items()},
        )


def _years_of(given: LocationData) -> tuple[int, ...]:
    years: set[int] = set()
    for rows in given.pieces:
        makes_a_year = _MAKES_A_YEAR[rows.ids[:, KIND]]
        years.update(distinct(rows.ids[makes_a_year, YEAR]))
    return tuple(sorted(years))


def _suspect_years(choice: Choice, given: LocationData, draws: int | None) -> set[int]:
    """Return the years in which anything is wrong. Only those need a look cause by cause."""
    try:
        common_draws([rows.origin for rows in given.pieces], draws)
    except InputError:
        return set(choice.years)
    if given.refusal or given.doubts:
        return set(choice.years)
    estimates, _ = convert(choice, _USABLE_SERIES)
    refusals = [refusal for estimate in estimates.values() for refusal in estimate.refusals]
    return {choice.years[refusal.year_index] for refusal in refusals}


def _refusals(
    given: LocationData, complete: list[str], year: int, settings: Settings
) -> dict[str, InputError]:
    """Return why a build of one year would stop, for each cause that has all its series."""
    choice, _ = choose(given, (year,))
    switched_on = needs.switched_on(settings)
    refusals: dict[str, InputError] = {}
    # The residual is tried last, since it takes in the causes that would be refused.
    for cause in sorted(complete, key=lambda name: name == RESIDUAL.name):
        if cause == RESIDUAL.name:
            built = [name for name in complete if name not in refusals]
        else:
            built = [cause]
        try:
            inputs_of(choice, given, needs.select(built, switched_on), settings.draws)
        except InputError as error:
            refusals[cause] = error
    return refusals

"""What each file is, and what can be built from all of them together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perbirth._arrays import distinct
from perbirth._batch.workers import cores
from perbirth._errors import InputError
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
from perbirth._loaders.series.given import LocationData
from perbirth._loaders.series.missing import Coverage
from perbirth._model import gbd, needs
from perbirth._model.causes import CAUSES, RESIDUAL
from perbirth._model.gbd import Series
from perbirth._settings.schema import Settings

_SERIES = needs.usable(list(CAUSES.values()))
_IS_OURS = np.array([kind.series.entity != C294 for kind in KINDS]) & ~IS_OLDER


@dataclass(frozen=True)
class FileSummary:
    file: str
    layout: str | None
    usable: list[str]
    locations: int
    years: list[int]
    draws: int
    notes: list[str]
    error: str | None


@dataclass(frozen=True)
class Readiness:
    """One location in one year."""

    location: str
    location_id: int | None
    year: int
    buildable: list[str]
    missing: dict[str, list[str]]  # by cause
    refused: dict[str, str]  # by cause: all its series are there, but a build would refuse them


def _usable(inventory: Inventory) -> list[str]:
    if inventory.holds not in (Holds.ESTIMATES, Holds.NOTHING):
        is_empty = inventory.holds is Holds.STILLBIRTHS and not inventory.countries
        return [] if inventory.error or is_empty else [inventory.holds.value]
    kinds = [KINDS[number] for number in inventory.kinds]
    series = {as_shown(one) for one in inventory.series if one.entity != C294}
    summaries = [] if inventory.draws else kinds
    numbers, rates = ({k.series for k in summaries if k.is_rate == form} for form in (False, True))
    implied = {
        "population, from number and rate": numbers & rates,
        "live births, from deaths and their ratio": any(
            one.measure == gbd.RATIO and Series(gbd.DEATHS, one.entity) in series for one in series
        ),
    }
    return gbd.describe(series) + [what for what, is_there in implied.items() if is_there]


def _summary(inventory: Inventory) -> FileSummary:
    usable = _usable(inventory)
    notes = (
        [f"passed over: {inventory.passed_over}"]
        if inventory.passed_over
        else list(inventory.remarks)
    )
    notes += [] if inventory.error else inventory.unused()
    if not (usable or notes or inventory.error):
        notes.append((inventory.layout and inventory.layout.why_unused) or "no row is of use")
    return FileSummary(
        inventory.where,
        inventory.layout.name if inventory.layout else None,
        usable,
        len(inventory.places or inventory.countries) if usable else 0,
        sorted(inventory.years) if usable else [],
        inventory.draws,
        notes,
        inventory.error,
    )


def _refusals(
    given: LocationData, whole: list[str], year: int, settings: Settings
) -> dict[str, str]:
    """By cause, why a build of this year would stop. The residual takes in those that would."""
    choice, refused = choose(given, (year,))[0], {}
    for name in sorted(whole, key=lambda name: name == RESIDUAL.name):
        sound = [one for one in whole if one not in refused]
        try:
            inputs_of(
                choice,
                given,
                needs.select(
                    sound if name == RESIDUAL.name else [name], needs.switched_on(settings)
                ),
                settings.draws,
            )
        except InputError as error:
            refused[name] = str(error)
    return refused


def _suspect_years(choice: Choice, given: LocationData, draws: int | None) -> set[int]:
    """The years in which anything at all is wrong. Only those need a look cause by cause."""
    years = choice.years
    try:
        common_draws([rows.origin for rows in given.pieces], draws)
    except InputError:
        return set(years)
    if given.refusal or given.doubts:
        return set(years)
    estimates, _ = convert(choice, _SERIES)
    return {years[refusal.year_index] for one in estimates.values() for refusal in one.refusals}


def _missing(coverage: Coverage) -> dict[str, list[str]]:
    return {name: coverage.in_brief(gap) for name, gap in coverage.gaps().items() if gap}


def _readiness(
    given: LocationData, settings: Settings, known: dict[bytes, dict[str, list[str]]]
) -> Iterator[Readiness]:
    """``known`` keeps what is missing by which series are there, since most years are alike."""
    years = {
        year
        for rows in given.pieces
        for year in distinct(rows.ids[_IS_OURS[rows.ids[:, KIND]], YEAR])
    }
    if not years:
        return
    choice, (id, name) = choose(given, tuple(sorted(years)))[0], given.location
    has = np.array([choice.has(series) for series in _SERIES])
    covered = [choice.covered(series) for series in _SERIES]
    is_whole = np.array([ages.all(axis=1) for ages in covered])
    has_some = np.array([ages.any(axis=1) for ages in covered])
    lacks_ages = has_some & ~is_whole
    suspect = _suspect_years(choice, given, settings.draws)
    for index, year in enumerate(choice.years):
        pattern = has[:, index].tobytes() + is_whole[:, index].tobytes()
        # Where ages are lacking, the words name them and their files, and so fit no other year.
        shared = {} if lacks_ages[:, index].any() else known
        if pattern not in shared:
            shared[pattern] = _missing(Coverage(choice, needs.switched_on(settings), year))
        missing = shared[pattern]
        whole = [cause for cause in CAUSES if cause not in missing]
        refused = _refusals(given, whole, year, settings) if year in suspect else {}
        yield Readiness(
            name, id, year, [one for one in whole if one not in refused], missing, refused
        )


def scan(settings: Settings) -> tuple[list[FileSummary], list[Readiness]]:
    everything = {"years": "all", "locations": (), "causes": tuple(CAUSES)}
    settings = settings.model_copy(update=everything)
    extracts = Extracts(settings, threads=cores(), tolerant=True)
    directory = LocationIndex(extracts, settings)
    known: dict[bytes, dict[str, list[str]]] = {}
    files = sorted(map(_summary, extracts.inventories), key=lambda summary: summary.file)
    return files, [
        one
        for place in directory.places
        for one in _readiness(directory.given(place), settings, known)
    ]

"""What each file is, and what can be built from all of them together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from perbirth._batch.plan import Directory, recipe_for
from perbirth._batch.task import Task, read_inputs
from perbirth._errors import InputError
from perbirth._loaders.extracts import Extracts, Inventory
from perbirth._loaders.layouts.declarations import Holds
from perbirth._loaders.layouts.labels import C294, KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts.rows import YEAR
from perbirth._loaders.series.cells import Cells
from perbirth._loaders.series.missing import Coverage
from perbirth._model import gbd
from perbirth._model.causes import CAUSES, OTHER_DIRECT_WHOLE, RESIDUAL
from perbirth._settings import Settings

_NO_ROWS = "no row is of a maternal cause, fertility or population at the ages 10-14 to 50-54"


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
        return [] if inventory.error else [inventory.holds.value]
    kinds = [KINDS[number] for number in inventory.kinds]
    series = {
        gbd.Series(one.measure, OTHER_DIRECT_WHOLE) if one.entity == OTHER_DIRECT_BY_NAME else one
        for one, _, _ in kinds
        if one.entity != C294
    }
    summaries = [] if inventory.draws else kinds
    numbers, rates = ({k.series for k in summaries if k.is_rate == form} for form in (False, True))
    return gbd.describe(series) + (["population, from number and rate"] if numbers & rates else [])


def _summary(inventory: Inventory) -> FileSummary:
    usable = _usable(inventory)
    notes = (
        [f"passed over: {inventory.passed_over}"]
        if inventory.passed_over
        else list(inventory.remarks)
    )
    if not (usable or notes or inventory.error):
        notes.append((inventory.layout and inventory.layout.why_unused) or _NO_ROWS)
    return FileSummary(
        inventory.where,
        inventory.layout.name if inventory.layout else None,
        usable,
        len(inventory.places) if usable else 0,
        sorted(inventory.years) if usable else [],
        inventory.draws,
        notes,
        inventory.error,
    )


def _refusal(task: Task, causes: list[str], year: int) -> str | None:
    recipe = replace(task.recipe, causes=tuple(causes), years=(year,))
    try:
        read_inputs(replace(task, recipe=recipe))
    except InputError as error:
        return str(error)
    return None


def _readiness(task: Task) -> Iterator[Readiness]:
    cells = Cells(task.pieces, task.assumed)
    for year in sorted({year for series, year in cells.forms if series.entity != C294}):
        coverage = Coverage(cells, [year])
        missing = {name: coverage.in_brief(gap) for name, gap in coverage.gaps().items() if gap}
        whole = [name for name in CAUSES if name not in missing]
        of_year = replace(
            task, pieces=[rows.where(rows.ids[:, YEAR] == year) for rows in task.pieces]
        )
        refused: dict[str, str] = {}
        if whole and _refusal(of_year, whole, year):
            for name in sorted(whole, key=lambda name: name == RESIDUAL.name):
                sound = [one for one in whole if one not in refused]
                if reason := _refusal(of_year, sound if name == RESIDUAL.name else [name], year):
                    refused[name] = reason
        buildable = [name for name in whole if name not in refused]
        yield Readiness(task.location.name, task.location.id, year, buildable, missing, refused)


def scan(settings: Settings) -> tuple[list[FileSummary], list[Readiness]]:
    everything = {"years": "all", "locations": (), "causes": tuple(CAUSES)}
    settings = settings.model_copy(update=everything)
    extracts = Extracts(settings, tolerant=True)
    directory, recipe = Directory(extracts), recipe_for(settings, extracts, ())
    tasks = (directory.task(place, "", recipe, settings) for place in directory.places)
    files = sorted(map(_summary, extracts.inventories), key=lambda summary: summary.file)
    return files, [one for task in tasks for one in _readiness(task)]

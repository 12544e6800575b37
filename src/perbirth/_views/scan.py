"""What each file is, and what can be built from all of them together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from perbirth._batch.plan import Directory, recipe_for
from perbirth._batch.task import Task, read_inputs
from perbirth._errors import InputError
from perbirth._loaders.cells import Cells
from perbirth._loaders.extracts import Contents, Extracts
from perbirth._loaders.labels import ALL_CAUSES, KINDS, OTHER_DIRECT_BY_NAME
from perbirth._loaders.layouts import Layout
from perbirth._loaders.missing import Coverage
from perbirth._loaders.rows import YEAR
from perbirth._model import gbd
from perbirth._model.causes import CAUSES, OTHER_DIRECT_WHOLE, RESIDUAL
from perbirth._settings import Settings

_PURPOSES = {
    Layout.NAMES: "location names",
    Layout.LIFE_TABLE: "life expectancy",
    Layout.CROSSWALK: "postpartum fractions",
}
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


def _usable(contents: Contents) -> list[str]:
    if contents.layout in _PURPOSES:
        return [] if contents.error else [_PURPOSES[contents.layout]]
    kinds = [KINDS[number] for number in contents.kinds]
    series = {
        gbd.Series(one.measure, OTHER_DIRECT_WHOLE) if one.entity == OTHER_DIRECT_BY_NAME else one
        for one, _, _ in kinds
        if one.entity != ALL_CAUSES
    }
    summaries = [] if contents.draws else kinds
    numbers, rates = ({k.series for k in summaries if k.is_rate == form} for form in (False, True))
    return gbd.describe(series) + (["population, from number and rate"] if numbers & rates else [])


def _summary(contents: Contents) -> FileSummary:
    usable = _usable(contents)
    notes = (
        [f"passed over: {contents.passed_over}"] if contents.passed_over else list(contents.remarks)
    )
    if not (usable or notes or contents.error):
        is_change = contents.layout is Layout.PERCENT_CHANGE
        notes.append("a change over time gives no level" if is_change else _NO_ROWS)
    return FileSummary(
        contents.where,
        contents.layout.value if contents.layout else None,
        usable,
        len(contents.places) if usable else 0,
        sorted(contents.years) if usable else [],
        contents.draws,
        notes,
        contents.error,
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
    for year in sorted({year for series, year in cells.forms if series.entity != ALL_CAUSES}):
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
    files = sorted(map(_summary, extracts.contents), key=lambda summary: summary.file)
    return files, [one for task in tasks for one in _readiness(task)]

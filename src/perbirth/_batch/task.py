"""The work for one location. The same task runs in this process, in a worker, or on a cluster."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from perbirth._artifact.contents import Contents
from perbirth._artifact.keys import add_aliases, stored_values
from perbirth._artifact.provenance import InputFile, Provenance, UsedSettings
from perbirth._artifact.storing import store
from perbirth._batch.outcome import Outcome
from perbirth._errors import InputError, PerbirthError
from perbirth._loaders.layouts.references import Reference
from perbirth._loaders.layouts.rows import Doubt, Rows
from perbirth._loaders.layouts.sources import ORDINARY, OVERRIDE, SBR_FILE, Source
from perbirth._loaders.series.assembly import assemble
from perbirth._loaders.series.assumptions import as_settings
from perbirth._loaders.series.cells import Cells
from perbirth._model import needs
from perbirth._model.estimates import Inputs, Location
from perbirth._model.gbd import Series
from perbirth._text import counted
from perbirth._transform.parameters import derive_parameters
from perbirth._transform.sampling import Sampler
from perbirth._version import __version__

_ROLES = {ORDINARY: "extract", SBR_FILE: "stillbirth_ratio_file", OVERRIDE: "override"}


@dataclass(frozen=True)
class Recipe:
    """The settings that shape the values, the same for every location."""

    causes: tuple[str, ...]
    years: tuple[int, ...]
    draws: int | None
    seed: int
    age_correlation: float
    aliases: dict[str, str]
    life_table: Reference
    crosswalk: Reference


@dataclass(frozen=True)
class Task:
    location: Location
    file_name: str
    recipe: Recipe
    pieces: list[Rows]
    doubts: list[Doubt]
    assumed: dict[Series, float]
    named_by: Source | None
    refusal: str | None  # what the plan already found wrong


class Result(NamedTuple):
    outcome: Outcome
    used: tuple[Source, ...] = ()  # the files whose values are in the artifact


@dataclass(frozen=True)
class Destination:
    folder: Path  # absolute, since a worker may have another working directory
    strict: bool
    force: bool
    version: str = __version__

    def failure(self, task: Task, error: str) -> Result:
        name, id = task.location.name, task.location.id
        return Result(Outcome(name, id, self.folder / task.file_name, "failed", error=error))


def read_inputs(task: Task) -> tuple[Inputs, list[Source]]:
    """Raises whatever a build would refuse in the location's rows."""
    if task.refusal:
        raise InputError(task.refusal)
    recipe = task.recipe
    cells, causes = Cells(task.pieces, task.assumed), needs.select(recipe.causes)
    return assemble(task.location, cells, task.doubts, causes, recipe.years, recipe.draws)


def derive_artifact(task: Task) -> tuple[Contents, tuple[Source, ...]]:
    """The artifact, and the files whose values are in it."""
    recipe = task.recipe
    causes = needs.select(recipe.causes)
    inputs, sources = read_inputs(task)
    sampler = Sampler(recipe.seed, inputs.draws, recipe.age_correlation)
    parameters = derive_parameters(inputs, causes, sampler, task.assumed, recipe.crosswalk.table)
    stored = stored_values(inputs, causes, parameters, recipe.life_table.table)
    add_aliases(stored, recipe.aliases)
    findings = [*parameters.findings, *recipe.life_table.findings]
    besides = (task.named_by, recipe.life_table.source, recipe.crosswalk.source)
    provenance = _provenance(task, inputs, sources, filter(None, besides))
    used = (*sources, *filter(None, [recipe.life_table.source]))
    return Contents.of(stored, findings, provenance), used


def _provenance(
    task: Task, inputs: Inputs, sources: list[Source], besides: Iterable[Source]
) -> Provenance:
    """Only what bears on this location, so that the other locations leave no trace in it."""
    recipe = task.recipe
    releases = {id for source in sources if source.priority == ORDINARY for id in source.releases}
    files = {(source.name, source.sha256 or ""): source for source in (*besides, *sources)}
    assumed = {
        series: value
        for series, value in task.assumed.items()
        if series in inputs.estimates and len(inputs.estimates[series]) < len(inputs.years)
    }
    settings = UsedSettings(
        causes=list(recipe.causes),
        years=list(recipe.years),
        draws=len(inputs.draws),
        seed=recipe.seed,
        age_correlation=recipe.age_correlation,
        aliases=recipe.aliases,
        assumptions=as_settings(assumed),
        overrides=sorted({one.name for one in sources if one.priority == OVERRIDE}),
        postpartum_fraction_table=[list(row) for row in recipe.crosswalk.table],
        life_table=[list(row) for row in recipe.life_table.table],
    )
    return Provenance(
        location=task.location.name,
        location_id=task.location.id,
        release_id=releases.pop() if len(releases) == 1 else None,
        settings=settings,
        inputs=[
            InputFile(
                name=one.name,
                sha256=one.sha256,
                role=_ROLES[one.priority],
                release_ids=sorted(one.releases),
            )
            for _, one in sorted(files.items())
        ],
    )


def run_task(task: Task, destination: Destination) -> Result:
    outcome, used = destination.failure(task, "")
    try:
        if destination.version != __version__:
            raise PerbirthError(
                f"A worker has perbirth {__version__}, but this is {destination.version}. "
                "Install the same version everywhere."
            )
        artifact, used = derive_artifact(task)
        outcome = replace(
            outcome,
            draws=artifact.provenance.settings.draws,
            findings=artifact.findings,
            inputs=tuple(one.name for one in artifact.provenance.inputs),
        )
        if destination.strict and outcome.warnings:
            count = counted(outcome.warnings, "warning")
            raise InputError(f"Not written: it has {count}, and --strict allows none.")
        written = store(artifact, outcome.path, destination.force)
    except PerbirthError as error:
        return Result(replace(outcome, error=str(error)), used)
    return Result(replace(outcome, status="written" if written else "up_to_date", error=None), used)

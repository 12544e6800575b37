"""The work for one location. The same task runs in this process, in a worker, or on a cluster."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from perbirth._artifact import Artifact
from perbirth._errors import ArtifactError, InputError, PerbirthError
from perbirth._estimates import Inputs, Location
from perbirth._findings import Finding, count_warnings
from perbirth._frames import Stored, checksum
from perbirth._loaders.assumptions import as_settings
from perbirth._loaders.cells import Cells
from perbirth._loaders.references import Reference
from perbirth._loaders.rows import ORDINARY, OVERRIDE, SBR_FILE, Doubt, Rows, Source
from perbirth._loaders.series import assemble
from perbirth._model import needs, structure
from perbirth._model.gbd import Series
from perbirth._text import counted
from perbirth._transform.contents import add_aliases, contents
from perbirth._transform.parameters import derive_parameters
from perbirth._transform.sampling import Sampler
from perbirth._version import FORMAT_VERSION, __version__
from perbirth._writers.atomic import write_atomically

_ROLES = {ORDINARY: "extract", SBR_FILE: "stillbirth_ratio_file", OVERRIDE: "override"}


@dataclass(frozen=True)
class Outcome:
    """What became of one location. ``path`` is where its artifact is, or would have been."""

    location: str
    location_id: int | None
    path: Path
    status: Literal["written", "up_to_date", "failed"]
    draws: int | None = None
    findings: tuple[Finding, ...] = ()
    inputs: tuple[str, ...] = ()  # the names of the files that it draws on
    error: str | None = None
    _used: tuple[Source, ...] = field(default=(), repr=False, compare=False)

    @property
    def warnings(self) -> int:
        return count_warnings(self.findings)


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


@dataclass(frozen=True)
class Destination:
    folder: Path  # absolute, since a worker may have another working directory
    strict: bool
    force: bool
    version: str = __version__

    def failure(self, task: Task, error: str) -> Outcome:
        name, id = task.location.name, task.location.id
        return Outcome(name, id, self.folder / task.file_name, "failed", error=error)


def read_inputs(task: Task) -> tuple[Inputs, list[Source]]:
    """Raises whatever a build would refuse in the location's rows."""
    if task.refusal:
        raise InputError(task.refusal)
    recipe = task.recipe
    cells, causes = Cells(task.pieces, task.assumed), needs.select(recipe.causes)
    return assemble(task.location, cells, task.doubts, causes, recipe.years, recipe.draws)


def derive_artifact(task: Task) -> tuple[Artifact, tuple[Source, ...]]:
    """The artifact, and the files whose values are in it."""
    recipe = task.recipe
    causes = needs.select(recipe.causes)
    inputs, sources = read_inputs(task)
    sampler = Sampler(recipe.seed, inputs.draws, recipe.age_correlation)
    parameters = derive_parameters(inputs, causes, sampler, task.assumed, recipe.crosswalk.table)
    stored = contents(inputs, causes, parameters, recipe.life_table.table)
    add_aliases(stored, recipe.aliases)
    findings = [*parameters.findings, *recipe.life_table.findings]
    stored[structure.FINDINGS] = [vars(finding) for finding in findings]
    besides = (task.named_by, recipe.life_table.source, recipe.crosswalk.source)
    stored[structure.PROVENANCE] = _provenance(task, inputs, sources, filter(None, besides), stored)
    keys = [structure.KEYSPACE, *sorted(stored)]
    used = (*sources, *filter(None, [recipe.life_table.source]))
    return Artifact({key: stored.get(key, keys) for key in keys}), used


def _provenance(
    task: Task, inputs: Inputs, sources: list[Source], besides: Iterable[Source], stored: Stored
) -> dict[str, Any]:
    """Only what bears on this location, so that the other locations leave no trace in it."""
    recipe = task.recipe
    releases = {id for source in sources if source.priority == ORDINARY for id in source.releases}
    files = {(source.name, source.sha256 or ""): source for source in (*besides, *sources)}
    assumed = {
        series: value
        for series, value in task.assumed.items()
        if series in inputs.estimates and len(inputs.estimates[series]) < len(inputs.years)
    }
    return {
        "format_version": FORMAT_VERSION,
        "perbirth_version": __version__,
        "location": task.location.name,
        "location_id": task.location.id,
        "release_id": releases.pop() if len(releases) == 1 else None,
        "settings": {
            "causes": list(recipe.causes),
            "years": list(recipe.years),
            "draws": len(inputs.draws),
            "seed": recipe.seed,
            "age_correlation": recipe.age_correlation,
            "aliases": recipe.aliases,
            "assumptions": as_settings(assumed),
            "overrides": sorted({one.name for one in sources if one.priority == OVERRIDE}),
            "postpartum_fraction_table": [list(row) for row in recipe.crosswalk.table],
            "life_table": [list(row) for row in recipe.life_table.table],
        },
        "inputs": [
            {
                "name": source.name,
                "sha256": source.sha256,
                "role": _ROLES[source.priority],
                "release_ids": sorted(source.releases),
            }
            for _, source in sorted(files.items())
        ],
        "checksums": {key: checksum(stored[key]) for key in sorted(stored)},
    }


def run_task(task: Task, destination: Destination) -> Outcome:
    outcome = destination.failure(task, "")
    try:
        if destination.version != __version__:
            raise PerbirthError(
                f"A worker has perbirth {__version__}, but this is {destination.version}. "
                "Install the same version everywhere."
            )
        artifact, used = derive_artifact(task)
        outcome = replace(
            outcome,
            draws=artifact._record["settings"]["draws"],
            findings=artifact.findings,
            inputs=tuple(one["name"] for one in artifact._record["inputs"]),
            _used=used,
        )
        if destination.strict and outcome.warnings:
            count = counted(outcome.warnings, "warning")
            raise InputError(f"Not written: it has {count}, and --strict allows none.")
        written = _store(artifact, outcome.path, destination.force)
    except PerbirthError as error:
        return replace(outcome, error=str(error))
    return replace(outcome, status="written" if written else "up_to_date", error=None)


def _store(artifact: Artifact, path: Path, force: bool) -> bool:
    # h5py is loaded only to rebuild, and PyTables only to write.
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            from perbirth._batch.existing import is_up_to_date

            if is_up_to_date(file, path, artifact._record, force):
                return False
        except FileNotFoundError:
            pass
        except OSError as error:
            raise ArtifactError(
                f"{path}: is in the way and cannot be opened ({error.strerror}). "
                "Move it, or build into another folder."
            ) from error
        if sys.platform == "win32":  # where an open file cannot be replaced
            stack.close()
        from perbirth._writers.hdf import render

        write_atomically(path, render(artifact._stored))
    return True

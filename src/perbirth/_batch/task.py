"""The work for one location. The same task runs in this process, in a worker, or on a cluster."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path

from perbirth._artifact.contents import Contents
from perbirth._artifact.opened import OpenedArtifact
from perbirth._artifact.storing import store
from perbirth._batch.deriving import Task, derive_artifact
from perbirth._batch.outcome import Outcome
from perbirth._errors import InputError, PerbirthError, error_text, topic_of
from perbirth._loaders.replacements import Replaced
from perbirth._loaders.series.missing import MissingSeries
from perbirth._model.findings import Finding
from perbirth._text import counted
from perbirth._transform.broken_cells import is_loss
from perbirth._version import __version__


@dataclass(frozen=True, kw_only=True)
class TaskResult:
    """A location's outcome, with what the build needs to tell of all locations together."""

    outcome: Outcome
    replaced: Replaced | None = None  # None where nothing was derived
    accepted: tuple[Finding, ...] = ()  # the warnings that the setting accept covers
    lacks_series: bool = False
    error_topic: Hashable = None


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where the artifacts go, and on what terms they are written."""

    folder: Path  # absolute, since a worker may have another working directory
    strict: bool
    force: bool
    shared_warnings: int = 0  # those that belong to no location, and so count against each
    version: str = __version__  # of the process that made the plan

    def failure(self, task: Task, error: str) -> TaskResult:
        """Return the result of a task that failed before anything was derived."""
        outcome = Outcome(
            location=task.location.name,
            location_id=task.location.id,
            path=self.folder / task.file_name,
            status="failed",
            error=error,
            years=task.recipe.years,
        )
        return TaskResult(outcome=outcome)


def run_task(task: Task, destination: Destination) -> TaskResult:
    """Derive and store one location's artifact. An error is returned, and not raised."""
    # The result says "failed" until the artifact is stored, and keeps what is known by then.
    result = destination.failure(task, error="")
    try:
        _require_same_version(destination)
        artifact, replaced = derive_artifact(task)
        result = TaskResult(
            outcome=_describing(artifact, result.outcome),
            replaced=replaced,
            accepted=_accepted_warnings(artifact, task),
        )
        if destination.strict:
            _require_no_warnings(result, destination)
        was_written = store(artifact, result.outcome.path, destination.force)
    except Exception as error:  # whatever it is, the other locations go on
        return replace(
            result,
            outcome=replace(result.outcome, error=error_text(error)),
            lacks_series=isinstance(error, MissingSeries),
            error_topic=topic_of(error),
        )
    outcome = replace(result.outcome, status="written" if was_written else "up_to_date", error=None)
    return replace(result, outcome=outcome)


def _require_same_version(destination: Destination) -> None:
    if destination.version != __version__:
        raise PerbirthError(
            f"A worker has perbirth {__version__}, but this is {destination.version}. "
            "Install the same version everywhere."
        )


def _describing(artifact: Contents, outcome: Outcome) -> Outcome:
    """Return the outcome with the artifact's draws, findings, losses and input files."""
    has_loss = any(map(is_loss, artifact.findings))
    return replace(
        outcome,
        share_of_deaths_lost=OpenedArtifact(artifact).share_of_deaths_lost if has_loss else 0.0,
        draws=artifact.provenance.settings.draws,
        findings=artifact.findings,
        inputs=tuple(file.name for file in artifact.provenance.inputs),
    )


def _accepted_warnings(artifact: Contents, task: Task) -> tuple[Finding, ...]:
    return tuple(
        finding
        for finding in artifact.findings
        if finding.level == "warning" and any(entry.covers(finding) for entry in task.accept)
    )


def _require_no_warnings(result: TaskResult, destination: Destination) -> None:
    """Raise what --strict raises, unless every warning is accepted."""
    unaccepted = result.outcome.warnings - len(result.accepted)
    if unaccepted:
        problem = f"it has {counted(unaccepted, 'warning')}"
        topic = "strict"
    elif destination.shared_warnings:
        problem = "an override or a setting is used by no location"
        topic = None
    else:
        return
    raise InputError(
        f"Not written: {problem}, and --strict allows none. "
        "Correct the input, or list a known warning in the setting accept.",
        topic=topic,
    )

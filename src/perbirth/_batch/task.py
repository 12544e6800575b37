"""The work for one location. The same task runs in this process, in a worker, or on a cluster."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from perbirth._artifact.contents import Contents
from perbirth._artifact.storing import store
from perbirth._batch.deriving import Task, derive_artifact
from perbirth._batch.outcome import Outcome
from perbirth._errors import InputError, PerbirthError, in_words, topic_of
from perbirth._loaders.replacements import Replaced
from perbirth._loaders.series.missing import MissingSeries
from perbirth._model.findings import Finding
from perbirth._text import counted
from perbirth._version import __version__


class Result(NamedTuple):
    outcome: Outcome
    replaced: Replaced | None = None  # None where nothing was derived
    accepted: tuple[Finding, ...] = ()
    lacks_series: bool = False
    error_topic: Hashable = None


@dataclass(frozen=True)
class Destination:
    folder: Path  # absolute, since a worker may have another working directory
    strict: bool
    force: bool
    shared_warnings: int = 0  # those that belong to no location, and so count against each
    version: str = __version__

    def failure(self, task: Task, error: str) -> Result:
        name, id = task.location.name, task.location.id
        path, years = self.folder / task.file_name, task.recipe.years
        return Result(Outcome(name, id, path, "failed", error=error, years=years))


def _derived(task: Task, artifact: Contents, replaced: Replaced, outcome: Outcome) -> Result:
    warnings = (one for one in artifact.findings if one.level == "warning")
    accepted = tuple(one for one in warnings if any(entry.covers(one) for entry in task.accept))
    outcome = replace(
        outcome,
        draws=artifact.provenance.settings.draws,
        findings=artifact.findings,
        inputs=tuple(one.name for one in artifact.provenance.inputs),
    )
    return Result(outcome, replaced, accepted)


def _hold_to_strict(result: Result, destination: Destination) -> None:
    count = result.outcome.warnings - len(result.accepted)
    if destination.strict and (count or destination.shared_warnings):
        problem = (
            f"it has {counted(count, 'warning')}"
            if count
            else "an override has rows for no location"
        )
        raise InputError(
            f"Not written: {problem}, and --strict allows none. "
            "Correct the input, or list a known warning in the setting accept.",
            topic="strict" if count else None,
        )


def run_task(task: Task, destination: Destination) -> Result:
    result = destination.failure(task, "")
    try:
        if destination.version != __version__:
            raise PerbirthError(
                f"A worker has perbirth {__version__}, but this is {destination.version}. "
                "Install the same version everywhere."
            )
        artifact, replaced = derive_artifact(task)
        result = _derived(task, artifact, replaced, result.outcome)
        _hold_to_strict(result, destination)
        written = store(artifact, result.outcome.path, destination.force)
    except Exception as error:  # whatever it is, the other locations go on
        outcome = replace(result.outcome, error=in_words(error))
        return result._replace(
            outcome=outcome,
            lacks_series=isinstance(error, MissingSeries),
            error_topic=topic_of(error),
        )
    outcome = replace(result.outcome, status="written" if written else "up_to_date", error=None)
    return result._replace(outcome=outcome)

"""A whole build: read once, run every location's task, and account for each."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perbirth._atomic import clear_leftovers, make_folder
from perbirth._batch import cluster, workers
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._batch.plan import ACCEPTED_MARK, BuildPlan, plan_build
from perbirth._batch.task import Destination, TaskResult, run_task
from perbirth._loaders.extracts import Extracts
from perbirth._messages import Message, said_once
from perbirth._model.findings import Level, summarize
from perbirth._model.places import Location
from perbirth._settings.schema import Settings
from perbirth._text import counted

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")


def run_build(
    settings: Settings,
    frames: Sequence[tuple[pd.DataFrame, bool]],
    *,
    strict: bool,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[Outcome, int, int], None] | None,
) -> list[Outcome]:
    """Build every location and return the outcomes, or raise ``BuildError`` if any failed."""
    folder = settings.output_dir
    finished: list[TaskResult] = []
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        plan = plan_build(settings, Extracts(settings, frames, jobs or workers.cores()))
        shared_warnings = plan.warn_of_unplaced()
        destination = Destination(
            folder=folder.absolute(), strict=strict, force=force, shared_warnings=shared_warnings
        )
        make_folder(folder)
        clear_leftovers(folder)
        # A worker that dies in this run leaves its temporary file behind, too.
        stack.callback(clear_leftovers, folder)
        stack.callback(_log_findings, finished)
        results = stack.enter_context(closing(_run_tasks(plan, destination, jobs, client)))
        for result in results:
            finished.append(_with_path_in(folder, result))
            if progress:
                progress(finished[-1].outcome, len(finished), len(plan.places))

    _warn_of_unused(plan, finished)
    _require_success(plan, finished)
    return [result.outcome for result in _by_location(finished)]


def _run_tasks(
    plan: BuildPlan, destination: Destination, jobs: int | None, client: Any
) -> Generator[TaskResult, None, None]:
    """Return the results as they come, from a Dask client, from workers or from this process."""
    if client:
        return cluster.run_on_cluster(plan.tasks(), destination, client)
    work = partial(run_task, destination=destination)
    jobs = workers.jobs_for(len(plan.places), jobs)
    if jobs > 1:
        return workers.run_in_processes(work, plan.tasks(), jobs, destination.failure)
    return (work(task) for task in plan.tasks())


def _with_path_in(folder: Path, result: TaskResult) -> TaskResult:
    """Return the result with its path as the user gave it, since workers get an absolute one."""
    outcome = replace(result.outcome, path=folder / result.outcome.path.name)
    return replace(result, outcome=outcome)


def _by_location(results: list[TaskResult]) -> list[TaskResult]:
    return sorted(results, key=lambda result: (result.outcome.location, result.outcome.path))


def _log_findings(finished: list[TaskResult]) -> None:
    """Log all findings at the end of a build, so that locations can share a message.

    With -v each location has its own warnings, and the findings below warnings follow.
    """
    warnings = _messages(finished, "warning")
    if log.isEnabledFor(logging.INFO):
        for warning in warnings:
            log.warning("%s: %s", warning.subject, warning.text)
        for line in said_once(_messages(finished, "info")):
            log.info("%s", line)
    else:
        for line in said_once(warnings):
            log.warning("%s", line)


def _messages(finished: list[TaskResult], level: Level) -> list[Message]:
    """Return all locations' findings of one level."""
    messages = []
    for result in _by_location(finished):
        messages += _messages_of_location(result, level)
    return messages


def _messages_of_location(result: TaskResult, level: Level) -> list[Message]:
    """Return a location's findings of one level, with those that were accepted last."""
    location = result.outcome.location
    draws = result.outcome.draws or 0
    accepted = set(result.accepted)
    others = [finding for finding in result.outcome.findings if finding not in accepted]
    messages = [line.about(location) for line in summarize(others, level, draws)]
    for line in summarize(result.accepted, level, draws):
        accepted_line = replace(
            line, text=line.text + ACCEPTED_MARK, topic=(line.topic, "accepted")
        )
        messages.append(accepted_line.about(location))
    return messages


def _warn_of_unused(plan: BuildPlan, finished: list[TaskResult]) -> None:
    """Warn of overrides that no location used, which is known only if every one was derived."""
    used = {
        Location(result.outcome.location_id, result.outcome.location): result.replaced
        for result in finished
        if result.replaced is not None
    }
    if len(used) == len(plan.places):
        plan.warn_of_unused(used)


def _require_success(plan: BuildPlan, finished: list[TaskResult]) -> None:
    """Raise one ``BuildError`` for all the locations that failed."""
    results = _by_location(finished)
    failed = [result for result in results if result.outcome.status == "failed"]
    if not failed:
        return
    lines = [_describe_failures(failed, len(plan.places))]
    if any(result.lacks_series for result in failed):
        lines += plan.remarks
    raise BuildError("\n".join(lines), [result.outcome for result in results])


def _describe_failures(failed: list[TaskResult], total: int) -> str:
    errors = [
        Message(
            subject=result.outcome.location,
            text=result.outcome.error or "",
            topic=result.error_topic,
        )
        for result in failed
    ]
    heading = f"{len(failed)} of {counted(total, 'location')} failed."
    return "\n\n".join([heading, *said_once(errors)])

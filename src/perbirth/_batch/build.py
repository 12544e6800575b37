"""A whole build: read once, run every location's task, and account for each."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from perbirth._atomic import clear_leftovers, make_folder
from perbirth._batch import cluster, workers
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._batch.plan import ACCEPTED_MARK, BuildPlan
from perbirth._batch.task import Destination, Result, run_task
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
    folder = settings.output_dir
    finished: list[Result] = []
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        plan = BuildPlan(settings, Extracts(settings, frames, jobs or workers.cores()))
        destination = Destination(folder.absolute(), strict, force, plan.warn_of_unplaced())
        total = len(plan.places)
        jobs = workers.jobs_for(total, jobs)
        make_folder(folder)
        clear_leftovers(folder)
        stack.callback(clear_leftovers, folder)  # again, after any worker that dies in this run
        stack.callback(_log_findings, finished)
        if client:
            results = cluster.run_on_cluster(plan.tasks(), destination, client)
        elif jobs > 1:
            work = partial(run_task, destination=destination)
            results = workers.run_in_processes(work, plan.tasks(), jobs, destination.failure)
        else:
            results = (run_task(task, destination) for task in plan.tasks())
        for result in stack.enter_context(closing(results)):
            outcome = replace(result.outcome, path=folder / result.outcome.path.name)
            finished.append(result._replace(outcome=outcome))
            if progress:
                progress(outcome, len(finished), total)

    outcomes = sorted((one.outcome for one in finished), key=lambda one: (one.location, one.path))
    used = {
        Location(one.outcome.location_id, one.outcome.location): one.replaced
        for one in finished
        if one.replaced is not None
    }
    if len(used) == total:
        plan.warn_of_unused(used)
    if failed := [result for result in _in_order(finished) if result.outcome.status == "failed"]:
        remarks = plan.remarks if any(one.lacks_series for one in finished) else []
        raise BuildError("\n".join([_failures(failed, total), *remarks]), outcomes)
    return outcomes


def _messages(result: Result, level: Level) -> list[Message]:
    """Return a location's findings of one level, with those that were accepted last."""
    location, draws = result.outcome.location, result.outcome.draws or 0
    accepted = set(result.accepted)
    others = [finding for finding in result.outcome.findings if finding not in accepted]
    messages = [line.about(location) for line in summarize(others, level, draws)]
    for line in summarize(result.accepted, level, draws):
        topic = (line.kind, line.key, "accepted")
        messages.append(Message(subject=location, text=line.text + ACCEPTED_MARK, topic=topic))
    return messages


def _in_order(results: list[Result]) -> list[Result]:
    return sorted(results, key=lambda result: (result.outcome.location, result.outcome.path))


def _log_findings(finished: list[Result]) -> None:
    """At the end, so that locations can share a message. With -v each has its own."""
    results = _in_order(finished)
    warnings = [message for result in results for message in _messages(result, "warning")]
    if not log.isEnabledFor(logging.INFO):
        for line in said_once(warnings):
            log.warning("%s", line)
        return
    for warning in warnings:
        log.warning("%s: %s", warning.subject, warning.text)
    for line in said_once(message for result in results for message in _messages(result, "info")):
        log.info("%s", line)


def _failures(failed: list[Result], total: int) -> str:
    entries = said_once(
        Message(
            subject=result.outcome.location,
            text=result.outcome.error or "",
            topic=result.error_topic,
        )
        for result in failed
    )
    return "\n\n".join([f"{len(failed)} of {counted(total, 'location')} failed.", *entries])

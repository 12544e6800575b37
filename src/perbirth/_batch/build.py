"""A whole build: read once, run every location's task, and account for each."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from perbirth._atomic import clear_leftovers, make_folder
from perbirth._batch import cluster, workers
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._batch.plan import ACCEPTED_MARK, Plan
from perbirth._batch.task import Destination, Result, run_task
from perbirth._loaders.extracts import Extracts
from perbirth._model.findings import summarize
from perbirth._model.places import Location
from perbirth._settings.schema import Settings
from perbirth._text import counted, listing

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
        plan = Plan(settings, Extracts(settings, frames, jobs or workers.cores()))
        destination = Destination(folder.absolute(), strict, force, plan.warn_of_unplaced())
        total = len(plan.places)
        jobs = workers.jobs_for(total, jobs)
        make_folder(folder)
        clear_leftovers(folder)
        stack.callback(clear_leftovers, folder)  # again, after any worker that dies in this run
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
            _log_findings(result)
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
    if failed := [outcome for outcome in outcomes if outcome.status == "failed"]:
        remarks = plan.remarks if any(one.lacks_series for one in finished) else []
        raise BuildError("\n".join([_failures(failed, total), *remarks]), outcomes)
    return outcomes


def _log_findings(result: Result) -> None:
    name, draws = result.outcome.location, result.outcome.draws or 0
    accepted = set(result.accepted)
    others = [one for one in result.outcome.findings if one not in accepted]
    for line in summarize(others, "warning", draws):
        log.warning("%s: %s", name, line)
    for line in summarize(result.accepted, "warning", draws):
        log.warning("%s: %s%s", name, line, ACCEPTED_MARK)
    if log.isEnabledFor(logging.INFO):
        for line in summarize(others, "info", draws):
            log.info("%s: %s", name, line)


def _failures(failed: list[Outcome], total: int) -> str:
    by_error = defaultdict(list)
    for outcome in failed:
        by_error[outcome.error].append(outcome.location)
    entries = [f"{listing(names, len(names))}: {error}" for error, names in by_error.items()]
    return "\n\n".join([f"{len(failed)} of {counted(total, 'location')} failed.", *entries])

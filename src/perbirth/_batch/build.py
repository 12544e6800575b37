"""A whole build: read once, run every location's task, and account for each."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

from perbirth._atomic import clear_leftovers, make_folder
from perbirth._batch import cluster, workers
from perbirth._batch.outcome import BuildError, Outcome
from perbirth._batch.plan import Plan
from perbirth._batch.task import Destination, run_task
from perbirth._loaders.extracts import Extracts
from perbirth._model.findings import summarize
from perbirth._settings import Settings
from perbirth._text import counted, listing

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("perbirth")
Progress = Callable[[Outcome, int, int], None]
# Each worker lays out the file's structure anew, which only pays over a number of locations.
_LOCATIONS_PER_WORKER = 16


def run_build(
    settings: Settings,
    frames: Sequence[tuple[pd.DataFrame, bool]],
    *,
    strict: bool,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Outcome]:
    folder = settings.output_dir
    destination = Destination(folder.absolute(), strict, force)
    outcomes = []
    used = []
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        plan = Plan(settings, Extracts(settings, frames, jobs or workers.cores()))
        total = len(plan.places)
        jobs = min(jobs or min(workers.cores(), max(1, total // _LOCATIONS_PER_WORKER)), total)
        make_folder(folder)
        clear_leftovers(folder)
        stack.callback(clear_leftovers, folder)  # again, after any worker that dies in this run
        if client:
            results = cluster.run_on_cluster(plan.tasks(), destination, client)
        elif jobs > 1:
            results = workers.run_in_processes(plan.tasks(), destination, jobs)
        else:
            results = (run_task(task, destination) for task in plan.tasks())
        for result, sources in stack.enter_context(closing(results)):
            used.append(sources)
            outcomes.append(outcome := replace(result, path=folder / result.path.name))
            for level, report in (("warning", log.warning), ("info", log.info)):
                for line in summarize(outcome.findings, level, outcome.draws or 0):
                    report("%s: %s", outcome.location, line)
            if progress:
                progress(outcome, len(outcomes), total)

    outcomes.sort(key=lambda outcome: (outcome.location, outcome.path))
    if all(used):
        plan.warn_of_unused([source for sources in used for source in sources])
    if failed := [outcome for outcome in outcomes if outcome.status == "failed"]:
        raise BuildError("\n".join([_failures(failed, total), *plan.remarks]), outcomes)
    return outcomes


def _failures(failed: list[Outcome], total: int) -> str:
    by_error = defaultdict(list)
    for outcome in failed:
        by_error[outcome.error].append(outcome.location)
    entries = [f"{listing(names, len(names))}: {error}" for error, names in by_error.items()]
    return "\n\n".join([f"{len(failed)} of {counted(total, 'location')} failed.", *entries])

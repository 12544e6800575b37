"""Results as IHME's MNCNH simulation writes them: a folder with a file for each observer."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.user_results.result_columns import observer_columns
from perbirth._loaders.user_results.result_tables import (
    Job,
    ResultRows,
    open_result_tables,
    rows_of,
)
from perbirth._model.observations import BIRTHS_FILE, SUBJECTS, CountName, Observed, Sums
from perbirth._text import listing, printable

_IN_ROWS = "*"  # the subject of a file of all causes, whose rows each name a cause of death
_HIDDEN = (".", "_")


def _counts_by_observer() -> dict[str, CountName]:
    """Return what each file holds, by its name without the suffix."""
    counts = {"births": BIRTHS_FILE}
    for subject in SUBJECTS:
        counts[f"{subject}_counts"] = (subject, "cases")
        counts[f"{subject}_ylds"] = (subject, "ylds")
    for measure in ("deaths", "ylls"):
        counts[f"maternal_disorders_burden_observer_disorder_{measure}"] = (_IN_ROWS, measure)
    return counts


_OBSERVERS = _counts_by_observer()


def read_ihme_folder(folder: Path) -> Observed:
    entries = _entries(folder)
    parts_by_count = defaultdict(list)
    jobs_by_observer: dict[str, set[Job]] = defaultdict(set)
    unread = {}
    for entry in filter(_is_known, entries):
        observer = _observer_of(entry)
        count = _OBSERVERS[observer]
        for rows in _rows_in(entry, count):
            jobs_by_observer[observer] |= rows.jobs()
            lacking = _lacking_stratum(rows, count)
            if lacking:
                unread[count] = f"the file {observer}, which has no column for the {lacking}"
                continue
            for name, sums in _sums_by_count(rows, count):
                # Most of the strata are empty, and a cluster run has millions.
                parts_by_count[name].append(sums[(sums["total"] != 0) | (sums["negatives"] > 0)])
    _require_same_jobs(jobs_by_observer, folder)
    return Observed(
        where=str(folder),
        is_ihmes=True,
        sums={
            (subject, measure): np.concatenate(parts)
            for (subject, measure), parts in parts_by_count.items()
            # A file that lacks a stratum in only some of its jobs is left out whole.
            if unread.keys().isdisjoint([(subject, measure), (_IN_ROWS, measure)])
        },
        unread=[*unread.values(), *_other_files(entries)],
    )


def _entries(folder: Path) -> list[Path]:
    """Return what lies in the folder or, if no known observer does, in its ``results`` folder."""
    entries = sorted(folder.iterdir())
    entry_counts = Counter(map(_observer_of, filter(_is_known, entries)))
    if not entry_counts and (folder / "results").is_dir():
        return _entries(folder / "results")
    for observer, entry_count in entry_counts.items():
        if entry_count > 1:
            raise InputError(
                f"{folder}: has {observer} twice, which would count double. Remove one."
            )
    return entries


def _observer_of(entry: Path) -> str:
    return entry.name.partition(".")[0]


def _is_known(entry: Path) -> bool:
    return _observer_of(entry) in _OBSERVERS


def _other_files(entries: list[Path]) -> Iterator[str]:
    names = [
        entry.name
        for entry in entries
        if not _is_known(entry) and not entry.name.startswith(_HIDDEN)
    ]
    if names:
        yield f"the other files: {listing(names, len(names))}"


def _rows_in(entry: Path, count: CountName) -> Iterator[ResultRows]:
    """Yield the rows of a single run's NAME.parquet, or of a cluster run's folder NAME."""
    recognize = partial(observer_columns, count)
    for path, _ in files.find_files([entry]):
        if not path.name.startswith(_HIDDEN):
            for table in open_result_tables(path, recognize, "a column named value"):
                yield from rows_of(table)


def _lacking_stratum(rows: ResultRows, count: CountName) -> str | None:
    """Return in words a label that the rows lack, and without which they cannot be tested."""
    subject, _ = count
    if count != BIRTHS_FILE and "age" not in rows.labels:
        return "age group"
    if subject == _IN_ROWS and "cause" not in rows.labels:
        return "cause of death"
    return None


def _sums_by_count(rows: ResultRows, count: CountName) -> Iterator[tuple[CountName, Sums]]:
    subject, measure = count
    sums = rows.sums(0, may_be_rounded=False)
    if subject != _IN_ROWS:
        yield count, sums
        return
    causes = rows.causes_of_death()
    for cause in dict.fromkeys(causes):
        yield (cause or "a cause without a name", measure), sums[causes == cause]


def _require_same_jobs(jobs_by_observer: dict[str, set[Job]], folder: Path) -> None:
    """Raise unless there are results, and each observer has those of every job."""
    if not jobs_by_observer:
        raise InputError(
            f"{folder}: holds no results of IHME's MNCNH simulation, such as "
            "residual_maternal_disorders_counts.parquet. Name its results folder, or one table."
        )
    all_jobs = set.union(*jobs_by_observer.values())
    unfinished = [observer for observer, jobs in jobs_by_observer.items() if jobs != all_jobs]
    if unfinished:
        raise InputError(
            f"{folder}: {printable(listing(unfinished, 3))} lacks some of the draws, seeds or "
            "scenarios that the other files have, so the counts do not go together. "
            "Let the run finish."
        )

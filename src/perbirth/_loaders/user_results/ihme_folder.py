"""Results as IHME's MNCNH simulation writes them: a folder with a file for each observer."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from perbirth._errors import InputError
from perbirth._loaders.forms import files
from perbirth._loaders.user_results.result_tables import (
    LikeRows,
    open_result_tables,
    rows_by_labels,
)
from perbirth._model.observations import SUBJECTS, CountName, Observed
from perbirth._text import listing, printable

_SUBJECT_IN_ROWS = ""  # for a file of all causes, whose rows each name a cause of death


def _counts_by_observer() -> dict[str, CountName]:
    """Return what each file holds, by its name without the suffix."""
    counts = {}
    for subject in SUBJECTS:
        counts[f"{subject}_counts"] = (subject, "cases")
        counts[f"{subject}_ylds"] = (subject, "ylds")
    for measure in ("deaths", "ylls"):
        observer = f"maternal_disorders_burden_observer_disorder_{measure}"
        counts[observer] = (_SUBJECT_IN_ROWS, measure)
    return counts


_OBSERVERS = _counts_by_observer()


class _Job(NamedTuple):
    """One simulation among the many of a cluster run."""

    scenario: str | None
    draw: int | None
    seed: str | None


def read_ihme_folder(folder: Path) -> Observed:
    observed = Observed(where=str(folder), is_ihmes=True)
    jobs_by_observer: dict[str, set[_Job]] = defaultdict(set)
    for observer, paths in _files_by_observer(folder).items():
        subject, measure = _OBSERVERS[observer]
        for rows in _rows_in(paths, subject, measure):
            stratum = rows.stratum
            name = (subject or rows.labels["cause"], measure)
            sums = observed.sums.setdefault(name, defaultdict(float))
            sums[stratum] += rows.values.sum()
            job = _Job(stratum.scenario, stratum.draw, rows.labels.get("seed"))
            jobs_by_observer[observer].add(job)
    _require_same_jobs(jobs_by_observer, folder)
    return observed


def _files_by_observer(folder: Path) -> dict[str, list[Path]]:
    """Return each known observer's files, from the folder or else from its ``results`` folder."""
    entries = sorted(folder.iterdir())
    entry_counts = Counter(map(_observer_of, entries))
    paths = {}
    for entry in entries:
        observer = _observer_of(entry)
        if observer not in _OBSERVERS:
            continue
        paths[observer] = _data_files(entry)
        if entry_counts[observer] > 1:
            raise InputError(
                f"{folder}: has {observer} twice, which would count double. Remove one."
            )
    if not paths and (folder / "results").is_dir():
        return _files_by_observer(folder / "results")
    return paths


def _observer_of(entry: Path) -> str:
    return entry.name.partition(".")[0]


def _data_files(entry: Path) -> list[Path]:
    """Return a single run's NAME.parquet, or the files in a cluster run's folder NAME."""
    return [path for path, _ in files.find_files([entry]) if not path.name.startswith((".", "_"))]


def _rows_in(paths: Sequence[Path], subject: str, measure: str) -> Iterator[LikeRows]:
    for path in paths:
        for table in open_result_tables(path, {"value": (subject, measure)}, "age_group and value"):
            if subject == _SUBJECT_IN_ROWS and "cause" not in table.header.labels:
                raise InputError(f"{path}: has no column for the cause of death. Add that stratum.")
            yield from rows_by_labels(table)


def _require_same_jobs(jobs_by_observer: dict[str, set[_Job]], folder: Path) -> None:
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

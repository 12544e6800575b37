"""The same work on each of many artifacts, with the same results for any number of jobs."""

from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from perbirth._batch.workers import jobs_for, run_in_processes
from perbirth._errors import ArtifactError, PerbirthError, error_text, topic_of
from perbirth._interrupts import stop_if_interrupted
from perbirth._messages import Message, said_once

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


@dataclass(frozen=True, kw_only=True)
class Failed:
    """What stands for the result of a file whose work ended in an error."""

    error: str
    # Files that fail alike have the same topic, and are told once.
    topic: Hashable = None


def for_each(
    work: Callable[[_Item], _Done], items: Sequence[_Item], jobs: int | None
) -> Generator[_Done | Failed, None, None]:
    """Yield the results in the order of the items. ``work`` goes to workers, so it must pickle."""
    jobs = jobs_for(len(items), jobs)
    if jobs <= 1:
        for item in items:
            yield _attempt(work, item)
    elif len(items) > 2 * jobs:
        # The first is done here, so that forked workers inherit its imports and its cached layout.
        yield _attempt(work, items[0])
        yield from _in_workers(work, items[1:], jobs)
    else:
        yield from _in_workers(work, items, jobs)


def results_or_raise(
    work: Callable[[_Item], _Done], items: Sequence[_Item], jobs: int | None
) -> Generator[_Done, None, None]:
    """Yield the results as ``for_each`` does, up to the first failure.

    The other items are then still tried, so that one ``ArtifactError`` names all that fail.
    """
    failures = []
    with closing(for_each(work, items, jobs)) as results:
        for item, result in zip(items, results, strict=True):
            if isinstance(result, Failed):
                failures.append((item, result))
            elif not failures:
                yield result
    if failures:
        raise ArtifactError("\n".join(failure_lines(failures)))


def failure_lines(failures: Iterable[tuple[object, Failed]]) -> list[str]:
    """Return the lines that tell why items failed, with the files that fail alike told once."""
    of_files = []
    others = []
    for item, failure in failures:
        if isinstance(item, Path) and failure.error.startswith(f"{item}: "):
            text = failure.error.removeprefix(f"{item}: ")
            of_files.append(Message(subject=str(item), text=text, topic=failure.topic))
        else:
            others.append(failure.error)
    return [*said_once(of_files), *dict.fromkeys(others)]


def _attempt(work: Callable[[_Item], _Done], item: _Item) -> _Done | Failed:
    stop_if_interrupted()
    try:
        return work(item)
    except PerbirthError as error:
        return Failed(error=str(error), topic=topic_of(error))
    except Exception as error:  # whatever it is, the other files go on
        return Failed(error=f"{item}: {error_text(error)}")


def _in_workers(
    work: Callable[[_Item], _Done], items: Sequence[_Item], jobs: int
) -> Generator[_Done | Failed, None, None]:
    """Yield the results in the order of the items, though workers finish them in any order."""
    attempt = partial(_attempt_numbered, work)
    early_results: dict[int, _Done | Failed] = {}
    next_number = 0
    with closing(run_in_processes(attempt, enumerate(items), jobs, _numbered_failure)) as results:
        for number, result in results:
            early_results[number] = result
            while next_number in early_results:
                yield early_results.pop(next_number)
                next_number += 1


def _attempt_numbered(
    work: Callable[[_Item], _Done], numbered_item: tuple[int, _Item]
) -> tuple[int, _Done | Failed]:
    number, item = numbered_item
    return number, _attempt(work, item)


def _numbered_failure(numbered_item: tuple[int, object], reason: str) -> tuple[int, Failed]:
    number, item = numbered_item
    return number, Failed(error=f"{item}: {reason}")

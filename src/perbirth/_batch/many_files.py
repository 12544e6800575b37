"""The same work on each of many artifacts, with the same results for any number of jobs."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

from perbirth._batch.workers import jobs_for, run_in_processes
from perbirth._errors import ArtifactError, PerbirthError, in_words
from perbirth._interrupts import stop_if_interrupted

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


class Failed(NamedTuple):
    error: str


def _attempt(
    work: Callable[[_Item], _Done], numbered: tuple[int, _Item]
) -> tuple[int, _Done | Failed]:
    number, item = numbered
    stop_if_interrupted()
    try:
        return number, work(item)
    except PerbirthError as error:
        return number, Failed(str(error))
    except Exception as error:  # whatever it is, the other files go on
        return number, Failed(f"{item}: {in_words(error)}")


def _died(numbered: tuple[int, object], why: str) -> tuple[int, Failed]:
    return numbered[0], Failed(f"{numbered[1]}: {why}")


def for_each(
    work: Callable[[_Item], _Done], items: Sequence[_Item], jobs: int | None
) -> Generator[_Done | Failed, None, None]:
    """The results in the order of the items. ``work`` goes to the workers, so it must pickle."""
    jobs = jobs_for(len(items), jobs)
    attempt = partial(_attempt, work)
    numbered = enumerate(items)
    if jobs <= 1:
        yield from (attempt(one)[1] for one in numbered)
        return
    done = 0
    if len(items) > 2 * jobs:
        # The first is done here, so that forked workers inherit its imports and its skeleton.
        yield attempt(next(numbered))[1]
        done = 1
    waiting: dict[int, _Done | Failed] = {}
    with closing(run_in_processes(attempt, numbered, jobs, _died)) as results:
        for number, result in results:
            waiting[number] = result
            while done in waiting:
                yield waiting.pop(done)
                done += 1


def all_of(
    work: Callable[[_Item], _Done], items: Sequence[_Item], jobs: int | None
) -> Generator[_Done, None, None]:
    """The same, where one failure ends the run."""
    with closing(for_each(work, items, jobs)) as results:
        for result in results:
            if isinstance(result, Failed):
                raise ArtifactError(result.error)
            yield result

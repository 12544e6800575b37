"""Running tasks on a Dask cluster whose workers see the output folder."""

import logging
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from perbirth._batch.deriving import Task
from perbirth._batch.task import Destination, TaskResult, run_task
from perbirth._batch.workers import TASKS_AHEAD
from perbirth._errors import PerbirthError, missing_extra

log = logging.getLogger("perbirth")
_CONNECT_SECONDS = 10
_QUEUE_SECONDS = 3600  # a batch system may keep the workers waiting
_WORKER_POLL_SECONDS = 0.2
_RESULT_POLL_SECONDS = 5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a Dask client that is connected to the scheduler at this address."""
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    # A task is large because it carries its own rows: scattered data would die with its worker.
    allow_large_tasks = {"distributed.admin.large-graph-warning-threshold": "2GB"}
    with dask.config.set(allow_large_tasks), _silenced_client_log():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PerbirthError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, which looks "
                "like tcp://HOST:8786, or leave out --scheduler to build on this machine."
            ) from error
        with client, client.as_current():
            yield client


def run_on_cluster(
    tasks: Iterator[Task], destination: Destination, client: Any
) -> Generator[TaskResult, None, None]:
    """Yield the tasks' results as they come."""
    running: dict[Any, Task] = {}  # by future
    while True:
        with _explaining_lost_scheduler():
            room = max(0, TASKS_AHEAD * _wait_for_threads(client) - len(running))
            for task in islice(tasks, room):
                future = client.submit(_run_parcel, _Parcel(task, destination), pure=False)
                running[future] = task
            if not running:
                return
            _wait_for_a_result(client, list(running))
        done = [future for future in running if future.done()]
        for future in done:
            yield _result_of(future, running.pop(future), destination)


class _Parcel:
    """The arguments of ``run_task``, in a plain class.

    Dask takes dataclasses and lists apart in search of futures, but it leaves this whole.
    """

    def __init__(self, task: Task, destination: Destination) -> None:
        self.task = task
        self.destination = destination


def _run_parcel(parcel: _Parcel) -> TaskResult:
    return run_task(parcel.task, parcel.destination)


@contextmanager
def _silenced_client_log() -> Iterator[None]:
    """Hide the tracebacks that Dask's client logs on losing its scheduler. We say so in a line."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _explaining_lost_scheduler() -> Iterator[None]:
    """Take any foreign exception for a scheduler that has gone: Dask has no one type for that."""
    try:
        yield
    except PerbirthError:
        raise
    except Exception as error:
        raise PerbirthError(
            f"Lost the Dask scheduler ({type(error).__name__}). The finished artifacts are "
            "whole; run again to build the rest."
        ) from error


def _count_threads(client: Any) -> int:
    return int(sum(client.nthreads().values()))


def _wait_for_threads(client: Any) -> int:
    """Return the number of the cluster's threads, once it has any."""
    deadline = time.monotonic() + _QUEUE_SECONDS
    threads = _count_threads(client)
    if not threads:
        log.warning("The scheduler has no workers. Waiting up to an hour for one.")
    while not threads:
        if time.monotonic() > deadline:
            raise PerbirthError("No worker joined the scheduler. Start some, and run again.")
        time.sleep(_WORKER_POLL_SECONDS)
        threads = _count_threads(client)
    return threads


def _wait_for_a_result(client: Any, futures: list[Any]) -> None:
    """Wait for a future to finish, but only briefly, so that a lost scheduler is noticed."""
    from distributed import wait

    with suppress(TimeoutError):
        wait(futures, timeout=_RESULT_POLL_SECONDS, return_when="FIRST_COMPLETED")
    if client.status != "running":
        raise ConnectionError


def _result_of(future: Any, task: Task, destination: Destination) -> TaskResult:
    try:
        result: TaskResult = future.result()
    except Exception as error:
        return destination.failure(
            task,
            f"The cluster could not run it ({type(error).__name__}: {error}). Check that "
            "the workers have this perbirth installed and enough memory.",
        )
    return result

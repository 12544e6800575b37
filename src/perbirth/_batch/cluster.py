"""Running tasks on a Dask cluster whose workers see the output folder."""

import logging
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice
from typing import Any

from perbirth._batch.deriving import Task
from perbirth._batch.task import Destination, Result, run_task
from perbirth._errors import PerbirthError, missing_extra

log = logging.getLogger("perbirth")
_CONNECT_SECONDS = 10
_QUEUE_SECONDS = 3600  # a batch system may keep the workers waiting
_POLL_SECONDS = 5


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask's client prints tracebacks when it loses its scheduler. We say so in one line."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        import dask
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    # A task carries its own rows on purpose: scattered data would die with its worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}), _quiet():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise PerbirthError(
                f"No Dask scheduler answers at {address} ({error}). Check the address, which looks "
                "like tcp://HOST:8786, or leave out --scheduler to build on this machine."
            ) from error
        with client, client.as_current():
            yield client


def _threads(client: Any) -> int:
    """The cluster's threads, once it has any."""
    deadline = time.monotonic() + _QUEUE_SECONDS
    for attempt in count():
        if threads := sum(client.nthreads().values()):
            break
        if not attempt:
            log.warning("The scheduler has no workers. Waiting up to an hour for one.")
        if time.monotonic() > deadline:
            raise PerbirthError("No worker joined the scheduler. Start some, and run again.")
        time.sleep(0.2)
    return int(threads)


def run_on_cluster(
    tasks: Iterator[Task], destination: Destination, client: Any
) -> Generator[Result, None, None]:
    from distributed import wait

    running: dict[Any, Task] = {}
    while True:
        try:
            room = max(0, 3 * _threads(client) - len(running))
            for task in islice(tasks, room):
                running[client.submit(_run, _Parcel(task, destination), pure=False)] = task
            if not running:
                return
            with suppress(TimeoutError):
                wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            if client.status != "running":
                raise ConnectionError
        except PerbirthError:
            raise
        except Exception as error:  # Dask has no one type for a scheduler that has gone
            raise PerbirthError(
                f"Lost the Dask scheduler ({type(error).__name__}). The finished artifacts are "
                "whole; run again to build the rest."
            ) from error
        for future in [future for future in running if future.done()]:
            task = running.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = destination.failure(
                    task,
                    f"The cluster could not run it ({type(error).__name__}: {error}). Check that "
                    "the workers have this perbirth installed and enough memory.",
                )
            yield outcome


class _Parcel:
    """Dask takes dataclasses and lists apart in search of futures; it leaves this whole."""

    def __init__(self, task: Task, destination: Destination) -> None:
        self.task, self.destination = task, destination


def _run(parcel: _Parcel) -> Result:
    return run_task(parcel.task, parcel.destination)

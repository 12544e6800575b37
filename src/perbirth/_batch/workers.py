"""Running tasks in worker processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from perbirth._batch.deriving import Task
from perbirth._batch.task import Destination, Result, run_task

_ATTEMPTS = 2


def cores() -> int:
    """Those that this process may use, which in a cluster job are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _prepare_worker() -> None:
    # Ctrl-C reaches the whole process group, and it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _pool(jobs: int) -> ProcessPoolExecutor:
    # Forking spares each worker the imports, but is safe only while no other thread holds a lock.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    return ProcessPoolExecutor(jobs, context, _prepare_worker)


def _until_broken(
    tasks: Iterator[Task], destination: Destination, jobs: int
) -> Generator[Result, None, list[Task]]:
    """Runs tasks until they are done or a worker dies, and returns those that its death cut off."""
    running: dict[Future[Result], Task] = {}
    lost: list[Task] = []
    pool = _pool(jobs)
    try:
        while True:
            for task in islice(tasks, 0 if lost else 3 * jobs - len(running)):
                try:
                    running[pool.submit(run_task, task, destination)] = task
                except BrokenProcessPool:
                    lost.append(task)
            if not running:
                return lost
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(task)
                else:
                    yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_processes(
    tasks: Iterator[Task], destination: Destination, jobs: int
) -> Generator[Result, None, None]:
    while lost := (yield from _until_broken(tasks, destination, jobs)):
        # One at a time, so that a task that kills its worker takes no other with it.
        for task in lost:
            for _ in range(_ATTEMPTS):
                if not (yield from _until_broken(iter([task]), destination, 1)):
                    break
            else:
                yield destination.failure(
                    task,
                    "Its worker died each time, perhaps for lack of memory. Any earlier artifact "
                    "is unchanged. Run again with --jobs 1.",
                )

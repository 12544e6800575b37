"""Running tasks in worker processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import TypeVar

from perbirth._interrupts import stop_if_interrupted

_ATTEMPTS = 2
# Starting a worker only pays over a number of tasks.
_TASKS_PER_WORKER = 16
_Task = TypeVar("_Task")
_Done = TypeVar("_Done")


def cores() -> int:
    """Those that this process may use, which in a cluster job are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def jobs_for(tasks: int, asked: int | None) -> int:
    return min(asked or min(cores(), max(1, tasks // _TASKS_PER_WORKER)), tasks)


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
    work: Callable[[_Task], _Done], tasks: Iterator[_Task], jobs: int
) -> Generator[_Done, None, list[_Task]]:
    """Runs tasks until they are done or a worker dies, and returns those that its death cut off."""
    running: dict[Future[_Done], _Task] = {}
    lost: list[_Task] = []
    pool = _pool(jobs)
    try:
        while True:
            stop_if_interrupted()
            for task in islice(tasks, 0 if lost else 3 * jobs - len(running)):
                try:
                    running[pool.submit(work, task)] = task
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
    work: Callable[[_Task], _Done],
    tasks: Iterator[_Task],
    jobs: int,
    failure: Callable[[_Task, str], _Done],
) -> Generator[_Done, None, None]:
    """The results, as they come. ``failure`` makes that of a task which kills its worker."""
    while lost := (yield from _until_broken(work, tasks, jobs)):
        # One at a time, so that a task that kills its worker takes no other with it.
        for task in lost:
            for _ in range(_ATTEMPTS):
                if not (yield from _until_broken(work, iter([task]), 1)):
                    break
            else:
                yield failure(
                    task,
                    "Its worker died each time, perhaps for lack of memory. Any earlier artifact "
                    "is unchanged. Run again with --jobs 1.",
                )

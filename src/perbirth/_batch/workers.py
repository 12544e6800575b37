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

# Each worker has this many tasks submitted: enough to keep it busy, but not all the rows at once.
TASKS_AHEAD = 3
# A task whose worker died is tried alone this many times.
_ATTEMPTS = 2
# Starting a worker only pays over this many tasks.
_TASKS_PER_WORKER = 16
_WORKER_DIED = (
    "Its worker died each time, perhaps for lack of memory. Any earlier artifact "
    "is unchanged. Run again with --jobs 1."
)
_Task = TypeVar("_Task")
_Done = TypeVar("_Done")


def cores() -> int:
    """Return the cores that this process may use. A cluster job has fewer than its machine."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def jobs_for(tasks: int, asked: int | None) -> int:
    """Return how many workers to start: as many as were asked for, or else as many as pay."""
    if asked:
        return min(asked, tasks)
    worth_starting = max(1, tasks // _TASKS_PER_WORKER)
    return min(cores(), worth_starting, tasks)


def run_in_processes(
    work: Callable[[_Task], _Done],
    tasks: Iterator[_Task],
    jobs: int,
    failure: Callable[[_Task, str], _Done],
) -> Generator[_Done, None, None]:
    """Yield the results as they come. ``failure`` makes that of a task which kills its worker."""
    while True:
        lost = yield from _run_until_a_worker_dies(work, tasks, jobs)
        if not lost:
            return
        for task in lost:
            yield from _run_alone(work, task, failure)


def _run_alone(
    work: Callable[[_Task], _Done], task: _Task, failure: Callable[[_Task, str], _Done]
) -> Generator[_Done, None, None]:
    """Yield a task's result from a worker of its own, so that it takes no other task with it."""
    for _ in range(_ATTEMPTS):
        lost = yield from _run_until_a_worker_dies(work, iter([task]), jobs=1)
        if not lost:
            return
    yield failure(task, _WORKER_DIED)


def _run_until_a_worker_dies(
    work: Callable[[_Task], _Done], tasks: Iterator[_Task], jobs: int
) -> Generator[_Done, None, list[_Task]]:
    """Yield results until all are done or a worker dies, and return the tasks that were cut off."""
    running: dict[Future[_Done], _Task] = {}
    lost: list[_Task] = []
    pool = _new_pool(jobs)
    try:
        while True:
            stop_if_interrupted()
            # One death breaks the whole pool, which then takes no more tasks.
            room = 0 if lost else TASKS_AHEAD * jobs - len(running)
            for task in islice(tasks, room):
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


def _new_pool(jobs: int) -> ProcessPoolExecutor:
    # Forking spares each worker the imports, but is safe only while no other thread holds a lock.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    return ProcessPoolExecutor(max_workers=jobs, mp_context=context, initializer=_prepare_worker)


def _prepare_worker() -> None:
    # Ctrl-C reaches the whole process group, and it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """End this worker once its parent has ended, since a killed parent cannot stop it."""
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)

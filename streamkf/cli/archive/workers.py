"""Hands tasks to this process or to a pool of processes, and yields each outcome as it comes."""

import multiprocessing
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from itertools import count, islice

from ...io.system import interrupts, native
from ...io.system.processes import become_worker, worker_context
from .plan import Task
from .task import Job, Outcome

Outcomes = Generator[tuple[Task, Outcome], None, None]

#: So many tasks wait for each worker: enough to keep it busy, and few enough to take no memory.
QUEUED = 3
_WATCH_SECONDS = 0.5


def locally(job: Job, tasks: Sequence[Task], jobs: int) -> Outcomes:
    """A worker that dies takes its pool with it. The files that were in hand are then tried again, each alone."""
    jobs = min(jobs, len(tasks), native.MOST_WORKERS)
    if jobs <= 1:
        for task in tasks:
            interrupts.check()
            with warnings.catch_warnings(action="ignore"):  # the outcome has them
                outcome = job.do(task)
            yield task, outcome
        return
    waiting = iter(tasks)
    while unfinished := (yield from _pooled(job, waiting, jobs)):
        for task in unfinished:
            if (yield from _pooled(job, iter([task]), 1)):
                yield task, Outcome(failure=f"{task.source}: its worker was killed, or crashed")


def _pooled(job: Job, tasks: Iterator[Task], jobs: int) -> Generator[tuple[Task, Outcome], None, list[Task]]:
    """Returns the tasks that were in hand if the pool broke."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, worker_context(), _start_worker)
    in_hand: list[Task] = []
    submitted = count()

    def submit(task: Task) -> Future[Outcome]:
        with native.deaf_children() if next(submitted) < jobs else nullcontext():  # each may start a worker
            return pool.submit(job.do, task)

    try:
        yield from completed(submit, tasks, in_hand, QUEUED * jobs, (BrokenProcessPool,))
    except BrokenProcessPool:
        return in_hand
    finally:
        for worker in set(multiprocessing.active_children()) - others if in_hand else ():
            worker.kill()
        pool.shutdown(cancel_futures=True)
    return []


def _start_worker() -> None:
    become_worker()
    warnings.simplefilter("ignore")


def completed(
    submit: Callable[[Task], Future[Outcome]],
    tasks: Iterator[Task],
    in_hand: list[Task],
    most: int,
    fatal: tuple[type[Exception], ...],
    watch: Callable[[], None] = lambda: None,
) -> Outcomes:
    """Any error but the `fatal` kinds is its own file's. `watch` is called every moment, and may raise."""
    running: dict[Future[Outcome], Task] = {}
    while True:
        for task in islice(tasks, most - len(running)):
            in_hand.append(task)
            running[submit(task)] = task
        if not running:
            return
        with interrupts.allowed():
            watch()
            done = wait(running, _WATCH_SECONDS, FIRST_COMPLETED).done
        for future in done:
            task = running.pop(future)
            try:
                outcome = future.result()
            except fatal:
                raise
            except Exception as error:
                outcome = Outcome(failure=f"{task.source}: {type(error).__name__}: {error}")
            in_hand.remove(task)
            yield task, outcome

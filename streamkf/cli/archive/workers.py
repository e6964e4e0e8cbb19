"""Hands tasks to this process, to a pool of processes or to a Dask cluster, and yields each outcome as it comes."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice

from ...errors import StreamError
from .plan import Task
from .task import Job, Outcome

Outcomes = Generator[tuple[Task, Outcome], None, None]

#: So many tasks wait for each worker: enough to keep it busy, and few enough to take no memory.
_QUEUED = 3
_CONNECT_SECONDS = 10


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def locally(job: Job, tasks: Sequence[Task], jobs: int) -> Outcomes:
    """A worker that dies takes its pool with it. The files that were in hand are then tried again, each alone."""
    jobs = min(jobs, len(tasks))
    if jobs <= 1:
        for task in tasks:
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
    # A forked worker need not load numpy again, but would inherit the locks of any threads, such as those of libvips.
    forks = sys.platform == "linux" and threading.active_count() == 1 and "pyvips" not in sys.modules
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork" if forks else "spawn"), _start_worker)
    in_hand: list[Task] = []
    try:
        yield from _completed(_deaf_submit(pool, job), tasks, in_hand, _QUEUED * jobs, BrokenProcessPool)
    except BrokenProcessPool:
        return in_hand
    finally:
        for worker in set(multiprocessing.active_children()) - others if in_hand else ():
            worker.kill()
        pool.shutdown(cancel_futures=True)
    return []


def _deaf_submit(pool: Executor, job: Job) -> Callable[[Task], Future[Outcome]]:
    """Workers start with Ctrl-C blocked, since this process answers it for them."""

    def submit(task: Task) -> Future[Outcome]:
        with _blocking(signal.SIGINT):
            return pool.submit(job.do, task)

    return submit


@contextmanager
def _blocking(number: int) -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [number])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    def follow_parent() -> None:
        """Or a killed run would leave its workers waiting for ever."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)
    warnings.simplefilter("ignore")
    threading.Thread(target=follow_parent, daemon=True).start()


def on_cluster(job: Job, tasks: Sequence[Task], jobs: int | None, address: str) -> Outcomes:
    """The scheduler gives a dead worker's tasks to another."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'streamkf[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StreamError(f"cannot reach the scheduler at {address}: {error}") from error
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            warnings.warn(f"the scheduler at {address} has no workers yet; waiting for one", stacklevel=2)
        executor = client.get_executor(pure=False)
        try:
            yield from _completed(
                lambda task: executor.submit(job.do, task),
                iter(tasks),
                [],
                jobs or _QUEUED * max(threads, 32),
                CancelledError,
            )
        except CancelledError as error:
            raise StreamError(f"lost the scheduler at {address}") from error


def _completed(
    submit: Callable[[Task], Future[Outcome]],
    tasks: Iterator[Task],
    in_hand: list[Task],
    most: int,
    fatal: type[Exception],
) -> Outcomes:
    """Any error but the `fatal` kind is its own file's."""
    running: dict[Future[Outcome], Task] = {}
    while True:
        for task in islice(tasks, most - len(running)):
            in_hand.append(task)
            running[submit(task)] = task
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            try:
                outcome = future.result()
            except fatal:
                raise
            except Exception as error:
                outcome = Outcome(failure=f"{task.source}: {type(error).__name__}: {error}")
            in_hand.remove(task)
            yield task, outcome

"""Hands tasks to a Dask cluster, once it has shown that it can do them."""

import pickle
import pkgutil
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from ... import __version__
from ...errors import StreamError
from ...io.system import interrupts
from .plan import Task
from .task import Job, Outcome
from .workers import QUEUED, Outcomes, completed

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 0.5  # between looks at which workers there are
_ALONE_SECONDS = 30  # that a run waits for a new worker, after it has lost the last
#: The standard library looks these up, so that asking needs nothing of ours.
_VERSION, _TASK_MODULE = "streamkf:__version__", f"{Job.__module__}:__name__"


def on_cluster(job: Job, tasks: Sequence[Task], jobs: int | None, address: str) -> Outcomes:
    """The scheduler gives a dead worker's tasks to another."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'streamkf[cluster]'") from None
    try:
        with interrupts.allowed():
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StreamError(f"cannot reach the scheduler at {address}: {error}") from error
    with client:
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Future[Outcome]:
            future: Future[Outcome] = executor.submit(pickle.loads, pickle.dumps(_Call(job, task)))
            return future

        try:
            with interrupts.allowed():
                cluster = _Cluster(client, address)
            most = jobs or QUEUED * max(cluster.threads, 32)
            yield from completed(submit, iter(tasks), [], most, (CancelledError, ImportError), cluster.watch)
        except ImportError as error:
            raise StreamError(
                f"a worker that has just joined cannot run streamkf ({error}); install it there"
            ) from error
        except (CancelledError, OSError) as error:
            raise StreamError(f"lost the scheduler at {address}") from error


class _Call:
    """Does its task as it is unpickled. A worker that cannot import it then fails that task, where Dask's own
    unpickling would end the worker."""

    def __init__(self, job: Job, task: Task) -> None:
        self._job, self._task = job, task

    def __reduce__(self) -> tuple[Any, ...]:
        return _do, (__version__, pickle.dumps((self._job, self._task)))


def _do(version: str, work: bytes) -> Outcome:
    if version != __version__:
        raise ImportError(f"it has version {__version__}, not {version}")
    job, task = pickle.loads(work)
    outcome: Outcome = job.do(task)
    return outcome


class _Cluster:
    """Checks the scheduler and each worker as it is first seen. Dask compares only its own packages' versions."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._alone_since: float | None = None
        self._looked_at = 0.0
        self.threads = 0
        try:
            version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
        except ImportError as error:
            version = error
        _check({f"the scheduler at {address}": version})
        self.watch()
        while not self.threads:
            time.sleep(_LOOK_SECONDS)
            self.watch()

    def watch(self) -> None:
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        threads = self._client.nthreads()
        self._looked_at, self.threads = time.monotonic(), sum(threads.values())
        if new := sorted(threads.keys() - self._checked):
            versions, modules = (
                self._client.run(pkgutil.resolve_name, name, workers=new, on_error="return")
                for name in (_VERSION, _TASK_MODULE)
            )
            faults = {worker: found for worker, found in modules.items() if isinstance(found, ImportError)}
            _check({f"the worker at {worker}": found for worker, found in (versions | faults).items()})
            self._checked.update(new)
        if threads:
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = self._looked_at
            state = "no worker left" if self._checked else "no workers yet"
            warnings.warn(f"the scheduler at {self._address} has {state}; waiting for one", stacklevel=2)
        elif self._checked and self._looked_at - self._alone_since > _ALONE_SECONDS:
            raise StreamError(f"the scheduler at {self._address} has had no worker for {_ALONE_SECONDS} s")


def _check(versions: dict[str, object]) -> None:
    """Each is a version, or what went wrong. A worker that could not be asked has simply gone."""
    faults = {
        name: f"has streamkf {found}" if isinstance(found, str) else f"cannot import streamkf ({found})"
        for name, found in versions.items()
        if found != __version__ and not isinstance(found, OSError)
    }
    if faults:
        (name, fault), *others = faults.items()
        more = f", and {len(others):,} more are unfit too" if others else ""
        raise StreamError(f"{name} {fault}{more}; install 'streamkf[cluster]=={__version__}' there")

"""Lends the engine more threads for the length of a push."""

import threading
from itertools import count

from .._checks import Array
from ..kernels.engine.loop import Engine

_LEAST_SAMPLES = 16384  # a smaller push is over before a sleeping thread wakes


class ThreadPool:
    def __init__(self, engine: Engine, threads: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._engine = engine
        self._workers = threads - 1
        own, numbers = threading.local(), count(1)  # a thread's number says which scratch space is its own
        self._pool = ThreadPoolExecutor(self._workers, "streamkf", lambda: setattr(own, "number", next(numbers)))
        self._work = lambda: engine.work(own.number)

    def run(self, lines: Array | None, mask: Array | None, out: Array, std: Array | None) -> int:
        if lines is None or lines.size < _LEAST_SAMPLES:
            return self._engine.run(lines, mask, out, std)
        self._engine.set_workers(self._workers)
        try:
            for _ in range(self._workers):
                self._pool.submit(self._work)
            return self._engine.run(lines, mask, out, std)
        finally:
            self._engine.set_workers(0)

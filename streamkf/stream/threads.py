"""Lends the engine more threads for the length of a push."""

from .._checks import Array
from ..kernels.engine.loop import Engine

_LEAST_SAMPLES = 16384  # a smaller push is over before a sleeping thread wakes


class ThreadPool:
    def __init__(self, engine: Engine, threads: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._engine = engine
        self._workers = threads - 1
        self._pool = ThreadPoolExecutor(self._workers, "streamkf")

    def run(self, lines: Array | None, mask: Array | None, out: Array, std: Array | None) -> int:
        if lines is None or lines.size < _LEAST_SAMPLES:
            return self._engine.run(lines, mask, out, std)
        self._engine.set_workers(self._workers)
        try:
            for _ in range(self._workers):
                self._pool.submit(self._engine.work)
            return self._engine.run(lines, mask, out, std)
        finally:
            self._engine.set_workers(0)

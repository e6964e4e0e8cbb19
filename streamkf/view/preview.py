"""The filter whose output the page shows. It is not the run's own, so a page can neither change OUT nor delay it."""

import math
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..errors import StreamError
from ..gains import progress
from ..io import Geometry
from ..io.run.pump import filter_for
from ..noise.model import NoiseModel
from ..stream.line_filter import LineFilter
from .history import ENDS_FRAME, STARTS_FRAME, History, Ring

_PUSH_SAMPLES = 1 << 18
_TICK = 0.02  # seconds between looks at the history: the run does not spend time on waking this thread
_UNWATCHED = 2.0  # seconds without a page, after which nothing is filtered for it
_NOISE_SECONDS = 0.25
_GIVING_WAY = 4  # how many times as long as it has worked this thread then rests, while the run has no time to spare


@dataclass
class Pass:
    """The work of one filter on one history. A change of either begins another."""

    number: int
    history: History
    settings: Mapping[str, Any]
    pushed: int  # the number of the next line to go in
    filtered: Ring | None = None
    std: NDArray[Any] | None = None  # of the newest filtered line, if the method can tell
    sigma: float | None = None
    noise: NoiseModel | None = None
    designed: float | None = None  # while gains are being designed, the share that is done
    failure: str | None = None


class _Superseded(Exception):
    """Another pass has begun."""


class Preview:
    """`lock` guards the history and the pass. It is held only to copy lines."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.lock = threading.Lock()
        self.current: Pass | None = None
        self.input_ended = False
        self.run_is_pressed = False
        self._settings = settings
        self._passes = 0
        self._closed = False
        self._watched_at = -math.inf
        threading.Thread(target=self._run, name="streamkf preview", daemon=True).start()

    def follow(self, history: History) -> None:
        """Under the lock."""
        # A running input soon overwrites the oldest lines, so a pass leaves itself some room.
        reach = history.capacity if self.input_ended else history.capacity * 3 // 4
        self._passes += 1
        self.current = Pass(self._passes, history, self._settings, max(history.raw.first, history.raw.end - reach))

    def change(self, settings: Mapping[str, Any]) -> None:
        """Filter the lines that are still there again, and all that follow. Bad settings raise and change nothing."""
        if self.current:
            filter_for(self.current.history.geometry, settings)
        with self.lock:
            self._settings = settings
            if self.current:
                self.follow(self.current.history)

    def note_a_watcher(self) -> None:
        self._watched_at = time.monotonic()

    def close(self) -> None:
        self._closed, self.current = True, None

    def _run(self) -> None:
        while not self._closed:
            work = self.current
            if work is None or work.failure:
                time.sleep(_TICK)
                continue
            try:
                _Worker(self, work).run()
            except _Superseded:
                pass
            except (StreamError, ValueError, TypeError, MemoryError) as error:
                work.failure = str(error) or "there is not enough memory"

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self._watched_at < _UNWATCHED


class _Worker:
    def __init__(self, preview: Preview, work: Pass) -> None:
        self._preview, self._work = preview, work
        self._filter, self._has_std = _with_errors_if_possible(work.history.geometry, work.settings)
        self._written = work.pushed
        self._noise_at = -math.inf
        filtered = work.history.ring(self._filter.flush().dtype)
        filtered.first = filtered.end = work.pushed
        work.filtered = self._filtered = filtered

    def run(self) -> None:
        with progress.observing(self._on_design):
            while self._preview.current is self._work:
                started = time.monotonic()
                is_behind = self._preview.is_watched and self._step()
                if self._preview.run_is_pressed and not self._preview.input_ended:
                    time.sleep(min(max(_GIVING_WAY * (time.monotonic() - started), _TICK), _UNWATCHED))
                elif not is_behind:
                    time.sleep(_TICK)

    def _on_design(self, share: float) -> None:
        self._work.designed = share
        if self._preview.current is not self._work:
            raise _Superseded

    def _step(self) -> bool:
        """Whether more lines are waiting."""
        work, history = self._work, self._work.history
        most = max(1, _PUSH_SAMPLES // math.prod(history.geometry.line_shape))
        with self._preview.lock:
            start, end, ended = work.pushed, history.raw.end, self._preview.input_ended
            if start < history.raw.first:
                start = history.raw.first if ended else end - history.capacity // 2
            taken = history.take(start, most) if start < end else None
        if start > work.pushed or (taken[1] & STARTS_FRAME if taken else ended):
            self._flush()
            work.pushed = self._written = start
        if taken:
            block, flags = taken
            work.pushed += len(block.lines)
            self._keep(self._filter.push(block.lines, block.valid))
            if flags & ENDS_FRAME:
                self._flush()
        return work.pushed < end

    def _flush(self) -> None:
        if self._written < self._work.pushed:
            self._noise_at = -math.inf
            self._keep(self._filter.flush())

    def _keep(self, lines: NDArray[Any]) -> None:
        work = self._work
        work.designed = None
        if not len(lines):
            return
        if time.monotonic() - self._noise_at > _NOISE_SECONDS:
            work.sigma, work.noise, self._noise_at = self._filter.sigma, self._filter.noise, time.monotonic()
        with self._preview.lock:
            self._filtered.put(self._written, lines)
            work.std = self._filter.std[-1].copy() if self._has_std else None
        self._written += len(lines)


def _with_errors_if_possible(geometry: Geometry, settings: Mapping[str, Any]) -> tuple[LineFilter, bool]:
    """The errors take memory, which must not make a budget choose another method than the run's."""
    plain = filter_for(geometry, settings)
    chosen = {"method": plain.method, "protect": plain._settings.protect}
    with suppress(ValueError):
        return filter_for(geometry, {**settings, **chosen, "memory": None, "std": True}), True
    return plain, False

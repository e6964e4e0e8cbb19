"""A fixed ring of lines between the thread that drains a port and the one that filters.

After a signal, the run ends in under a second, and lines that are still in the ring after half a second are overrun.
"""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...wire.decoder import Arrival, Aside, Event, FrameStart, Gap

RING_BYTES = 4 << 20
_MIN_LINES, _MAX_LINES = 4, 16_384
_LONG_QUEUE = 256  # entries, beyond which gaps are merged and so share one time


class _TimedGap(NamedTuple):
    gap: Gap
    time: float | None


class LineRing:
    """One thread puts events, another iterates over them. Pixels live in one array; a queue keeps the order.

    When the ring is full, `put` waits if `blocking`, and otherwise turns the lines into a gap.
    """

    def __init__(self, blocking: bool, size: int = RING_BYTES) -> None:
        self._blocking = blocking
        self._size = size
        self._slots: NDArray[Any] = np.empty((0, 0))
        self._times: NDArray[Any] = np.empty(0)  # of each slot
        self._time: float | None = None  # of the latest put
        self._asides: dict[int, Aside] = {}  # by slot
        self._head = 0  # the next slot to fill
        self._used = 0  # slots queued, or lent to the reader
        self._queue: deque[FrameStart | _TimedGap | range] = deque()
        self._lock = threading.RLock()  # entered directly: Ctrl-C can break into a Condition's `with` and leave it held
        self._changed = threading.Condition(self._lock)
        self._closed = False

    def put(self, *events: Event, time: float | None = None) -> None:
        """With a `time`, each comes out after an Arrival."""
        with self._lock:
            self._time = time
            aside = None
            for event in events:
                if isinstance(event, Aside):
                    aside = event
                elif isinstance(event, np.ndarray):
                    self._put_lines(event, aside)
                    aside = None
                elif isinstance(event, Gap):
                    self._put_gap(event)
                else:
                    self._put_frame(event)
            if events:
                self._changed.notify_all()

    def close(self) -> None:
        """Iteration ends with what is queued, and `put` no longer waits."""
        with self._lock:
            self._closed = True
            self._changed.notify_all()

    @property
    def waiting(self) -> int:
        """The lines that have not been handed out."""
        with self._lock:
            return sum(len(entry) for entry in self._queue if isinstance(entry, range))

    def __iter__(self) -> Iterator[Event | Arrival]:
        """Lines are views of the ring, good until the next event is asked for."""
        while True:
            with self._lock:
                while not (self._queue or self._closed):
                    self._changed.wait(0.2)  # on Windows an endless wait would not hear Ctrl-C
                if not self._queue:
                    return
                entry = self._queue.popleft()
                aside = self._asides.pop(entry.start, None) if isinstance(entry, range) else None
            if isinstance(entry, range):
                if self._time is not None:
                    yield Arrival(self._times[entry.start : entry.stop])
                if aside:
                    yield aside
                yield self._slots[entry.start : entry.stop]
                with self._lock:
                    self._used -= len(entry)
                    self._changed.notify_all()
            elif isinstance(entry, _TimedGap):
                if entry.time is not None:
                    yield Arrival(entry.time)
                yield entry.gap
            else:
                yield entry

    def _put_lines(self, lines: NDArray[Any], aside: Aside | None) -> None:
        if (lines.shape[1:], lines.dtype) != (self._slots.shape[1:], self._slots.dtype):
            self._wait_until_used(0)
            count = min(max(self._size // lines[0].nbytes, _MIN_LINES), _MAX_LINES)
            self._slots = np.empty((count, *lines.shape[1:]), lines.dtype)
            self._times = np.empty(count)
            self._head = 0
        capacity = len(self._slots)
        longest_run = max(1, capacity // 8)  # so that the reader frees slots a little at a time
        while len(lines):
            if self._blocking:
                self._wait_until_used(capacity - 1)
            count = min(len(lines), capacity - self._used, capacity - self._head, longest_run)
            if count <= 0:
                self._put_gap(Gap(len(lines), overrun=len(lines)))
                return
            run = range(self._head, self._head + count)
            self._slots[run.start : run.stop] = lines[:count]
            self._times[run.start : run.stop] = self._time
            self._head = run.stop % capacity
            self._used += count
            lines = lines[count:]
            last = self._queue[-1] if self._queue else None
            if aside:
                self._asides[run.start] = aside
            follows = isinstance(last, range) and last.stop == run.start and not (aside or last.start in self._asides)
            if isinstance(last, range) and follows and len(last) + count <= longest_run:
                self._queue[-1] = range(last.start, run.stop)
            else:
                self._queue.append(run)

    def _wait_until_used(self, slots: int) -> None:
        while self._used > slots and not self._closed:
            self._changed.notify_all()
            self._changed.wait()

    def _put_gap(self, gap: Gap) -> None:
        last = self._queue[-1] if self._queue else None
        if isinstance(last, _TimedGap) and (last.gap.overrun or len(self._queue) > _LONG_QUEUE):
            self._queue[-1] = _TimedGap(last.gap + gap, last.time)
        else:
            self._queue.append(_TimedGap(gap, self._time))

    def _put_frame(self, frame: FrameStart) -> None:
        """A queued frame that has no lines is dropped whole, or the queue would grow while the reader stalls."""
        queue = self._queue
        if len(queue) > 1 and isinstance(last := queue[-1], _TimedGap) and isinstance(queue[-2], FrameStart):
            queue.pop()
            queue.pop()
            self._put_gap(replace(last.gap, rows=0))
        elif queue and isinstance(queue[-1], FrameStart):
            queue.pop()
        queue.append(frame)

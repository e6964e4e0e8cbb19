"""A serial link, camera or capture as an iterable of lines, plain or asynchronous."""

import os
import threading
from collections import deque
from collections.abc import AsyncIterator, Iterator, Mapping
from itertools import groupby
from typing import Any, Self, Unpack

from numpy.typing import NDArray

from .._checks import PathLike
from .._signatures import spelled_out
from .arrays import lines_of
from .keywords import LinkKeywords
from .opening import open_device
from .options import InputOptions
from .source import Geometry
from .system.interrupts import on_a_thread


@spelled_out(InputOptions)
class Link:
    """The lines of a device, for `for` or `async for`. Use it in `with` or `async with`.

    Each line is an array of the caller's own. One that was lost is a masked array, which the filter predicts. If the
    device fails, StreamError follows the last line that arrived. Cancelling the task that reads it closes the device.
    Every number of a row of text is a sample, unless `label_columns` is given.

    device
        A serial port, a pyserial URL, `camera:...`, `pylon:...`, a capture, or any file of a device's bytes.

    >>> with firmware_sim.Device(np.full((20, 64), 7, "uint8")) as device, streamkf.Link(device.port) as link:
    ...     lines = list(streamkf.filter_lines(link, sigma=2))
    >>> len(lines), link.counts["lost"]
    (20, 0)
    """

    def __init__(self, device: PathLike, **options: Unpack[LinkKeywords]) -> None:
        self._source = open_device(os.fspath(device), InputOptions(**options, numbers_are_pixels=True))
        self._events = iter(self._source)
        self._frame = 0
        self._ready: deque[tuple[int, NDArray[Any]]] = deque()  # each line with the number of its frame
        self._reading = threading.Lock()  # the source cannot be closed under a thread that is waiting in it
        self._closing = False

    @property
    def counts(self) -> Mapping[str, int]:
        """How many lines so far were good, lost, corrupt, and overrun."""
        return self._source.counts

    def __iter__(self) -> Iterator[NDArray[Any]]:
        """Every line, frame after frame."""
        return (line for _, line in self._numbered_lines())

    def frames(self) -> Iterator[Iterator[NDArray[Any]]]:
        """The lines of each frame in turn, so that each can have a fresh start in the filter."""
        for _, frame in groupby(self._numbered_lines(), key=lambda numbered: numbered[0]):
            yield (line for _, line in frame)

    async def __aiter__(self) -> AsyncIterator[NDArray[Any]]:
        """The same lines. Another thread waits for them."""
        import asyncio

        if task := asyncio.current_task():  # it may be cancelled while it awaits something else
            task.remove_done_callback(self._close_if_cancelled)
            task.add_done_callback(self._close_if_cancelled)
        try:
            while len(self._ready) > 0 or await asyncio.wrap_future(on_a_thread(self._read)):
                yield self._ready.popleft()[1]
        except asyncio.CancelledError:
            await self.__aexit__()
            raise

    def close(self) -> None:
        """Release the device. If another thread is waiting for a camera or a pipe, it does so as its wait ends."""
        self._closing = True
        self._source.stop()
        if self._reading.acquire(blocking=False):
            try:
                self._source.close()
            finally:
                self._reading.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        import asyncio

        await asyncio.wrap_future(on_a_thread(self.close))

    def _close_if_cancelled(self, task: Any) -> None:
        if task.cancelled():
            on_a_thread(self.close)

    def _numbered_lines(self) -> Iterator[tuple[int, NDArray[Any]]]:
        while self._ready or self._read():
            yield self._ready.popleft()

    def _read(self) -> bool:
        """Wait for more lines, and return whether there are any."""
        try:
            with self._reading:
                while not self._ready and (event := next(self._events, None)) is not None:
                    if isinstance(event, Geometry):
                        self._frame += 1
                    else:
                        self._ready.extend((self._frame, line) for line in lines_of(event))
        finally:
            if self._closing:
                self.close()
        return bool(self._ready)

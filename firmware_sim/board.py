"""A small board that runs the real filter: so much RAM, an input FIFO, and a deadline for each line."""

from array import array
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from streamkf import LineFilter
from streamkf._checks import real, whole
from streamkf.io.system import native
from streamkf.methods.base import Method
from streamkf.stream.budget import parse_bytes
from streamkf.stream.keywords import FilterKeywords

from .score import Score
from .sensor import Sensor

_ALIGNMENT = 64  # of each region of RAM


@dataclass(frozen=True, kw_only=True)
class BoardReport:
    """How a scan went. Sizes are bytes, and times are seconds on the board."""

    method: Method  # the one that was named, or else the best that fits
    ram: int
    state_bytes: int
    buffer_bytes: int  # the FIFO and the output line
    latency: int  # lines
    lines: int  # that the sensor produced
    overruns: int  # lines that found the FIFO full, and were left out
    late: int  # lines that were finished after their deadline
    fifo_high_water: int  # lines
    line_seconds: NDArray[np.float64]  # the time that each line took to filter
    noisy_psnr: float
    filtered_psnr: float


class Board:
    """Filters a sensor's lines inside one block of RAM, and keeps the board's own time.

    ram
        Bytes, or text such as "264K", for the FIFO, one output line and the filter's state.
    fifo
        Lines that can be waiting, the one being filtered included.
    deadline
        Seconds from a line's arrival to the end of its push. The default is one period of the sensor's line clock.
    slowdown
        How many times slower the board is than this computer.

    The other options are LineFilter's. Each push is timed, in processor time so that other programs matter little,
    and the FIFO is simulated from those times: nothing sleeps.
    """

    def __init__(
        self,
        sensor: Sensor,
        *,
        ram: int | str,
        fifo: int = 4,
        deadline: float | None = None,
        slowdown: float = 1.0,
        **options: Unpack[FilterKeywords],
    ) -> None:
        if not sensor.line_rate:
            raise ValueError("a board needs a sensor with a line_rate")
        self._sensor = sensor
        self._period = 1 / sensor.line_rate
        self._deadline = self._period if deadline is None else real("deadline", deadline, 0)
        self._slowdown = real("slowdown", slowdown, 0)
        shape = (sensor.width, sensor.channels) if sensor.channels > 1 else (sensor.width,)
        line_bytes = sensor.width * sensor.channels * sensor.dtype.itemsize
        in_buffers = (whole("fifo", fifo, 1, 1 << 20) + 1) * line_bytes
        self._buffer_bytes = -(-in_buffers // _ALIGNMENT) * _ALIGNMENT
        ram = whole("ram", parse_bytes(ram), 1, 1 << 32)
        room = ram - self._buffer_bytes
        if room <= 0:
            raise ValueError(f"the FIFO and output line alone take {self._buffer_bytes:,} of {ram:,} bytes of RAM")

        spare = np.empty(ram + _ALIGNMENT, np.uint8)
        self._ram = spare[-spare.ctypes.data % _ALIGNMENT :][:ram]
        buffers = self._ram[:in_buffers].view(sensor.dtype).reshape(fifo + 1, *shape)
        self._fifo, self._output = buffers[:fifo], buffers[fifo:]
        given: dict[str, Any] = {"limits": (0, sensor.maxval), **options}
        LineFilter(sensor.width, sensor.dtype, sensor.channels, **given)  # so that a bad option is not blamed on RAM
        try:
            state = self._ram[self._buffer_bytes :]
            self._filter = LineFilter(sensor.width, sensor.dtype, sensor.channels, memory=room, buffer=state, **given)
        except ValueError as error:
            raise ValueError(f"{ram:,} bytes of RAM leave {room:,} beside the line buffers: {error}") from None

    def run(self, lines: int, *, output: Callable[[NDArray[Any]], object] | None = None) -> BoardReport:
        """Scan this many lines as one frame, handing each finished block to `output`, which must not keep it."""
        self._filter.reset()
        score = Score(self._sensor)
        departures: deque[float] = deque()  # when each line now in the FIFO will have been filtered
        seconds = array("d")
        overruns = late = high_water = 0

        def deliver(finished: NDArray[Any]) -> None:
            score.finished(finished)
            if output and len(finished):
                output(finished)

        for number, line in enumerate(islice(self._sensor, whole("lines", lines, 1, 1 << 62))):
            arrival = number * self._period
            while departures and departures[0] <= arrival:
                departures.popleft()
            if len(departures) == len(self._fifo):
                overruns += 1
                continue
            slot = self._fifo[len(seconds) % len(self._fifo)]
            slot[...] = line
            started = native.working_time()
            finished = self._filter.push(slot, out=self._output)
            seconds.append((native.working_time() - started) * self._slowdown)
            departures.append((departures[-1] if departures else arrival) + seconds[-1])
            high_water = max(high_water, len(departures))
            late += departures[-1] - arrival > self._deadline
            score.taken(number, line)
            deliver(finished)
        deliver(self._filter.flush())
        return BoardReport(
            method=self._filter.method,
            ram=len(self._ram),
            state_bytes=self._filter.state_bytes,
            buffer_bytes=self._buffer_bytes,
            latency=self._filter.latency,
            lines=lines,
            overruns=overruns,
            late=late,
            fifo_high_water=high_water,
            line_seconds=np.array(seconds),
            noisy_psnr=score.noisy_psnr,
            filtered_psnr=score.filtered_psnr,
        )

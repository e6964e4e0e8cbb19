"""Turns a device's decoded events into frames and blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._spelling import option
from ...errors import StreamError
from ...stream.arrivals import now
from ...wire.decoder import Arrival, Aside, Event, FrameStart, Gap
from ...wire.native import MAX_GAP
from ...wire.pixels import bayer_from, check_crop
from ...wire.rows.labels import RowLabels
from ..files.formats.table.labels import Labels
from ..options import InputOptions
from ..source import Block, Geometry, Notes, Storage

_HOLE_SAMPLES = 1 << 18  # a long gap goes to the filter in blocks of about this size


@dataclass(frozen=True, kw_only=True)
class LinkBlock(Block):
    """Lines from a device, which share one of the fates that are counted."""

    times: NDArray[Any]  # when each came or was missed, in seconds since 1970; NaN if that was not recorded
    fate: str

    def part(self, rows: slice) -> Self:
        return replace(super().part(rows), times=self.times[rows])


class Assembler:
    """Crops and inverts lines, stands masked ones in for those that are missing, and keeps the counts."""

    def __init__(self, options: InputOptions) -> None:
        self.counts = {"good": 0, "lost": 0, "corrupt": 0, "overrun": 0}
        self.notes = Notes()
        self._options = options
        self._aside: Aside | None = None  # of the line that comes next
        self._storage = Storage()
        self._frame: FrameStart | None = None
        self._columns = slice(None)
        self._row = 0  # rows given out of the current frame
        self._lines = 0  # and of all frames
        self._last_line: NDArray[Any] = np.empty(0)
        self._time: float | NDArray[Any] | None = None  # None for a source that tells no times

    @property
    def rows_owed(self) -> int:
        """How far the last frame is short of the height that it announced."""
        return self._frame.height - self._row if self._frame and self._frame.height and self._row else 0

    def assemble(self, events: Iterable[Event | Arrival]) -> Iterator[Geometry | Block]:
        for event in events:
            if isinstance(event, Arrival):
                self._time = event.time
            elif isinstance(event, Aside):
                self._aside = event
            elif isinstance(event, FrameStart):
                yield from self._fill_frame()
                self._start(event)
            elif isinstance(event, Gap):
                self.counts["lost"] += event.lost
                self.counts["corrupt"] += event.corrupt
                self.counts["overrun"] += event.overrun
                rows = self._rows_to_predict(event)
                corrupt = min(rows, event.corrupt)
                overrun = min(rows - corrupt, event.overrun)
                yield from self._hole(corrupt, "corrupt")
                yield from self._hole(overrun, "overrun")
                yield from self._hole(rows - corrupt - overrun, "lost")
            else:
                yield from self._good(event)

    def _fill_frame(self) -> Iterator[Geometry | Block]:
        """A frame that the sender broke off keeps its height, within reason."""
        if self.rows_owed <= MAX_GAP:
            self.counts["lost"] += self.rows_owed
            yield from self._hole(self.rows_owed, "lost")

    def _rows_to_predict(self, gap: Gap) -> int:
        """Where frames have a height, only whole ones can be skipped: the rest would come out of step."""
        if self._options.when_slow != "skip" or not (gap.overrun and self._frame):
            return gap.rows
        return gap.rows % self._frame.height if self._frame.height else max(0, gap.rows - gap.overrun)

    def _start(self, frame: FrameStart) -> None:
        self._columns = check_crop(self._options.crop, frame.width)
        self._frame = replace(frame, height=frame.height or self._options.frame_lines)
        self._row = 0
        if frame.warning:
            self.notes.warn(frame.warning)
        if form := frame.labels:
            header = () if self._options.crop else form.header
            self._storage = Storage(metadata=Labels(form.blank is not None, header, form.delimiter))
            if form.remark:
                self.notes.remark(form.remark)
            if header != form.header:
                self.notes.drop("the header")
        channels = (frame.format.channels,) if frame.format.channels > 1 else ()
        self._last_line = np.zeros((self._columns.stop - self._columns.start, *channels), frame.format.dtype)

    def _good(self, lines: NDArray[Any]) -> Iterator[Geometry | Block]:
        assert self._frame
        if self._options.invert:
            lines = self._inverted(lines)
        aside, self._aside = self._aside, None
        valid = aside.valid if aside else None
        if lines.shape[1] != self._frame.width:
            if self._options.ragged == "frame":
                yield from self._fill_frame()
                self._start(FrameStart(lines.shape[1], self._frame.format, labels=self._frame.labels))
            else:
                lines, valid = self._padded(lines, valid, self._frame.width)
        lines = lines[:, self._columns]
        self._last_line[...] = lines[-1]
        self.counts["good"] += len(lines)
        yield from self._rows(
            lines, None if valid is None else valid[:, self._columns], "good", aside.labels if aside else None
        )

    def _inverted(self, lines: NDArray[Any]) -> NDArray[Any]:
        assert self._frame
        format = self._frame.format
        inverted: NDArray[Any] = lines.copy()
        colours = inverted[..., :3] if format.alpha else inverted
        if format.maxval:
            np.subtract(format.maxval, colours, out=colours)
        else:
            (np.negative if format.dtype.kind == "f" else np.invert)(colours, out=colours)
        return inverted

    def _padded(
        self, lines: NDArray[Any], given: NDArray[np.bool_] | None, width: int
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        found = lines.shape[1]
        if self._options.ragged == "error" or found > width:
            raise StreamError(
                f"line {self._lines + 1} has {found} samples, not {width}: give {option('ragged', 'frame')} to start "
                f"a new frame there, or {option('ragged', 'pad')} to fill lines out to the {option('width')}"
            )
        padded = np.zeros((len(lines), width, *lines.shape[2:]), lines.dtype)
        valid = np.zeros(padded.shape, bool)
        padded[:, :found] = lines
        valid[:, :found] = True if given is None else given
        return padded, valid

    def _hole(self, rows: int, fate: str) -> Iterator[Geometry | Block]:
        """Under its mask a hole repeats the last good line, which is what shows if nothing filters it."""
        while rows > 0:
            count = min(rows, max(1, _HOLE_SAMPLES // self._last_line.size))
            lines = np.repeat(self._last_line[None], count, axis=0)
            yield from self._rows(lines, np.zeros(lines.shape, bool), fate)
            rows -= count

    def _rows(
        self, lines: NDArray[Any], valid: NDArray[np.bool_] | None, fate: str, labels: RowLabels | None = None
    ) -> Iterator[Geometry | Block]:
        """A frame opens with its first row, so that none is empty, and a full one gives way to the next."""
        assert self._frame
        format, height = self._frame.format, self._frame.height
        times = self._times(len(lines), fate)
        blank = self._frame.labels and self._frame.labels.blank
        aside = None if blank is None else [labels or blank] * len(lines)
        block = LinkBlock(lines, valid, aside, times=times, fate=fate)
        start = 0
        while start < len(lines):
            if self._row in (0, height):
                self._row = 0
                bayer = bayer_from(self._frame.bayer, self._lines, self._columns.start)
                yield Geometry(
                    lines.shape[1],
                    format.dtype,
                    format.channels,
                    format.alpha,
                    height,
                    format.maxval,
                    storage=self._storage,
                    bayer=bayer,
                )
            stop = min(len(lines), start + height - self._row) if height else len(lines)
            self._row += stop - start
            self._lines += stop - start
            yield block if stop - start == len(lines) else block.part(slice(start, stop))
            start = stop

    def _times(self, count: int, fate: str) -> NDArray[Any]:
        if isinstance(self._time, np.ndarray):
            return self._time if fate == "good" else np.full(count, self._time[-1])
        return np.full(count, now() if self._time is None else self._time)


def silence(name: str, timeout: float) -> StreamError:
    return StreamError(f"{name} sent nothing for {timeout:g} s ({option('timeout')} sets the wait)")

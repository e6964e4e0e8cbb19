"""Moves lines from a source, through a filter, to a sink."""

import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import can_hold
from ...errors import StreamError
from ...gains import progress
from ...stream.functions import for_frames_of
from ...stream.line_filter import LineFilter
from ...stream.sample_types import convert
from ..files.sink import Sink
from ..source import Block, Geometry, Source, Storage
from ..system import interrupts
from .label_rows import with_label_rows
from .removed import Removed
from .slices import Slicer

#: Sees a run's events on their way to the filter, and passes them on.
Tap = Callable[[Iterator[Geometry | Block]], Iterator[Geometry | Block]]


@dataclass
class Tally:
    """How far a run has come. It stays true when the run fails."""

    frames: int = 0
    lines: int = 0  # written
    pixels: int = 0
    expected: int | None = None  # the lines that there will be when this frame ends
    seconds: float = 0.0  # from the first frame's start to the latest line
    unfiltered: int = 0  # lines that the filter had to pass through
    impulses: int = 0  # samples rejected
    negatives: int = 0  # results that were cut off at 0, after a dark line
    by_pixel: set[str] = field(default_factory=set)  # "dark" and "flat", if they were applied so
    doubts: set[str] = field(default_factory=set)  # what the filter has warned of them
    line_shift: float = 0.0  # of the odd lines, as the latest frame ended
    grains: set[str] = field(default_factory=set)  # what LineFilter.grain said of each frame
    joined: bool = False  # whether the bands of some frame were filtered together
    fallbacks: set[str] = field(default_factory=set)  # what a memory budget changed, for each kind of frame
    removed: Removed | None = None  # unless patterns are taken out too, it can say whether this looks like noise
    filter: LineFilter | None = None  # the latest measured frame's
    designed: float | None = None  # while gains are being designed, the share that is done


def pump(
    source: Source,
    sink: Sink,
    *,
    std_sink: Sink | None = None,
    removed_sink: Sink | None = None,
    max_lines: int | None = None,
    max_frames: int | None = None,
    label_rows: int = 0,
    tally: Tally | None = None,
    on_progress: Callable[[Tally], None] | None = None,
    taps: Sequence[Tap] = (),
    **options: Any,
) -> Tally:
    """Filter every frame of `source` with a LineFilter of these options, up to the limits.

    `std_sink` gets each pixel's error standard deviation, and `removed_sink` the input less the output. If the source
    fails or a signal comes, a live sink is still given the lines that were in the filter. The caller closes
    the source and the sinks.
    """
    frames = _Frames(sink, std_sink, removed_sink, tally or Tally(), options)
    events = _limited(with_label_rows(_interruptible(source), label_rows), max_lines, max_frames)
    for tap in taps:
        events = tap(events)

    def on_design(share: float) -> None:
        frames.tally.designed = share
        if on_progress:
            on_progress(frames.tally)
        interrupts.check_if_overdue()  # a short design is let finish, and with it the lines in the filter

    with interrupts.catching([signal.SIGINT]), interrupts.held(), progress.observing(on_design):
        try:
            if on_progress:
                on_progress(frames.tally)
            for event in events:
                if isinstance(event, Geometry):
                    frames.begin(event)
                else:
                    frames.push(event)
                if on_progress:
                    on_progress(frames.tally)
        except BaseException as error:
            if sink.outlives(error) and frames.intact:
                with suppress(StreamError, interrupts.Interrupted):
                    frames.end_frame()
            raise
        frames.end_frame()
        interrupts.check()
        for each in filter(None, (std_sink, removed_sink, sink)):
            each.finish()
    return frames.tally


def _interruptible(source: Source) -> Iterator[Geometry | Block]:
    events = iter(source)
    while True:
        with interrupts.held() if source.heeds_signals else interrupts.allowed():
            event = next(events, None)
        if event is None:
            return
        yield event


def _limited(events: Iterator[Geometry | Block], lines: int | None, frames: int | None) -> Iterator[Geometry | Block]:
    """Stops as soon as a limit is reached, without waiting for what would come next."""
    rest_of_frame = None
    for event in events:
        if isinstance(event, Geometry):
            if frames == 0:
                return
            frames = None if frames is None else frames - 1
            rest_of_frame = event.height
            if event.height and lines and lines < event.height:
                event = replace(event, height=lines, whole_height=event.height)
            yield event
            continue
        yield event if lines is None else event.part(slice(lines))
        lines = None if lines is None else max(0, lines - len(event.lines))
        rest_of_frame = None if rest_of_frame is None else rest_of_frame - len(event.lines)
        if lines == 0 or (frames == 0 and rest_of_frame == 0):
            return


def filter_for(geometry: Geometry, options: Mapping[str, Any]) -> LineFilter:
    """A filter with these options, and what the frame itself says where they are silent."""
    if not geometry.measured:
        options = {"sigma": 0, "std": options.get("std", False)}
    given: dict[str, Any] = {
        "alpha": geometry.alpha,
        "bands": geometry.bands,
        "limits": (0, geometry.maxval) if geometry.maxval else None,
        "nodata": geometry.nodata
        if geometry.nodata is not None and can_hold(geometry.dtype, geometry.nodata)
        else None,
        "bayer": geometry.bayer,
        "bad_bands": geometry.bad_bands,
    }
    return LineFilter(
        geometry.width, geometry.dtype, geometry.channels, **given | for_frames_of(geometry.picture_height, options)
    )


def filter_kind(geometry: Geometry) -> tuple[object, ...]:
    """Frames of one kind can share a filter."""
    meaning = geometry.alpha, geometry.bands, geometry.maxval, repr(geometry.nodata), geometry.bayer, geometry.bad_bands
    return geometry.line_shape, geometry.dtype, geometry.measured, *meaning


class _Frames:
    """Takes each frame through the filter to the sinks, and keeps the tally."""

    def __init__(
        self, sink: Sink, std_sink: Sink | None, removed_sink: Sink | None, tally: Tally, options: dict[str, Any]
    ) -> None:
        self._sink, self._std_sink, self._options = sink, std_sink, options
        self._removed_sink = removed_sink
        self._side_sinks = [each for each in (std_sink, removed_sink) if each]
        self._removed = Removed(wanted=removed_sink is not None)
        tally.removed = None if options.get("patterns") else self._removed
        self._kind: tuple[object, ...] = ()  # what the filter was built for
        self._height: int | None = None
        self._pushed = 0  # lines of the open frame
        self._started = 0.0
        self._earlier = (0, 0, 0)  # the tally's counts, as the filter was built
        self.tally = tally
        self.intact = True  # False while a push or write is under way, and so after one has failed

    def begin(self, geometry: Geometry) -> None:
        self.end_frame()
        self._sink.begin(geometry)
        for side in self._side_sinks:
            storage = Storage(orientation=geometry.storage.orientation, axes=geometry.storage.axes)
            side.begin(
                replace(geometry, dtype=np.dtype(np.float32), alpha=False, maxval=None, storage=storage, nodata=None)
            )
        tally = self.tally
        kind = filter_kind(geometry), self._options.get("patterns") and geometry.picture_height
        if kind != self._kind:
            std = self._std_sink is not None
            self._stream = stream = filter_for(geometry, self._options | {"std": std})
            tally.filter = stream if geometry.measured else tally.filter or stream
            tally.fallbacks.update(filter(None, [stream._fallback]))
            tally.by_pixel.update(stream._by_pixel)
            tally.doubts.update(stream._calibration_warnings)
            self._slicer = Slicer(stream, std)
            self._kind, self._earlier = kind, (tally.unfiltered, tally.impulses, tally.negatives)
            self._room = np.empty((0, *geometry.line_shape), stream._dtype)
        self._started = self._started or time.perf_counter()
        self._height = geometry.height
        tally.frames += 1
        tally.expected = tally.lines + geometry.height if geometry.height else None

    def push(self, block: Block) -> None:
        assert self.tally.filter, "a source opens each frame with its geometry"
        if len(self._room) < len(block.lines):
            self._room = np.empty((len(block.lines), *self._room.shape[1:]), self._room.dtype)
        if block.aside is not None:
            self._sink.set_aside(block.aside)
        (self._pass_labels if block.is_label else self._filter)(block)
        if self._pushed == self._height:  # the next frame may be long in coming, and these lines need not wait for it
            self.end_frame()

    def _filter(self, block: Block) -> None:
        self.intact = False
        finished, std, taken = self._slicer.push(block, self._room)
        self._pushed += taken
        self._removed.take(block.lines[:taken], block.valid)
        self._write(finished, std)
        if taken < len(block.lines):
            interrupts.check()

    def _pass_labels(self, block: Block) -> None:
        self._flush()
        self.intact = False
        self._pushed += len(block.lines)
        self._sink.write(convert(block.lines, self._room.dtype))
        for side in self._side_sinks:
            side.write(np.zeros(block.lines.shape, np.float32))
        self.intact = True
        self.tally.lines += len(block.lines)

    def _flush(self) -> None:
        stream = self._stream
        finished = stream.flush()
        self.tally.grains.update(filter(None, [stream.grain]))
        self.tally.joined |= stream.joined
        if stream is self.tally.filter:
            self.tally.line_shift = stream._line_shift
        self._write(finished, stream.std if self._std_sink else None)

    def end_frame(self) -> None:
        if self._pushed:
            self._pushed = 0
            self._flush()
            self.intact = False
            self._removed.end_frame()
            for sink in (*self._side_sinks, self._sink):
                sink.end_frame()
            self.intact = True

    def _write(self, lines: NDArray[Any], std: NDArray[Any] | None) -> None:
        tally, stream = self.tally, self._stream
        self.intact = False
        self._sink.write(lines)
        if self._std_sink and std is not None:
            self._std_sink.write(std)
        removed = self._removed.subtract(lines)
        if self._removed_sink:
            self._removed_sink.write(removed)
        self.intact = True
        tally.designed = None
        tally.lines += len(lines)
        tally.pixels += len(lines) * lines.shape[1]
        tally.seconds = time.perf_counter() - self._started
        counts = stream.lines_passed, stream.impulses_rejected, stream._negatives_cut
        tally.unfiltered, tally.impulses, tally.negatives = map(sum, zip(self._earlier, counts, strict=True))

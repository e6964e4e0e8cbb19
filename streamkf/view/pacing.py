"""Plays a file slowly enough to watch."""

import time
from collections.abc import Iterator

from ..io import Block, Geometry
from ..io.system import interrupts

_FRAME_SECONDS = 6.0
_SLOWEST, _FASTEST = 20, 1000  # lines a second
_STEPS_A_SECOND = 40


def watchable_rate(geometry: Geometry) -> float:
    """A frame takes a few seconds, unless it is so tall that it would then scroll past in a blur."""
    scrolling = max(geometry.width / 2, 200)
    return min(max((geometry.height or scrolling * _FRAME_SECONDS) / _FRAME_SECONDS, _SLOWEST), scrolling, _FASTEST)


def paced(events: Iterator[Geometry | Block], rate: float | None) -> Iterator[Geometry | Block]:
    """At `rate` lines a second, or with None at one that suits the picture. The frames of a film speed up."""
    due, frames, pace = time.monotonic(), 0, 1.0
    for event in events:
        if isinstance(event, Geometry):
            frames += 1
            pace = rate or min(watchable_rate(event) * frames, _FASTEST)
            yield event
            continue
        step = max(1, round(pace / _STEPS_A_SECOND))
        for start in range(0, len(event.lines), step):
            with interrupts.allowed():
                time.sleep(max(0, due - time.monotonic()))
            part = event.part(slice(start, start + step))
            due = max(due, time.monotonic() - 1 / _STEPS_A_SECOND) + len(part.lines) / pace
            yield part

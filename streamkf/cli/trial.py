"""Times a filter as a sensor would drive it: line by line, on a scene that keeps changing."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..io.system import native
from ..stream.line_filter import LineFilter

NOISE = 10.0

_WARM_UP_LINES = 96  # an estimated model is designed again and again at first
_SCENE_LINES = 384
_MOST_SAMPLES = 1 << 22  # in the scene
_LONGEST_SECONDS = 1.5  # for each of the warm-up and the timing, however slow the method


class Timing(NamedTuple):
    mean: float  # seconds for a line
    worst: float


def changing_scene(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Plain stretches take turns with busy ones, and the noise with them, so that gains must be designed anew."""
    count = min(max(_MOST_SAMPLES // int(np.prod(shape)), 4), _SCENE_LINES)
    line, column = np.arange(count)[:, None], np.arange(shape[0])
    stretch = 4 * line // count
    contrast, fineness, noise = np.array([[5, 50, 20, 70], [40, 3, 15, 1.5], [1, 1.3, 0.8, 1.1]])[:, stretch]
    clean = 128 + contrast * np.sin((line + column) / fineness)
    as_lines = (..., *[None] * (len(shape) - 1))
    lines: Array = np.random.default_rng(0).normal(clean[as_lines], NOISE * noise[as_lines], (count, *shape))
    return lines.clip(1, 254).astype(dtype)


def time_lines(stream: LineFilter, scene: Array, least_seconds: float) -> Timing:
    """Through the whole scene at least once."""
    out, lines = np.empty_like(scene[:1]), cycle(list(scene))

    def push(least_lines: int, seconds: float) -> Array:
        times = [native.working_time()]
        while (spent := times[-1] - times[0]) < _LONGEST_SECONDS and (len(times) <= least_lines or spent < seconds):
            stream.push(next(lines), out=out)
            times.append(native.working_time())
        return np.diff(times)

    push(_WARM_UP_LINES, 0)
    timed = push(len(scene), least_seconds)
    return Timing(float(timed.mean()), float(timed.max()))

"""What passes under the sensor, as brightness from 0 to 1."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from itertools import chain, islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamkf._checks import real

Brightness: TypeAlias = NDArray[np.float64]

_HELD_ROWS = 4096  # of a stream: more than any blur reaches


class Scene(ABC):
    width: int
    channels: int
    height: int | None  # None unless it comes round again as frames

    @abstractmethod
    def _rows(self, start: int, stop: int) -> Brightness: ...

    def _reached(self, stop: int) -> int:
        """`stop`, or the number of rows if the scene ends before that."""
        return stop


def _white(white: float | None, dtype: np.dtype[Any]) -> float:
    if white is None:
        return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)
    if real("white", white, 0) == 0:
        raise ValueError("white must be above 0")
    return white


def _brightness(pixels: NDArray[Any], white: float) -> Brightness:
    return np.nan_to_num(pixels.astype(np.float64) / white).clip(0, 1)


class Picture(Scene):
    """A (height, width) or (height, width, channels) array, shown again and again as frames.

    `white` is the value of full brightness: by default the top of an integer type, or 1 for floats.
    """

    def __init__(self, pixels: ArrayLike, *, white: float | None = None) -> None:
        array = np.asarray(pixels)
        if array.dtype.kind not in "uif" or array.ndim not in (2, 3) or not array.size:
            raise ValueError(f"a picture is (height, width) or (height, width, channels) numbers, not {array.shape}")
        self._pixels, self._white = array[..., 0] if array.shape[2:] == (1,) else array, _white(white, array.dtype)
        self.height, self.width, self.channels = (*array.shape, 1)[:3]

    def _rows(self, start: int, stop: int) -> Brightness:
        return _brightness(self._pixels[start:stop], self._white)


class Lines:
    """An iterable of lines that are all like the first, which is read at once. It can be gone through only once."""

    def __init__(self, lines: Iterable[ArrayLike]) -> None:
        self._rest = iter(lines)
        self._first = np.array(next(self._rest, []))
        if self._first.dtype.kind not in "uif" or self._first.ndim not in (1, 2) or not self._first.size:
            raise ValueError(f"a line is (width,) or (width, channels) numbers, not {self._first.shape}")
        self.width, self.channels = (*self._first.shape, 1)[:2]
        self.dtype = self._first.dtype
        self._lines = enumerate(chain([self._first], self._rest), 1)

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> NDArray[Any]:
        number, given = next(self._lines)
        line = np.array(given)  # a copy, since the source may reuse its buffer
        if (line.shape, line.dtype) != (self._first.shape, self.dtype):
            raise ValueError(
                f"line {number} is {line.shape} {line.dtype}, but the first was {self._first.shape} {self.dtype}"
            )
        return line[:, 0] if line.shape[1:] == (1,) else line


class _Stream(Scene):
    def __init__(self, lines: Iterable[ArrayLike]) -> None:
        self._lines = Lines(lines)
        self.height, self.width, self.channels = None, self._lines.width, self._lines.channels
        self._held: deque[NDArray[Any]] = deque()
        self._first = 0  # the number of the oldest that is held

    def _reached(self, stop: int) -> int:
        self._held.extend(islice(self._lines, max(stop - self._first - len(self._held), 0)))
        return min(stop, self._first + len(self._held))

    def _rows(self, start: int, stop: int) -> Brightness:
        if start < self._first:
            raise ValueError(f"line {start} is gone: a scene that comes as lines keeps only {_HELD_ROWS:,} behind")
        stop = self._reached(stop)
        rows = np.array([self._held[row - self._first] for row in range(start, stop)])
        while start - self._first > _HELD_ROWS:
            self._held.popleft()
            self._first += 1
        return _brightness(rows, _white(None, rows.dtype))


def as_scene(scene: Scene | NDArray[Any] | Iterable[ArrayLike]) -> Scene:
    if isinstance(scene, Scene):
        return scene
    if isinstance(scene, np.ndarray):
        return Picture(scene)
    if isinstance(scene, str | bytes) or not np.iterable(scene):
        raise TypeError(
            f"a scene is a Picture, a DrawnScene, an array or an iterable of lines, not {type(scene).__name__}"
        )
    return _Stream(scene)

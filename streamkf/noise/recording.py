"""Dark or flat lines, however many: their mean, and whether they differ by more than noise. Memory is flat.

The mean leaves out cosmic rays: samples over 6 sigmas from their column's median, and rarer than 1 in 100. That takes
three lines or more.

Lines plainly differ if they change down the frame by more than their noise does from line to line, as with a glowing
corner. If there are as many as the frame has, they are applied pixel by pixel, and the closing line says so. If not,
their mean is used, with a warning. Applying them pixel by pixel takes about 0.25 ms a line at 2,048 columns, and reads
a large file anew for each frame, in flat memory.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array

_BATCH = 16  # lines that are judged against their own median
_FAR = 6  # sigmas


@dataclass(frozen=True)
class Summary:
    means: Array  # (rows, channels, width), for the lines that take turns; NaN where there is no finite sample
    count: int
    differs: bool


class Recording(ABC):
    @abstractmethod
    def _blocks(self, line_shape: tuple[int, ...]) -> Iterable[Array]:
        """From the first line, at each call."""

    def lines(self, name: str, line_shape: tuple[int, ...]) -> Iterator[Array]:
        """Each of shape (channels, width), in its own type."""
        for block in self._blocks(line_shape):
            if block.shape[1:] != line_shape or not block.size:
                is_block = block.size and block.ndim > len(line_shape)
                has = f"its lines have the shape {block.shape[1:]}" if is_block else f"its shape is {block.shape}"
                raise ValueError(f"{name} must be a line of shape {line_shape}, or a block of them; {has}")
            yield from block.reshape(len(block), line_shape[0], -1).transpose(0, 2, 1)

    @cached_property
    def _summaries(self) -> dict[object, Summary]:
        return {}

    def summary(self, name: str, line_shape: tuple[int, ...], rows: int) -> Summary:
        """Line n belongs to row n % rows. A single line serves for every row."""
        if (line_shape, rows) not in self._summaries:
            self._summaries[line_shape, rows] = _summarise(name, self.lines(name, line_shape), rows)
        return self._summaries[line_shape, rows]


class ArrayRecording(Recording):
    def __init__(self, lines: Array) -> None:
        self._array = lines

    def _blocks(self, line_shape: tuple[int, ...]) -> Iterable[Array]:
        return [self._array[None] if self._array.shape == line_shape else self._array]


def _summarise(name: str, lines: Iterator[Array], rows: int) -> Summary:
    sums = [_Sums() for _ in range(rows)]
    count = 0
    for count, line in enumerate(lines, 1):
        sums[(count - 1) % rows].add(line)
    if 1 < count < rows:
        raise ValueError(f"{name} must be one line, or at least the {rows} that take turns; it has {count}")
    means = np.array([each.finish() for each in sums[:count]])
    if not np.isfinite(means).any():
        raise ValueError(f"{name} has no finite sample")
    return Summary(means.repeat(rows // len(means), axis=0), count, any(each.differs for each in sums[:count]))


class _Sums:
    """Of each sample's distance from the first batch's median, which keeps the squares small."""

    def __init__(self) -> None:
        self._waiting: list[Array] = []
        self._lines = self._step_count = 0
        self._steps = 0.0

    def add(self, line: Array) -> None:
        self._waiting.append(line)
        if len(self._waiting) == 2 * _BATCH:  # so that the last batch is no smaller than the others
            self._take(np.array(self._waiting[:_BATCH]))
            del self._waiting[:_BATCH]

    def finish(self) -> Array:
        self._take(np.array(self._waiting))
        return np.asarray(self._origin + self._sums / np.where(self._counts, self._counts, np.nan))

    @property
    def differs(self) -> bool:
        """Noise and flicker are as large from one line to the next as they are overall. A glow or a shading is not."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (self._squares - self._sums**2 / np.maximum(self._counts, 1)).sum()
        overall = squares / max(np.maximum(self._counts - 1, 0).sum(), 1)
        stepwise = self._steps / max(2 * self._step_count, 1)
        # Under twice, the lines' own noise would do more harm than their change. Few lines can reach more by chance.
        return bool(stepwise > 0 and overall > max(2, np.exp(8 / self._lines**0.5)) * stepwise)

    def _take(self, batch: Array) -> None:
        least = 4 * (batch.dtype.kind != "f")  # counts: a few photons are no hit
        batch = np.where(np.isfinite(batch), batch, np.nan).astype(np.float64)
        middle = _median(batch, 0)
        if not self._lines:
            self._origin = middle[0]
            self._counts, self._sums, self._squares, self._last = np.zeros((4, *middle.shape[1:]))
            self._last[:] = np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            batch[_hits(batch - middle, least)] = np.nan
            batch -= self._origin
            self._counts += np.isfinite(batch).sum(axis=0)
            self._sums += np.nansum(batch, axis=0)
            self._squares += np.nansum(batch**2, axis=0)
            steps = np.diff(batch, axis=0, prepend=self._last[None])
            self._steps += np.nansum(steps**2)
        self._step_count += int(np.isfinite(steps).sum())
        self._last = batch[-1]
        self._lines += len(batch)


def _median(values: Array, axis: int) -> Array:
    """The lower one, of those that are not NaN, or else 0. The axis is kept."""
    at = np.maximum((~np.isnan(values)).sum(axis, keepdims=True) - 1, 0) // 2
    return np.asarray(np.nan_to_num(np.take_along_axis(np.sort(values, axis), at, axis)))


def _hits(deviations: Array, least: float) -> Array:
    """Samples far beyond their own column's noise, and rarer than 1 in 100: lopsided noise keeps its mean."""
    if len(deviations) < 3:
        return np.zeros(deviations.shape, bool)
    steady = deviations - _median(deviations, 2)  # less the lamp's flicker
    sizes = np.abs(np.nan_to_num(steady - _median(steady, 0)))
    own = np.sqrt(np.mean(np.sort(sizes, axis=0)[: len(sizes) * 7 // 8] ** 2, axis=0))
    common = np.quantile(sizes, 0.99, axis=(0, 2), method="lower")[:, None] / 2.58  # the sigma, were it normal
    hits = sizes > np.maximum(_FAR * np.maximum(own, common), least)
    return np.asarray(hits & (2 * hits.sum(axis=0) < np.isfinite(deviations).sum(axis=0)))

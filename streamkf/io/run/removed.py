"""What the filter took out: the input less the output, and whether it looks like noise.

The check averages the spectra of tiles of 32 lines by 64 columns, from the first 512 lines and one in 64 after them,
and warns when a fifth of the power stands in peaks. It needs four tiles.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_LINES, _COLUMNS = 32, 64  # of a tile
_MOST_COLUMNS = 2048  # of a band of tiles that is judged
_FIRST_BANDS = 16  # of a run are all judged
_ONE_BAND_IN = 64  # after those
_LATE_WEIGHT = 8  # of such a band, which stands for many
_FEWEST_TILES = 4
_REACH = 4  # bins, each way, of the median that stands for the noise's smooth spectrum
_LEAST_SHARE = 0.2  # of the power, that stands in peaks above it


class Removed:
    """Holds each input line until its result is out. Unless all are `wanted`, it holds only those that it judges."""

    def __init__(self, *, wanted: bool) -> None:
        self._wanted = wanted
        self._held: deque[Array] = deque()
        self._band: list[Array] = []
        self._taken = self._done = 0  # lines of the run, with each frame made up to whole bands
        self._power = np.zeros((_LINES, _COLUMNS))
        self._weights = self._squared_weights = 0

    def take(self, lines: Array, valid: Array | None) -> None:
        """The lines that went into the filter."""
        for row in self._rows(self._taken, len(lines)):
            part = slice(None) if self._wanted else _columns(self._taken + row, lines.shape[1])
            line = lines[row, part].astype(np.promote_types(lines.dtype, np.float32))
            self._held.append(line if valid is None else np.where(valid[row, part], line, np.nan))
        self._taken += len(lines)

    def subtract(self, lines: Array) -> Array:
        """The input less these lines that came out, as float32, if `wanted`. A missing sample gives NaN."""
        removed = np.empty((len(lines) * self._wanted, *lines.shape[1:]), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for row in self._rows(self._done, len(lines)):
                part = _columns(self._done + row, lines.shape[1])
                difference = self._held.popleft() - lines[row, slice(None) if self._wanted else part]
                if self._wanted:
                    removed[row], difference = difference, difference[part]
                if _is_judged(self._done + row):
                    self._band.append(difference)
                if len(self._band) == _LINES:
                    late = self._done + row >= _FIRST_BANDS * _LINES
                    self._add_band(_LATE_WEIGHT if late else 1, whole_counts=lines.dtype.kind != "f")
        self._done += len(lines)
        return removed

    def end_frame(self) -> None:
        self._band.clear()
        self._taken = self._done = -(-self._taken // _LINES) * _LINES

    def _rows(self, first: int, count: int) -> list[int] | range:
        if self._wanted:
            return range(count)
        bands = range(first - first % _LINES, first + count, _LINES)
        judged = (range(max(top - first, 0), min(top + _LINES - first, count)) for top in bands if _is_judged(top))
        return [row for rows in judged for row in rows]

    def _add_band(self, weight: int, *, whole_counts: bool) -> None:
        """Each tile has an equal say. One that lost under half a count holds only rounding, and has none."""
        band = np.atleast_3d(np.nan_to_num(np.array(self._band, np.float64), posinf=0, neginf=0))[..., :3]
        self._band.clear()
        across = band.shape[1] // _COLUMNS
        tiles = band[:, : across * _COLUMNS].reshape(_LINES, across, _COLUMNS, band.shape[2]).transpose(1, 3, 0, 2)
        sizes = tiles.std(axis=(2, 3))
        said = np.isfinite(sizes) & (sizes > 0.5 * whole_counts)
        tiles = (tiles[said] - tiles[said].mean(axis=(1, 2), keepdims=True)) / sizes[said][:, None, None]
        window = np.outer(np.hanning(_LINES + 1)[1:], np.hanning(_COLUMNS + 1)[1:])
        self._power += weight * (np.abs(np.fft.fft2(tiles * window)) ** 2).sum(axis=0)
        count = int(said.any(axis=1).sum())  # colours share their noise, so they count as one
        self._weights += count * weight
        self._squared_weights += count * weight**2

    @property
    def warning(self) -> str:
        """Empty if what was removed looks like noise, whose spectrum is smooth."""
        tiles = self._weights**2 / max(self._squared_weights, 1)
        if tiles < _FEWEST_TILES:
            return ""
        side = 2 * _REACH + 1
        around = np.lib.stride_tricks.sliding_window_view(np.pad(self._power, _REACH, "wrap"), (side, side))
        peaks = np.maximum(self._power - (1.5 + 5 / np.sqrt(tiles)) * np.median(around, axis=(2, 3)), 0)
        if peaks.sum() <= _LEAST_SHARE * self._power.sum():
            return ""
        if peaks[[-1, 0, 1]].sum() > peaks.sum() / 2:
            return (
                "what was removed repeats from line to line, so it is not all noise: "
                "try --method still or a lower --sigma if it is signal, and --dark or --remove-columns if not"
            )
        if peaks[:, [-1, 0, 1]].sum() > peaks.sum() / 2:
            return (
                "what was removed runs along the lines, so it is not all noise: "
                "try a lower --sigma or --strength if it is signal, and --remove-flicker if not"
            )
        return (
            "what was removed has sharp peaks in its spectrum, so it is not all noise: "
            "try a lower --sigma or --strength, or --bayer for a colour mosaic"
        )


def _is_judged(line: int) -> bool:
    return line // _LINES < _FIRST_BANDS or line // _LINES % _ONE_BAND_IN == 0


def _columns(line: int, width: int) -> slice:
    """Of a wide line, each band that is judged has the next stretch."""
    band = line // _LINES
    turn = (band if band < _FIRST_BANDS else band // _ONE_BAND_IN) % -(-width // _MOST_COLUMNS)
    start = max(min(turn * _MOST_COLUMNS, width - _MOST_COLUMNS), 0)
    return slice(start, start + _MOST_COLUMNS)

"""The odd lines of a whole grey picture, moved back under the even ones. NaN marks a missing sample.

Samples that come from beyond a line's end are missing, and are predicted. `"auto"` searches 12 pixels each way, and
moves nothing until the lines agree: that takes 14 lines on a detailed scene, and longer on a plain one. It leaves a
shift under 0.1 pixels.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LOBES, FARTHEST = 4, 12
REACH = FARTHEST + LOBES
_TAPS = np.arange(-LOBES, LOBES + 1)


def aligned(image: Floats, shift: float | None) -> Floats:
    """With None, each line is moved by what the lines up to it show."""
    result = image.copy()
    shifts = estimated_shifts(image) if shift is None else np.full(len(image), shift)
    for n in range(1, len(image), 2):
        whole = int(np.floor(shifts[n] + 0.5))
        taps = np.array([_moved(image[n], whole + int(k)) for k in _TAPS])
        result[n] = taps[LOBES] + _lanczos(shifts[n] - whole) @ np.nan_to_num(taps - taps[LOBES])
    return result


def estimated_shifts(image: Floats) -> Floats:
    shifts, count = np.zeros(len(image)), 0
    means, squared_leans = np.zeros((2, 2 * REACH + 1))
    for n in range(2, len(image)):
        if n < 64 or n % 8 < 2:
            moved = [_moved(image[n - 1], -s if n % 2 else s) for s in range(-REACH, REACH + 1)]
            squares = (moved - (image[n - 2] + image[n]) / 2) ** 2
            if np.isfinite(squares).sum(axis=1).min() >= 8 and (mismatches := np.nanmean(squares, axis=1)).any():
                mismatches /= mismatches.mean()
                count = min(count + 1, 256)
                means += (mismatches - means) / count
                squared_leans += ((mismatches - mismatches[::-1]) ** 2 - squared_leans) / count
                shifts[n:] = _best(means, squared_leans, count)
    return shifts


def _best(mismatches: Floats, squared_leans: Floats, count: int) -> float:
    wholes, fractions = np.arange(-FARTHEST, FARTHEST + 1), np.linspace(-0.5, 0.5, 33)
    whole = wholes[np.argmin(mismatches[REACH + wholes] * (1 + 0.002 * np.abs(wholes)))]
    tested = REACH + max(abs(whole), 1)
    lean = (mismatches - mismatches[::-1])[tested] ** 2
    if lean * (count - 10) <= 8**2 * abs(squared_leans[tested] - lean):
        return 0.0
    shift = whole + min(fractions, key=lambda fraction: _lanczos(fraction) @ mismatches[REACH + whole + _TAPS])
    return float(shift) if abs(shift) >= 0.1 else 0.0


def _moved(line: Floats, by: int) -> Floats:
    at = np.arange(len(line)) + by
    return np.where((at >= 0) & (at < len(line)), line.take(at, mode="clip"), np.nan)


def _lanczos(fraction: float) -> Floats:
    distances = _TAPS - fraction
    weights = np.sinc(distances) * np.sinc(distances / LOBES) * (np.abs(distances) < LOBES)
    return np.asarray(weights / weights.sum())

"""Tells labels from pixels by how a column's numbers behave through the first rows."""

from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

#: Fewer rows or columns rise, or stay the same, too often by chance.
FEWEST, ENOUGH = 4, 8
NEIGHBOURS = 3
_FAR = 8  # times the difference between neighbouring pixels
_EPOCH = 1e8  # no sensor counts this high, and every clock since 1973 does


def _is_steady(column: Numbers) -> bool:
    return len(column) >= FEWEST and np.mean(np.diff(column) == 0) >= 3 / 4


def settings(columns: Numbers) -> int:
    """How many leading columns hardly ever change, as an exposure does, while the pixels after them do."""
    count = len(list(takewhile(_is_steady, columns)))
    pixels = columns[count:][:NEIGHBOURS]
    return count if 0 < count <= 2 and len(pixels) == NEIGHBOURS and np.mean(np.diff(pixels) == 0) < 1 / 2 else 0


def _rises(column: Numbers) -> bool:
    """A long counter may wrap now and then, and a clock in seconds may repeat itself."""
    steps = np.diff(column)
    wraps = max(len(steps) // 20, len(column) >= ENOUGH and np.ptp(np.sort(steps)[1:]) == 0)
    return bool(np.sum(steps < 0 if column[0] > _EPOCH else steps <= 0) <= wraps)


def _slope(column: Numbers) -> float:
    return float(np.median(np.diff(column)) if _rises(column) else np.polyfit(range(len(column)), column, 1)[0])


def _differ_in_pace(column: Numbers, other: Numbers) -> bool:
    return abs(_slope(column) - _slope(other)) > abs(_slope(column)) / 2


def counters(columns: Numbers) -> int:
    """How many leading columns there are up to the last that counts."""
    for last in reversed(range(min(FEWEST, len(columns)))):
        pixels = columns[last + 1 + settings(columns[last + 1 :]) :][:NEIGHBOURS]
        if len(pixels) == NEIGHBOURS and is_counter(columns[last], pixels):
            others = pairwise(columns[: last + 1])
            if all(_is_steady(each) or (_rises(each) and _stands_apart(each, beside)) for each, beside in others):
                return last + 1
    return 0


def _stands_apart(column: Numbers, other: Numbers) -> bool:
    return _differ_in_pace(column, other) or (column[0] > _EPOCH) != (other[0] > _EPOCH)


def is_counter(column: Numbers, pixels: Numbers) -> bool:
    """A ramp in a picture rises as its neighbours do, and lies near them."""
    if not _rises(column):
        return len(column) >= ENOUGH and _rises(-column) and is_counter(-column, -pixels)
    steps, far = np.diff(column), is_far(column, pixels)
    if far and column[0] > _EPOCH > 100 * np.abs(pixels).max():
        return True
    if len(column) < FEWEST:
        return False
    step = np.median(steps)
    even = np.sum(np.abs(steps - step) > step / 5) <= len(column) // ENOUGH
    noise = 0 if (np.diff(pixels) >= 0).all() or any(map(_rises, pixels)) else np.abs(np.diff(pixels, 2)).mean()
    if even and noise > 2 * step and len(column) >= ENOUGH:  # no pixel is so even amid so much noise
        return True
    apart = (far and (even or len(column) >= ENOUGH)) or (even and noise > 3 * np.median(np.abs(np.diff(steps))))
    return bool(apart) and all(_differ_in_pace(column, pixel) for pixel in pixels)


def is_far(column: Numbers, pixels: Numbers) -> bool:
    return bool(np.median(np.abs(column - pixels[0])) > _FAR * np.abs(np.diff(pixels, axis=0)).mean())


def axes(columns: Numbers) -> int:
    """How many leading columns only rise or fall, of a table so narrow that no pixel has neighbours to go by."""
    if columns.shape[1] < ENOUGH:
        return 0
    count = len(list(takewhile(lambda column: _rises(column) or _rises(-column), columns)))
    return count if count < len(columns) else int(count == 2)  # a clean spectrum may begin with a slope

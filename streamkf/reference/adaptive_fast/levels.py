"""Gaps, and what the frame has shown of its range and its clipped samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .noise import Integers, Units


class Shown(NamedTuple):
    range: tuple[int, int]
    ceiling: int
    black_push: int


def filled(image: NDArray[np.float64], black: int) -> Integers:
    """Each gap is a weighted mean of the nearest samples beside it, the one above, and a measured one below."""
    measured = np.pad(~np.isnan(image), ((0, 1), (0, 0)))
    samples = np.nan_to_num(image).astype(np.int64)
    for n, m in np.argwhere(~measured[:-1]):
        beside = np.flatnonzero(measured[n])
        near = [(samples[n, k], max(256 // abs(k - m), 1)) for k in (*beside[beside < m][-1:], *beside[beside > m][:1])]
        near += [
            (samples[k, m], 256) for k, known in ((n - 1, measured[:n].any()), (n + 1, measured[n + 1, m])) if known
        ]
        weight = sum(weight for _, weight in near)
        samples[n, m] = (sum(value * weight for value, weight in near) + weight // 2) // weight if near else black
    return samples


def shown_by_line(samples: Integers, seen: NDArray[np.bool_], limits: tuple[int, int], units: Units) -> list[Shown]:
    """`seen` is false for the lines before the first sample."""
    (black, white), (black_band, white_band) = limits, units.bands
    lowest, highest, ceiling, darkness = 2**17, -(2**17), white, np.zeros(3, np.int64)
    shown = []
    for n, line in enumerate(samples):
        if seen[n] and (lowest > black or highest < white):
            top = int(line.max())
            lowest, highest, ceiling = min(lowest, line.min()), max(highest, top), white if top > highest else ceiling
            has_run = np.convolve(line == top, np.ones(4)).max() == 4
            if top == highest < ceiling and has_run and len(set(line[(top - white_band <= line) & (line < top)])) > 1:
                ceiling = top
        if lowest <= black and (n < 16 or n % 8 == 0):
            edges = [black, *(black + 1 + band * black_band // 16 for band in range(3))]
            darkness += 16 * np.diff([(line < edge).sum() for edge in edges]) - darkness // 16
        counts = darkness >> (10 if darkness.max() >> 19 else 0)
        first, second = 256 * counts[1:] // max(counts[0], 1)
        push = units.pushes[0] * np.clip(min(10 * min(first, second) - 256, 768 - first), 0, 256) // 256
        shown.append(Shown((lowest, highest) if seen[n] else (black, black), ceiling, push))
    return shown

"""Giving back what noise cannot have made, in integers. Scores are in 16ths of a deviation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .noise import Integers, Units, limited


class Protection:
    """Changes `removed`, and the strips' `deficits`, in place."""

    def __init__(self, removed: Integers, deficits: Integers, units: Units) -> None:
        self._removed, self._deficits, self._is_bounded = removed, deficits, units.is_flat
        self._counts = np.tile([64 * 1024, 0, 0, 0], (3, 1))  # of patches, and of those beyond three scores

    def restore_line(self, n: int, sigmas: Integers) -> None:
        """On line n and the one above. `sigmas` are by column."""
        width, sizes = len(sigmas), range(1, min(n + 1, 3) + 1)
        if n < 16 or n % 8 == 0:
            start = (n if n < 16 else n // 8) % -(-width // 256) * 256
            for size in sizes:
                self._count(n, size, sigmas, slice(start, start + 256))
        for size in sizes[:width]:
            sums = sliding_window_view(self._removed[n + 1 - size : n + 1].sum(0), size).sum(1)
            limits = _limits(sigmas[: len(sums)], _threshold(*self._counts[size - 1].tolist()), size)
            shares = (2560 * (abs(sums) - limits) // (3 * limits)).clip(0, 256)
            amounts = sliding_window_view(
                np.pad(np.sign(sums) * (abs(sums) * shares // (256 * size**2)), size - 1), size
            )
            for up in range(min(size, 2)):
                self._restore(n - up, amounts.max(1, initial=0) + amounts.min(1, initial=0))
        for up in range(min(n + 1, 2) if self._is_bounded else 0):
            furthest = _limits(sigmas, 76, 1)
            self._restore(n - up, self._removed[n - up] - self._removed[n - up].clip(-furthest, furthest))

    def _count(self, n: int, size: int, sigmas: Integers, watched: slice) -> None:
        """A patch that overhangs the line has zeros there. These sums saturate."""
        columns = sums = np.zeros(len(sigmas) + size - 1, np.int64)
        for up in range(size):
            columns = limited(columns + np.pad(self._removed[n - up], (0, size - 1)))
        for right in range(size):
            sums = limited(sums[: len(sigmas)] + columns[right : right + len(sigmas)])
        beyond = [(abs(sums) > _limits(sigmas, score, size))[watched].sum() for score in (38, 53, 80)]
        self._counts[size - 1] += 64 * np.array([len(sigmas[watched]), *beyond]) - self._counts[size - 1] // 64

    def _restore(self, n: int, amounts: Integers) -> None:
        self._removed[n] -= amounts
        np.subtract.at(self._deficits, (np.arange(len(amounts)) + 2) // 4, amounts)


def _limits(sigmas: Integers, score: int, size: int) -> Integers:
    return np.minimum(2 * (sigmas * score * size >> 9), 32767)


def _threshold(patches: int, near: int, outliers: int, far: int) -> int:
    is_gaussian = 33 * (near - outliers) < patches < 333 * (near - outliers)
    threshold, usual = 68, patches + patches // 8
    while usual < 1000 * (outliers - far * is_gaussian):
        threshold, usual = min(threshold + threshold * 3 // 32, 341), usual + usual // 4
    return threshold

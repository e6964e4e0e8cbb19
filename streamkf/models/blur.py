"""Separable point-spread functions.

For motion over N pixels, a fractional N covers its end pixels in part. An even N reaches one pixel further back than
forward, as `scipy.ndimage.uniform_filter` does. `psf` is applied as by `scipy.ndimage.convolve`, scaled to sum to one,
and may be off-centre or have negative lobes.

In `vector-ar`, each short segment with no model takes one of ten gains. The scene beyond the borders is estimated too,
with no mirroring or wrapping. Missing samples are interpolated first, mostly along the blur. Channels are restored one
by one. A design of over 10¹² multiplications is refused.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import numbers
from .support import Floats

MOST_TAPS = 255
_SEPARABLE = 0.01  # the share of a function's norm that may lie outside its best separable part: rounding in a file


@dataclass(frozen=True)
class Blur:
    """y(n, m) = Σ across[s] along[t] z(n + len(across)//2 - s, m + len(along)//2 - t). Each factor sums to one."""

    across: tuple[float, ...] = (1.0,)
    along: tuple[float, ...] = (1.0,)

    @property
    def is_sharp(self) -> bool:
        return len(self.across) == len(self.along) == 1

    @property
    def extents(self) -> tuple[float, float]:
        """The lengths, across and along, of the boxes that spread a point as far. One if there is no blur."""
        return _extent(self.across), _extent(self.along)

    @property
    def weight_along(self) -> float:
        """How much better a neighbour on the line stands in for a missing sample than one across it does."""
        across, along = self.extents
        return (along / across) ** 2

    @property
    def reaches(self) -> tuple[int, int]:
        """How far from a pixel, across and along, lie the samples that help to restore it."""
        return _reach(self.across), _reach(self.along)


def separate(psf: ArrayLike) -> Blur:
    """The two factors of a point-spread function whose centre is at (rows // 2, columns // 2)."""
    array = numbers("psf", psf)
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"psf must be a 2-D array, not one of shape {array.shape}: (1, n) blurs along the lines, and (n, 1) across"
        )
    array = array / (np.abs(array).max() or 1)
    if array.sum() <= 1e-3 * np.abs(array).sum():
        raise ValueError("psf must have a sum well above zero")
    array = _trimmed(_trimmed(array).T).T
    if max(array.shape) > MOST_TAPS:
        raise ValueError(f"psf may span {MOST_TAPS} pixels each way, not {array.shape[0]}×{array.shape[1]}")
    left, sizes, right = np.linalg.svd(array, full_matrices=False)
    rest = np.linalg.norm(sizes[1:]) / np.linalg.norm(sizes)
    if rest > _SEPARABLE:
        raise ValueError(
            f"psf is not separable: it must be a column times a row, and the nearest such product is {rest:.0%} off"
        )
    return Blur(tuple((left[:, 0] / left[:, 0].sum()).tolist()), tuple((right[0] / right[0].sum()).tolist()))


def motion_taps(length: float) -> Floats:
    """A box `length` pixels long. An even one gathers a pixel more from before than from after, as box filters do.

    A fractional one is centred, and covers its end pixels in part.
    """
    if length % 2 == 0:
        return np.append(0, np.full(int(length), 1 / length))
    reach = max(math.ceil((length - 1) / 2), 0)
    cover = np.clip(max(length, 1) / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return np.asarray(cover / cover.sum())


def gaussian_taps(sigma: float) -> Floats:
    """Out to the pixel nearest 3.5 sigma, where it is 0.2% of its peak."""
    reach = round(3.5 * sigma)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2) if reach else np.ones(1)
    return np.asarray(bell / bell.sum())


def _trimmed(array: Floats) -> Floats:
    """Without the outer rows that hold next to nothing, and with the centre still at len // 2."""
    centre = len(array) // 2
    used = np.flatnonzero(np.abs(array).max(axis=1) > 1e-4)
    reach = max(centre - used[0], used[-1] - centre)
    return array[centre - reach : centre + reach + 1]


def _extent(taps: tuple[float, ...]) -> float:
    """A box of length L has variance (L² - 1) / 12."""
    weights, places = np.abs(taps), np.arange(len(taps))
    variance = np.average((places - np.average(places, weights=weights)) ** 2, weights=weights)
    return round(math.sqrt(12 * variance + 1), 6)


def _reach(taps: tuple[float, ...]) -> int:
    """A box wipes out some frequencies and passes higher ones, so its inverse rings for long. A bell's does not."""
    response = np.abs(np.fft.rfft(taps, 8 * len(taps)))
    rings = (response - np.minimum.accumulate(response)).max() > 0.02
    shift = abs(round(float(np.average(np.arange(len(taps)), weights=np.abs(taps))) - len(taps) // 2))
    return math.ceil((2 if rings else 1) * (_extent(taps) - 1)) + 1 + shift

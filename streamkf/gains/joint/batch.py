"""A sample of the pixels of a batch of lines, from which the bands' noise and basis are found."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.support import Floats
from .basis import MOST_MISSING, Basis, filled

_RUN = 4  # columns that are sampled side by side
_FEWEST_PAIRS = 32  # of pixels, one above the other
_OUTLIER = 6  # deviations
_MEDIAN_SQUARE = 0.455  # of a Gaussian of variance 1


class Batch:
    """Pixels that lack too many bands are left out, and unused bands are zero."""

    def __init__(self, lines: NDArray[Any], number: int, most_columns: int) -> None:
        """`lines` are (lines, bands, width), with NaN for gaps. Each `number` samples other columns."""
        self.width, runs = lines.shape[2], most_columns // _RUN
        self._sampled = np.arange(self.width)
        if self.width > most_columns:
            starts = (np.arange(runs) + number * 0.618 % 1) * (self.width - _RUN) // runs
            self._sampled = (starts.astype(int)[:, None] + np.arange(_RUN)).ravel()
        cube = np.ascontiguousarray(lines[:, :, self._sampled].transpose(0, 2, 1))
        missing, paired = np.isnan(cube), len(cube) // 2 * 2
        # A band is used if it changes from line to line, and is present in most of the pixels that have any data.
        self.varying = (abs(cube[1::2] - cube[:paired:2]) > 0).any(axis=(0, 1))
        self._usable = np.ones(cube.shape[:2], bool)
        if missing.any():
            self.varying &= 2 * np.sum(~missing, axis=(0, 1)) > np.sum(~missing.all(axis=2))
            self._usable = (missing & self.varying).sum(axis=2) <= MOST_MISSING * self.varying.sum()
        numbers = np.where(self._usable, self._usable.cumsum().reshape(self._usable.shape) - 1, -1)
        upper, lower = numbers[:paired:2], numbers[1::2]
        self.pairs = tuple(each[(upper >= 0) & (lower >= 0)] for each in (upper, lower))
        self.columns = np.broadcast_to(self._sampled, self._usable.shape)[self._usable]
        self.is_enough = len(self.pairs[0]) >= _FEWEST_PAIRS and self.varying.sum() > 1
        self._pixels = cube[self._usable].astype(np.float64)
        self._pixels[:, ~self.varying] = 0
        self._missing = np.isnan(self._pixels)
        self.guesses, self.measured_share = self._pixels, np.ones(len(self.varying))
        if self.is_enough and self._missing.any():
            self.guesses, self.measured_share = self._interpolated(), 1 - self._missing.mean(axis=0)

    def _interpolated(self) -> Floats:
        """Fill each gap with the z-score of the nearest measured band before it."""
        pixels, missing = self._pixels[:, self.varying], self._missing[:, self.varying]
        counts = np.maximum(np.sum(~missing, axis=0), 1)
        mean = np.nansum(pixels, axis=0) / counts
        deviation = np.sqrt(np.nansum((pixels - mean) ** 2, axis=0) / counts) + 1e-300
        nearest = np.maximum.accumulate(
            np.where(missing, np.argmin(missing, axis=1)[:, None], range(len(mean))), axis=1
        )
        guesses = self._pixels.copy()
        near = np.take_along_axis((pixels - mean) / deviation, nearest, axis=1)
        guesses[:, self.varying] = np.where(missing, mean + deviation * near, pixels)
        return guesses

    def cleaned(self, basis: Basis) -> tuple[Floats, Floats]:
        """The pixels and their residual, after the basis has filled gaps and replaced single-band outliers."""
        pixels = self.guesses if self.guesses is self._pixels else _filled_or(self._pixels, self.guesses, basis)
        residual, noise_scale = basis.residual(pixels), basis.noise_scale(pixels)
        (odd,) = np.nonzero(np.maximum(residual.max(axis=1), -residual.min(axis=1)) > _OUTLIER * np.sqrt(noise_scale))
        if odd.size:
            squares, pixels = residual[odd] ** 2, pixels.copy()
            usual = np.maximum(np.median(squares[:, self.varying], axis=1) / _MEDIAN_SQUARE, noise_scale[odd])
            without = np.where(squares > _OUTLIER**2 * usual[:, None], np.nan, pixels[odd])
            pixels[odd] = _filled_or(without, pixels[odd], basis)
            residual[odd] = basis.residual(pixels[odd])
        return pixels, residual

    def structure(self, residual: Floats) -> float:
        """The residual's correlation between diagonal neighbours.

        Faint image detail in individual bands raises it, while stripes and noise correlated along the line do not.
        """
        laid_out = np.zeros((*self._usable.shape, residual.shape[1]), np.float32)
        laid_out[self._usable] = residual.clip(-3, 3)
        beside = np.flatnonzero(np.diff(self._sampled) == 1)
        upper, lower = laid_out[:-1].take(beside, axis=1), laid_out[1:].take(beside + 1, axis=1)
        return float(np.vdot(upper, lower)) / (float(np.vdot(upper, upper)) + 1e-300)


def _filled_or(pixels: Floats, fallback: Floats, basis: Basis) -> Floats:
    pixels = filled(pixels, basis)
    return np.where(np.isnan(pixels), fallback, pixels)

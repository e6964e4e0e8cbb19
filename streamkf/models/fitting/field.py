"""The clean picture's covariance over lags, in units of the noise's variance, for a stream that was given no model.

The built-in picture's correlation is exp(-(distance / _REACH) ** smoothness). `measured` is the covariance of a
Moments stage in the same units: noise included, NaN if unseen. Only its differences count, so the lines that it
watched may have any mean.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..support import Floats
from ..vector_ar import band_moments, block_toeplitz

_FIRST_SNR = 8.0  # the built-in picture's variance, before any data

_REACH = 20.0  # pixels
_BUILT_IN_SAMPLES = 512.0  # the built-in picture counts as this many samples
_MOST_STRETCH = 3.0
_STEPS_PER_OCTAVE = 2  # of a variance: the estimate hardly feels so small an error, and each design is met again

# Chosen for the best mean PSNR on scikit-image's sample photographs.
_LEAST_SNR = 1.5  # a blank stretch must not blind the filter to what follows
_LEAST_SHARE = 0.1
_STRETCHED_SHARE = 1.25


def correlation(up: ArrayLike, left: ArrayLike, smoothness: float = 1.0) -> Floats:
    """Of the built-in picture."""
    return np.asarray(np.exp(-((np.hypot(up, left) / _REACH) ** smoothness)))


def _stepped(snr: float) -> float:
    return float(2 ** (round(_STEPS_PER_OCTAVE * math.log2(snr)) / _STEPS_PER_OCTAVE))


def steadied_moments(measured: Floats, samples: float, lines: int, order: int) -> Floats:
    """A band's ρ(0..order): the measured ones less the noise, mixed with those of an equally rough built-in picture.

    Chance, or the last trace of a burst, can leave the measured T indefinite. The mixture holds only so much of it
    that every direction keeps _LEAST_SHARE of the built-in picture's power.
    """
    variogram, shape = _variograms(measured)
    centre = measured.shape[1] // 2
    near = slice(2), slice(centre - 1, centre + 2)
    snr = max(_fitted_snr(variogram[near], shape[near]), _LEAST_SNR)
    own = band_moments(snr - np.where(np.isnan(variogram), snr * shape, variogram), lines, order)
    built_in = band_moments(snr * (1 - shape), lines, order)
    whiten = np.linalg.inv(np.linalg.cholesky(block_toeplitz(built_in)))
    least = np.linalg.eigvalsh(whiten @ block_toeplitz(own) @ whiten.T)[0]
    trust = min(samples / (samples + _BUILT_IN_SAMPLES), (1 - _LEAST_SHARE) / max(1 - least, 1 - _LEAST_SHARE))
    return np.asarray(trust * own + (1 - trust) * built_in)


def axis_snrs(measured: Floats) -> tuple[float, float]:
    """The variances at which the built-in picture is as rough as the data, across the lines and along them."""
    variogram, shape = _variograms(measured)
    centre = measured.shape[1] // 2
    across, along = _fitted_snr(variogram[:, centre], shape[:, centre]), _fitted_snr(variogram[0], shape[0])
    return _stepped(max(across, _LEAST_SNR)), _stepped(max(along, _LEAST_SNR))


def stretched_covariance(across: float, along: float) -> Floats:
    """Out to lag one, of the built-in picture stretched to have these `axis_snrs`."""
    stretch = min(max(math.sqrt(along / across), 1 / _MOST_STRETCH), _MOST_STRETCH)
    up, left = np.ogrid[:2, -1:2]
    return _STRETCHED_SHARE * math.sqrt(across * along) * correlation(up / stretch, left * stretch)


def _variograms(measured: Floats) -> tuple[Floats, Floats]:
    """Half the mean squared difference of clean pixels: in the data, and in the built-in picture of variance one."""
    origin = 0, measured.shape[1] // 2
    variogram = measured[origin] - measured - 1
    variogram[origin] = np.nan
    up, left = np.ogrid[: len(measured), -origin[1] : origin[1] + 1]
    return variogram, 1 - correlation(up, left)


def _fitted_snr(variogram: Floats, shape: Floats) -> float:
    seen = np.isfinite(variogram)
    return max(float(variogram[seen].sum() / shape[seen].sum()), 0) if seen.any() else _FIRST_SNR

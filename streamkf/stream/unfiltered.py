"""The error of lines that pass unfiltered, which is their noise."""

import warnings

import numpy as np

from .._checks import Array
from ..noise.columns import column_factors
from .settings import Settings

_MEDIAN_BEND = 0.6745 * 6**0.5  # sigmas: the median size of white noise's second differences


def unfiltered_std(settings: Settings, lines: Array) -> Array:
    """Of a block of lines. As in filtered lines, it is 0 for alpha and where there is no data."""
    samples = lines.reshape(len(lines), settings.width, settings.channels).astype(np.float64)
    no_data = settings.no_data(samples)
    std = np.zeros(samples.shape, np.float32)
    for c in range(settings.filtered):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of overflow, and of lines all NaN
            std[..., c] = _sigmas(settings, np.where(no_data[..., c], np.nan, samples[..., c]), c)
    std[no_data] = 0
    return std.reshape(lines.shape)


def _sigmas(settings: Settings, lines: Array, c: int) -> Array | float:
    """With no noise given, each line's own differences show it. That is NaN with no three samples in a row."""
    noise = settings.noise
    if noise and not settings.bayer and noise.channels <= settings.filtered:
        return np.asarray(noise.sigma_at(lines, c % noise.channels) * _column_sigmas(settings, c))
    if settings.given_sigma is not None:
        return settings.given_sigma
    bends = np.diff(lines[:, :: 2 if settings.bayer else 1], 2)
    return np.asarray(np.nanmedian(np.abs(bends), axis=1, keepdims=True) / _MEDIAN_BEND)


def _column_sigmas(settings: Settings, c: int) -> Array:
    assert settings.noise
    typical = settings.noise._typical_factor(c % settings.noise.channels)
    return np.asarray(typical * np.sqrt(column_factors(settings.noise, c, settings.width)))

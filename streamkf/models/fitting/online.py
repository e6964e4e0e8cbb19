"""The model of a stream that was given none: the built-in one at first, then one from its running moments.

Each channel's covariance is measured over the last 128 lines or 32,768 samples, whichever is more, less blank lines. It
is blended with a fifth or more of a built-in picture, whose correlation falls by 0.95 a pixel, and solved by
Yule-Walker. Gains are designed after lines 1, 2, 4, … 64, and within 8 lines when the roughness doubles or halves. They
are also designed when the estimated noise's variance moves by 10%; `rukf` waits longer where that noise is too faint to
matter. At order 2 a design takes a few milliseconds, for each channel.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..noise_floor import noise_floor
from ..nshp import NSHPModel
from ..support import Floats, Order
from .normal_equations import yule_walker

_CORRELATION = 0.95  # of neighbours in the built-in picture, which falls off exponentially in every direction
_BUILT_IN_SNR = 8.0
_LEAST_SNR = 4.0  # of the built-in picture when it is scaled to the data: too much smoothing costs more than too little
_BUILT_IN_SAMPLES = 512.0  # the built-in picture counts as this many samples
_MOST_TRUST = 0.8  # in the moments, since the lines to come need not be like those seen


def moment_reach(order: Order) -> tuple[int, int]:
    """The `rows` and `columns` of the Moments stage that a model of this order needs."""
    return order[1], 2 * order[0]


@cache
def _built_in_correlation(order: Order) -> Floats:
    rows, columns = moment_reach(order)
    correlation: Floats = _CORRELATION ** np.hypot(*np.ogrid[: rows + 1, -columns : columns + 1])
    return correlation


@cache
def _unit_model(order: Order) -> NSHPModel:
    return yule_walker(_built_in_correlation(order), order, 0)


def built_in_model(order: Order, noise_variance: float) -> NSHPModel:
    """A model of pictures in general."""
    unit = _unit_model(order)
    return NSHPModel(unit.coefficients, unit.variance * _BUILT_IN_SNR * noise_variance)


def model_from_moments(covariance: ArrayLike, samples: float, order: Order, noise_variance: float) -> NSHPModel:
    """`covariance` and `samples` are those of a Moments stage of `moment_reach(order)`: noise included, NaN if unseen.

    The built-in picture, scaled to be as rough as the data, fills unseen lags and steadies the rest.
    """
    measured = np.array(covariance, np.float64)
    origin = 0, measured.shape[1] // 2
    variance = measured[origin] - noise_variance
    variogram = variance - measured  # half the mean squared difference of clean pixels
    variogram[origin] = np.nan
    seen = np.isfinite(variogram)
    if not seen.any():
        return built_in_model(order, noise_variance)

    shape = 1 - _built_in_correlation(order)
    scale = max(variogram[seen].sum() / shape[seen].sum(), _LEAST_SNR * noise_variance)
    trust = _MOST_TRUST * samples / (samples + _BUILT_IN_SAMPLES)
    blended = np.where(seen, trust * variogram + (1 - trust) * scale * shape, scale * shape)
    variance = trust * max(variance, 0) + (1 - trust) * scale
    return yule_walker(variance - blended, order, noise_floor(noise_variance, samples + _BUILT_IN_SAMPLES))

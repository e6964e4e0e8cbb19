"""How the noise's variance changes along the line: as a model says, and as a flat line's gains make it.

An estimate allows for the gains as photon noise would, and learns the rest where it changes smoothly.
"""

import numpy as np

from .._checks import Array
from .model import NoiseModel

_MOST_FACTOR = 1e6  # on the variance, either way: more could take the kernels' float32 out of range


def at_each_column(values: Array, width: int) -> Array:
    """From values that are evenly spaced between the first column and the last."""
    return np.interp(np.linspace(0, 1, width), np.linspace(0, 1, len(values)), values)


def column_factors(noise: NoiseModel | None, channel: int, width: int, gains: Array | None = None) -> Array:
    """On the variance at the model's typical column. With no model, the noise is the same at every level."""
    row = channel % noise.channels if noise else 0
    with np.errstate(over="ignore", divide="ignore"):
        factors = at_each_column(noise.columns[row] / noise._typical_factor(row) if noise else np.ones(1), width) ** 2
        if gains is not None:
            factors *= gain_factors(noise, row, gains)
    return factors.clip(1 / _MOST_FACTOR, _MOST_FACTOR)


def gain_factors(noise: NoiseModel | None, channel: int, gains: Array) -> Array:
    """g² v(level / g) / v(level) at the usual level, since a sample that reads `level` after a gain g read level / g.

    That is g² for read noise and g for photon noise, at every level. A dead column, whose gain is NaN, gets 1.
    """
    gains = np.nan_to_num(gains, nan=1)
    if noise and (usual := noise.sigma_at(noise.usual_levels[channel], channel)):
        gains = gains * noise.sigma_at(noise.usual_levels[channel] / gains, channel) / usual
    return np.asarray(np.maximum(gains**2, 1 / _MOST_FACTOR))

"""The model of what a local mean leaves of a picture, from the running moments of that residual."""

import numpy as np
from numpy.typing import ArrayLike

from ..nshp import NSHPModel
from ..support import Order
from .normal_equations import yule_walker
from .online import moment_reach

# A local mean takes the noise's low frequencies with it, so subtracting white noise from the residual's moments takes
# out too much there. This faint, smooth field puts that back, and is the whole model until there are moments.
_FIELD_VARIANCE = 0.1  # of the noise's
_FIELD_CORRELATION = 0.7
_FLOOR = 0.02  # of the noise variance
_HALF_TRUSTED = 512.0  # samples


def residual_model(covariance: ArrayLike, samples: float, order: Order, noise_variance: float) -> NSHPModel:
    """`covariance` and `samples` are those of a Moments stage of `moment_reach(order)`: with noise, NaN if unseen."""
    rows, columns = moment_reach(order)
    distance = np.hypot(*np.ogrid[: rows + 1, -columns : columns + 1])
    clean = np.nan_to_num(np.asarray(covariance) - noise_variance * (distance == 0))
    field = noise_variance * _FIELD_VARIANCE * _FIELD_CORRELATION**distance
    return yule_walker(clean * samples / (samples + _HALF_TRUSTED) + field, order, _FLOOR * noise_variance)

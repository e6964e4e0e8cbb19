"""Random pictures that obey a model."""

import numpy as np

from ..models.nshp import NSHPModel
from ..models.support import Floats, lags


def draw_field(model: NSHPModel, height: int, width: int, seed: int = 0) -> Floats:
    """White noise through 1/A, on a torus large enough that the picture's borders do not meet."""
    shape = height + 128, width + 128
    up, left = lags(model.order)
    whitener = np.zeros(shape)
    whitener[up, left] = -model.coefficients[up, model.order[0] + left]
    whitener[0, 0] = 1
    drive = np.random.default_rng(seed).normal(0, np.sqrt(model.variance), shape)
    return np.fft.irfft2(np.fft.rfft2(drive) / np.fft.rfft2(whitener), shape)[:height, :width]

"""The nonsymmetric half-plane (NSHP) model, equation (8) of Woods and Radewan.

A model of order (M1, M2) predicts each pixel from the M1 before it, and the 2 M1 + 1 nearest in each of the M2 lines
above. The filters subtract a running mean of about 16 lines, and add it back.

Schur and Cohn's stability test runs at 257 frequencies. `stabilized()` gives a copy, damped until its poles lie
within radius 0.998.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from . import stability
from .arrays import MatrixModel, numbers
from .support import Floats, Order, order_of, predictor_of, whitener

_LEAST_CIRCLE = 1024  # columns; `covariance_of` is that of a picture whose lines are circles of this length
# Of the drive's variance to the noise's. Beyond these a filter already ignores, or copies, its input.
_LEAST_RATIO = 1e-8
_MOST_RATIO = 1e14


@dataclass(frozen=True, init=False, eq=False)
class NSHPModel(MatrixModel):
    """s(n, m) = Σ coefficients[r, M1 + c] s(n - r, m - c) + w(n, m), at line n and column m.

    coefficients
        An array of shape (M2 + 1, 2 M1 + 1). The first M1 + 1 entries of its first row are zero: they stand for the
        pixel itself and those that follow it.
    variance
        Of the white drive w, in the data's units squared.

    >>> model = streamkf.NSHPModel([[0, 0, 0.5], [0, 0.4, 0]], variance=25)
    >>> method = streamkf.RUKF(model=model)
    """

    coefficients: Floats
    variance: float

    _KIND = "nshp"
    _FIELDS = ("variance", "coefficients")

    def __init__(self, coefficients: ArrayLike, variance: float) -> None:
        array = numbers("coefficients", coefficients) + 0.0  # with no negative zeros
        if array.ndim != 2 or array.shape[1] % 2 == 0 or not all(1 <= m <= _checks.MOST_ORDER for m in order_of(array)):
            raise ValueError(
                f"coefficients must have shape (M2 + 1, 2 M1 + 1) with M1 and M2 from 1 to {_checks.MOST_ORDER}, "
                f"not {array.shape}"
            )
        if array[0, : array.shape[1] // 2 + 1].any():
            raise ValueError("the first row of coefficients must be zero up to and including its middle")
        if _checks.real("variance", variance, 0) == 0:
            raise ValueError("variance must be above zero")
        array.flags.writeable = False
        object.__setattr__(self, "coefficients", array)
        object.__setattr__(self, "variance", float(variance))

    @property
    def order(self) -> Order:
        """(M1, M2): how far the model reaches along the line, and how many lines up."""
        return order_of(self.coefficients)

    @property
    def stable(self) -> bool:
        """Whether the recursion dies away. The filters take only a stable model."""
        return stability.is_stable(whitener(self.coefficients))

    def stabilized(self) -> Self:
        """This model, damped if need be until it is stable with a small margin."""
        return type(self)(predictor_of(stability.damped(whitener(self.coefficients))), self.variance)


def check_model(model: object, *kinds: type) -> None:
    """A method's `model` option: None, a stable NSHPModel, or one of the other `kinds` that it takes."""
    if not isinstance(model, (NSHPModel, type(None), *kinds)):
        others = "".join(f", or a {kind.__name__}" for kind in kinds)
        raise TypeError(f"this method takes a model from fit_model (an NSHP model){others}, not {type(model).__name__}")
    if isinstance(model, NSHPModel) and not model.stable:
        raise ValueError("the model is unstable; its stabilized() method repairs it")


def covariance_of(model: NSHPModel, reach: Order) -> Floats:
    """A stable model's covariance, as an array over the lags within `reach`.

    At each frequency along the line the model is a 1-D autoregression down the lines, solved exactly.
    """
    columns, rows = reach
    size = max(_LEAST_CIRCLE, 4 * columns)
    spectra = stability.by_frequency(whitener(model.coefficients), size)
    return (
        model.variance
        * np.fft.irfft(stability.covariance_down(spectra, rows + 1), size)[:, np.arange(-columns, columns + 1)]
    )


def variance_of(model: NSHPModel) -> float:
    return float(covariance_of(model, (0, 0))[0, 0])


def relative_to_noise(model: NSHPModel, sigma: float) -> NSHPModel:
    """The model in units of the noise's standard deviation."""
    ratio = model.variance / sigma / sigma if sigma else _MOST_RATIO
    return NSHPModel(model.coefficients, min(max(ratio, _LEAST_RATIO), _MOST_RATIO))


def guess_limit(picture_variance: float) -> float:
    """A missing sample's prediction may be this large, or as large as any sample of its line."""
    return 4 * math.sqrt(picture_variance)

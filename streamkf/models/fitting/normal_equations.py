"""From the second moments of a noisy picture to a stable model of the clean one."""

import numpy as np

from .. import stability
from ..nshp import NSHPModel
from ..support import Floats, Order, joint_matrix, lags, laid_out, predictor_of

_LEAST_EIGENVALUE = 1e-9  # of the largest, for a picture that is perfectly predictable
_RAISES = 12


def solve(joint: Floats, order: Order, floor: float) -> NSHPModel:
    """The best predictor, given the moments of a pixel and its support in the sequence of `lags`.

    With the noise taken out, `joint` may be indefinite: its eigenvalues are raised to `floor`, and further while the
    model is far from stable.
    """
    values, vectors = np.linalg.eigh(joint)
    floor = max(floor, _LEAST_EIGENVALUE * values[-1])
    for _ in range(_RAISES):
        # The first column of the inverse is (1, -c) / variance.
        column = vectors @ (vectors[0] / np.maximum(values, floor))
        polynomial = laid_out(column / column[0], order)
        if stability.is_stable(polynomial, stability.SAFE_RADIUS):
            return NSHPModel(predictor_of(polynomial), float(1 / column[0]))
        if stability.is_stable(polynomial, stability.NEARLY_STABLE):
            break
        floor = 4 * max(floor, values[0])
    return NSHPModel(predictor_of(stability.damped(polynomial)), float(1 / column[0]))


def yule_walker(covariance: Floats, order: Order, floor: float) -> NSHPModel:
    """`covariance` is the clean picture's, over lags up to (2 M1, M2)."""
    return solve(joint_matrix(covariance, *lags(order)), order, floor)

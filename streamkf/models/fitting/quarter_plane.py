"""A stable quarter-plane model of a picture."""

from typing import Any

import numpy as np

from ..arrays import spectral_radius
from ..support import Floats


def best_prediction(covariance: Floats) -> dict[str, Any]:
    """Of a pixel from those to its north-west, west and north, as the arguments of a StateSpace2D with one state.

    `covariance` is a clean field's, over lags out to one at least.
    """
    centre = covariance.shape[1] // 2
    variance, along = covariance[0, centre : centre + 2]
    rising, across, falling = covariance[1, centre - 1 : centre + 2]
    neighbours = np.array([[variance, across, along], [across, variance, rising], [along, rising, variance]])
    target = np.array([falling, along, across])
    a = np.linalg.solve(neighbours + 1e-9 * variance * np.eye(3), target)
    drive = max(variance - a @ target, 1e-9 * variance)
    # Unlike its 1-D kind, this fit can be unstable. Scaling z1 and z2 alike moves all poles inwards.
    shrink = 0.999
    while not is_stable(*(a / [0.999**2, 0.999, 0.999]).reshape(3, 1, 1)):
        a *= [shrink**2, shrink, shrink]
        shrink *= shrink**0.5
    return {"a": list(a), "g": [1, 0, 0], "c": 1, "w": drive}


def is_stable(diagonal: Floats, left: Floats, above: Floats) -> bool:
    """Huang's test: along a line, and from line to line at each frequency along them."""
    if spectral_radius(left) >= 1:
        return False
    z = np.exp(1j * np.linspace(0, np.pi, 2 if len(left) == 1 else 129))[:, None, None]  # one state peaks at 0 or π
    return spectral_radius(np.linalg.solve(np.eye(len(left)) - left * z, above + diagonal * z)) < 1

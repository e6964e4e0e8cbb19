"""The three-neighbour autoregressive Kalman filter: the baseline of Subrahmanyam, Rajagopalan and Aravind."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def arkf(image: Floats, sigma: float, covariance: Floats) -> Floats:
    """`image` has zero mean, and `covariance` is that of a pixel and its west, north and north-west neighbours.

    Each pixel is predicted from those of the three that exist, whose errors are taken to be independent.
    """
    estimate, error = np.zeros_like(image), np.zeros_like(image)
    for m, n in np.ndindex(image.shape):
        rows, columns = np.array([m, m - 1, m - 1]), np.array([n - 1, n, n - 1])
        exist = (rows >= 0) & (columns >= 0)
        neighbours, cross = (rows[exist], columns[exist]), covariance[0, 1:][exist]
        a = np.linalg.solve(covariance[1:, 1:][np.ix_(exist, exist)], cross)
        prediction = a @ estimate[neighbours]
        variance = min(a**2 @ error[neighbours] + covariance[0, 0] - a @ cross, covariance[0, 0])
        if np.isnan(image[m, n]):
            estimate[m, n], error[m, n] = prediction, variance
        else:
            gain = variance / (variance + sigma**2)
            estimate[m, n], error[m, n] = prediction + gain * (image[m, n] - prediction), (1 - gain) * variance
    return estimate

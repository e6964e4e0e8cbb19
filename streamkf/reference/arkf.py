"""The three-neighbour autoregressive Kalman filter: the baseline of Subrahmanyam, Rajagopalan and Aravind."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def arkf(image: Floats, covariances: list[Floats], least_drive: float = 0) -> Floats:
    """`image` has zero mean. For each line, `covariances` has that of a pixel and its west, north and north-west
    neighbours. All variances are in units of the noise's.

    Each pixel is predicted from those of the three that exist, whose errors are taken to be independent.
    """
    estimate, error = np.zeros_like(image), np.zeros_like(image)
    for m, n in np.ndindex(image.shape):
        rows, columns = np.array([m, m - 1, m - 1]), np.array([n - 1, n, n - 1])
        exist, covariance = (rows >= 0) & (columns >= 0), covariances[m]
        neighbours, cross = (rows[exist], columns[exist]), covariance[0, 1:][exist]
        a = np.linalg.solve(covariance[1:, 1:][np.ix_(exist, exist)], cross)
        prediction = a @ estimate[neighbours]
        drive = max(covariance[0, 0] - a @ cross, least_drive * exist.all())
        variance = min(a**2 @ error[neighbours] + drive, covariance[0, 0])
        if np.isnan(image[m, n]):
            estimate[m, n], error[m, n] = prediction, variance
        else:
            gain = variance / (variance + 1)
            estimate[m, n], error[m, n] = prediction + gain * (image[m, n] - prediction), (1 - gain) * variance
    return estimate

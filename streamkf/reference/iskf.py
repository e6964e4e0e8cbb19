"""The importance-sampling Kalman filter of Subrahmanyam, Rajagopalan and Aravind, section 5, with no table."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def iskf(image: Floats, sigma: float, spread: float, gamma: float, normals: Floats) -> Floats:
    """`spread` is Γ, and `normals` are the sampler's draws, scaled to unit variance."""
    beta_squared = 3 * spread
    sampler = np.exp(-(normals**2) / 2)
    estimate = image.copy()
    for m, n in list(np.ndindex(image.shape))[1:]:
        if m and n:
            neighbours = estimate[[m, m - 1, m - 1], [n - 1, n, n - 1]]
        else:
            neighbours = np.full(3, estimate[max(m - 1, 0), max(n - 1, 0)])
        s = neighbours.mean() + np.sqrt(15 * beta_squared) * normals
        eta_squared = ((s - neighbours[:, None]) ** 2).sum(0) / (2 * beta_squared)
        weights = np.exp(-gamma * np.log(1 + eta_squared / gamma)) / sampler  # (3)
        mean = weights @ s / weights.sum()  # (4)
        variance = weights @ (s - mean) ** 2 / weights.sum()
        innovation = 0 if np.isnan(image[m, n]) else image[m, n] - mean
        estimate[m, n] = mean + variance / (variance + sigma**2) * innovation
    return estimate

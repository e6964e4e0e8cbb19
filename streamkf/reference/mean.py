"""The slow running mean that the zero-mean filters work around."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

MEMORY = 16  # lines


def running_mean(image: NDArray[np.float64]) -> NDArray[np.float64]:
    """m(n) = m(n-1) + (mean of line n - m(n-1)) / MEMORY, seeded from the first line that has a sample; (height, 1)."""
    line_means = [float(np.nanmean(line)) if np.isfinite(line).any() else None for line in image]
    mean = next((value for value in line_means if value is not None), 0.0)
    means = np.empty((len(image), 1))
    for n, line_mean in enumerate(line_means):
        if line_mean is not None:
            mean += (line_mean - mean) / MEMORY
        means[n] = mean
    return means


def around_mean(
    zero_mean_filter: Callable[[NDArray[np.float64]], NDArray[np.float64]], image: NDArray[np.float64]
) -> NDArray[np.float64]:
    mean = running_mean(image)
    return zero_mean_filter(image - mean) + mean

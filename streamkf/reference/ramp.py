"""The soft threshold that the references share."""

import numpy as np
from numpy.typing import NDArray


def ramp(values: NDArray[np.float64] | float, start: float, end: float) -> NDArray[np.float64]:
    """From 0 at `start` to 1 at `end`. NaN gives 0."""
    return np.asarray(np.minimum(np.fmax((values - start) / (end - start), 0), 1))

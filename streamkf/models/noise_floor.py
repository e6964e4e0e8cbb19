"""How much of the noise a fit leaves in."""

import math

_LEAST_MARGIN = 0.02  # of the noise variance: what is left in, however many samples there are
_SAMPLING_MARGIN = 4.0  # times 1/√samples: how far chance moves the least eigenvalue of white noise's moments


def noise_floor(noise_variance: float, samples: float) -> float:
    """The spectral level below which the picture cannot be told from an error in the noise that was taken out."""
    return noise_variance * (_LEAST_MARGIN + _SAMPLING_MARGIN / math.sqrt(max(samples, 16)))

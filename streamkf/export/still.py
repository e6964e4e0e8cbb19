"""The constants of c/still.c."""

import numpy as np

from ..stream.settings import Settings
from .kernel import Kernel
from .noise import curve_constants

_LEAST_VARIANCE = 0.5**2  # or one count, where there are mostly none, would be a change in the scene


def kernel(settings: Settings) -> Kernel:
    return Kernel(
        name="still",
        latency=0,
        state_bytes=4 * (3 * settings.width + 2),
        stack_bytes=256,
        sizes=[],
        constants=curve_constants(
            settings, np.arange(settings.width)[:, None], _LEAST_VARIANCE if settings.noise else 0
        ),
    )

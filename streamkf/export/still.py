"""The constants of c/still.c."""

import numpy as np

from ..methods.still import Still
from ..stream.settings import Settings
from .kernel import Kernel
from .literals import floats
from .noise import curve_constants, rounding_constants

_HALF_COUNT_SQUARED = 0.5**2  # or one count, where there are mostly none, would be a change in the scene


def kernel(settings: Settings) -> Kernel:
    method, width = settings.method, settings.width
    assert isinstance(method, Still)
    return Kernel(
        name="still",
        latency=0,
        state_bytes=4 * (4 * width + 17),
        stack_bytes=256,
        sizes=[],
        flash_bytes=11_000 + 4 * width * bool(settings.noise and not settings.noise._is_even),
        constants=[
            *rounding_constants(settings),
            *curve_constants(settings, np.arange(width)[:, None], _HALF_COUNT_SQUARED if settings.noise else 0),
            floats(
                "PROCESS_NOISE",
                method._process_noise,
                f"the process noise at rest, to average about {method.average:g} lines",
            ),
        ],
    )

"""The constants of c/adaptive-fast.c. The filter itself is the library's own C, from kernels/integer."""

import numpy as np
from numpy.typing import ArrayLike

from ..gains.integer import whole_tables
from ..stream.counts import stored_noise, stored_offset
from ..stream.settings import Settings
from .kernel import Kernel
from .literals import define, initialiser, integers

_RUNS = 92  # these three are as in kernels/integer, which the C checks as it compiles
_MARGINS = 8  # cells
_SCALAR_BYTES = 284


def kernel(settings: Settings) -> Kernel:
    noise = stored_noise(settings, 0)
    factors = np.array([4096]) if noise.factors is None else noise.factors
    rows = _RUNS * (-(-settings.width // 4) + _MARGINS | 1)
    curve: list[ArrayLike] = [len(noise.levels), noise.levels, noise.sigmas, noise.usual_sigma, noise.group_scales]
    return Kernel(
        name="adaptive-fast",
        latency=8 + settings.protects,
        state_bytes=_SCALAR_BYTES + 2 * rows,
        stack_bytes=4096,
        flash_bytes=36_000 + 2 * len(factors),
        sizes=[define("SKF_ROWS", rows, "16-bit values that hold the lines, and what is removed from them")],
        constants=[
            define("OFFSET", stored_offset(settings), "is taken off a sample to store it"),
            integers("FACTORS", factors, np.int16, "On each strip's sigma, in 4096ths"),
            initialiser("NOISE_VALUES", curve, "Of a NoiseCurve"),
            initialiser("TABLE_VALUES", list(whole_tables().values()), "Of the Tables"),
        ],
    )

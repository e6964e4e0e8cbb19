"""Turns a fitted pass into the numbers that the package reads, with its map in integers."""

from typing import Any

import numpy as np
from torch import Tensor

from .network import OUTPUTS, PAIRS, Pass

# The kernel's logarithm is linear in each octave: on average it reads this much too low, and its inverse too high.
CHORD_GAP = 1.5 - 1 / np.log(2)
FLOAT_BIAS = 127
# In the reported variance. Shrinking has thinned the examples' own grain, which a full-size picture loses as well.
GRAIN_ALLOWANCE = 1.17


def _decimals(values: Tensor) -> Any:
    return values.detach().double().numpy().round(7).tolist()


def _fixed(values: Any, fraction_bits: int) -> Any:
    return np.rint(values * 2.0**fraction_bits).astype(np.int64).tolist()


def constants_of(stage: Pass) -> dict[str, Any]:
    taps, sideways = stage.windows()
    first, second, first_bias, second_bias = (
        values.detach().double().numpy() for values in (*stage.layers(), stage.first.bias, stage.second.bias)
    )
    # Inputs arrive as log2 - 1. Outputs are read as floats, but for log q, which is added to a float's bits.
    first_bias = first_bias + first.sum(1) * (1 + CHORD_GAP)
    second_bias = second_bias + (FLOAT_BIAS - CHORD_GAP) * (np.arange(OUTPUTS) >= PAIRS + 3)
    return {
        "group": stage.group,
        "half_window": _decimals((stage.window - stage.window.max()).exp()),
        "half_blend": _decimals((stage.blend - stage.blend.max()).exp()),
        "taps": _decimals(taps),
        "sideways": _decimals(sideways),
        "prior": _decimals(stage.prior.exp()),
        "decay": [1.0, *_decimals(stage.decay.sigmoid())],
        "taper": _decimals(stage.taper.sigmoid()),
        "calibration": _decimals(GRAIN_ALLOWANCE * stage.calibration.exp()),
        "first": _fixed(first, 13),
        "first_bias": _fixed(first_bias, 23),
        "second": _fixed(second, 13),
        "second_bias": _fixed(second_bias, 23),
    }

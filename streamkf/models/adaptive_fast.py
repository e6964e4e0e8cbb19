"""The fitted constants of the block filter in integers. `python -m tools.fitting.adaptive_fast` makes them."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._checks import Array
from .adaptive import SHAPES, constants_file

GROUPS = SHAPES["adaptive"][0].groups
MEMBERS = SHAPES["adaptive"][0].members
CODE = 8  # bytes in which the network describes a block
SHARED = 4  # how many of them the blocks beside and below see
TAP_UNIT = 2.0**-16  # taps are whole numbers of this, under a half
WEIGHT_BITS = 5  # of fraction
MOST_WEIGHT = 64  # so that a pair of products with bytes fits 16 bits
BANKS = ("down", "along", "back_down", "back_along")


@dataclass(frozen=True)
class FittedIntegers:
    """A bank is the first half of each of 8 filters, which are even and odd by turns.

    The first analysis filter sums to 2, and the other even filters, of both kinds, to 0.
    """

    down: Array
    along: Array
    back_down: Array
    back_along: Array
    layers: list[Array]  # (output, input), with what each sum starts from as a last input


@cache
def fitted_integers() -> FittedIntegers:
    stored = json.loads(constants_file("adaptive-fast").read_text())
    banks = {name: np.array(stored["banks"][name]) for name in BANKS}
    return FittedIntegers(layers=[np.array(layer) for layer in stored["layers"]], **banks)

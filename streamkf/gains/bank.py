"""The tables of a bank of reduced update filters, as kernels/bank/recursion.pxd reads them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..models.bank import MOST_MODELS, NEAR, OCTAVES, FittedBank
from ..models.nshp import NSHPModel
from ..models.support import Floats, Order
from .steady_state import steady_state

_LANES = 8  # a table's rows are a multiple of this long


def update_region(order: Order) -> Order:
    return max(order[0], NEAR), max(order[1], NEAR)


@lru_cache(maxsize=MOST_MODELS)  # for the models that come again with every frame
def lane_entries(model: NSHPModel) -> Floats:
    """One model's entries in the table, for noise of variance 1."""
    state = steady_state(model, update_region(model.order))
    feedback = state.feedback[0, state.feedback.shape[1] // 2 + 1 :]
    rest = [1 - model.coefficients.sum(), state.innovation_variance - 1, state.final_variance]
    return np.concatenate([model.coefficients.ravel(), state.gain.ravel(), feedback, rest])


def packed(models: Sequence[NSHPModel], first: int, count: int) -> bytes:
    """The table of a bank of `count` lanes, with these models from lane `first` on, and zeros in the others."""
    entries = np.transpose([lane_entries(model) for model in models])
    after = -(-count // _LANES) * _LANES - first - len(models)
    return np.pad(entries, ((0, 0), (first, after))).astype(np.float32).tobytes()


@lru_cache(maxsize=1)
def tabled(bank: FittedBank) -> bytes:
    """The bank's table at each roughness in OCTAVES. Lane 0 is left for the picture's own model."""
    lanes = range(len(bank.models))
    return b"".join(packed([bank.model_at(k, octave) for k in lanes], 1, len(lanes) + 1) for octave in OCTAVES)

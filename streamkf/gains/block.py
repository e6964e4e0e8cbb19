"""Lays out the block filter's fitted constants as its kernel reads them."""

from functools import cache

import numpy as np

from .._checks import Array
from ..models import adaptive
from ..models.adaptive import SIDE, STEP, FittedPass, fitted_passes

_CODE_BITS = 11  # of fraction
_WEIGHT_BITS = 12


@cache
def packed_passes(*, best: bool) -> list[tuple[dict[str, int], int, bytes, bytes]]:
    packed = []
    for fitted in fitted_passes(best=best):
        shape = fitted.shape
        pairs = {name: (getattr(shape, name) + 1) // 2 for name in ("features", "code", "shared", "outputs")}
        weights = [_layer(layer, hidden=layer is not fitted.layers[-1]) for layer in fitted.layers]
        packed.append(({**pairs, "depth": shape.depth}, shape.lead, _constants(fitted), b"".join(weights)))
    return packed


def powers_passed(bank: Array) -> Array:
    """(filter, bin): the variance that each filter passes from each of a spectrum's bins, at k/16 cycles a pixel."""
    powers: Array = abs(np.fft.rfft(bank, 2 * SIDE)) ** 2 / SIDE
    powers[:, [0, -1]] /= 2
    return powers


def _constants(fitted: FittedPass) -> bytes:
    """The struct Constants, of kernels/adaptive/tile.pxd."""
    light = np.outer(fitted.back_down.sum(1), fitted.back_along.sum(1))
    reals = [
        [bank[:, :STEP] for bank in (fitted.down, fitted.along, fitted.back_down, fitted.back_along)],
        powers_passed(fitted.down),
        powers_passed(fitted.along),
        light / light[0, 0],
        fitted.down[0].sum() * fitted.along[0].sum(),
        [adaptive.ENERGY_FLOOR, adaptive.GUIDE_FLOOR, adaptive.MOST_ENERGY],
        np.exp2(adaptive.LOGIT_RANGE),
        adaptive.BLEND_RANGE,
        adaptive.REPAID,
    ]
    members = fitted.shape.members
    tables = [np.nonzero(members.T)[1], np.resize(members.sum(0).cumsum(), SIDE**2)]
    fields = [
        *(np.array(each, np.float32) for each in reals),
        np.int32(fitted.shape.groups),
        np.array(tables, np.uint8),
    ]
    return b"".join(field.tobytes() for field in fields)


def _layer(layer: Array, *, hidden: bool) -> bytes:
    """As the struct Network has it. A hidden layer's sums are cut short, so its biases round them."""
    layer = np.pad(layer.astype(np.int64), ((0, len(layer) % 2), (0, 0)))
    biases = (layer[:, -1] << _CODE_BITS) + hidden * 2 ** (_WEIGHT_BITS - 1)
    pairs = layer[:, 1:-1:2] << 16 | layer[:, :-1:2] & 0xFFFF
    return np.column_stack([biases, pairs]).reshape(len(layer) // 2, 2, -1).swapaxes(1, 2).astype(np.int32).tobytes()

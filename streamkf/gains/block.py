"""Lays out the block filter's fitted constants as its kernel reads them."""

from functools import cache

import numpy as np

from .._checks import Array
from ..models import adaptive
from ..models.adaptive import SIDE, STEP, FittedPass, fitted_passes

_CODE_BITS = 11  # of fraction
WEIGHT_BITS = 12


@cache
def packed_passes(*, best: bool) -> list[tuple[dict[str, int], int, bytes, bytes]]:
    packed = []
    for fitted in fitted_passes(best=best):
        shape = fitted.shape
        sources = 1 + shape.guided
        layers = integer_layers(fitted)
        weights = b"".join(_in_pairs(*layer, parts=1 if k else sources) for k, layer in enumerate(layers))
        pairs = {name: (getattr(shape, name) + 1) // 2 for name in ("code", "shared", "outputs")}
        sizes = {**pairs, "features": shape.groups // 2 * sources, "depth": shape.depth}
        packed.append((sizes, shape.lead, _constants(fitted), weights))
    return packed


def integer_layers(fitted: FittedPass) -> list[tuple[Array, Array]]:
    """Each layer's integer weights and biases. Features and codes are truncated, so the biases include the rounding."""
    layers = []
    for layer in fitted.layers:
        weights, biases = layer[:, :-1].astype(np.int64), layer[:, -1].astype(np.int64) << _CODE_BITS
        if layer is fitted.layers[0]:
            biases += weights.sum(axis=1) // 2
        if layer is not fitted.layers[-1]:
            biases += 2 ** (WEIGHT_BITS - 1)
        layers.append((weights, biases))
    return layers


def group_precisions(fitted: FittedPass, down: Array, along: Array) -> Array:
    """One over each group's noise, for these two spectra and a variance of one.

    The network mistakes noise that is correlated both ways for detail. So its variance is multiplied by an inflation,
    sqrt(low-frequency power / mean power). That reaches 1.6, which did best on the Kodak pictures.
    """
    passed = powers_passed(fitted.down) @ down, powers_passed(fitted.along) @ along
    inflation = max(min(each[:3].mean() / each.mean() for each in passed), 1) ** 0.5
    powers = np.outer(*passed)
    return np.asarray(1 / (inflation * powers.ravel() @ fitted.shape.members))


def powers_passed(bank: Array) -> Array:
    """(filter, bin): the variance that each filter passes from each of a spectrum's bins, at k/16 cycles a pixel."""
    powers: Array = abs(np.fft.rfft(bank, 2 * SIDE)) ** 2 / SIDE
    powers[:, [0, -1]] /= 2
    return powers


def _constants(fitted: FittedPass) -> bytes:
    """The struct Constants, of kernels/adaptive/tile.pxd."""
    light = fitted.back_down[::2].sum(1)
    reals = [
        [bank[:, :STEP] for bank in (fitted.down, fitted.along, fitted.back_down, fitted.back_along)],
        powers_passed(fitted.down),
        powers_passed(fitted.along),
        light / (light[0] * fitted.back_along[0].sum()),
        fitted.down[0].sum() * fitted.along[0].sum(),
        [adaptive.ENERGY_FLOOR, adaptive.GUIDE_FLOOR, adaptive.MOST_ENERGY],
        np.exp2(adaptive.LOGIT_RANGE),
        adaptive.BLEND_RANGE,
        adaptive.RESTORED_SHARE,
    ]
    members = fitted.shape.members
    tables = [members.argmax(1), np.nonzero(members.T)[1], np.resize(members.sum(0).cumsum(), SIDE**2)]
    fields = [
        *(np.array(each, np.float32) for each in reals),
        np.int32(fitted.shape.groups),
        np.array(tables, np.uint8),
    ]
    return b"".join(field.tobytes() for field in fields)


def _in_pairs(weights: Array, biases: Array, *, parts: int) -> bytes:
    """As the struct Network has them. Each part of the inputs, and the outputs, are padded to an even number."""
    weights = np.hstack([np.pad(part, ((0, 0), (0, part.shape[1] % 2))) for part in np.hsplit(weights, parts)])
    rows = np.column_stack([biases, weights[:, 1::2] << 16 | weights[:, ::2] & 0xFFFF])
    rows = np.pad(rows, ((0, len(rows) % 2), (0, 0)))
    return rows.reshape(len(rows) // 2, 2, -1).swapaxes(1, 2).astype(np.int32).tobytes()

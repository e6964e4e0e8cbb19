"""The small network that sets the block filter's gains, with no rounding."""

import numpy as np
from numpy.typing import NDArray

from ..models.adaptive import CODE_LIMIT, MOST_ENERGY, WEIGHT_UNIT, FittedPass

Floats = NDArray[np.float64]


def logarithm(values: Floats) -> Floats:
    """To base two, but straight within each octave, as a float's bits are."""
    fraction, exponent = np.frexp(values)
    return np.asarray(exponent + 2 * fraction - 2)


def power_of_two(values: Floats) -> Floats:
    """The inverse of that."""
    return np.asarray(np.exp2(np.floor(values)) * (1 + values % 1))


def network_outputs(fitted: FittedPass, energies: Floats) -> Floats:
    """Axes: channel, row of blocks, strip, group. Each layer that mixes uses up a strip at each side."""

    def weighed(layer: Floats, inputs: Floats) -> Floats:
        return np.asarray((inputs @ layer[:, :-1].T + layer[:, -1]) * WEIGHT_UNIT)

    encode, *mixes, decode = fitted.layers
    code = weighed(encode, logarithm(np.minimum(energies, MOST_ENERGY)) - 1).clip(0, CODE_LIMIT)
    left, middle, right = np.s_[:, :, :-2], np.s_[:, :, 1:-1], np.s_[:, :, 2:]
    for layer in mixes:
        told = code[..., : fitted.shape.shared]
        above = np.concatenate([told[:, :1], told[:, :-1]], 1)  # the top row hears itself
        heard = np.concatenate([code[middle], told[left], told[right], above[left], above[middle], above[right]], -1)
        code = np.minimum(code[middle] + weighed(layer, heard).clip(0), CODE_LIMIT)
    return weighed(decode, code)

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
    for layer in mixes:
        told = code[..., : fitted.shape.shared]
        code, beside = code[:, :, 1:-1], (told[:, :, :-2] + told[:, :, 2:]) / 2
        around = (told[:, :, 1:-1] + beside) / 2
        above = around.copy()  # the top row uses its own codes
        for row in range(1, above.shape[1]):
            above[:, row] = (above[:, row - 1] + around[:, row - 1]) / 2
        code = np.minimum(code + weighed(layer, np.concatenate([code, beside, above], -1)).clip(0), CODE_LIMIT)
    return weighed(decode, code)

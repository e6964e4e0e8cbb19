"""The shape and the fitted constants of the block filter. `python -m tools.fitting.adaptive` makes them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .._checks import Array

SIDE = 8  # of a block
STEP = 4  # from one block to the next, both ways

# Energies are in units of the noise's variance. The floors keep the logarithm of a chance zero from saying much.
ENERGY_FLOOR = 0.3
GUIDE_FLOOR = 0.05
MOST_ENERGY = 2.0**16
CODE_LIMIT = 16
LOGIT_RANGE = (-8, 16)  # the lower end lets a coefficient far above the noise pass, whatever the network says
BLEND_RANGE = (-0.5, 1.5)
RESTORED_SHARE = 0.2  # of the light that has been taken out, with each row of blocks
WEIGHT_UNIT = 2.0**-12  # weights and biases are whole numbers of this


@dataclass(frozen=True)
class Shape:
    edges: tuple[int, ...]  # of the bands of frequency, either way; a band by a band is a group, which has one gain
    code: int  # numbers in which the network describes a block
    shared: int  # how many of them the blocks beside and below see
    depth: int  # times that they do
    guided: bool = False  # a second pass, which also sees the first's result

    @property
    def groups(self) -> int:
        return (len(self.edges) - 1) ** 2

    @property
    def members(self) -> Array:
        """(coefficient, group): one where it belongs. Both run along the line first, and then down."""
        bands = np.repeat(np.eye(len(self.edges) - 1), np.diff(self.edges), axis=0)
        return np.kron(bands, bands)

    @property
    def features(self) -> int:
        """The energy of each group but the level, and the same of the guide."""
        return (self.groups - 1) * (1 + self.guided)

    @property
    def outputs(self) -> int:
        """Each group's logit, then its blend with the guide, then the logit of the block's error."""
        return self.groups * (1 + self.guided) + 1

    @property
    def lead(self) -> int:
        """How far the first block begins before the picture. A second pass's blocks lie between the first's."""
        return STEP + STEP // 2 * self.guided


SHAPES = {
    "adaptive": [Shape((0, 1, 3, 5, 8), code=16, shared=8, depth=1)],
    "adaptive-best": [
        Shape((0, 1, 2, 4, 6, 8), code=32, shared=16, depth=2),
        Shape(tuple(range(SIDE + 1)), code=48, shared=24, depth=3, guided=True),
    ],
}


@dataclass(frozen=True)
class FittedPass:
    shape: Shape
    down: Array  # each bank is (filter, tap)
    along: Array
    back_down: Array
    back_along: Array
    layers: list[Array]  # (output, input), with the bias as a last input


def constants_file(preset: str) -> Path:
    return Path(__file__).with_name(f"{preset}.json")


@cache
def fitted_passes(*, best: bool) -> list[FittedPass]:
    preset = "adaptive-best" if best else "adaptive"
    stored = json.loads(constants_file(preset).read_text())["passes"]
    return [
        FittedPass(
            shape,
            layers=[np.array(layer) for layer in fields["layers"]],
            **{name: _whole_bank(np.array(half)) for name, half in fields["banks"].items()},
        )
        for shape, fields in zip(SHAPES[preset], stored, strict=True)
    ]


def _whole_bank(half: Array) -> Array:
    return np.hstack([half, half[:, ::-1] * (-1.0) ** np.arange(SIDE)[:, None]])

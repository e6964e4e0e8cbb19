"""Measures each block's power at the highest frequencies down the lines, from which the floor is found.

A block is projected on polynomials down the lines and on cosines along them. The polynomials form three rows: slow,
middle and fast. The last two, of degree 4 to 7, measure the noise, and no slope, ripple or smear along the line hides
it. Powers are logarithms to base two, and are unbiased for Gaussian noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models.survey import WIDE, polynomials, windowed_cosines
from ..gain_network import logarithm
from ..ramp import ramp
from .blocks import LEAST_SHARE, Blocks, Floats

# Bias corrections for `logarithm` of a mean of 4 squares, and of 8.
SAG_OF_4, SAG_OF_8 = 0.447, 0.245
FIRST_VOTING_BAND = 2  # those below hold the edges that run along the lines


@dataclass(frozen=True)
class Powers:
    """The leading axes are the survey and the block."""

    grid: Floats  # (slow, middle or fast down the lines; band along them), relative to the vote
    vote: Floats  # the mean power of the middle and fast rows: the block's estimate of the noise
    scene: Floats  # the slow row's power relative to the vote: zero for noise that is new in every line
    hue_grain: Floats  # likewise for what two colours leave unexplained of the third: the least of the three
    spikes: Floats  # how much the vote falls when lone outliers are removed

    def __getitem__(self, at: tuple[int, NDArray[np.bool_]]) -> "Powers":
        return Powers(*(values[at] for values in vars(self).values()))


def measure(channels: list[Blocks]) -> list[Powers]:
    """Measure the blocks of one channel, or of three colours."""
    coefficients = [_transformed(each.scaled) for each in channels]
    hue_grain = np.zeros(channels[0].level.shape)
    if len(channels) == 3:
        sized = [
            np.exp2(each.log_energy / 2)[..., None, None] * z for each, z in zip(channels, coefficients, strict=True)
        ]
        hue_grain = np.min([_hue_grain(z, sized[c - 1] + sized[c - 2]) for c, z in enumerate(coefficients)], 0)
    measured = []
    for blocks, z in zip(channels, coefficients, strict=True):
        vote = _vote(z)
        grid = logarithm(_band_powers(z)) + SAG_OF_4 - vote[..., None, None]
        scene = grid[..., 0, FIRST_VOTING_BAND:].mean(-1)
        spikes = np.maximum(vote - _vote(_transformed(_without_spikes(blocks.scaled))), 0)
        measured.append(Powers(grid, vote + blocks.log_energy, scene, hue_grain, spikes))
    return measured


def _transformed(samples: Floats) -> Floats:
    return np.asarray(polynomials() @ samples @ windowed_cosines(WIDE).T)


def _band_powers(z: Floats) -> Floats:
    return np.asarray((z**2).reshape(*z.shape[:-2], 3, 2, -1, 2).mean((-3, -1)) + LEAST_SHARE)


def _vote(z: Floats) -> Floats:
    return np.asarray(logarithm(_band_powers(z)[..., 1:, FIRST_VOTING_BAND:].mean(-2)).mean(-1) + SAG_OF_8)


def _without_spikes(y: Floats) -> Floats:
    """A sample that stands clear of three of its four neighbours, by five typical steps, becomes their median."""
    wide = np.pad(y, ((0, 0), (0, 0), (1, 1), (1, 1)), mode="reflect")
    _, low, high, _ = np.sort([wide[..., :-2, 1:-1], wide[..., 2:, 1:-1], wide[..., 1:-1, :-2], wide[..., 1:-1, 2:]], 0)
    step = y - (low + high) / 2
    typical = np.minimum(abs(step), 2 * abs(step).mean((-2, -1), keepdims=True)).mean((-2, -1), keepdims=True)
    return np.asarray(y - step * ramp(np.maximum(y - high, low - y) / (typical + 2.0**-13), 4.5, 5.5))


def _hue_grain(own: Floats, others: Floats) -> Floats:
    """Regress one colour on the others, and return the residual's power at low frequencies relative to high ones.

    A scene's grain is the same in all colours apart from its scale, so it leaves a white residual.
    """

    def unexplained(a: Floats, b: Floats) -> Floats:
        aa, ab, bb = ((x * y).sum((-2, -1)) for x, y in ((a, a), (a, b), (b, b)))
        return logarithm(aa * (1 + 2.0**-10) - ab * (ab / (bb + 1e-30)) + LEAST_SHARE)

    slow, fast = np.s_[..., :2, : WIDE // 2], np.s_[..., 4:, WIDE // 2 :]
    return unexplained(own[slow], others[slow]) - unexplained(own[fast], others[fast])

"""The block filter over a whole image.

1. Strips are 8 columns wide and 4 apart. Every fourth line, a strip's last 8 lines pass two banks of 8 filters, down
   and along, and give 64 coefficients z.
2. Predict. The level is expected to stay, and the other coefficients to be zero. What differs from that is e. Its noise
   R is the noise model's variance at the block's level, times both spectra at that coefficient. Correlated noise counts
   up to 1.6 times.
3. Choose the gains. Coefficients of like frequency form a group, of energy E = mean(e²/R) + 0.3. The network sees log E
   here, beside and above, and gives each group odds, which set the prediction's variance, P = odds × E × R. So the gain
   K has 1 - K = 1 / (1 + odds × E). The odds are at least 1/256, so what stands far above the noise passes whatever the
   network says.
4. Update. The estimate is z - (1 - K)e. Only (1 - K)e is transformed back and subtracted from the input, so what the
   filter leaves alone comes out exact.
5. The light that this removes is accumulated, and restored over the next 20 lines or so.

Three colours are each scaled by their own noise, and filtered as brightness and two hues.

`adaptive` makes one pass, with 16 groups and a network of 3 layers of 16: 1,073 weights. `adaptive-best` makes two,
with 25 groups and 4 layers of 32, then 64 groups and 5 layers of 48: 32,203 weights. Its second pass lays its blocks
between the first's, and takes E from the first's result.

In the kernel, one vector lane is one strip, and the network runs in 16-bit integers. A row of blocks is worked in tiles
of 64 strips, which keeps it in cache and lets threads split it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..models import adaptive as model
from ..models.adaptive import SIDE, STEP, FittedPass, fitted_passes
from .gain_network import network_outputs, power_of_two

Floats = NDArray[np.float64]

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass(frozen=True)
class Noise:
    """One channel's, as in a NoiseModel."""

    levels: Floats
    variances: Floats
    spectrum: Floats = field(default_factory=lambda: np.ones(9))
    spectrum_down: Floats = field(default_factory=lambda: np.ones(9))
    factors: Floats = field(default_factory=lambda: np.ones(1))  # on the variance: one for each column, or one for all


def adaptive(image: Floats, noise: float | Sequence[Sequence[Noise]], *, best: bool = False) -> tuple[Floats, Floats]:
    """The estimate and its error's deviation, for a grey or colour picture with no gaps.

    `noise` is a sigma, or else each channel's noise as it is known when line 0, 1, ... comes in; the last holds on.
    """
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    if isinstance(noise, int | float):
        noise = [[Noise(np.zeros(1), np.array([noise**2]))] * len(planes)]
    estimate = None
    for count, fitted in enumerate(fitted_passes(best=best), 1):
        rows = -(-(planes.shape[1] + fitted.shape.lead) // STEP)
        due = STEP * np.arange(rows).clip(1) - fitted.shape.lead + count * (SIDE - 1)
        estimate, variance = _one_pass(fitted, planes, estimate, [noise[min(n, len(noise) - 1)] for n in due])
    assert estimate is not None
    return np.moveaxis(estimate, 0, 2).reshape(image.shape), np.moveaxis(variance, 0, 2).reshape(image.shape) ** 0.5


def _coefficients(fitted: FittedPass, planes: Floats) -> Floats:
    """Axes: channel, row of blocks, strip, coefficient. There are `depth` more strips at each side, for the network."""
    lead, extra = fitted.shape.lead, STEP * fitted.shape.depth
    below, right = (STEP + -(size + lead) % STEP for size in planes.shape[1:])
    padded = np.pad(planes, ((0, 0), (lead, below), (lead + extra, right + extra)), mode="symmetric")
    blocks = np.lib.stride_tricks.sliding_window_view(padded, (SIDE, SIDE), (1, 2))[:, ::STEP, ::STEP]
    z: Floats = blocks.reshape(*blocks.shape[:3], -1) @ np.kron(fitted.down, fitted.along).T
    return z


def _passed(bank: Floats, spectrum: Floats) -> Floats:
    """The variance of each filter's output, hᵀ C h."""
    taps = np.arange(SIDE)
    correlation = np.fft.irfft(spectrum)[abs(taps[:, None] - taps)]
    return np.asarray(np.sum(bank @ correlation * bank, axis=1))


def _one_pass(
    fitted: FittedPass, planes: Floats, guide: Floats | None, noise: Sequence[Sequence[Noise]]
) -> tuple[Floats, Floats]:
    shape, members = fitted.shape, fitted.shape.members
    basis = OPPONENT if len(planes) == 3 else np.eye(1)
    z = _coefficients(fitted, planes)
    hints = z if guide is None else _coefficients(fitted, guide)
    floor = model.ENERGY_FLOOR if guide is None else model.GUIDE_FLOOR
    levels = z[..., 0] / (fitted.down[0].sum() * fitted.along[0].sum())
    variance, powers = np.empty(z.shape[:3]), np.empty((*z.shape[:2], 1, SIDE, SIDE))
    columns = STEP * (np.arange(z.shape[2])[:, None] - shape.depth) - shape.lead + np.arange(SIDE)
    for c, row in np.ndindex(z.shape[:2]):
        known = noise[row][c]
        variance[c, row] = np.interp(levels[c, row], known.levels, known.variances)
        variance[c, row] *= known.factors.take(columns, mode="clip").mean(1)
        powers[c, row] = np.outer(_passed(fitted.down, known.spectrum_down), _passed(fitted.along, known.spectrum))
    smooth = powers[..., :3, :3].mean((-2, -1))
    leaning = np.minimum(powers[..., :3, :].mean((-2, -1)), powers[..., :3].mean((-2, -1))) / powers.mean((-2, -1))
    inflation = np.maximum(leaning, 1) ** 0.5  # for noise that comes in patches
    group_powers = inflation[..., None] * powers.reshape(*z.shape[:2], 1, -1) @ members

    def whitened(values: Floats, variances: Floats) -> Floats:
        return np.tensordot(basis, values / np.sqrt(variances)[..., None], 1)

    features = [model.ENERGY_FLOOR + whitened(z, variance) ** 2 @ members / group_powers]
    if guide is not None:
        features.append(floor + whitened(hints, variance) ** 2 @ members / group_powers)
    outputs = network_outputs(fitted, np.concatenate([each[..., 1:] for each in features], -1))
    odds = power_of_two(outputs.clip(*model.LOGIT_RANGE))
    blends = outputs[..., shape.groups : -1].clip(*model.BLEND_RANGE)
    z, hints, variance = (each[:, :, shape.depth : -shape.depth] for each in (z, hints, variance))

    removed, state = np.empty_like(z), z[:, 0]
    for row in range(z.shape[1]):
        predicted = state * (np.arange(SIDE**2) == 0)  # the level stays, and the rest has a mean of zero
        innovation, hint = (whitened(each[:, row] - predicted, variance[:, row]) for each in (z, hints))
        # P = odds × E × R, where E is the group's energy over its noise's, and 1 - K = R / (P + R)
        energy = floor + hint**2 @ members / group_powers[:, row]
        taken = innovation * (1 / (1 + odds[:, row, :, : shape.groups] * energy) @ members.T)
        if guide is not None:
            taken += blends[:, row] @ members.T * (innovation - hint - taken)
        removed[:, row] = np.tensordot(basis.T, taken, 1) * np.sqrt(variance[:, row, :, None])
        state = z[:, row] - removed[:, row]

    synthesis = np.kron(fitted.back_down, fitted.back_along)
    removed[..., 0] -= _restorations(removed @ synthesis.sum(1) / synthesis[0].sum())
    error = np.minimum(smooth / (1 + odds[..., -1]), 1)
    error = np.tensordot(basis.T**2, error, 1) * variance
    ramp = 1 - abs(np.arange(SIDE) - (SIDE - 1) / 2) / STEP
    picture = np.s_[:, shape.lead : shape.lead + planes.shape[1], shape.lead : shape.lead + planes.shape[2]]
    return planes - _overlapped(removed @ synthesis)[picture], _overlapped(error[..., None] * np.kron(ramp, ramp))[
        picture
    ]


def _restorations(light: Floats) -> Floats:
    """Removed intensity accumulates, and spreads to the strips beside. A share is restored on each row."""
    restored, deficit = np.empty_like(light), np.zeros_like(light[:, 0])
    for row in range(light.shape[1]):
        wide = np.pad(deficit, ((0, 0), (1, 1)), mode="edge")
        deficit = (wide[:, :-2] + deficit + wide[:, 2:]) / 3
        restored[:, row] = model.RESTORED_SHARE * deficit
        deficit += light[:, row] - restored[:, row]
    return restored


def _overlapped(blocks: Floats) -> Floats:
    channels, rows, strips, _ = blocks.shape
    summed = np.zeros((channels, STEP * (rows + 1), STEP * (strips + 1)))
    for down, along in np.ndindex(SIDE, SIDE):
        summed[:, down::STEP, along::STEP][:, :rows, :strips] += blocks[..., down * SIDE + along]
    return summed

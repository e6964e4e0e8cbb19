"""The network's inputs: 61 numbers for each block, none of which depends on the data's scale or offset.

They are energies by frequency, moments, the shares of equal and of missing samples, and how a colour differs from the
other two. Energies are logarithms to base two.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...models.survey import TALL, WIDE, windowed_cosines
from ..gain_network import logarithm
from .blocks import LEAST_SHARE, Blocks, Floats

CHI_SQUARE_SAG = 1.89  # bias correction: log variance - mean log square, for Gaussian samples
BANDS = (0, 1, 2, 4, 6), (0, 1, 3, 6, 9, 12)
HUE_BANDS = (0, 2, 4), (0, 3, 8)


@dataclass(frozen=True)
class Description:
    """The leading axes are the survey and the block."""

    features: Floats
    log_power: Floats  # the logarithm of the typical coefficient's energy


def _band_means(values: Floats, bands: tuple[tuple[int, ...], tuple[int, ...]]) -> Floats:
    def sums(of: Floats) -> Floats:
        return np.add.reduceat(np.add.reduceat(of, bands[0], -2), bands[1], -1)

    return (sums(values) / sums(np.ones(values.shape[-2:]))).reshape(*values.shape[:-2], -1)


def _mean(values: ArrayLike) -> Floats:
    return np.asarray(np.asarray(values).mean((-2, -1))[..., None], np.float64)


def _log(share: Floats) -> Floats:
    return logarithm(share + LEAST_SHARE)


def _skew_and_kurtosis(values: Floats) -> Floats:
    squares = values * values
    energy = _mean(squares) + LEAST_SHARE
    skew = _mean(squares * values) / energy**1.5
    return np.concatenate([2 * skew / (1 + abs(skew) / 2), logarithm(_mean(squares * squares) / energy**2 + 1) - 2], -1)


def describe(channels: list[Blocks]) -> list[Description]:
    """Compute the features of one channel's blocks, or of three colours', whose differences are mostly noise."""
    cosines = [windowed_cosines(TALL) @ each.scaled @ windowed_cosines(WIDE).T for each in channels]
    sizes = [np.exp2(each.log_energy / 2)[..., None, None] for each in channels]
    summed = sum(size * own for size, own in zip(sizes, cosines, strict=True))
    return [
        _described(blocks, own**2, (3 * own - summed / size) / 2 if len(channels) == 3 else None)
        for blocks, own, size in zip(channels, cosines, sizes, strict=True)
    ]


def _described(prepared: Blocks, powers: Floats, hue: Floats | None) -> Description:
    blocks, y, present = prepared.samples, prepared.scaled, ~np.isnan(prepared.samples)
    lowest = np.where(present, blocks, np.inf).min((-2, -1), keepdims=True)
    highest = np.where(present, blocks, -np.inf).max((-2, -1), keepdims=True)
    logs = _log(powers)
    typical = _mean(logs)

    corners = np.diff(np.diff(y, axis=-2), axis=-1) ** 2 / 4
    corner_energy = _mean(corners)
    quarters = _band_means(corners, ((0, 4), (0, 8)))
    energies = [
        _log(_band_means(powers, BANDS)),
        _band_means(logs, ((0, 4), (0, 8))),
        _log(corner_energy),
        *(_mean(_log(corners + corner_energy[..., None] * floor)) for floor in (2.0**-3, 2.0**-7, 2.0**-14)),
        _log(quarters.min(-1, keepdims=True)),
        _log(quarters.max(-1, keepdims=True)),
    ]
    peaks = y[..., 1:-1, 1:-1] - (y[..., :-2, 1:-1] + y[..., 2:, 1:-1] + y[..., 1:-1, :-2] + y[..., 1:-1, 2:]) / 4
    shares = [
        _mean(blocks == lowest),
        _mean(blocks == highest),
        _mean(blocks[..., 1:] == blocks[..., :-1]),
        _mean(blocks[..., 1:, :] == blocks[..., :-1, :]),
        1 - _mean(present.any(-1, keepdims=True)),
        1 - _mean(present.any(-2, keepdims=True)),
        1 - _mean(present),
    ]
    colour = np.zeros((*prepared.level.shape, 10))
    if hue is not None:
        colour[..., 0] = 1
        colour[..., 1:] = (_log(_band_means(hue**2, HUE_BANDS)) - typical - 1).clip(-9, 9) / 3
    relative = (np.concatenate(energies, -1) - typical - CHI_SQUARE_SAG) / 3
    moments = _skew_and_kurtosis(y) / 2, _skew_and_kurtosis(peaks) / 2
    features = np.concatenate([relative, *moments, 3 * np.concatenate(shares, -1), colour], -1)
    log_power = prepared.log_energy + typical[..., 0] + CHI_SQUARE_SAG
    return Description(features * prepared.usable[..., None], log_power * prepared.usable)

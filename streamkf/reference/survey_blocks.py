"""What the noise survey sees of a picture: a few blocks of every eight lines, each as some sixty numbers.

Energies are given as logarithms to base two, in octaves. No feature depends on the data's scale or offset.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..models.survey import CLASSES, EARLY_SURVEYS, MOST_BLOCKS, RANGES_KEPT, TALL, WIDE, windowed_cosines
from .gain_network import logarithm

Floats = NDArray[np.float64]

LEAST_SHARE = 2.0**-26  # of a block's energy: below it float32 has only its own rounding to show
CHI_SQUARE_SAG = 1.89  # by which the mean logarithm of a Gaussian's squares lies under that of its variance
BANDS = (0, 1, 2, 4, 6), (0, 1, 3, 6, 9, 12)
HUE_BANDS = (0, 2, 4), (0, 3, 8)
DARK_END = 0.004  # of the range: classes lie evenly in the square root of the level above this much below it


@dataclass(frozen=True)
class Blocks:
    """The leading axes are the survey and the block."""

    features: Floats
    level: Floats
    loudness: Floats  # the logarithm of the typical coefficient's energy
    bands: Floats  # the logarithm of the energy in each band of frequency
    usable: Floats  # zero for a block with no two different samples


def cut(image: Floats) -> Floats:
    """Axes: survey, block, line, column. Each survey takes other columns. What lies outside the picture is missing."""
    height, width = image.shape
    padded = np.pad(image, ((0, max(TALL - height, 0)), (0, max(WIDE - width, 0))), constant_values=np.nan)
    surveys = np.arange(len(padded) // TALL)[:, None]
    count = np.minimum(max(width // WIDE, 1), np.where(surveys < EARLY_SURVEYS, MOST_BLOCKS, MOST_BLOCKS // 2))
    numbers = np.arange(count.max())
    lefts = (numbers % count * 256 + surveys * 159 % 256) * max(width - WIDE + 1, 1) // (count * 256)
    lines = TALL * surveys[..., None, None] + np.arange(TALL)[:, None]
    return np.where((numbers < count)[..., None, None], padded[lines, lefts[..., None, None] + np.arange(WIDE)], np.nan)


def _filled(blocks: Floats, level: Floats) -> Floats:
    """Less their level, and with each gap the mean of the samples above and before it."""
    known = np.pad(blocks - level[..., None, None], ((0, 0), (0, 0), (1, 0), (1, 0)))
    for r, c in np.argwhere(np.isnan(known).any(axis=(0, 1))):
        guess = (known[..., r - 1, c] + known[..., r, c - 1]) / max(int(r > 1) + int(c > 1), 1)
        known[..., r, c] = np.where(np.isnan(known[..., r, c]), guess, known[..., r, c])
    return known[..., 1:, 1:]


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


def describe(channels: list[Floats]) -> list[Blocks]:
    """One channel's blocks, or those of three colours: what sets a colour apart from the others is mostly noise."""
    counts = [np.maximum((~np.isnan(blocks)).sum((-2, -1)), 1) for blocks in channels]
    levels = [np.nansum(blocks, (-2, -1)) / count for blocks, count in zip(channels, counts, strict=True)]
    centred = [_filled(blocks, level) for blocks, level in zip(channels, levels, strict=True)]
    cosines = [windowed_cosines(TALL) @ each @ windowed_cosines(WIDE).T for each in centred]
    hues = [(3 * own - sum(cosines)) / 2 if len(channels) == 3 else None for own in cosines]
    return [_described(*parts) for parts in zip(channels, levels, centred, cosines, hues, strict=True)]


def _described(blocks: Floats, level: Floats, centred: Floats, cosines: Floats, hue: Floats | None) -> Blocks:
    present = ~np.isnan(blocks)
    lowest = np.where(present, blocks, np.inf).min((-2, -1), keepdims=True)
    highest = np.where(present, blocks, -np.inf).max((-2, -1), keepdims=True)
    usable = highest > lowest
    energy = np.where(usable, _mean(centred**2)[..., None], 1)
    y, powers = centred / np.sqrt(energy), cosines**2 / energy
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
    share = _mean(present)
    shares = [
        _mean(blocks == lowest),
        _mean(blocks == highest),
        _mean(blocks[..., 1:] == blocks[..., :-1]),
        _mean(blocks[..., 1:, :] == blocks[..., :-1, :]),
        1 - _mean(present.any(-1, keepdims=True)),
        1 - _mean(present.any(-2, keepdims=True)),
        1 - share,
    ]
    colour = np.zeros((*level.shape, 10))
    if hue is not None:
        colour[..., 0] = 1
        colour[..., 1:] = (_log(_band_means(hue**2 / energy, HUE_BANDS)) - typical - 1).clip(-9, 9) / 3
    relative = (np.concatenate(energies, -1) - typical - CHI_SQUARE_SAG) / 3
    moments = _skew_and_kurtosis(y) / 2, _skew_and_kurtosis(peaks) / 2
    features = np.concatenate([relative, *moments, 3 * np.concatenate(shares, -1), colour], -1)

    scale = np.log2(energy[..., 0])
    bands = energies[0] + scale + 24 * (1 - share) ** 2  # a gap's filling is smoother than noise
    kept = usable[..., 0]
    loudness = (scale + typical + CHI_SQUARE_SAG) * kept
    return Blocks(features * kept, level, loudness[..., 0], bands * kept, kept[..., 0].astype(np.float64))


def ranges(blocks: Blocks) -> tuple[Floats, Floats]:
    """The classes' lowest level and span at each survey: those of the last few, but for a burst far louder."""
    usable = blocks.usable > 0
    margin = np.exp2(blocks.loudness / 2) / 8
    lows = np.where(usable, blocks.level - margin, np.inf).min(1)
    highs = np.where(usable, blocks.level + margin, -np.inf).max(1)
    loudness = blocks.loudness.sum(1) / np.maximum(usable.sum(1), 1)
    lowest, span = np.zeros(len(lows)), np.ones(len(lows))
    kept: list[int] = []
    for now in np.flatnonzero(usable.any(1)):
        kept = [*kept, int(now)][-RANGES_KEPT:]
        share = ((12 - (loudness[kept] - loudness[now])) / 2).clip(0, 1)
        lowest[now:] = lows[now] + (share * (lows[kept] - lows[now])).min()
        span[now:] = highs[now] + (share * (highs[kept] - highs[now])).max() - lowest[now]
    return lowest, span


def place_of(level: Floats, lowest: Floats, span: Floats) -> Floats:
    """From 0 to CLASSES - 1 over the range. Photon noise changes fastest in the dark."""
    root = np.sqrt(np.maximum((level - lowest) / span + DARK_END, 0))
    return np.asarray((CLASSES - 1) * (root - DARK_END**0.5) / ((1 + DARK_END) ** 0.5 - DARK_END**0.5))


def class_levels(lowest: Floats, span: Floats) -> Floats:
    roots = np.linspace(DARK_END**0.5, (1 + DARK_END) ** 0.5, CLASSES)
    return np.asarray(lowest + span * (roots**2 - DARK_END))

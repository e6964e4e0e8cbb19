"""The blocks that the noise survey takes from a picture, and the classes of level into which they fall."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models.survey import CLASSES, EARLY_SURVEYS, MOST_BLOCKS, RANGES_KEPT, TALL, WIDE
from ..ramp import ramp

Floats = NDArray[np.float64]

LEAST_SHARE = 2.0**-26  # of a block's energy; a smaller power is only float32's rounding error
DARK_END = 0.004  # classes are uniform in sqrt(normalised level + DARK_END)


@dataclass(frozen=True)
class Blocks:
    """The leading axes are the survey and the block."""

    samples: Floats  # NaN where missing
    level: Floats
    scaled: Floats  # (samples - level) / sqrt(energy), with the gaps filled
    log_energy: Floats  # to base two
    usable: NDArray[np.bool_]  # it has two different samples


def block_columns(shape: tuple[int, ...]) -> Floats:
    """Return each block's first column, by (survey, block), or NaN if unused. Each survey takes other columns."""
    height, width = shape
    surveys = np.arange(max(height // TALL, 1))[:, None]
    count = np.minimum(max(width // WIDE, 1), np.where(surveys < EARLY_SURVEYS, MOST_BLOCKS, MOST_BLOCKS // 2))
    numbers = np.arange(count.max())
    lefts = (numbers * 256 + surveys * 159 % 256) * max(width - WIDE + 1, 1) // (count * 256)
    return np.where(numbers < count, lefts, np.nan)


def cut(image: Floats) -> Floats:
    """Return the blocks' samples, by (survey, block, line, column). Samples outside the picture are NaN."""
    height, width = image.shape
    padded = np.pad(image, ((0, max(TALL - height, 0)), (0, WIDE)), constant_values=np.nan)
    lefts = np.nan_to_num(block_columns(image.shape), nan=width).astype(int)
    lines = TALL * np.arange(len(lefts))[:, None, None, None] + np.arange(TALL)[:, None]
    return np.asarray(padded[lines, lefts[..., None, None] + np.arange(WIDE)])


def prepared(samples: Floats) -> Blocks:
    """Normalise each block, and fill each gap with the mean of the samples above it and to its left."""
    level = np.nansum(samples, (-2, -1)) / np.maximum((~np.isnan(samples)).sum((-2, -1)), 1)
    known = np.pad(samples - level[..., None, None], ((0, 0), (0, 0), (1, 0), (1, 0)))
    for r, c in np.argwhere(np.isnan(known).any(axis=(0, 1))):
        guess = (known[..., r - 1, c] + known[..., r, c - 1]) / max(int(r > 1) + int(c > 1), 1)
        known[..., r, c] = np.where(np.isnan(known[..., r, c]), guess, known[..., r, c])
    usable = np.fmax.reduce(samples, (-2, -1)) > np.fmin.reduce(samples, (-2, -1))
    energy = np.where(usable, np.mean(known[..., 1:, 1:] ** 2, (-2, -1)), 1)
    return Blocks(samples, level, known[..., 1:, 1:] / np.sqrt(energy)[..., None, None], np.log2(energy), usable)


def ranges(blocks: Blocks) -> tuple[Floats, Floats]:
    """Return the lowest level and the span that the classes cover at each survey.

    The range covers the last few surveys, except any with far more energy than the present one, as a burst has.
    """
    margin = np.exp2(blocks.log_energy / 2) / 8
    lows = np.where(blocks.usable, blocks.level - margin, np.inf).min(1)
    highs = np.where(blocks.usable, blocks.level + margin, -np.inf).max(1)
    energy = blocks.log_energy.sum(1) / np.maximum(blocks.usable.sum(1), 1)
    lowest, span = np.zeros(len(lows)), np.ones(len(lows))
    kept: list[int] = []
    for now in np.flatnonzero(blocks.usable.any(1)):
        kept = [*kept, int(now)][-RANGES_KEPT:]
        share = ramp(energy[kept] - energy[now], 12, 10)
        lowest[now:] = lows[now] + (share * (lows[kept] - lows[now])).min()
        span[now:] = highs[now] + (share * (highs[kept] - highs[now])).max() - lowest[now]
    return lowest, span


def place_of(level: Floats, lowest: Floats, span: Floats) -> Floats:
    """Map a level to 0..CLASSES - 1. Classes are narrower in the dark, where photon noise changes fastest."""
    root = np.sqrt(np.maximum((level - lowest) / span + DARK_END, 0))
    return np.asarray((CLASSES - 1) * (root - DARK_END**0.5) / ((1 + DARK_END) ** 0.5 - DARK_END**0.5))


def class_levels(lowest: Floats, span: Floats) -> Floats:
    roots = np.linspace(DARK_END**0.5, (1 + DARK_END) ** 0.5, CLASSES)
    return np.asarray(lowest + span * (roots**2 - DARK_END))


def hats(place: Floats, knots: int = CLASSES) -> Floats:
    """Return the weights of linear interpolation, by (knot, place)."""
    return np.asarray(np.maximum(1 - abs(place - np.arange(knots)[:, None]), 0))

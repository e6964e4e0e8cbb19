"""The blocks that the noise survey takes from a picture, and the classes of level into which they fall."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models.survey import CLASSES, EARLY_SURVEYS, MOST_BLOCKS, RANGES_KEPT, TALL, WIDE
from ..ramp import ramp

Floats = NDArray[np.float64]

LEAST_SHARE = 2.0**-26  # of a block's energy: below it float32 has only its own rounding to show
DARK_END = 0.004  # classes are uniform in sqrt(normalised level + DARK_END)


@dataclass(frozen=True)
class Blocks:
    """The leading axes are the survey and the block."""

    samples: Floats  # NaN where missing
    level: Floats
    scaled: Floats  # less the level, with the gaps filled, and over the root of the energy
    log_energy: Floats  # to base two
    usable: NDArray[np.bool_]  # it has two different samples


def block_columns(shape: tuple[int, ...]) -> Floats:
    """(survey, block): the first column of each, or NaN past the last. Each survey takes other columns."""
    height, width = shape
    surveys = np.arange(max(height // TALL, 1))[:, None]
    count = np.minimum(max(width // WIDE, 1), np.where(surveys < EARLY_SURVEYS, MOST_BLOCKS, MOST_BLOCKS // 2))
    numbers = np.arange(count.max())
    lefts = (numbers * 256 + surveys * 159 % 256) * max(width - WIDE + 1, 1) // (count * 256)
    return np.where(numbers < count, lefts, np.nan)


def cut(image: Floats) -> Floats:
    """Axes: survey, block, line, column. What lies outside the picture is missing."""
    height, width = image.shape
    padded = np.pad(image, ((0, max(TALL - height, 0)), (0, WIDE)), constant_values=np.nan)
    lefts = np.nan_to_num(block_columns(image.shape), nan=width).astype(int)
    lines = TALL * np.arange(len(lefts))[:, None, None, None] + np.arange(TALL)[:, None]
    return np.asarray(padded[lines, lefts[..., None, None] + np.arange(WIDE)])


def prepared(samples: Floats) -> Blocks:
    """Each gap becomes the mean of the samples above and before it."""
    level = np.nansum(samples, (-2, -1)) / np.maximum((~np.isnan(samples)).sum((-2, -1)), 1)
    known = np.pad(samples - level[..., None, None], ((0, 0), (0, 0), (1, 0), (1, 0)))
    for r, c in np.argwhere(np.isnan(known).any(axis=(0, 1))):
        guess = (known[..., r - 1, c] + known[..., r, c - 1]) / max(int(r > 1) + int(c > 1), 1)
        known[..., r, c] = np.where(np.isnan(known[..., r, c]), guess, known[..., r, c])
    usable = np.fmax.reduce(samples, (-2, -1)) > np.fmin.reduce(samples, (-2, -1))
    energy = np.where(usable, np.mean(known[..., 1:, 1:] ** 2, (-2, -1)), 1)
    return Blocks(samples, level, known[..., 1:, 1:] / np.sqrt(energy)[..., None, None], np.log2(energy), usable)


def ranges(blocks: Blocks) -> tuple[Floats, Floats]:
    """The classes' lowest level and span at each survey: those of the last few, but for a burst far louder."""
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
    """From 0 to CLASSES - 1 over the range. Photon noise changes fastest in the dark."""
    root = np.sqrt(np.maximum((level - lowest) / span + DARK_END, 0))
    return np.asarray((CLASSES - 1) * (root - DARK_END**0.5) / ((1 + DARK_END) ** 0.5 - DARK_END**0.5))


def class_levels(lowest: Floats, span: Floats) -> Floats:
    roots = np.linspace(DARK_END**0.5, (1 + DARK_END) ** 0.5, CLASSES)
    return np.asarray(lowest + span * (roots**2 - DARK_END))


def hats(place: Floats, knots: int = CLASSES) -> Floats:
    """(knot, place): the share that each knot gets."""
    return np.asarray(np.maximum(1 - abs(place - np.arange(knots)[:, None]), 0))

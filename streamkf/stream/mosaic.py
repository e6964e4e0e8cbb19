"""A Bayer mosaic as four pictures of half its size: one for each site of the 2×2 cell, in reading order."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..noise.columns import at_each_column
from ..noise.model import NoiseModel
from ..noise.patterns import mean_line
from .settings import SITES, Settings


def site_settings(settings: Settings) -> Settings:
    """The settings of a stream whose channels are the sites."""
    patterns = settings.patterns
    if patterns:
        dark, flat = (_by_site(name, getattr(patterns, name), settings.width) for name in ("dark", "flat"))
        patterns = replace(patterns, dark=dark, flat=flat)
    noise = settings.noise and _noise_by_site(settings.noise, settings.width)
    width = (settings.width + 1) // 2
    return replace(settings, width=width, channels=SITES, bayer=None, joint=False, patterns=patterns, noise=noise)


def _noise_by_site(noise: NoiseModel, width: int) -> NoiseModel:
    if noise._is_even:
        return noise
    rows = np.pad([at_each_column(row, width) for row in noise.columns], ((0, 0), (0, width % 2)), mode="edge")
    return replace(noise, columns=np.array([rows[site % len(rows), site % 2 :: 2] for site in range(SITES)]))


def _by_site(name: str, lines: ArrayLike | None, width: int) -> Array | None:
    """A block of lines starts where the mosaic does. A single line serves for both rows of the cell."""
    if lines is None:
        return None
    block = np.asarray(lines)
    rows = (block[::2], block[1::2]) if block.ndim == 2 and len(block) > 1 else (block, block)
    means = [np.pad(mean_line(name, row, (width,))[0], (0, width % 2), mode="edge") for row in rows]
    return np.hstack([mean.reshape(-1, 2) for mean in means])

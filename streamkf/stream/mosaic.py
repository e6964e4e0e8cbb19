"""A Bayer mosaic, or interleaved lines, as separate pictures: one for each site of the cell, in reading order."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from ..noise.columns import at_each_column
from ..noise.model import NoiseModel
from .settings import Settings


def site_settings(settings: Settings) -> Settings:
    """The settings of a stream whose channels are those of every site."""
    return replace(
        settings,
        width=-(-settings.width // settings.cell[1]),
        channels=settings.planes,
        noise=_noise_by_site(settings.noise, settings.width) if settings.noise and settings.bayer else settings.noise,
        bands=True,
        alpha=False,
        bad_bands=(),
        joint=False,
        bayer=None,
        interleave=1,
    )


def _noise_by_site(noise: NoiseModel, width: int) -> NoiseModel:
    if noise._is_even:
        return noise
    rows = np.pad([at_each_column(row, width) for row in noise.columns], ((0, 0), (0, width % 2)), mode="edge")
    return replace(noise, columns=np.array([rows[site % len(rows), site % 2 :: 2] for site in range(4)]))


def by_site(settings: Settings, line: Array) -> Array:
    """A line of shape (channels, width), as the planes of its row of the cell."""
    if not settings.bayer:
        return line[: settings.filtered]
    return np.pad(line[0], (0, settings.width % 2), mode="edge").reshape(-1, 2).T

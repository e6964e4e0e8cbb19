"""Noise that grows with brightness, over a whole image: the exact forms that the stream's stages approximate."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def brightness_line(image: Floats, classes: int = 8) -> tuple[float, float]:
    """(a, b) in variance = a level + b, for white noise, from the flattest 30% of 8×8 blocks in each class of level."""
    u = np.arange(8)
    cosines = np.cos(np.pi * np.outer(u, u + 0.5) / 8) * np.sqrt(np.where(u, 2, 1) / 8)[:, None]
    blocks = np.lib.stride_tricks.sliding_window_view(image, (8, 8))[::4, ::4].reshape(-1, 8, 8)
    squares, band = (cosines @ blocks @ cosines.T) ** 2, np.add.outer(u, u)
    levels = blocks.mean(axis=(1, 2))
    roughness, powers = squares[:, (band >= 1) & (band <= 3)].mean(axis=1), squares[:, band >= 4].mean(axis=1)
    points = []
    for members in np.array_split(np.argsort(levels), classes):
        flattest = members[roughness[members] <= np.quantile(roughness[members], 0.3)]
        points.append((levels[flattest].mean(), powers[flattest].mean()))
    level, power = np.transpose(points)
    a, b = np.polyfit(level, power, 1, w=1 / power)
    return float(a), float(b)


def stabilised(denoise: Callable[[Floats], Floats], image: Floats, a: float, b: float) -> Floats:
    """Run a denoiser for unit noise between the transform for variance = a level + b, with a > 0, and its inverse.

    f(y) = 2 sqrt(a y + b) / a has f'² (a y + b) = 1. To second order E f(y) = f(x - a / 4), which the inverse undoes.
    """
    estimate = denoise(2 * np.sqrt(np.maximum(a * image + b, 0)) / a)
    return ((a * estimate / 2) ** 2 - b) / a + a / 4

"""The light that reaches each pixel in an exposure, as a share of white."""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .scene import Brightness, Scene

_REACH = 4  # deviations of a lens's blur


def gaussian_taps(deviation: float) -> Brightness:
    reach = math.ceil(_REACH * deviation)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (deviation or 1)) ** 2)
    return np.asarray(taps / taps.sum())


def filtered_along(lines: Brightness, taps: Brightness, before: int) -> Brightness:
    """Σ taps[k] lines[m - before + k], with each end's sample carried on."""
    padding = [(0, 0), (before, len(taps) - 1 - before), *[(0, 0)] * (lines.ndim - 2)]
    return np.asarray(sliding_window_view(np.pad(lines, padding, "edge"), len(taps), axis=1) @ taps)


def light_of(scene: Scene, start: int, count: int, motion_blur: int = 1, lens_blur: float = 0.0) -> Brightness:
    """Each line averages the `motion_blur` rows of its own frame that are centred on it, seen through the lens."""
    row = start % scene.height if scene.height else start
    if scene.height and row + count > scene.height:
        starts = [start, *range(start + scene.height - row, start + count, scene.height), start + count]
        return np.concatenate([light_of(scene, a, b - a, motion_blur, lens_blur) for a, b in pairwise(starts)])
    taps = gaussian_taps(lens_blur)
    reach = len(taps) // 2
    wanted = np.arange(row - motion_blur // 2 - reach, row + count + (motion_blur - 1) // 2 + reach)
    wanted = wanted.clip(0, (scene.height or scene._reached(int(wanted[-1]) + 1)) - 1)
    rows = scene._rows(int(wanted[0]), int(wanted[-1]) + 1)[wanted - wanted[0]]
    if lens_blur:
        rows = filtered_along(sliding_window_view(rows, len(taps), axis=0) @ taps, taps, reach)
    light: Brightness = sliding_window_view(rows, motion_blur, axis=0).mean(axis=-1)
    return light

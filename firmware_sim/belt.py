"""An endless drawn belt."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamkf._checks import MOST_CHANNELS, MOST_COLUMNS, real, whole

from .scene import Brightness, Scene

_BAND = 64  # rows drawn at a time; also the largest radius, so that a shape reaches only the bands next to its own
_PIXELS_PER_SHAPE = 700
_GROUND = 0.45
_MATERIALS = 5
_DEFECTS, _SPECTRA = 1, 2  # separate random streams


class Defect(NamedTuple):
    """A square, by its top left corner."""

    line: int
    column: int
    size: int


class DrawnScene(Scene):
    """An endless belt of overlapping discs and boxes, some of them striped, the same for the same seed.

    shapes
        False leaves the belt plain.
    defects, defect_depth
        How many specks of 1×1 or 2×2 there are in a million pixels, and how much darker they are, as a share of white.
    bands
        Each shade is then a mixture of five materials, whose spectra are smooth.
    """

    def __init__(
        self,
        width: int,
        *,
        seed: int = 0,
        shapes: bool = True,
        defects: float = 0.0,
        defect_depth: float = 0.1,
        bands: int = 1,
    ) -> None:
        self.height = None
        self.width = whole("width", width, 1, MOST_COLUMNS)
        self.channels = whole("bands", bands, 1, MOST_CHANNELS)
        self._seed = whole("seed", seed, 0, 1 << 63)
        self._has_shapes = shapes
        self._defects = real("defects", defects, 0, 1e5)
        self._defect_depth = real("defect_depth", defect_depth, -1, 1)
        turns, phases = np.random.default_rng([self._seed, 0, _SPECTRA]).uniform((1, 0), (12, 7), (_MATERIALS, 2)).T
        self._spectra = 0.75 + 0.25 * np.sin(np.outer(turns, np.linspace(0, 1, bands)) + phases[:, None])
        self._band = lru_cache(maxsize=4)(self._draw_band)

    def defects(self, count: int, *, start: int = 0) -> list[Defect]:
        """Those that begin in so many lines, in order."""
        stop = whole("start", start, 0, 1 << 62) + whole("count", count, 1, 1 << 62)
        found = (each for band in range(start // _BAND, (stop - 1) // _BAND + 1) for each in self._defects_in(band))
        return [each for each in found if start <= each.line < stop]

    def _defects_in(self, index: int) -> list[Defect]:
        """Each lies whole within its band and the line."""
        rng = np.random.default_rng([self._seed, index, _DEFECTS])
        sizes = rng.integers(1, min(self.width, 2) + 1, rng.poisson(self._defects * _BAND * self.width / 1e6))
        lines, columns = index * _BAND + rng.integers(_BAND + 1 - sizes), rng.integers(self.width + 1 - sizes)
        return sorted(set(map(Defect, lines.tolist(), columns.tolist(), sizes.tolist())))

    def _rows(self, start: int, stop: int) -> Brightness:
        first = start // _BAND
        bands = [self._band(index) for index in range(first, (stop - 1) // _BAND + 1)]
        shades = np.concatenate(bands)[start - first * _BAND : stop - first * _BAND]
        if self.channels == 1:
            return shades
        mixtures = np.maximum(1 - abs(shades[..., None] * (_MATERIALS - 1) - np.arange(_MATERIALS)), 0)
        return np.asarray(shades[..., None] * (mixtures @ self._spectra))

    def _draw_band(self, index: int) -> Brightness:
        band = self._draw_shapes(index) if self._has_shapes else np.full((_BAND, self.width), _GROUND)
        marked = np.zeros(band.shape, bool)
        for line, column, size in self._defects_in(index):
            marked[line % _BAND : line % _BAND + size, column : column + size] = True
        band[marked] = (band[marked] - self._defect_depth).clip(0, 1)
        return band

    def _draw_shapes(self, index: int) -> Brightness:
        band = np.full((_BAND, self.width), _GROUND)
        shapes = np.concatenate([self._shapes(near, index) for near in range(max(0, index - 1), index + 2)])
        for radius, y, x, shade, kind, angle in shapes[np.argsort(-shapes[:, 0])].tolist():  # small ones on top
            top, bottom = max(0, int(y - radius - 1)), min(_BAND, int(y + radius + 2))
            left, right = max(0, int(x - radius - 1)), min(self.width, int(x + radius + 2))
            if top >= bottom:
                continue
            dy, dx = np.arange(top, bottom)[:, None] - y, np.arange(left, right) - x
            along, across = dx * np.cos(angle) + dy * np.sin(angle), dy * np.cos(angle) - dx * np.sin(angle)
            distance = np.hypot(dx, dy) if kind < 0.6 else 1.5 * np.maximum(abs(along), abs(across))
            pattern = np.sin(along * (0.4 + 3 * kind)) if kind < 0.15 else along / radius
            patch = band[top:bottom, left:right]
            patch += (radius + 0.5 - distance).clip(0, 1) * (shade + 0.08 * pattern - patch)
        return band

    def _shapes(self, index: int, seen_from: int) -> Brightness:
        """Radius, centre, shade, kind and angle of the shapes centred in one band."""
        rng = np.random.default_rng([self._seed, index])
        size, y, x, shade, kind, turn = rng.random((6, 1 + _BAND * self.width // _PIXELS_PER_SHAPE))
        radius = 4 * ((_BAND - 2) / 4) ** size**1.5
        centre = (y + index - seen_from) * _BAND, x * self.width
        return np.stack([radius, *centre, 0.15 + 0.7 * shade, kind, np.pi * turn], axis=1)

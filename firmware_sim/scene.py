"""What passes under the sensor, as brightness from 0 to 1."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamkf._checks import MOST_COLUMNS, real, whole

Brightness: TypeAlias = NDArray[np.float64]

_BAND = 64  # rows drawn at a time; also the largest radius, so that a shape reaches only the bands next to its own
_PIXELS_PER_SHAPE = 700


class Picture:
    """A grey (height, width) or colour (height, width, 3) array, shown again and again as frames.

    `white` is the value of full brightness: by default the top of an integer type, or 1 for floats.
    """

    def __init__(self, pixels: ArrayLike, *, white: float | None = None) -> None:
        array = np.asarray(pixels)
        if array.dtype.kind not in "uif" or array.ndim < 2 or array.shape[2:] not in ((), (3,)) or not array.size:
            raise ValueError(f"a picture is (height, width) or (height, width, 3) numbers, not {array.shape}")
        if white is None:
            white = 1.0 if array.dtype.kind == "f" else np.iinfo(array.dtype).max
        if real("white", white, 0) == 0:
            raise ValueError("white must be above 0")
        self._pixels, self._white = array, white
        self.height: int | None = len(array)
        self.width: int = array.shape[1]
        self.channels = 3 if array.ndim == 3 else 1

    def _rows(self, start: int, stop: int) -> Brightness:
        return np.nan_to_num(self._pixels[start:stop].astype(np.float64) / self._white).clip(0, 1)


class DrawnScene:
    """An endless belt of overlapping discs and boxes, some of them striped, the same for the same seed."""

    def __init__(self, width: int, *, seed: int = 0) -> None:
        self.height: int | None = None
        self.width = whole("width", width, 1, MOST_COLUMNS)
        self.channels = 1
        self._seed = whole("seed", seed, 0, 1 << 63)
        self._band = lru_cache(maxsize=4)(self._draw_band)

    def _rows(self, start: int, stop: int) -> Brightness:
        first = start // _BAND
        bands = [self._band(index) for index in range(first, (stop - 1) // _BAND + 1)]
        return np.concatenate(bands)[start - first * _BAND : stop - first * _BAND]

    def _draw_band(self, index: int) -> Brightness:
        band = np.full((_BAND, self.width), 0.45)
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


Scene: TypeAlias = Picture | DrawnScene

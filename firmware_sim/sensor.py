"""A line sensor and its ADC, with the noise that real ones have."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamkf import NoiseModel
from streamkf._checks import real, whole

from .scene import Brightness, Scene

_BLOCK = 32  # lines exposed at a time. Each block has its own seed, so any line can be had again
_FIXED, _TEMPORAL = 1, 2  # separate random streams


class Sensor:
    """Iterates over noisy lines for ever; a picture comes round again as the next frame, with fresh noise.

    bits
        The ADC's depth. Lines are uint8 up to 8 bits and uint16 above, from 0 to `maxval`.
    read_noise, column_noise
        Standard deviations in counts: of white noise, and of each column's fixed offset.
    full_well
        Electrons at white, which sets the shot noise; None for none.
    impulses, dead_pixels
        The share of samples that jump to black or white, and of columns that always read 0.
    motion_blur
        How many lines the scene moves during one exposure.
    line_rate
        Lines a second, which a Device or Board keeps to; None for as fast as they can go.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        bits: int = 8,
        read_noise: float = 0.0,
        full_well: float | None = None,
        column_noise: float = 0.0,
        impulses: float = 0.0,
        dead_pixels: float = 0.0,
        motion_blur: int = 1,
        line_rate: float | None = None,
        seed: int = 0,
    ) -> None:
        self.width, self.height, self.channels = scene.width, scene.height, scene.channels
        self.maxval = (1 << whole("bits", bits, 1, 16)) - 1
        self.dtype: np.dtype[Any] = np.dtype(np.uint8 if bits <= 8 else np.uint16)
        self.line_rate = None if line_rate is None else real("line_rate", line_rate, 1e-3)
        self._scene = scene
        self._read_noise = real("read_noise", read_noise, 0, 1e9)
        self._full_well = None if full_well is None else real("full_well", full_well, 1, 1e12)
        self._impulses = real("impulses", impulses, 0, 1)
        self._blur = whole("motion_blur", motion_blur, 1, 1024)
        self._seed = whole("seed", seed, 0, 1 << 63)
        rng = np.random.default_rng([seed, _FIXED])
        shape = (self.width, self.channels) if self.channels > 1 else (self.width,)
        self._offsets = rng.normal(0, real("column_noise", column_noise, 0, 1e9), shape)
        self._dead = rng.permutation(self.width)[: round(real("dead_pixels", dead_pixels, 0, 1) * self.width)]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        block = 0
        while True:
            yield from self._expose(block)
            block += 1

    def read(self, count: int, *, start: int = 0) -> NDArray[Any]:
        """The lines that iteration gives, from number `start` on."""
        first, skip = divmod(whole("start", start, 0, 1 << 62), _BLOCK)
        blocks = range(first, first + (skip + whole("count", count, 1, 1 << 62) - 1) // _BLOCK + 1)
        return np.concatenate([self._expose(block) for block in blocks])[skip : skip + count]

    def truth(self, count: int, *, start: int = 0) -> Brightness:
        """The same lines in counts, with no noise, blur or rounding."""
        return self.maxval * self._light(whole("start", start, 0, 1 << 62), whole("count", count, 1, 1 << 62), 1)

    def _noise(self) -> NoiseModel:
        """What a calibration would find: read noise, shot noise and the ADC's rounding."""
        dark = self._read_noise**2 + 1 / 12
        shot = self.maxval**2 / self._full_well if self._full_well else 0
        return NoiseModel([0, self.maxval], np.sqrt([dark, dark + shot]))

    def _light(self, start: int, count: int, blur: int) -> Brightness:
        """Each line averages the `blur` rows of its own frame that are centred on it."""
        row = start % self.height if self.height else start
        here = min(count, self.height - row) if self.height else count
        if here < count:
            assert self.height
            starts = [start, *range(start + here, start + count, self.height), start + count]
            return np.concatenate([self._light(a, b - a, blur) for a, b in pairwise(starts)])
        wanted = np.arange(row - blur // 2, row + count + (blur - 1) // 2).clip(0, self.height and self.height - 1)
        rows = self._scene._rows(int(wanted[0]), int(wanted[-1]) + 1)[wanted - wanted[0]]
        light: Brightness = sliding_window_view(rows, blur, axis=0).mean(axis=-1)
        return light

    def _expose(self, block: int) -> NDArray[Any]:
        rng = np.random.default_rng([self._seed, _TEMPORAL, block])
        light = self._light(block * _BLOCK, _BLOCK, self._blur)
        if self._full_well:
            light = rng.poisson(light * self._full_well) / self._full_well
        counts = light * self.maxval + self._offsets
        if self._read_noise:
            counts += rng.normal(0, self._read_noise, counts.shape)
        if self._impulses:
            hit = rng.random(counts.shape) < self._impulses
            counts[hit] = self.maxval * rng.integers(0, 2, hit.sum())
        counts[:, self._dead] = 0
        return np.rint(counts).clip(0, self.maxval).astype(self.dtype)


def psnr(squared_error: float, maxval: int) -> float:
    """In dB, from the mean squared error."""
    return 10 * math.log10(maxval**2 / squared_error) if squared_error else math.inf

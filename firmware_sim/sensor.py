"""A line sensor and its ADC, after the linear camera model of EMVA 1288."""

import copy
import math
from collections.abc import Iterable, Iterator
from itertools import count as count_from
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamkf import NoiseModel
from streamkf._checks import real, whole

from .optics import filtered_along, light_of
from .scene import Brightness, Picture, Scene, as_scene

_BLOCK = 32  # lines exposed at a time. Each block has its own seed, so any line can be had again
_FIXED, _TEMPORAL, _RESPONSE, _EVEN = 1, 2, 3, 4  # separate random streams
_FAINTEST_SMEAR = 1e-6  # of a sample, that is still carried along the line
_ROUNDING_VARIANCE = 1 / 12


class Sensor:
    """Iterates over noisy lines until the scene ends. A picture comes round again as the next frame, with fresh noise.

        counts = black_level + gain × (electrons of light + those of dark current) + offsets + read noise

    scene
        A Picture, a DrawnScene, an array, or any iterable of lines. White is the top of an integer type, or 1.
    bits
        The ADC's depth. Lines are uint8 up to 8 bits and uint16 above, from 0 to `maxval`.
    gain, full_well
        Counts an electron, and electrons at white, where a pixel saturates. One alone implies the other, so that white
        reads `maxval`. With neither there is no shot noise.
    black_level, read_noise, column_noise
        In counts: the mean in the dark, and the standard deviations of white noise and of each column's fixed offset,
        which a data sheet calls DSNU.
    prnu
        The standard deviation of the columns' response to light, as a share.
    dark_current, exposure
        Electrons a second, and seconds.
    lens_blur, vignetting, flicker
        The deviation of a Gaussian, in pixels; the share of the light that the line's ends lose; and the standard
        deviation of the lamp from line to line, as a share.
    smear
        The share of each sample that a slow amplifier carries on to the next.
    impulses, dead_pixels
        The share of samples that jump to black or white, and of columns that always read 0.
    motion_blur
        How many lines the scene moves during one exposure.
    line_rate
        Lines a second, which a Device or Board keeps to; None for as fast as they can go.
    """

    def __init__(
        self,
        scene: Scene | NDArray[Any] | Iterable[ArrayLike],
        *,
        bits: int = 8,
        gain: float | None = None,
        full_well: float | None = None,
        black_level: float = 0.0,
        read_noise: float = 0.0,
        column_noise: float = 0.0,
        prnu: float = 0.0,
        dark_current: float = 0.0,
        exposure: float | None = None,
        lens_blur: float = 0.0,
        vignetting: float = 0.0,
        flicker: float = 0.0,
        smear: float = 0.0,
        impulses: float = 0.0,
        dead_pixels: float = 0.0,
        motion_blur: int = 1,
        line_rate: float | None = None,
        seed: int = 0,
    ) -> None:
        self._scene = as_scene(scene)
        self.width, self.height, self.channels = self._scene.width, self._scene.height, self._scene.channels
        self.maxval = (1 << whole("bits", bits, 1, 16)) - 1
        self.dtype: np.dtype[Any] = np.dtype(np.uint8 if bits <= 8 else np.uint16)
        self.line_rate = None if line_rate is None else real("line_rate", line_rate, 1e-3)
        self._black = real("black_level", black_level, 0, self.maxval - 1)
        self._span = self.maxval - self._black  # counts, from no light to white
        self._full_well = None if full_well is None else real("full_well", full_well, 1, 1e12)
        self._saturates = gain is not None and full_well is not None  # or else the ADC does first
        if gain is not None:
            self._full_well = self._full_well or self._span / real("gain", gain, 1e-7, self._span)
            self._span = real("gain", gain, 1e-7, 1e6) * self._full_well if self._saturates else self._span
        if real("dark_current", dark_current, 0, 1e15) and not (self._full_well and exposure is not None):
            raise ValueError("dark_current needs an exposure, and a gain or a full_well")
        self._dark = min(dark_current * real("exposure", exposure or 0, 0, 1e9) / (self._full_well or 1), 1e3)
        self._read_noise = real("read_noise", read_noise, 0, 1e9)
        self._impulses = real("impulses", impulses, 0, 1)
        self._blurs = whole("motion_blur", motion_blur, 1, 1024), real("lens_blur", lens_blur, 0, 64)
        self._flicker, self._smear = real("flicker", flicker, 0, 1), real("smear", smear, 0, 0.9)
        self._seed = whole("seed", seed, 0, 1 << 63)
        self._stream = [_TEMPORAL]
        rng = np.random.default_rng([seed, _FIXED])
        shape = (self.width, self.channels) if self.channels > 1 else (self.width,)
        self._offsets = rng.normal(0, real("column_noise", column_noise, 0, 1e9), shape) + self._black
        self._dead = rng.permutation(self.width)[: round(real("dead_pixels", dead_pixels, 0, 1) * self.width)]
        response = np.random.default_rng([seed, _RESPONSE]).normal(1, real("prnu", prnu, 0, 1), shape).clip(0)
        from_middle = (2 * np.arange(self.width) + 1) / self.width - 1
        self._response = (response.T * (1 - real("vignetting", vignetting, 0, 1) * from_middle**2)).T

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for block in count_from():
            yield from (lines := self._expose(block))
            if len(lines) < _BLOCK:
                return

    def read(self, count: int, *, start: int = 0) -> NDArray[Any]:
        """The lines that iteration gives, from number `start` on."""
        first, skip = divmod(whole("start", start, 0, 1 << 62), _BLOCK)
        blocks = range(first, first + (skip + whole("count", count, 1, 1 << 62) - 1) // _BLOCK + 1)
        return np.concatenate([self._expose(block) for block in blocks])[skip : skip + count]

    def truth(self, count: int, *, start: int = 0) -> Brightness:
        """The same lines in counts, from a sensor with the same gain and black level but no fault, noise or blur."""
        light = self._light(whole("start", start, 0, 1 << 62), whole("count", count, 1, 1 << 62), 1, 0)
        return self._span * light + self._pedestal

    def dark(self, count: int) -> NDArray[Any]:
        """Lines that were recorded with the lens capped."""
        return self._in_even_light(0).read(count)

    def flat(self, count: int, *, level: float = 0.5) -> NDArray[Any]:
        """Lines that were recorded in even light, of this share of white."""
        return self._in_even_light(level).read(count)

    def noise_model(self, *, less_dark: bool = False) -> NoiseModel:
        """The true one: read noise, shot noise and the ADC's rounding. `less_dark` counts its levels from the dark."""
        shot = self._span**2 / self._full_well if self._full_well else 0
        unsmeared = self._read_noise**2 + shot * (self._dark + np.array([0, 1]))
        passed = (1 - self._smear) ** 2 / abs(1 - self._smear * np.exp(1j * np.linspace(0, np.pi, 9))) ** 2
        variances = unsmeared * (1 - self._smear) / (1 + self._smear) + _ROUNDING_VARIANCE
        spectrum = (unsmeared.mean() * passed + _ROUNDING_VARIANCE) / variances.mean()
        levels = np.array([0, self._span]) + (0 if less_dark else self._pedestal)
        return NoiseModel(levels, np.sqrt(variances), spectrum=spectrum, spectrum_down=np.ones(9))

    @property
    def _pedestal(self) -> float:
        """The mean count with no light."""
        return self._black + self._span * self._dark

    def _in_even_light(self, level: float) -> Self:
        """This sensor, with other noise for each level."""
        other = copy.copy(self)
        other._scene = Picture(np.full((_BLOCK, *self._offsets.shape), real("level", level, 0, 1), np.float64))
        other.height, other._stream = None, [_EVEN, *float(level).as_integer_ratio()]
        return other

    def _light(self, start: int, count: int, motion_blur: int, lens_blur: float) -> Brightness:
        """Fewer lines where the scene ends."""
        count = self._scene._reached(start + count) - start
        if count <= 0:
            return np.empty((0, *self._offsets.shape))
        return light_of(self._scene, start, count, motion_blur, lens_blur)

    def _expose(self, block: int) -> NDArray[Any]:
        rng = np.random.default_rng([self._seed, *self._stream, block])
        charge = self._light(block * _BLOCK, _BLOCK, *self._blurs) * self._response  # as a share of the full well
        if self._flicker:
            charge = (charge.T * rng.normal(1, self._flicker, len(charge)).clip(0)).T
        if self._full_well:
            charge = rng.poisson((charge + self._dark) * self._full_well) / self._full_well
        counts = (np.minimum(charge, 1) if self._saturates else charge) * self._span + self._offsets
        if self._read_noise:
            counts += rng.normal(0, self._read_noise, counts.shape)
        if self._smear and len(counts):
            taps = self._smear ** np.arange(math.ceil(math.log(_FAINTEST_SMEAR, self._smear)), -1, -1)
            counts = filtered_along(counts, taps / taps.sum(), len(taps) - 1)
        if self._impulses:
            hit = rng.random(counts.shape) < self._impulses
            counts[hit] = self.maxval * rng.integers(0, 2, hit.sum())
        counts[:, self._dead] = 0
        return np.asarray(np.rint(counts).clip(0, self.maxval), self.dtype)


def psnr(squared_error: float, maxval: int) -> float:
    """In dB, from the mean squared error."""
    return 10 * math.log10(maxval**2 / squared_error) if squared_error else math.inf

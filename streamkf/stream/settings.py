"""A stream's options, checked."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._checks import MOST_CHANNELS, Array, type_limits
from ..methods.base import Method
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns

_MANY_BANDS = 16  # with fewer, too few say the same for their noise to be told from their signal
Grain = Literal["left", "removed"] | None


@dataclass(frozen=True)
class Settings:
    width: int
    dtype: np.dtype[Any]  # in native byte order
    channels: int
    alpha: bool
    limits: tuple[float, float]
    method: Method
    sigma: float | None
    strength: float
    std: bool
    threads: int
    noise: NoiseModel | None = None
    patterns: Patterns | None = None
    bands: bool = False
    impulses: bool | str = "auto"
    bayer: str | None = None
    nodata: float | None = None
    output_dtype: np.dtype[Any] | None = None  # in native byte order
    correlated: bool | str = "auto"
    protect: bool | str = "auto"
    joint: bool | str = "auto"
    bad_bands: tuple[int, ...] = ()
    interleave: int = 1

    def __post_init__(self) -> None:
        for name, kind in (("noise", NoiseModel), ("patterns", Patterns)):
            if not isinstance(getattr(self, name), kind | None):
                raise TypeError(f"{name} must be a streamkf.{kind.__name__}, not {type(getattr(self, name)).__name__}")
        if self.noise and self.sigma is not None:
            raise ValueError("give sigma or noise, not both")
        if not self.method._takes(self.dtype):
            raise ValueError(f"adaptive-fast takes uint8, int16 or uint16, not {self.dtype}: use adaptive for that")
        if self.joint is True and not self.method._joins_bands:
            raise ValueError("only adaptive and adaptive-best can filter bands jointly")
        if self.bayer and self.channels > 1:
            raise ValueError(f"a Bayer mosaic has one channel, not {self.channels}")
        if self.interleave > 1 and (self.bayer or self.joint is True):
            raise ValueError(f"interleaved lines cannot {'be a Bayer mosaic' if self.bayer else 'be filtered jointly'}")
        if self.planes > MOST_CHANNELS:
            raise ValueError(f"interleave times channels must be at most {MOST_CHANNELS:,}, not {self.planes:,}")
        if self.noise and self.noise.channels not in (1, self.filtered, self.planes):
            raise ValueError(f"the noise model is for {self.noise.channels} channels, but {self.planes} are filtered")
        if self.patterns and self.patterns.shift and self.sites > 1:
            raise ValueError("the odd lines of a mosaic, or of interleaved pictures, cannot be shifted")
        if self.patterns and self.passthrough:
            raise ValueError("a sigma or strength of 0 passes the data through untouched, so it cannot remove patterns")

    @property
    def filtered(self) -> int:
        """How many channels are filtered: all but alpha."""
        return self.channels - self.alpha

    @property
    def cell(self) -> tuple[int, int]:
        """The rows and columns over which separate pictures take turns."""
        return (2, 2) if self.bayer else (self.interleave, 1)

    @property
    def sites(self) -> int:
        return math.prod(self.cell)

    @property
    def planes(self) -> int:
        """How many grey pictures the stages see."""
        return self.sites * self.filtered

    @property
    def subtracts_dark(self) -> bool:
        return bool(self.patterns and self.patterns.dark is not None)

    @property
    def colour(self) -> bool:
        return self.filtered == 3 and not (self.bands or self.may_join or self.bad_bands)

    @property
    def may_join(self) -> bool:
        """Whether the stages are there to filter bands together. With "auto", the lines then decide."""
        least = {True: 2, "auto": _MANY_BANDS, False: math.inf}[self.joint]
        return self.method._joins_bands and self.sites == 1 and self.filtered - len(self.bad_bands) >= least

    @property
    def blind(self) -> bool:
        return self.sigma is None and self.noise is None

    @property
    def protects(self) -> bool:
        return self.method._protected_by_default if self.protect == "auto" else bool(self.protect)

    @property
    def stays_in_counts(self) -> bool:
        """No stage needs floats, so the kernels read and write the caller's own lines."""
        needs_floats = self.blind or self.patterns or self.sites > 1 or self.alpha or self.impulses is True
        same_type = self.result_dtype == self.dtype
        return (
            self.method._works_in_counts and same_type and self.nodata is None and not (needs_floats or self.bad_bands)
        )

    @property
    def given_sigma(self) -> float | None:
        """A noise model's is the mean of its channels' at their usual levels, or its largest if those are zero."""
        if self.noise is None:
            return self.sigma
        factors = np.array([self.noise._typical_factor(c) for c in range(self.noise.channels)])
        usual = [self.noise.sigma_at(level, c) for c, level in enumerate(self.noise.usual_levels)]
        return float(np.mean(usual * factors) or (self.noise.sigmas.max(axis=1) * factors).max())

    @property
    def passthrough(self) -> bool:
        """The data pass through untouched."""
        return self.sigma == 0 or self.strength == 0

    @property
    def result_dtype(self) -> np.dtype[Any]:
        return self.dtype if self.output_dtype is None else self.output_dtype

    @property
    def result_limits(self) -> tuple[float, float]:
        """Where the output saturates: at the limits, if they were given, and at those of its own type.

        A dark line takes unsigned counts below their black, so then only the output's type sets the lower one.
        """
        lowest, highest = type_limits(self.result_dtype)
        if self.limits == type_limits(self.dtype):
            return lowest, highest
        black, white = (min(max(limit, lowest), highest) for limit in self.limits)
        black = lowest if self.subtracts_dark and self.dtype.kind == "u" else black
        return (black, white) if self.result_dtype.kind == "f" else (math.floor(black + 0.5), math.ceil(white - 0.5))

    def no_data(self, samples: Array) -> Array:
        """Which are of the value `nodata`, of a bad band, or of a pixel whose alpha is 0. Channels are last."""
        declared: Array = np.isnan(samples) if self.nodata != self.nodata else samples == self.nodata
        if self.bad_bands:
            declared |= np.isin(np.arange(self.channels), self.bad_bands)
        return declared | (samples[..., -1:] == 0) if self.alpha else declared

    @property
    def line_shape(self) -> tuple[int, ...]:
        return (self.width,) if self.channels == 1 else (self.width, self.channels)

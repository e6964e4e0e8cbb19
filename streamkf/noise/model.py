"""The noise model: a brightness curve, two spectra and a factor by column for each channel."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ..models.arrays import numbers

BINS = 9
MOST_KNOTS = 16
_SPECTRUM_RANGE = 1e6


def _table(name: str, values: ArrayLike) -> Array:
    given = numbers(name, values)
    if given.ndim > 2 or not given.size:
        raise ValueError(f"{name} must be one row of numbers, or one for each channel, not of shape {given.shape}")
    return np.atleast_2d(given) + 0.0


def _spectrum(name: str, values: ArrayLike) -> Array:
    powers = _table(name, values)
    if powers.shape[1] != BINS or (powers * _SPECTRUM_RANGE < 1).any() or (powers > _SPECTRUM_RANGE).any():
        raise ValueError(f"a {name} must be {BINS} numbers from {1 / _SPECTRUM_RANGE:g} to {_SPECTRUM_RANGE:g}")
    return powers


def _implied_down(along: Array) -> Array:
    """A correlation of ρ from line to line raises the spectrum along the line by (1 + ρ) / (1 - ρ).

    So does a link between colours, so the rise counts only as far as that spectrum also leans toward low frequencies.
    """
    mean = along.mean(axis=1, keepdims=True)
    rise = np.minimum(mean, along[:, :1] / mean).clip(1, 3)
    rho = (rise - 1) / (rise + 1)
    return np.asarray((1 - rho) ** 2 / (1 - 2 * rho * np.cos(np.linspace(0, np.pi, BINS)) + rho**2))


@dataclass(frozen=True, init=False, eq=False)
class NoiseModel:
    """A sensor's noise, in the data's units. Each array has a row for each filtered channel, or one row for all.

    levels, sigmas
        Up to 16 rising levels, and the standard deviation of a sample at each. The variance runs straight between
        them and is flat beyond them, so two describe photon noise and read noise exactly.
    spectrum
        The noise's power at 0, 1/16, ... 8/16 cycles a pixel along the line, over its variance. The default, all
        ones, is white. With three channels the rows are brightness, red against blue, and magenta against green.
    spectrum_down
        The same down the lines: the power at a pair of frequencies is the product of the two. By default it is flat,
        unless `spectrum` is that of blurred noise, high at first and over one on average: then it falls from one.
    usual_levels
        Where most of the picture lies, one for each channel. Methods that know one sigma take it there. The default
        is halfway along the curve.
    columns
        A factor on sigma, by place along the line: one for each column, or any number of them, evenly spaced from the
        first column to the last and joined by straight lines. Methods that know one sigma take their geometric mean.

    >>> photons = streamkf.NoiseModel(levels=[0, 4095], sigmas=[3, 40])
    >>> streamkf.LineFilter(2048, "uint16", noise=photons).noise is photons
    True
    """

    levels: Array
    sigmas: Array
    spectrum: Array
    spectrum_down: Array
    usual_levels: Array
    columns: Array

    def __init__(
        self,
        levels: ArrayLike,
        sigmas: ArrayLike,
        *,
        spectrum: ArrayLike | None = None,
        spectrum_down: ArrayLike | None = None,
        usual_levels: ArrayLike | None = None,
        columns: ArrayLike | None = None,
    ) -> None:
        at, sizes = _table("levels", levels), _table("sigmas", sigmas)
        along = _spectrum("spectrum", np.ones(BINS) if spectrum is None else spectrum)
        down = _implied_down(along) if spectrum_down is None else _spectrum("spectrum_down", spectrum_down)
        usual = _table("usual_levels", at[:, 0] / 2 + at[:, -1] / 2 if usual_levels is None else usual_levels)
        if at.shape[1] != sizes.shape[1] or at.shape[1] > MOST_KNOTS:
            raise ValueError(
                f"there must be one sigma for each of at most {MOST_KNOTS} levels, "
                f"not {sizes.shape[1]} for {at.shape[1]}"
            )
        if (at[:, 1:] <= at[:, :-1]).any():
            raise ValueError("levels must rise")
        if (sizes < 0).any() or not sizes.any():
            raise ValueError("sigmas cannot be negative, or all zero")
        if len(usual) > 1:
            raise ValueError("usual_levels must be one number, or one for each channel")
        fields = {"levels": at, "sigmas": sizes, "spectrum": along, "spectrum_down": down, "usual_levels": usual[0]}
        fields["columns"] = _table("columns", 1 if columns is None else columns)
        if (fields["columns"] <= 0).any():
            raise ValueError("columns are factors on sigma, and must be above zero")
        channels = max(map(len, fields.values()))
        for name, values in fields.items():
            if len(values) not in (1, channels):
                raise ValueError(f"{name} is for {len(values)} channels, but another field is for {channels}")
            object.__setattr__(self, name, np.broadcast_to(values, (channels, *values.shape[1:])))

    @property
    def channels(self) -> int:
        return len(self.levels)

    def sigma_at(self, level: ArrayLike, channel: int = 0) -> Any:
        """The standard deviation of a sample whose true value is `level`, a number or an array, before `columns`."""
        largest = self.sigmas.max()  # so that the squares stay in range
        variances = (self.sigmas[channel] / largest) ** 2
        return largest * np.sqrt(np.interp(np.asarray(level, np.float64), self.levels[channel], variances))

    def _typical_factor(self, channel: int) -> float:
        return float(np.exp(np.log(self.columns[channel]).mean()))

    @property
    def _is_even(self) -> bool:
        """Along the line."""
        return bool((self.columns == self.columns[:, :1]).all())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load_model` and `streamkf filter --noise`."""
        from ..models.file import save_model

        save_model(path, "noise", self._fields())

    def _fields(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        optional = {name: fields.get(name) for name in ("spectrum", "spectrum_down", "usual_levels", "columns")}
        return cls(fields["levels"], fields["sigmas"], **optional)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseModel) and self._fields() == other._fields()

    def __hash__(self) -> int:
        return hash(self.sigmas.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_fields, (self._fields(),)

"""Chooses the working units, (value - centre) / unit, in which the kernels' float32 can hold a frame."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..kernels.engine.loop import HUGE_VALUE, RANGE

# With a smaller unit a 16-bit swing would leave the range, and noise this small rounds away in any case.
_LEAST_COUNT_UNIT = 1 / 32
_LEAST_UNIT = 1e-300  # its reciprocal is finite
_UNITS_IN_FIRST_LINE = 256
_APART = 64  # times the span of all the others


@dataclass(frozen=True)
class Units:
    centres: list[float]
    unit: float
    settled: bool  # False while a blind stream of floats has shown nothing but its centres


def fixed_unit(dtype: np.dtype[np.generic], sigma: float | None) -> float | None:
    """The unit, where it does not depend on the data."""
    if dtype.kind == "f":
        return None if sigma is None else max(sigma, _LEAST_UNIT)
    return 1.0 if sigma is None else max(sigma, _LEAST_COUNT_UNIT)


def medians(samples: Array) -> list[float]:
    """One of each channel's own values, from (width, channels) with NaN for gaps. An empty channel borrows one."""
    present = [np.sort(column[~np.isnan(column)]) for column in samples.T]
    found = [float(values[values.size // 2]) for values in present if values.size]
    return [float(values[values.size // 2]) if values.size else found[0] if found else 0.0 for values in present]


def choose_units(samples: Array, centres: list[float] | None, unit: float | None) -> Units | None:
    """Units for a frame that goes on with this line, or None if none can hold it.

    They do not depend on a lone far value, which the engine either has room for or sets aside.
    """
    huge = np.abs(samples) >= HUGE_VALUE
    lone = [c for c in range(samples.shape[1]) if len(set(samples[huge[:, c], c])) == 1]
    if lone:
        samples = samples.copy()
        samples[:, lone] = np.where(huge[:, lone], np.nan, samples[:, lone])
    sizes = np.abs(samples)
    if unit is None and (sizes >= HUGE_VALUE).any() and ((sizes > 0) & (sizes < HUGE_VALUE / RANGE)).any():
        return None  # several strays: a unit to suit them would drown the rest
    units = _units_for(samples, centres, unit)
    if lone or (units and unit is not None):
        return units
    apart = _value_apart(samples)
    if apart is None:
        return units
    return None if apart in (centres or ()) else _units_for(np.where(samples == apart, np.nan, samples), centres, unit)


def _value_apart(samples: Array) -> float | None:
    """The lowest or highest value, if it lies far from all the others, and some channel of those is not constant."""
    present = samples[~np.isnan(samples)]
    for value in (present.min(), present.max()) if present.size else ():
        others = np.where(samples == value, np.nan, samples)
        with np.errstate(over="ignore"):
            span = np.nanmax(np.abs(others - medians(others)), initial=0)
            if span > 0 and np.nanmin(np.abs(others - value)) / _APART > span:
                return float(value)
    return None


def _units_for(samples: Array, centres: list[float] | None, unit: float | None) -> Units | None:
    centres = centres or medians(samples)
    with np.errstate(over="ignore"):
        reach = float(np.nanmax(np.abs(samples - centres), initial=0))
    if unit is None:
        unit = reach / _UNITS_IN_FIRST_LINE
        if reach == 0:
            return Units(centres, 1.0, settled=False)
    if not _LEAST_UNIT <= unit < np.inf or reach / unit > RANGE / 2:
        return None
    return Units(centres, unit, settled=True)

"""Chooses the working units, (value - centre) / unit, in which the kernels' float32 can hold a frame."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..kernels.engine.loop import RANGE

# With a smaller unit a 16-bit swing would leave the range, and noise this small rounds away in any case.
_LEAST_COUNT_UNIT = 1 / 32
_LEAST_UNIT = 1e-300  # its reciprocal is finite
_UNITS_IN_FIRST_LINE = 256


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
    """Units for a frame that goes on with this line, or None if none can hold it."""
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

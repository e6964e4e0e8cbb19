"""Takes samples of any real type to one that the filter works in, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FILTER_TYPES = ("uint8", "uint16", "int16", "float32", "float64")


def working_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The narrowest of the filter's types that holds the values of `stored`."""
    if stored.kind not in "buif":
        raise TypeError(f"samples of type {stored} are not real numbers")
    return np.dtype(next((name for name in FILTER_TYPES if np.can_cast(stored, name)), "float64"))


def convert(lines: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Change the type but not the units: values are rounded and saturated, never wrapped. NaN becomes 0."""
    if lines.dtype == dtype:
        return lines
    if dtype.kind not in "ui" or np.can_cast(lines.dtype, dtype):
        with np.errstate(over="ignore"):
            return lines.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    top = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    rounded: NDArray[Any] = np.rint(np.nan_to_num(lines.astype(np.float64)))
    return rounded.clip(limits.min, top).astype(dtype)


def is_inexact(stored: np.dtype[Any]) -> bool:
    """Whether the working type rounds some values: 64-bit integers beyond 2⁵³."""
    return stored.kind in "ui" and stored.itemsize == 8


def restore(lines: NDArray[Any], original: NDArray[Any]) -> NDArray[Any]:
    """`lines` in the type of `original`. A sample that the filter left alone gets back all its digits."""
    converted = convert(lines, original.dtype)
    if is_inexact(original.dtype):
        np.copyto(converted, original, where=lines == original.astype(lines.dtype))
    return converted

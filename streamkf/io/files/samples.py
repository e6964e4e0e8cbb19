"""Conversions between the ways in which files store samples and the types that the filter takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..source import Geometry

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


def as_bytes(lines: NDArray[Any], order: str) -> memoryview:
    """The samples in byte order "<" or ">", with no copy if they already lie so."""
    stored = np.ascontiguousarray(lines, lines.dtype.newbyteorder("<" if order == "<" else ">"))
    return stored.reshape(-1).view(np.uint8).data


def from_bytes(data: bytes | memoryview, stored: np.dtype[Any], geometry: Geometry) -> NDArray[Any]:
    """Whole rows of `stored` samples as lines of the geometry's shape and type."""
    lines = np.frombuffer(data, stored).reshape(-1, *geometry.line_shape)
    return np.require(lines, geometry.dtype, ["ALIGNED"])


def unpack_bits(rows: NDArray[np.uint8], bits: int, count: int) -> NDArray[Any]:
    """The first `count` samples of each row, where samples are packed highest bit first."""
    digits = np.unpackbits(rows, axis=1, count=count * bits).reshape(len(rows), count, bits)
    samples = np.zeros((len(rows), count), np.min_scalar_type((1 << bits) - 1))
    for place in range(bits):
        samples <<= 1
        samples |= digits[..., place]
    return samples


def pack_bits(lines: NDArray[Any], bits: int) -> NDArray[np.uint8]:
    """The inverse of `unpack_bits`; each row is padded to a whole byte."""
    digits = (lines[..., None] >> np.arange(bits - 1, -1, -1, dtype=lines.dtype)) & 1
    return np.packbits(digits.reshape(len(lines), -1).astype(np.uint8), axis=1)


def white(geometry: Geometry) -> int:
    """The brightest value of an integer picture."""
    return geometry.maxval or int(np.iinfo(geometry.dtype).max)


def first_above(lines: NDArray[Any], maxval: int | None) -> int | None:
    """The index of the first line that has a sample above `maxval`."""
    if maxval is None or lines.max() <= maxval:
        return None
    return int(np.argmax(lines.reshape(len(lines), -1).max(axis=1) > maxval))

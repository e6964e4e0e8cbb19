"""Conversions between the ways in which files store samples and the types that the filter takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream.sample_types import convert, is_inexact
from ..source import Block, Geometry


def widened(samples: NDArray[Any], geometry: Geometry) -> Block:
    """Whole rows of stored samples as a block of the geometry's shape and type."""
    samples = samples.reshape(-1, *geometry.line_shape)
    lines = np.require(samples, geometry.dtype, ["ALIGNED"])
    return Block(lines, aside=samples.copy() if is_inexact(samples.dtype) else None)


def nodata_value(text: str, stored: np.dtype[Any]) -> float | None:
    """The no-data value that a header spells out, as a sample has it; or None if no sample can."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    if stored.kind == "f":
        return float(convert(np.array([value]), stored)[0])
    limits = np.iinfo(stored)
    return value if value.is_integer() and float(limits.min) <= value <= float(limits.max) else None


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

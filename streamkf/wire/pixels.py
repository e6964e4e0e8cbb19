"""How a line of pixels lies in bytes: the sample format, byte order, stride and cropping."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spelling import option

MAX_WIDTH = 1 << 20
MAX_STRIDE = 1 << 26

#: A run of one pixel's bits: (pixel in the group, its lowest bit, bit count, byte in the group, its lowest bit).
BitField = tuple[int, int, int, int, int]


@dataclass(frozen=True)
class Packing:
    """A group of pixels that share bytes."""

    pixels: int
    size: int
    fields: tuple[BitField, ...]

    def line_bytes(self, width: int) -> int:
        """A last, partial group ends with the last byte that holds any of its bits."""
        groups, rest = divmod(width, self.pixels)
        return groups * self.size + max((byte + 1 for pixel, _, _, byte, _ in self.fields if pixel < rest), default=0)

    def pixels_in(self, size: int) -> int:
        groups, rest = divmod(size, self.size)
        return groups * self.pixels + max(count for count in range(self.pixels) if self.line_bytes(count) <= rest)

    def unpack(self, rows: NDArray[np.uint8], width: int) -> NDArray[np.uint16]:
        lines = np.zeros((len(rows), width), np.uint16)
        for pixel, pixel_bit, count, byte, byte_bit in self.fields:
            target = lines[:, pixel :: self.pixels]
            bits = rows[:, byte :: self.size][:, : target.shape[1]]
            if count < 8:
                bits = (bits >> np.uint8(byte_bit)) & np.uint8((1 << count) - 1)
            target |= np.left_shift(bits, pixel_bit, dtype=np.uint16)
        return lines

    def pack(self, lines: NDArray[np.uint16]) -> NDArray[np.uint8]:
        rows = np.zeros((len(lines), self.line_bytes(lines.shape[1])), np.uint8)
        for pixel, pixel_bit, count, byte, byte_bit in self.fields:
            bits = ((lines[:, pixel :: self.pixels] >> pixel_bit) & ((1 << count) - 1)) << byte_bit
            rows[:, byte :: self.size][:, : bits.shape[1]] |= bits.astype(np.uint8)
        return rows


def _bit_stream(bits: int, pixels: int) -> Packing:
    """GenICam's "p" formats: the pixels' bits follow one another, lowest first."""
    fields = []
    for pixel in range(pixels):
        done = 0
        while done < bits:
            byte, byte_bit = divmod(pixel * bits + done, 8)
            count = min(bits - done, 8 - byte_bit)
            fields.append((pixel, done, count, byte, byte_bit))
            done += count
    return Packing(pixels, pixels * bits // 8, tuple(fields))


def _high_bytes(high: tuple[int, ...], low: int) -> Packing:
    """Pixel i has its top eight bits in byte `high[i]`; the rest share byte `low`, first pixel lowest."""
    spare = 8 // len(high)
    tops = tuple((pixel, spare, 8, byte, 0) for pixel, byte in enumerate(high))
    rests = tuple((pixel, 0, spare, low, pixel * spare) for pixel in range(len(high)))
    return Packing(len(high), len(high) + 1, tops + rests)


@dataclass(frozen=True)
class PixelFormat:
    """What one pixel is, and how it is stored."""

    name: str
    dtype: np.dtype[Any]
    channels: int = 1
    maxval: int | None = None  # white, where that is not the top of the type
    packing: Packing | None = None
    blue_first: bool = False

    @property
    def alpha(self) -> bool:
        return self.channels == 4

    def line_bytes(self, width: int) -> int:
        return self.packing.line_bytes(width) if self.packing else width * self.channels * self.dtype.itemsize


_U8, _U16 = np.dtype(np.uint8), np.dtype(np.uint16)

PIXEL_FORMATS = {
    entry.name: entry
    for entry in (
        PixelFormat("mono8", _U8),
        PixelFormat("mono10", _U16, maxval=1023),
        PixelFormat("mono12", _U16, maxval=4095),
        PixelFormat("mono14", _U16, maxval=16383),
        PixelFormat("mono16", _U16),
        PixelFormat("mono10p", _U16, maxval=1023, packing=_bit_stream(10, 4)),
        PixelFormat("mono12p", _U16, maxval=4095, packing=_bit_stream(12, 2)),
        PixelFormat("mono12packed", _U16, maxval=4095, packing=_high_bytes((0, 2), 1)),
        PixelFormat("raw10", _U16, maxval=1023, packing=_high_bytes((0, 1, 2, 3), 4)),
        PixelFormat("raw12", _U16, maxval=4095, packing=_high_bytes((0, 1), 2)),
        PixelFormat("rgb8", _U8, 3),
        PixelFormat("bgr8", _U8, 3, blue_first=True),
        PixelFormat("rgba8", _U8, 4),
        PixelFormat("bgra8", _U8, 4, blue_first=True),
        PixelFormat("rgb16", _U16, 3),
        PixelFormat("int16", np.dtype(np.int16)),
        PixelFormat("float32", np.dtype(np.float32)),
        PixelFormat("float64", np.dtype(np.float64)),
    )
}


def pixel_format(name: str) -> PixelFormat:
    """Look a format up by name, in any letter case."""
    try:
        return PIXEL_FORMATS[name.lower()]
    except KeyError:
        raise ValueError(f"unknown pixel format {name!r}; choose from {', '.join(PIXEL_FORMATS)}") from None


def check_crop(crop: tuple[int, int | None] | None, width: int) -> slice:
    """The columns that `crop` keeps of a line `width` wide. A stop of None is the line's end."""
    start, stop = crop or (0, None)
    stop = width if stop is None else stop
    if not 0 <= start < stop <= width:
        raise ValueError(f"the crop {start}:{stop} does not lie within a line of {width} pixels")
    return slice(start, stop)


def bayer_from(pattern: str | None, row: int, column: int) -> str | None:
    """A mosaic's pattern as it begins at this pixel."""
    return pattern and "".join(pattern[place ^ (2 * (row % 2) + column % 2)] for place in range(4))


class LineLayout:
    """Converts between stored lines and arrays.

    `width` counts the pixels that are stored, and `stride` the bytes from one line to the next, padding included.
    `crop=(start, stop)` keeps those columns, which leaves `cropped_width` of them. `joined` lines are packed as one
    long line, so that one may begin in the byte where another ends; only every `run`th is sure to begin on a byte.
    """

    def __init__(
        self,
        width: int,
        format: str = "mono8",
        *,
        stride: int | None = None,
        big_endian: bool = False,
        crop: tuple[int, int | None] | None = None,
        joined: bool = False,
    ) -> None:
        if not 1 <= width <= MAX_WIDTH:
            raise ValueError(f"the width must be 1 to {MAX_WIDTH:,} pixels, not {width}")
        self.width = width
        self.format = pixel_format(format)
        self.line_bytes = self.format.line_bytes(width)
        self.stride = self.line_bytes if stride is None else stride
        if self.stride < self.line_bytes:
            raise ValueError(
                f"a stride of {stride} bytes is too short: {width} {self.format.name} pixels take {self.line_bytes}"
            )
        if self.stride > MAX_STRIDE:
            raise ValueError(f"a stride of {stride} bytes is past the limit of {MAX_STRIDE:,}")
        if big_endian and self.format.packing:
            raise ValueError(f"{self.format.name} fixes its own bit order, so it cannot be big-endian")
        packing = self.format.packing
        if joined and (stride is not None or not packing):
            raise ValueError("joined lines need a packed pixel format, such as mono12p, and have no stride")
        self.run = packing.pixels // math.gcd(packing.pixels, width) if packing and joined else 1
        self._columns = check_crop(crop, width)
        self.cropped_width = self._columns.stop - self._columns.start
        self._stored = self.format.dtype.newbyteorder(">" if big_endian else "<")

    def size(self, lines: int) -> int:
        """The bytes that this many lines take."""
        return self.format.line_bytes(lines * self.width) if self.run > 1 else lines * self.stride

    def lines_in(self, size: int) -> int:
        """The whole lines in this many bytes."""
        packing = self.format.packing
        return packing.pixels_in(size) // self.width if packing and self.run > 1 else size // self.stride

    def padding(self, lines: int | None, frame_bytes: int | None) -> int:
        """The bytes that follow the last line of a frame."""
        if frame_bytes is None:
            return 0
        if not lines:
            raise ValueError(f"frame bytes need the lines in a frame too: give {option('frame_lines')}")
        if frame_bytes < self.size(lines):
            raise ValueError(f"a frame of {frame_bytes} bytes is too short: {lines} lines take {self.size(lines)}")
        return frame_bytes - self.size(lines)

    def unpack(self, data: bytes | bytearray | memoryview) -> NDArray[Any]:
        """Whole lines to (n, cropped_width[, channels]) in the machine's byte order; a view of `data` if possible."""
        count = self.lines_in(len(data))
        if len(data) != self.size(count):
            raise ValueError(f"{len(data)} bytes are not a whole number of {self.stride}-byte lines")
        if self.format.packing and self.run > 1:
            long_line = self.format.packing.unpack(np.frombuffer(data, np.uint8)[None], count * self.width)
            return long_line.reshape(count, self.width)[:, self._columns]
        rows = np.frombuffer(data, np.uint8).reshape(-1, self.stride)[:, : self.line_bytes]
        if self.format.packing:
            return self.format.packing.unpack(rows, self.width)[:, self._columns]
        lines = rows.view(self._stored)
        if self.format.channels > 1:
            lines = self._swap_colours(lines.reshape(len(rows), self.width, self.format.channels))
        return np.require(lines[:, self._columns], self.format.dtype, ["ALIGNED"])

    def pack(self, lines: NDArray[Any]) -> bytes:
        """(n, width[, channels]) to whole strides, padded with zeros. The crop plays no part."""
        shape = (self.width,) if self.format.channels == 1 else (self.width, self.format.channels)
        if lines.shape[1:] != shape:
            raise ValueError(f"expected lines of shape {shape}, not {lines.shape[1:]}")
        if not np.can_cast(lines.dtype, self.format.dtype):
            raise TypeError(f"{lines.dtype} samples do not fit {self.format.name}")
        if self.format.maxval:
            lines = np.minimum(lines, self.format.maxval, dtype=np.uint16)
        if self.format.packing:
            rows = self.format.packing.pack(lines.reshape(1, -1) if self.run > 1 else lines)
        else:
            stored = np.ascontiguousarray(self._swap_colours(lines), self._stored)
            rows = stored.view(np.uint8).reshape(len(lines), self.line_bytes)
        if self.stride > self.line_bytes:
            rows = np.pad(rows, ((0, 0), (0, self.stride - self.line_bytes)))
        return rows.tobytes()

    def _swap_colours(self, lines: NDArray[Any]) -> NDArray[Any]:
        return lines[..., [2, 1, 0, 3][: self.format.channels]] if self.format.blue_first else lines

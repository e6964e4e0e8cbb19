"""PNG. libvips reads it; the writer is our own, since no library takes lines without knowing the height first."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...source import Block, Geometry, Storage
from ..reader import BLOCK_BYTES, Reader, ReadOptions
from ..samples import as_bytes, pack_bits
from .encoder import Encoder
from .vips import Frame, Picture

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INCHES_PER_METRE = 1 / 0.0254
_LARGEST_NUMBER = (1 << 31) - 1
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_BITS_BY_MAXVAL: dict[int | None, int] = {1: 1, 3: 2, 15: 4}
#: PNG has no field for a maxval that leaves the counts unscaled, so it goes in a text chunk.
_MAXVAL_KEY = b"maxval\0"
_FILTER_UP = 2
_ZLIB_HEADER = b"\x78\x01"
_LAST_DEFLATE_BLOCK = b"\x03\x00"


def decode(reader: Reader, _options: ReadOptions) -> Iterator[Geometry | Block]:
    yield from _frame(reader)
    while reader.starts_with(_SIGNATURE):
        yield from _frame(reader)


def _spans(reader: Reader) -> Iterator[int]:
    """The signature, then each chunk up to the last."""
    yield len(_SIGNATURE)
    kind = b""
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", bytes(reader.peek(8)[:8]).ljust(8))
        yield length + 12


def _frame(reader: Reader) -> Iterator[Geometry | Block]:
    chunks = _leading_chunks(reader)
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise reader.error("truncated or damaged in its header")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    reader.check_shape(width, height, 1, 1)
    frame = Frame(reader, _spans(reader))
    picture = Picture(reader, "pngload", frame.read)
    picture.check_size()
    bits = depth if depth < 8 and colour_type == 0 and picture.channels == 1 else None
    storage = Storage(
        "png",
        bits=bits,
        orientation=picture.field("orientation", 1),
        profile=picture.field("icc-profile-data"),
        png_chunks=tuple((kind, chunks[kind]) for kind in (*_COLOUR_CHUNKS, b"pHYs") if kind in chunks),
    )
    geometry = Geometry(
        width,
        picture.dtype,
        picture.channels,
        alpha=picture.channels in (2, 4),
        height=height,
        maxval=(1 << bits) - 1 if bits else _noted_maxval(chunks, picture.dtype),
        resolution=_resolution(chunks.get(b"pHYs", b"")),
        storage=storage,
    )
    yield geometry
    for lines in picture.blocks():
        if bits:  # libvips stretches these to 8 bits
            lines = lines >> (8 - bits)
        elif geometry.maxval and lines.max() > geometry.maxval:
            raise reader.error(f"it has samples above {geometry.maxval}, which its text gives as the maxval")
        yield Block(lines.reshape(-1, *geometry.line_shape))
    frame.finish()


def _leading_chunks(reader: Reader) -> dict[bytes, bytes]:
    """The chunks before the pixels, left unread. libvips does not tell what they lack from its own defaults."""
    chunks, at = {}, len(_SIGNATURE)
    while len(head := reader.peek(at + 8)) >= at + 8:
        length, kind = struct.unpack_from(">I4s", head, at)
        end = at + 8 + length
        if kind == b"IDAT" or end > 16 * BLOCK_BYTES:
            break
        content = bytes(reader.peek(end)[at + 8 : end])
        if kind != b"tEXt" or content.startswith(_MAXVAL_KEY):
            chunks[kind] = content
        at = end + 4
    return chunks


def _noted_maxval(chunks: dict[bytes, bytes], dtype: np.dtype[Any]) -> int | None:
    text = chunks.get(b"tEXt", b"").removeprefix(_MAXVAL_KEY)
    return int(text) if text.isdigit() and len(text) <= 5 and 0 < int(text) < np.iinfo(dtype).max else None


def _resolution(physical: bytes) -> tuple[float, float] | None:
    if len(physical) != 9 or physical[8] != 1:  # any other unit gives only the pixels' shape
        return None
    along, across = struct.unpack_from(">II", physical)
    return (along / _INCHES_PER_METRE, across / _INCHES_PER_METRE) if along and across else None


def _chunk(kind: bytes, content: bytes) -> bytes:
    return b"".join(
        [struct.pack(">I", len(content)), kind, content, struct.pack(">I", zlib.crc32(content, zlib.crc32(kind)))]
    )


class Writer(Encoder):
    """Each block is flushed to a byte boundary, so that the file can end after any of them."""

    def check(self, geometry: Geometry) -> None:
        if self.frames and self.out.is_file:
            raise self.refuse("a second frame", "write TIFF or PNM, or give --frames 1")
        self._require_unsigned(geometry)
        if geometry.channels > 4 or geometry.storage.cmyk:
            raise self.refuse("CMYK" if geometry.storage.cmyk else f"{geometry.channels} channels", "write TIFF")

    def _header(self, height: int) -> bytes:
        size = (self.geometry.width, min(height, _LARGEST_NUMBER))
        colour_type = _COLOUR_TYPES[self.geometry.channels]
        return _SIGNATURE + _chunk(b"IHDR", struct.pack(">IIBB3x", *size, self._bits, colour_type))

    def _notes(self) -> dict[bytes, bytes]:
        geometry, storage = self.geometry, self.geometry.storage
        chunks = dict(storage.png_chunks)
        if storage.profile and b"sRGB" not in chunks:
            chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(storage.profile)
        if geometry.resolution:
            per_metre = (min(round(value * _INCHES_PER_METRE), _LARGEST_NUMBER) for value in geometry.resolution)
            chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
        if storage.orientation != 1:  # Exif is a TIFF directory; this one has the one entry
            chunks[b"eXIf"] = struct.pack(">4sIHHHIH6x", b"MM\0*", 8, 1, 274, 3, 1, storage.orientation)
        if geometry.maxval and geometry.maxval != (1 << self._bits) - 1:
            chunks[b"tEXt"] = _MAXVAL_KEY + str(geometry.maxval).encode()
        return chunks

    def _open_frame(self) -> None:
        geometry = self.geometry
        packed = _BITS_BY_MAXVAL.get(geometry.maxval) if geometry.channels == 1 else None
        self._bits = packed or 8 * geometry.dtype.itemsize
        # Noise leaves few long matches to find, so run lengths pack as well as a search does, and much faster.
        self._deflate = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        self._checksum = zlib.adler32(b"")
        self._above: NDArray[np.uint8] | int = 0
        if not geometry.height:
            self.out.make_seekable()
        notes = b"".join(_chunk(kind, content) for kind, content in self._notes().items())
        self._header_offset = self.out.offset
        self.out.write(self._header(geometry.height or 0) + notes)

    def _write(self, lines: NDArray[Any]) -> None:
        if self._bits < 8:
            rows = pack_bits(lines, self._bits)
        else:
            rows = np.frombuffer(as_bytes(lines, ">"), np.uint8).reshape(len(lines), -1)
        filtered = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
        filtered[:, 0] = _FILTER_UP
        filtered[0, 1:] = rows[0] - self._above
        np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
        self._above = rows[-1].copy()
        self._checksum = zlib.adler32(filtered.data, self._checksum)
        packed = self._deflate.compress(filtered.data) + self._deflate.flush(zlib.Z_SYNC_FLUSH)
        self.out.write(_chunk(b"IDAT", packed if self.rows else _ZLIB_HEADER + packed))

    def _close_frame(self) -> None:
        self._correct_header(self._header_offset, self._header(self.rows))
        self.out.write(_chunk(b"IDAT", _LAST_DEFLATE_BLOCK + struct.pack(">I", self._checksum)) + _chunk(b"IEND", b""))
        self.out.drain()

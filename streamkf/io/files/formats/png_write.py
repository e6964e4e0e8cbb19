"""Writes PNG. No library takes lines without knowing the height first."""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._spelling import option
from ...source import Geometry
from ..samples import as_bytes, pack_bits
from .encoder import Encoder
from .png_chunks import INCHES_PER_METRE, MAXVAL_KEY, SIGNATURE, Chunks

_LARGEST_NUMBER = (1 << 31) - 1
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}  # by the number of channels
_BITS_BY_MAXVAL: dict[int | None, int] = {1: 1, 3: 2, 15: 4}
_FILTER_UP = 2
_ZLIB_HEADER = b"\x78\x01"
_LAST_DEFLATE_BLOCK = b"\x03\x00"


def _chunk(kind: bytes, content: bytes) -> bytes:
    return b"".join(
        [struct.pack(">I", len(content)), kind, content, struct.pack(">I", zlib.crc32(content, zlib.crc32(kind)))]
    )


class Writer(Encoder):
    """Each block is flushed to a byte boundary, so that the file can end after any of them."""

    def check(self, geometry: Geometry) -> None:
        if self.frames and self.out.is_file:
            raise self.refuse("a second frame", f"write TIFF or PNM, or give {option('frames', 1)}")
        self._require_unsigned(geometry)
        if geometry.channels > 4 or geometry.storage.cmyk:
            raise self.refuse("CMYK" if geometry.storage.cmyk else f"{geometry.channels} channels", "write TIFF")

    def _header(self, height: int) -> bytes:
        size = (self.geometry.width, min(height, _LARGEST_NUMBER))
        colour_type = _COLOUR_TYPES[self.geometry.channels]
        return SIGNATURE + _chunk(b"IHDR", struct.pack(">IIBB3x", *size, self._bits, colour_type))

    def _notes(self) -> list[tuple[bytes, bytes]]:
        geometry, storage = self.geometry, self.geometry.storage
        kept = storage.metadata.items if isinstance(storage.metadata, Chunks) else ()
        chunks = {}
        if storage.profile and b"sRGB" not in dict(kept):
            chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(storage.profile)
        if geometry.resolution:
            per_metre = (min(round(value * INCHES_PER_METRE), _LARGEST_NUMBER) for value in geometry.resolution)
            chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
        if storage.exif:
            chunks[b"eXIf"] = storage.exif
        elif storage.orientation != 1:  # Exif is a TIFF directory; this one has the one entry
            chunks[b"eXIf"] = struct.pack(">4sIHHHIH6x", b"MM\0*", 8, 1, 274, 3, 1, storage.orientation)
        if geometry.maxval and geometry.maxval != (1 << self._bits) - 1:
            chunks[b"tEXt"] = MAXVAL_KEY + str(geometry.maxval).encode()
        return [*chunks.items(), *(item for item in kept if item[0] != b"pHYs" or not geometry.resolution)]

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
        notes = b"".join(_chunk(kind, content) for kind, content in self._notes())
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
        # After a full flush the compressor remembers nothing, so a file that was cut back can go on.
        flush = zlib.Z_FULL_FLUSH if self.stays_valid else zlib.Z_SYNC_FLUSH
        packed = self._deflate.compress(filtered.data) + self._deflate.flush(flush)
        chunk = _chunk(b"IDAT", packed if self.rows else _ZLIB_HEADER + packed)
        if self.stays_valid:
            self.out.write_before(chunk, self._ending())
        else:
            self.out.write(chunk)

    def _ending(self) -> bytes:
        return _chunk(b"IDAT", _LAST_DEFLATE_BLOCK + struct.pack(">I", self._checksum)) + _chunk(b"IEND", b"")

    def _count_lines(self) -> None:
        self._correct_header(self._header_offset, self._header(self.rows))

    def _close_frame(self) -> None:
        self._count_lines()
        self.out.write(self._ending())
        self.out.drain()

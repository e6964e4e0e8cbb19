"""The stored samples of a TIFF page.

libvips decompresses. Left to itself it would also stretch, invert and un-premultiply samples, and it refuses odd depths
and planes of tiles. So it is shown each plane as a plain grey page, through a view of the file with a rewritten
directory.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reader import BLOCK_BYTES, Reader
from ..samples import unpack_bits
from . import tiff_directory as tiff
from .tiff_directory import Entry, Photometric, Tag, Type
from .tiff_pages import Page
from .vips import Picture

#: A Deflate strip that expands to more than this is decompressed here, a block at a time.
LONG_STRIP_BYTES = 1 << 21
_DEFLATE = (8, 32946)
_DIFFERENCE_PREDICTOR, _FLOAT_PREDICTOR = 2, 3
_SEGMENT_TAGS = (Tag.STRIP_OFFSETS, Tag.STRIP_BYTES, Tag.TILE_OFFSETS, Tag.TILE_BYTES)
_CODING_TAGS = (
    *_SEGMENT_TAGS,
    *(Tag.WIDTH, Tag.HEIGHT, Tag.ROWS_PER_STRIP, Tag.TILE_WIDTH, Tag.TILE_HEIGHT),
    *(Tag.COMPRESSION, Tag.PREDICTOR, Tag.FILL_ORDER, Tag.T4_OPTIONS, Tag.T6_OPTIONS, Tag.JPEG_TABLES),
)


def stored_samples(page: Page) -> Iterator[NDArray[Any]]:
    """Blocks of the stored values, of shape (n, width, channels)."""
    if page.ycbcr:
        yield from _picture(page, page.entries, page.width, page.channels).blocks()
        return
    for planes in zip(*(_plane(page, index) for index in range(page.planes)), strict=True):
        yield planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2)


def _plane(page: Page, index: int) -> Iterator[NDArray[Any]]:
    """Depths that libvips lacks are fetched as bytes. Single bits are not, since fax compression needs them."""
    channels = page.channels // page.planes
    bilevel = page.bits == 1 and channels == 1
    as_bytes = page.bits not in (8, 16, 32) and not bilevel
    numbers = {
        Tag.WIDTH: page.width,
        Tag.PHOTOMETRIC: int(Photometric.ZERO_IS_BLACK),
        Tag.BITS: page.bits,
        Tag.CHANNELS: channels,
        Tag.SAMPLE_FORMAT: tiff.SAMPLE_FORMATS[page.stored_type.kind],
    }
    span = page.number(Tag.TILE_WIDTH, 0) or page.width  # rows are padded and predicted within each tile
    span_bytes = -(-span * channels * page.bits // 8)
    if _has_long_deflate_strips(page, span_bytes):
        for rows in _inflated(page, index, span_bytes):
            yield _from_bytes(page, rows, span, channels).reshape(len(rows), span, channels)
        return
    if as_bytes:
        numbers |= {Tag.BITS: 8, Tag.CHANNELS: 1, Tag.SAMPLE_FORMAT: 1, Tag.PREDICTOR: 1}
        numbers[Tag.WIDTH] = -(-page.width // span) * span_bytes
        if Tag.TILE_WIDTH in page.entries:
            numbers[Tag.TILE_WIDTH] = span_bytes
    entries = {tag: entry for tag, entry in page.entries.items() if tag in _CODING_TAGS}
    entries |= {tag: Entry(Type.LONG, 1, struct.pack(page.dialect.order + "I", numbers[tag])) for tag in numbers}
    for tag in _SEGMENT_TAGS:
        if tag in entries and page.planes > 1:
            entries[tag] = _share(page, entries[tag], index)
    for block in _picture(page, entries, numbers[Tag.WIDTH], numbers[Tag.CHANNELS]).blocks():
        if as_bytes:
            samples = _from_bytes(page, block.reshape(-1, span_bytes), span, channels)
            block = samples.reshape(len(block), -1, channels)[:, : page.width]
        yield block >> 7 if bilevel else block


def _from_bytes(page: Page, rows: NDArray[np.uint8], width: int, channels: int) -> NDArray[Any]:
    """Samples from decompressed rows, undoing the predictor."""
    if page.packed:
        return unpack_bits(rows, page.bits, width * channels)
    size, predictor = page.bits // 8, page.number(Tag.PREDICTOR, 1)
    word = np.dtype(f"u{size}")
    if predictor == _FLOAT_PREDICTOR:  # differences of bytes: all the highest ones of a row, then the next, and so on
        by_rank = rows.reshape(len(rows), -1, channels).cumsum(axis=1, dtype=np.uint8).reshape(len(rows), size, -1)
        words = np.ascontiguousarray(by_rank.swapaxes(1, 2)).view(f">u{size}").astype(word)
    else:
        words = rows.view(f"{page.dialect.order}u{size}").astype(word)
        if predictor == _DIFFERENCE_PREDICTOR:
            words = words.reshape(len(rows), -1, channels).cumsum(axis=1, dtype=word)
    return words.view(page.stored_type)


def _has_long_deflate_strips(page: Page, row_bytes: int) -> bool:
    """libvips would hold such a strip whole."""
    strips = Tag.TILE_WIDTH not in page.entries and page.number(Tag.FILL_ORDER, 1) == 1
    return strips and page.number(Tag.COMPRESSION, 1) in _DEFLATE and page.strip_rows * row_bytes > LONG_STRIP_BYTES


def _inflated(page: Page, index: int, row_bytes: int) -> Iterator[NDArray[np.uint8]]:
    tops, step = range(0, page.height, page.strip_rows), max(1, BLOCK_BYTES // row_bytes)
    offsets = page.numbers(Tag.STRIP_OFFSETS)[index * len(tops) :]
    if len(offsets) < len(tops):
        raise page.reader.error("its directory lists too few strips")
    for top, offset in zip(tops, offsets, strict=False):
        strip, bottom = _Inflater(page.reader, offset), min(top + page.strip_rows, page.height)
        for row in range(top, bottom, step):
            yield np.frombuffer(strip.read(min(step, bottom - row) * row_bytes), np.uint8).reshape(-1, row_bytes)
        while strip.read_some(BLOCK_BYTES):  # up to the checksum
            pass


class _Inflater:
    def __init__(self, reader: Reader, offset: int) -> None:
        self._reader, self._offset = reader, offset
        self._zlib = zlib.decompressobj()

    def read_some(self, most: int) -> bytes:
        """Empty only at the end of the strip."""
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail
            if not packed:
                packed = self._reader.read_at(self._offset, BLOCK_BYTES)
                self._offset += len(packed)
            try:
                if data := self._zlib.decompress(packed, most):
                    return data
            except zlib.error as error:
                raise self._reader.error(f"a strip is damaged ({error})") from error
            if not packed:
                raise self._reader.error("truncated within a strip")
        return b""

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (more := self.read_some(count - len(data))):
                raise self._reader.error("a strip is damaged: it has too few lines")
            data += more
        return data


def _share(page: Page, entry: Entry, index: int) -> Entry:
    """One plane's part of a table of strips or tiles."""
    part = entry._replace(length=entry.length // page.planes)
    if entry.size <= len(entry.field):
        return part._replace(field=entry.field[index * part.size :])
    offset = page.dialect.offset.unpack(entry.field)[0] + index * part.size
    first = page.read(offset, min(part.size, len(entry.field)))
    return part._replace(field=first if part.size <= len(entry.field) else page.dialect.offset.pack(offset))


def _picture(page: Page, entries: dict[int, Entry], width: int, channels: int) -> Picture:
    view = _View(page, entries, extras=0 if page.ycbcr else channels - 1)
    picture = Picture(page.reader, "tiffload", view.read, view.seek)
    if (picture.width, picture.height) != (width, page.height) or picture.channels < channels:
        raise page.reader.error("its directory contradicts itself")
    return picture


class _View:
    """The file as if it had one page, with these entries, whose directory lies after its end."""

    def __init__(self, page: Page, entries: dict[int, Entry], extras: int) -> None:
        self._reader = page.reader
        dialect = page.dialect
        # The gap makes a strip that runs past the true end come up short, instead of running into the directory.
        self._directory_offset = min((page.reader.size or 0) + 16, (1 << 8 * dialect.offset.size) - (1 << 17))
        self._header = dialect.header(self._directory_offset)
        if extras:  # all of kind 0, "unspecified": zeros, in the entry or after the directory
            after = self._directory_offset + dialect.directory_size(len(entries) + 1)
            field = dialect.offset.pack(0 if 2 * extras <= dialect.offset.size else after)
            entries = {**entries, Tag.EXTRA_SAMPLES: Entry(Type.SHORT, extras, field)}
        self._directory = dialect.directory(entries, 0) + bytes(2 * extras)
        self._position = 0

    def read(self, count: int) -> bytes:
        at = self._position
        if at < len(self._header):
            data = self._header[at : at + count]
        elif at >= self._directory_offset:
            data = self._directory[at - self._directory_offset :][:count]
        else:
            data = self._reader.read_at(at, count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int) -> int:
        origins = {os.SEEK_CUR: self._position, os.SEEK_END: self._directory_offset + len(self._directory)}
        self._position = origins.get(whence, 0) + offset
        return self._position

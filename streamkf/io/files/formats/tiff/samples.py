"""The stored samples of a TIFF plane, a block at a time. tifffile decodes each strip or tile."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...reader import BLOCK_BYTES, Reader
from ...samples import unpack_bits
from .. import vips
from .codecs import check_can_code, imagecodecs
from .long_strips import EXPANDERS
from .pages import Picture, library_call
from .tags import Photometric

#: A strip that expands to more than this is taken in pieces, if its compression allows.
LONG_STRIP_BYTES = 1 << 21
FAX, OLD_JPEG, JPEG = (2, 3, 4), 6, (6, 7, 33007, 34892)
_NEW_JPEG, _LERC = 7, 34887
_FLOAT_PREDICTORS = (3, 34894, 34895)

Blocks = Iterator[NDArray[Any]]


class Samples:
    """Checks when it is made that the file has them all."""

    def __init__(self, reader: Reader, picture: Picture, nodata: float | None) -> None:
        self._reader, self._number = reader, picture.number
        self._empty = nodata or 0  # what a strip or tile that was left out holds
        self._page = page = picture.page
        self._planes, depth, self._height, self._width, self._channels = page.shaped
        self._rows = page.tilelength if page.is_tiled else page.rowsperstrip or self._height
        self._columns = page.tilewidth or self._width
        self._depth = page.tiledepth if page.is_tiled else 1
        if not (self._rows and self._depth and depth):
            raise reader.error("damaged in a directory: it gives a size of zero")
        self._down, self._across = -(-self._height // self._rows), -(-self._width // self._columns)
        self._layers = -(-depth // self._depth)
        self._row_bytes = -(-self._width * self._channels * page.bitspersample // 8)
        self._step = max(1, BLOCK_BYTES // (self._width * page.samplesperpixel * page.dtype.itemsize))
        held = self._depth * self._rows * self._across * self._columns * page.samplesperpixel * page.dtype.itemsize
        long = not page.is_tiled and held > LONG_STRIP_BYTES
        whole = page.bitspersample == 8 * page.dtype.itemsize or page.dtype.kind in "ub"
        self._by_vips = self._needs_vips(long)
        self._in_pieces = (
            not page.is_tiled and whole and page.compression in EXPANDERS and (long or page.compression == 1)
        )
        #: Whether the decoder has turned luma and chroma into RGB.
        self.gives_rgb = self._by_vips or (page.compression in JPEG and self._planes == 1)
        if held > vips.MAX_WHOLE_BYTES and not (self._in_pieces or self._by_vips):
            raise reader.error("a strip of it, or a row of its tiles, is too large to hold")
        if page.compression != OLD_JPEG:
            self._check_segments()

    def _needs_vips(self, long: bool) -> bool:
        """libvips streams JPEG and fax strips, and has the kinds of YCbCr that tifffile lacks."""
        page = self._page
        subsampled = page.photometric == Photometric.YCBCR and page.is_subsampled and page.compression not in JPEG
        simple = page.photometric in (0, 1, 2, 6) and page.bitspersample in (1, 8) and not page.extrasamples
        streamed = long and simple and self._planes == 1 and page.compression in (*FAX, *JPEG[:2])
        return self._number is not None and bool(subsampled or streamed or page.compression == OLD_JPEG)

    def _check_segments(self) -> None:
        page, reader = self._page, self._reader
        check_can_code(reader.name, page.compression, page.predictor)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS and page.compression not in FAX:
            raise reader.error(
                f"its compression, {getattr(page.compression, 'name', page.compression)}, cannot be read"
            )
        needed = self._planes * self._layers * self._down * self._across
        if len(page.dataoffsets) < needed or (page.compression != 1 and len(page.databytecounts) < needed):
            raise reader.error("truncated or damaged: its directory lists too few strips or tiles")
        if self._by_vips or not (self._in_pieces and page.compression == 1):
            ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False))
        else:
            ends = (
                offset and offset + self._strip_bytes(index) for index, offset in enumerate(page.dataoffsets[:needed])
            )
        if max(ends) > (reader.size or 0):
            raise reader.error("truncated or damaged: its samples run past the end of the file")
        if not any(page.dataoffsets) and not page.is_tiled and needed == 1:
            raise reader.error("damaged in a directory: it has no samples")

    def _strip_bytes(self, index: int) -> int:
        return int(min(self._rows, self._height - index % self._down * self._rows) * self._row_bytes)

    def blocks(self, plane: int) -> Blocks:
        """Arrays of shape (n, width, channels), of a plane of a volume or one of the page's repeats."""
        if self._by_vips:
            yield from self._from_vips()
            return
        repeat, layer = divmod(plane, self._page.imagedepth)
        firsts = (
            (each * self._layers + layer // self._depth) * self._down * self._across for each in range(self._planes)
        )
        parts = [
            self._from_pieces(first, repeat * self._page.nbytes)
            if self._in_pieces
            else self._decoded(first, layer % self._depth)
            for first in firsts
        ]
        top = 0
        while top < self._height:
            with library_call(self._reader, f"after line {top:,} of {self._height:,}"):
                blocks = [next(part) for part in parts]
                block = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=2)
            for start in range(0, len(block), self._step):
                yield block[start : start + self._step]
            top += len(block)

    def _decoded(self, first: int, layer: int) -> Blocks:
        page, rows = self._page, self._rows * max(1, self._step // self._rows)
        for top in range(0, self._height, rows):
            block = np.empty((min(rows, self._height - top), self._width, self._channels), page.dtype)
            for index in range(-(-len(block) // self._rows) * self._across):
                y, x = index // self._across * self._rows, index % self._across * self._columns
                place = block[y : y + self._rows, x : x + self._columns]
                index += first + top // self._rows * self._across
                offset, count = page.dataoffsets[index], page.databytecounts[index]
                if offset and count:
                    segment = self._segment(self._reader.read_at(offset, count), index)
                    place[...] = segment[layer, : place.shape[0], : place.shape[1]].reshape(place.shape)
                else:  # as maps leave out what is empty
                    place[...] = self._empty
            yield block

    def _segment(self, data: bytes, index: int) -> NDArray[Any]:
        """Of shape (layers, lines, columns, channels). Where tifffile and libtiff differ, this follows libtiff."""
        page = self._page
        are_bands = page.photometric in (0, 1) and self._channels == 3 and not _states_colours(data)
        if page.compression == _NEW_JPEG and are_bands:  # libjpeg would guess that they are luma and chroma
            bands = imagecodecs().jpeg8_decode(data, tables=page.jpegtables, colorspace="RGB", outcolorspace="RGB")
            return np.asarray(bands)[None]
        segment: NDArray[Any] = page.decode(data, index, jpegtables=page.jpegtables)[0]
        if page.compression == _LERC and segment.dtype.kind == "f":
            valid = imagecodecs().lerc_decode(data, masks=True)[1]
            if valid is not None:
                segment = np.where(valid.reshape(*segment.shape[:3], -1), segment, np.nan)
        return segment

    def _from_pieces(self, first: int, shift: int) -> Blocks:
        size, data = self._step * self._row_bytes, bytearray()
        for index in range(first, first + self._down):
            left = self._strip_bytes(index)
            if not self._page.dataoffsets[index]:
                blank = np.full(self._row_bytes // self._page.dtype.itemsize, self._empty, self._file_type)
                pieces = (blank.tobytes() for _ in range(left // self._row_bytes))
            else:
                pieces = (piece for piece in EXPANDERS[self._page.compression](self._packed(index, shift)))
            for piece in pieces:
                data += piece[:left]
                left -= min(left, len(piece))
                while len(data) > size:  # the last block waits for the strip's checksum
                    yield self._unpacked(data[:size])
                    del data[:size]
            if left:
                raise ValueError("a strip has too few lines")
        yield self._unpacked(data)

    def _packed(self, index: int, shift: int) -> Iterator[bytes]:
        page, step = self._page, max(BLOCK_BYTES // self._planes, 1 << 13)
        count = self._strip_bytes(index) if page.compression == 1 else page.databytecounts[index]
        for at in range(0, count, step):
            data = self._reader.read_at(page.dataoffsets[index] + shift + at, min(step, count - at))
            yield imagecodecs().bitorder_decode(data) if page.fillorder == 2 else data

    @property
    def _file_type(self) -> np.dtype[Any]:
        stored: np.dtype[Any] = self._page.dtype.newbyteorder(self._page.parent.byteorder)
        return stored

    def _unpacked(self, data: bytearray) -> NDArray[Any]:
        page, rows = self._page, np.frombuffer(data, np.uint8).reshape(-1, self._row_bytes)
        if page.bitspersample != 8 * page.dtype.itemsize:
            samples = unpack_bits(rows, page.bitspersample, self._width * self._channels)
        else:  # the predictors of floats have their own order of bytes
            samples = rows.view(page.dtype if page.predictor in _FLOAT_PREDICTORS else self._file_type)
        samples = samples.astype(page.dtype, copy=False).reshape(len(rows), self._width, self._channels)
        if page.predictor != 1:
            samples = tifffile.TIFF.UNPREDICTORS[page.predictor](samples, axis=-2)
        return samples

    def _from_vips(self) -> Blocks:
        page, position = self._page, 0

        def read(count: int) -> bytes:
            nonlocal position
            data = self._reader.read_at(position, count)
            position += len(data)
            return data

        def seek(offset: int, whence: int) -> int:
            nonlocal position
            position = offset + {os.SEEK_CUR: position, os.SEEK_END: self._reader.size or 0}.get(whence, 0)
            return position

        picture = vips.Picture(self._reader, "tiffload", read, seek, page=self._number, unlimited=True)
        if (picture.width, picture.height) != (self._width, self._height) or picture.channels < page.samplesperpixel:
            raise self._reader.error("its directory contradicts itself")
        for block in picture.blocks():  # as they are shown, which is not always as they are stored
            stored = ~block if page.photometric == Photometric.ZERO_IS_WHITE else block
            yield stored[..., : page.samplesperpixel] >> (7 if page.bitspersample == 1 else 0)


def _states_colours(jpeg: bytes) -> bool:
    return jpeg[6:11] in (b"JFIF\0", b"Adobe")

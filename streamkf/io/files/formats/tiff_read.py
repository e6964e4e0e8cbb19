"""Reads TIFF and BigTIFF, and gives each page's samples their meaning."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....stream.sample_types import working_type
from ...source import Block, Geometry, Storage
from ..reader import Reader, ReadOptions
from ..samples import white
from . import tiff_directory as tiff
from .tiff_directory import Photometric, Tag
from .tiff_pages import Page, pages
from .tiff_samples import stored_samples
from .vips import MAX_WHOLE_BYTES


def decode(reader: Reader, _options: ReadOptions) -> Iterator[Geometry | Block]:
    with ExitStack() as stack:
        if reader.size is None or reader.position:
            reader = stack.enter_context(closing(reader.spool()))
        for page in pages(reader):
            geometry = _geometry(page)
            yield geometry
            for samples in stored_samples(page):
                yield Block(_interpret(page, geometry, samples))


def _geometry(page: Page) -> Geometry:
    stored, channels = page.stored_type, page.channels
    dtype = working_type(stored)
    page.reader.check_shape(page.width, page.height, channels, dtype.itemsize)
    tile_row = max(1, page.number(Tag.TILE_HEIGHT, 1)) * (page.width + page.number(Tag.TILE_WIDTH, 0))
    if tile_row * channels * dtype.itemsize > MAX_WHOLE_BYTES:
        raise page.reader.error("a row of its tiles is too large to hold")
    if page.photometric not in tuple(Photometric) and channels > 1:
        raise page.reader.error(f"its colour space (photometric {page.photometric}) is not grey, RGB, CMYK or YCbCr")
    bits = page.bits if page.packed and dtype.kind == "u" else None
    maxval = (1 << bits) - 1 if bits else None
    if page.content(Tag.SOFTWARE) == tiff.SOFTWARE and dtype.kind == "u":  # others put statistics in this tag
        maxval = min(page.number(Tag.MAXVAL, 0), (1 << page.bits) - 1) or maxval
    if page.photometric == Photometric.PALETTE:
        page.palette = _palette(page)
        stored, dtype, channels, bits, maxval = page.palette.dtype, page.palette.dtype, channels + 2, None, None
    extra = page.numbers(Tag.EXTRA_SAMPLES)[-1:] if channels > 1 else []
    orientation = page.number(Tag.ORIENTATION, 1)
    storage = Storage(
        "tiff",
        dtype=None if stored == dtype else stored,
        bits=bits,
        zero_is_white=page.photometric == Photometric.ZERO_IS_WHITE,
        cmyk=page.photometric == Photometric.CMYK and channels >= 4,
        premultiplied=extra == [tiff.PREMULTIPLIED_ALPHA],
        orientation=orientation if 1 <= orientation <= 8 else 1,
        profile=page.content(Tag.PROFILE) or None,
    )
    alpha = storage.premultiplied or extra == [tiff.PLAIN_ALPHA]
    return Geometry(page.width, dtype, channels, alpha, page.height, maxval, _resolution(page), storage)


def _palette(page: Page) -> NDArray[Any]:
    """The colours, in 8 bits if that is all they have."""
    numbers = page.numbers(Tag.PALETTE)
    if page.stored_type.kind != "u" or len(numbers) != 3 << page.bits or max(numbers) > 65535:
        raise page.reader.error("its palette is missing or has the wrong size")
    colours = np.array(numbers, np.uint16).reshape(3, -1).T
    high, low = colours >> 8, colours & 255
    if not high.any():
        return low.astype(np.uint8)
    return high.astype(np.uint8) if (low == high).all() or not low.any() else colours


def _resolution(page: Page) -> tuple[float, float] | None:
    unit = {tiff.INCH: 1.0, tiff.CENTIMETRE: 2.54}.get(page.number(Tag.RESOLUTION_UNIT, tiff.INCH))
    along, across = page.numbers(Tag.X_RESOLUTION), page.numbers(Tag.Y_RESOLUTION)
    if unit is None or len(along) != 2 or len(across) != 2 or 0 in along + across:
        return None
    return unit * along[0] / along[1], unit * across[0] / across[1]


def _interpret(page: Page, geometry: Geometry, samples: NDArray[Any]) -> NDArray[Any]:
    samples = samples[..., : page.channels]
    if page.palette is not None:
        extras = samples[..., 1:] * (white(geometry) / ((1 << page.bits) - 1))
        samples = np.concatenate([page.palette[samples[..., 0]], np.rint(extras).astype(geometry.dtype)], axis=2)
    lines = samples.astype(geometry.dtype, copy=False)
    if geometry.storage.zero_is_white:
        lines = tiff.invert(lines, geometry)
    return lines.reshape(-1, *geometry.line_shape)

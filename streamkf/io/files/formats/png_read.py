"""Reads PNG. libvips decodes the samples."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._spelling import option
from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import Reader
from .png_chunks import INCHES_PER_METRE, MAXVAL_KEY, SIGNATURE, Chunks, name_of, stays_true
from .vips import Frame, Picture

#: The most that the chunks which describe a picture may take together.
_MOST_BYTES = 1 << 24
#: These end up in the samples or the geometry.
_UNDERSTOOD = (b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"iCCP", b"eXIf", b"acTL", b"fcTL", b"fdAT")


def decode(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    yield from _frame(reader, options)
    while reader.starts_with(SIGNATURE):
        yield from _frame(reader, options)


def _spans(reader: Reader, known: int) -> Iterator[int]:
    """The signature, then each chunk up to the last. Those beyond the first `known` bytes came too late to keep."""
    yield (at := len(SIGNATURE))
    kind = b""
    while kind != b"IEND":
        length, kind = struct.unpack(">I4s", bytes(reader.peek(8)[:8]).ljust(8))
        if at >= known and kind.isalpha() and kind not in (b"IDAT", b"IEND", b"fcTL", b"fdAT"):
            reader.notes.drop(f"{name_of(kind)} after the pixels")
        at += length + 12
        yield length + 12


def _frame(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    listed, known = _chunks(reader)
    chunks = dict(listed)
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise reader.error("truncated or damaged in its header")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    reader.check_shape(width, height, 1, 1)
    frames = int.from_bytes(chunks[b"acTL"][:4]) + (b"fcTL" not in chunks) if b"acTL" in chunks else 1
    if frames > 1 and options.frames != 1:
        raise reader.error(
            f"it is an animated PNG of {frames:,} frames, of which only the first can be read; "
            f"save it as a TIFF stack, or give {option('frames', 1)}"
        )
    frame = Frame(reader, _spans(reader, known))
    picture = Picture(reader, "pngload", frame.read)
    picture.check_size()
    bits = depth if depth < 8 and colour_type == 0 and picture.channels == 1 else None
    maxvals = [item for item in listed if item[0] == b"tEXt" and item[1].startswith(MAXVAL_KEY)]
    others = [item for item in listed if item[0] not in _UNDERSTOOD and item not in maxvals]
    reader.notes.drop(*(name_of(kind) for kind, _ in others if not stays_true(kind)))
    storage = Storage(
        "png",
        bits=bits,
        orientation=picture.field("orientation", 1),
        profile=picture.field("icc-profile-data"),
        exif=chunks.get(b"eXIf"),
        metadata=Chunks(tuple(item for item in others if stays_true(item[0]))),
    )
    geometry = Geometry(
        width,
        picture.dtype,
        picture.channels,
        alpha=picture.channels in (2, 4),
        height=height,
        maxval=(1 << bits) - 1 if bits else _noted_maxval(dict(maxvals), picture.dtype),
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


def _chunks(reader: Reader) -> tuple[list[tuple[bytes, bytes]], int]:
    """All chunks but the pixels, left unread, and how far they reach. A pipe shows only those before the pixels.

    libvips does not tell what they lack from its own defaults.
    """

    def ahead(at: int, count: int) -> bytes:
        return (
            reader.read_at(reader.position + at, count) if reader.size else bytes(reader.peek(at + count)[at:][:count])
        )

    chunks, at, room, kind, pixels_seen = [], len(SIGNATURE), _MOST_BYTES, b"", False
    while kind != b"IEND" and len(head := ahead(at, 8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        pixels_seen |= kind == b"IDAT"
        if not kind.isalpha() or (pixels_seen and not reader.size):
            break
        if kind not in (b"IDAT", b"fdAT") and not (pixels_seen and kind == b"fcTL"):
            if (room := room - length - 12) < 0:
                break
            chunks.append((kind, ahead(at + 8, length)))
        at += length + 12
    return chunks, at


def _noted_maxval(chunks: dict[bytes, bytes], dtype: np.dtype[Any]) -> int | None:
    text = chunks.get(b"tEXt", b"").removeprefix(MAXVAL_KEY)
    return int(text) if text.isdigit() and len(text) <= 5 and 0 < int(text) < np.iinfo(dtype).max else None


def _resolution(physical: bytes) -> tuple[float, float] | None:
    if len(physical) != 9 or physical[8] != 1:  # any other unit gives only the pixels' shape
        return None
    along, across = struct.unpack_from(">II", physical)
    return (along / INCHES_PER_METRE, across / INCHES_PER_METRE) if along and across else None

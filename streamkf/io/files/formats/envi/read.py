"""Reads an ENVI cube a line at a time, with its bands as channels, however they are interleaved."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....stream.sample_types import working_type
from ....options import InputOptions
from ....source import Block, Geometry, Notes, Storage
from ...reader import Reader
from ...samples import nodata_value, widened
from . import names
from .header import LONGEST, TYPES, Header

#: Where each band lies whole, a block costs one read a band, so it is made larger than usual.
_GATHERED_BYTES = 1 << 21


def decode(reader: Reader, _options: InputOptions) -> Iterator[Geometry | Block]:
    if names.is_header(reader.name):  # the opener would have taken its samples
        if not Header.of(bytes(reader.peek(16)[:16])):
            raise reader.error("it does not begin as an ENVI header does")
        found = " or ".join(map(str, names.samples_of(reader.name)))
        raise reader.error(
            f"it could be the header of {found}; name one of those"
            if found
            else "no file of samples lies beside this ENVI header"
        )
    header_path = names.header_of(reader.name)
    if not header_path or reader.size is None:
        raise reader.error("an ENVI cube needs its .hdr file beside it")
    with closing(Reader(header_path)) as file:
        header = Header.of(file.read(LONGEST)) or Header()
        if file.peek(1):
            raise file.error(f"it is longer than {LONGEST:,} bytes")
        if key := header.unclosed:
            raise file.error(f"the brace after {key[:40]!r} is never closed")
        geometry, stored, interleave, offset = _layout(file, header)
    assert geometry.height
    row_bytes = geometry.width * geometry.channels * stored.itemsize
    spare = reader.size - offset - geometry.height * row_bytes
    if spare < 0:
        raise reader.truncated(max(0, geometry.height + spare // row_bytes), geometry.height)
    if offset:
        reader.notes.drop(f"{offset:,} bytes before the samples")
    if spare:
        reader.notes.drop(f"{spare:,} bytes after the lines that the header counts")
    if not geometry.measured:
        reader.notes.leave("its classes")
    reader.seek(offset)
    yield replace(geometry, bad_bands=_bad_bands(header.values.get("bbl", ""), geometry.channels, reader.notes))
    if interleave == "bsq":
        yield from (widened(samples, geometry) for samples in _gathered(reader, geometry, stored))
        return
    for data in reader.rows(row_bytes, geometry.height):
        samples = np.frombuffer(data, stored)
        if interleave == "bil":
            samples = samples.reshape(-1, geometry.channels, geometry.width).swapaxes(1, 2)
        yield widened(samples, geometry)


def _layout(file: Reader, header: Header) -> tuple[Geometry, np.dtype[Any], str, int]:
    values = header.values

    def number(key: str, usual: str = "") -> int:
        text = values.get(key, usual)
        if not (text.isascii() and text.isdigit() and len(text) < 20):
            raise file.error(f"it gives {text[:40]!r} for {key!r}" if text else f"it does not give {key!r}")
        return int(text)

    width, height, bands, kind = number("samples"), number("lines"), number("bands", "1"), number("data type")
    interleave = values.get("interleave", "bsq" if bands == 1 else "").lower()
    if kind not in TYPES:
        raise file.error(f"its data type, {kind}, is not one of real numbers")
    if interleave not in names.INTERLEAVES:
        raise file.error(f"its interleave is {interleave[:40]!r}, not bil, bip or bsq")
    for key in ("file compression", "major frame offsets", "minor frame offsets"):
        if values.get(key, "").strip("{0, }"):
            raise file.error(f"a cube with {key} cannot be read")
    stored = np.dtype((">" if number("byte order", "0") else "<") + TYPES[kind])
    dtype = working_type(stored)
    file.check_shape(width, height, bands, dtype.itemsize)
    storage = Storage("envi", dtype=None if stored.name == dtype.name else stored, metadata=header)
    nodata = nodata_value(values.get("data ignore value", ""), stored)
    measured = "classification" not in values.get("file type", "").lower()
    geometry = Geometry(
        width, dtype, bands, height=height, storage=storage, bands=True, nodata=nodata, measured=measured
    )
    return geometry, stored, interleave, number("header offset", "0")


def _bad_bands(text: str, bands: int, notes: Notes) -> tuple[int, ...]:
    """`bbl` has a 0 for each bad band and a 1 for each good one."""
    items = text.strip("{}").replace(",", " ").split()
    try:
        flags = [float(item) for item in items]
    except ValueError:
        flags = []
    if items and len(flags) != bands:
        notes.warn(f"the list of bad bands, bbl, is not {bands} numbers, so every band is filtered")
        return ()
    bad = tuple(band for band, flag in enumerate(flags) if flag == 0)
    if bad:
        notes.remark(f"left the bad bands as they were, {len(bad)} of {bands}")
    return bad


def _gathered(reader: Reader, geometry: Geometry, stored: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    height, size = geometry.height or 0, geometry.width * stored.itemsize
    step = max(1, _GATHERED_BYTES // (size * geometry.channels))
    for top in range(0, height, step):
        count = min(step, height - top)
        starts = (reader.position + (band * height + top) * size for band in range(geometry.channels))
        data = b"".join(reader.read_at(start, count * size) for start in starts)
        if len(data) < geometry.channels * count * size:
            raise reader.truncated(top, height)
        yield np.frombuffer(data, stored).reshape(-1, count, geometry.width).transpose(1, 2, 0)

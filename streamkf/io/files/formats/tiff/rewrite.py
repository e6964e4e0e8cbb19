"""Has tifffile write the planes that were appended, with their tags, descriptions and compression."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray

from ....system import interrupts
from ...samples import as_bytes, pack_bits, unpack_bits
from .. import CODECS
from ..encoder import Encoder
from . import append, descriptions, tags
from .planes import Plane, Planes
from .tags import Field, Original, Photometric, Tag, Type

#: What another type of sample makes untrue.
_OF_THE_TYPE = {**dict.fromkeys([280, 281, 301, 340, 341], "range of samples"), int(Tag.PALETTE): "display table"}


class _Series(NamedTuple):
    """Planes that tifffile can write in one call, and so with no gap between them, which ImageJ relies on."""

    first: Plane
    repeated: tuple[Field, ...]  # the fields that every plane has
    at: int
    number: int
    planes: int


class Rewriter:
    def __init__(self, appended: Encoder, planes: Planes, *, last_is_cut: bool) -> None:
        self._appended, self._planes, self._last_is_cut = appended, planes, last_is_cut
        self._notes = appended.notes

    def write(self, file: BinaryIO) -> None:
        size, order = self._appended.out.offset, "<"
        for _, plane in self._planes.read(0, self._appended.frames):
            kept, order = plane.tags, plane.tags.order
            size += sum(map(len, kept.descriptions)) + sum(len(field.data) + 20 for field in kept.fields)
            size += sum(len(field.data) + 20 for _, fields in kept.directories for field in fields)
            if kept.compression != 1:  # LZW can make noise half as large again
                size += (plane.geometry.height or 0) * tags.row_bytes(plane.geometry) // 2
        big = size > append.CLASSIC_BYTES
        handle = tifffile.FileHandle(file, "r+b", name="picture")
        with tifffile.TiffWriter(handle, mode="w", bigtiff=big, byteorder=order, ome=False, shaped=False) as writer:
            for series in self._all_series():
                writer.write(
                    self._strips(series), metadata=None, **self._layout(series), **self._described(series, writer)
                )

    def _all_series(self) -> Iterator[_Series]:
        series: _Series | None = None
        for number, (at, plane) in enumerate(self._planes.read(0, self._appended.frames)):
            if series and (repeated := self._joined(series, plane)) is not None:
                series = series._replace(repeated=repeated, planes=series.planes + 1)
                continue
            if series:
                yield series
            series = _Series(plane, plane.tags.fields, at, number, 1)
        assert series
        yield series

    def _joined(self, series: _Series, plane: Plane) -> tuple[Field, ...] | None:
        """The fields that every plane of the series has once this one is in it, or None if it cannot be."""
        first, kept = series.first, plane.tags
        if _kind(first) != _kind(plane) or kept.photometric == Photometric.MOSAIC:
            return None
        shared = tuple(field for field in series.repeated if field in kept.fields)
        alike = set(shared) == set(kept.fields) and (series.planes == 1 or shared == series.repeated)
        if alike and not (kept.descriptions or kept.directories):
            return shared
        if first.tags.compression == 1 and descriptions.IMAGEJ in map(descriptions.kind_of, first.tags.descriptions):
            self._notes.drop("the tags of single planes after the first")
            return shared
        return None

    def _layout(self, series: _Series) -> dict[str, Any]:
        geometry, kept = series.first.geometry, series.first.tags
        photometric, extras = tags.colours_of(geometry)
        special = kept.photometric == Photometric.MOSAIC or (
            kept.photometric == Photometric.PALETTE and not _retyped(series)
        )
        plane_shape = (geometry.height, geometry.width)
        channels = (geometry.channels,) * (geometry.channels > 1)
        shape = (*channels, *plane_shape) if kept.planar else (*plane_shape, *channels)
        bilevel = (geometry.storage.bits, geometry.channels) == (1, 1)
        return {
            "shape": (series.planes, *shape) if series.planes > 1 else shape,
            "dtype": bool if bilevel else tags.stored_type(geometry),
            "bitspersample": geometry.storage.bits,
            "photometric": kept.photometric if special and not channels else photometric,
            "planarconfig": ("separate" if kept.planar else "contig") if channels else None,
            "extrasamples": extras or None,
            "rowsperstrip": append.rows_a_strip(geometry),
            "compression": kept.compression,
            "predictor": kept.predictor,
        }

    def _described(self, series: _Series, writer: Any) -> dict[str, Any]:
        geometry, kept = series.first.geometry, series.first.tags
        self._notes.drop(*kept.stale)
        usual = {field.code: field for field in tags.property_fields(geometry, kept.order)}
        fields = usual | {field.code: field for field in kept.fields}
        if Tag.MAXVAL in usual:  # which is heeded only beside our name
            fields |= {code: usual[code] for code in (Tag.MAXVAL, Tag.SOFTWARE)}
        texts, whole = self._descriptions(series)
        untrue: dict[int, str] = dict.fromkeys(
            [Tag.IMAGEJ_COUNTS, Tag.IMAGEJ_METADATA] * (not whole), "ImageJ's labels and ranges"
        )
        if _retyped(series):
            untrue |= _OF_THE_TYPE
            fields |= {code: usual[code] for code in usual if code == Tag.NODATA}
        self._notes.drop(*(name for code, name in untrue.items() if fields.pop(code, None)))
        resolution = self._resolution(series, fields)
        everywhere = {*usual, *(field.code for field in series.repeated)}
        extra = [_extratag(field, kept.order, once=code not in everywhere) for code, field in fields.items()]
        # tifffile takes a second description, and a pointer to a directory, only by the tag's name.
        extra += [("ImageDescription", Type.ASCII, 0, text, True) for text in texts[1:]]
        for code, listed in kept.directories:
            offset = _add_directory(writer, listed, kept.order)
            extra.append(
                (tifffile.TIFF.TAGS[code], Type.LONG8 if writer.tiff.is_bigtiff else Type.LONG, 1, offset, True)
            )
        return {"description": next(iter(texts), None), "software": False, "extratags": extra, **resolution}

    def _descriptions(self, series: _Series) -> tuple[list[bytes], bool]:
        """The descriptions that can be made true, and whether all their planes are there."""
        geometry, kept = series.first.geometry, series.first.tags
        was, left = kept.original, self._appended.frames - series.number
        ragged = self._last_is_cut and 1 < left <= was.planes
        now = Original(0 if ragged else min(left, was.planes), geometry.height or 0, geometry.width, _type_name(series))
        names = (kept.file_name, Path(self._appended.out.name).name)
        for text in kept.descriptions:
            self._notes.drop(*descriptions.untrue_parts(text, kept.left))
        texts = {text: descriptions.restated(text, was, now, kept.left, names) for text in kept.descriptions}
        self._notes.drop(*(descriptions.kind_of(old) or "" for old, new in texts.items() if new is None))
        return [text for text in texts.values() if text is not None], now.planes == was.planes

    def _resolution(self, series: _Series, fields: dict[int, Field]) -> dict[str, Any]:
        """Takes its three fields out, since tifffile writes them itself."""
        codes = (Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT)
        found: list[list[Any]] = [
            fields.pop(c).numbers(series.first.tags.order).tolist() if c in fields else [] for c in codes
        ]
        along, across, unit = found
        if all(len(ratio) == 2 and all(type(part) is int and part > 0 for part in ratio) for ratio in (along, across)):
            return {
                "resolution": (along, across),
                "resolutionunit": unit[0] if unit in ([1], [3], [4], [5]) else tags.INCH,
            }
        per_inch = series.first.geometry.resolution
        return {"resolution": tuple(map(tags.ratio, per_inch))} if per_inch else {}

    def _strips(self, series: _Series) -> Iterator[bytes]:
        for _, plane in self._planes.read(series.at, series.planes):
            geometry = plane.geometry
            height, step = geometry.height or 0, append.rows_a_strip(geometry)
            for channel in range(geometry.channels) if plane.tags.planar else [None]:
                for top in range(0, height, step):
                    if not self._appended.live:
                        interrupts.check()
                    samples = self._read_back(plane, top, min(step, height - top))
                    yield _encoded(samples if channel is None else samples[..., channel : channel + 1], plane)

    def _read_back(self, plane: Plane, top: int, count: int) -> NDArray[Any]:
        geometry, size = plane.geometry, tags.row_bytes(plane.geometry)
        data = self._appended.out.read_back(plane.pixels + top * size, count * size)
        rows = np.frombuffer(data, np.uint8).reshape(count, size)
        if geometry.storage.bits:
            samples = unpack_bits(rows, geometry.storage.bits, math.prod(geometry.line_shape))
        else:
            samples = rows.view(tags.stored_type(geometry).newbyteorder("<"))
        return samples.reshape(count, geometry.width, geometry.channels)


def _kind(plane: Plane) -> tuple[object, ...]:
    geometry, kept = plane.geometry, plane.tags
    bare = replace(geometry, storage=replace(geometry.storage, metadata=None), nodata=None)
    return bare, repr(geometry.nodata), kept.photometric, kept.extras, kept.planar, kept.compression, kept.predictor


def _type_name(series: _Series) -> str:
    return tags.stored_type(series.first.geometry).name


def _retyped(series: _Series) -> bool:
    return _type_name(series) != series.first.tags.original.dtype


def _extratag(field: Field, order: str, *, once: bool) -> tuple[int | str, int, int, Any, bool]:
    value = field.numbers(order).tolist() if field.type in tags.RATIONALS else field.data
    return field.code, field.type, field.length, value, once


def _add_directory(writer: Any, fields: tuple[Field, ...], order: str) -> int:
    """Write a directory that is no page, which tifffile has no call for, before the page that points to it."""
    handle = writer.filehandle
    handle.write(bytes(handle.seek(0, os.SEEK_END) % 2))
    offset: int = handle.tell()
    handle.write(tags.directory(fields, offset, order, big=writer.tiff.is_bigtiff))
    return offset


def _encoded(samples: NDArray[Any], plane: Plane) -> bytes:
    kept, bits = plane.tags, plane.geometry.storage.bits
    if bits:
        data = pack_bits(samples, bits).tobytes()
    elif kept.predictor == 1:
        data = bytes(as_bytes(samples, kept.order))
    else:  # the predictor of floats has its own order of bytes
        differences = tifffile.TIFF.PREDICTORS[kept.predictor](np.ascontiguousarray(samples), axis=-2)
        data = differences.tobytes() if samples.dtype.kind == "f" else bytes(as_bytes(differences, kept.order))
    compress = tifffile.TIFF.COMPRESSORS[kept.compression]
    if kept.compression == CODECS["packbits"]:  # whose runs must not cross from one row to the next
        return bytes(compress(np.frombuffer(data, np.uint8).reshape(len(samples), -1), axis=-1))
    return bytes(compress(data))

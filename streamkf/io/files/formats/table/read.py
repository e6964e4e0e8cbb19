"""Reads CSV and TSV, one line of the picture a row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....._spelling import option
from .....errors import StreamError
from .....wire.pixels import MAX_WIDTH, pixel_format
from .....wire.rows.labels import RowLabels
from ....options import InputOptions
from ....source import Block, Geometry, Storage
from ...reader import BLOCK_BYTES, Reader
from .labels import Labels
from .rows import Row, Table
from .upright import upright


@dataclass
class _Survey:
    """What a first pass over a file finds. A pipe allows none, so its numbers are float64."""

    dtype: np.dtype[Any]
    width: int | None = None
    height: int | None = None


def decode(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    events = _row_by_row(reader, options)
    return events if options.width or options.frame_lines else upright(events)


def _row_by_row(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    if options.expect_counts and not (reader.size or options.pixel_format):
        options = replace(options, pixel_format="mono16")
    pixels = pixel_format(options.pixel_format) if options.pixel_format else None
    if pixels and pixels.channels > 1:
        raise ValueError(f"a table has one sample a cell, so it cannot be {pixels.name}")
    survey = _survey(reader, options) if reader.size else _Survey(np.dtype(np.float64))
    table = Table(reader, options)
    start, stop = options.crop or (0, None)
    width = stop - start if stop else options.width or survey.width
    geometry = Geometry(
        width or 0,
        pixels.dtype if pixels else survey.dtype,
        height=options.frame_lines or survey.height,
        maxval=pixels.maxval if pixels else None,
        storage=Storage(options.format),
    )
    framer = _Framer(reader, options, geometry)
    try:
        for row in table:
            if row and not framer.started:
                framer.label(table.labels)
                if table.body.header_lines and not table.labels:
                    reader.notes.drop("the header")
            yield from framer.add(row) if row else framer.flush()
            if table.body.header_lines:
                reader.counts["header"] = table.body.header_lines
            if table.body.has_comments:
                reader.notes.drop("comments")
    except StreamError:
        yield from framer.flush()
        raise
    yield from framer.flush()
    if not framer.started:
        raise reader.error("it has no row of numbers")


def _survey(reader: Reader, options: InputOptions) -> _Survey:
    """Whole numbers get the narrowest type that holds them all, as they would in a picture file."""
    start = reader.position
    low = high = 0.0
    whole, longest, height = True, 0, 0
    for row in filter(None, Table(reader, options)):
        values = row.values
        if whole and len(values):
            whole = bool((values == np.rint(values)).all()) and not (row.spare and len(values) < longest)
            low, high = min(low, values.min()), max(high, values.max())
        longest, height = max(longest, len(values)), height + 1
    reader.seek(start)
    fitting = (
        name for name in ("uint8", "uint16", "int16") if np.iinfo(name).min <= low and high <= np.iinfo(name).max
    )
    return _Survey(
        np.dtype(next(fitting, "float64") if whole else "float64"),
        longest if options.ragged == "pad" else None,
        None if options.ragged == "frame" else height,
    )


class _Framer:
    """Gathers rows into blocks and frames, and deals with a row of another length."""

    def __init__(self, reader: Reader, options: InputOptions, geometry: Geometry) -> None:
        self._reader, self._options, self._geometry = reader, options, geometry
        self._rows: list[NDArray[np.float64]] = []
        self._labels: list[RowLabels] = []
        self._in_frame = 0
        self.started = False

    def label(self, labels: Labels | None) -> None:
        self._geometry = replace(self._geometry, storage=replace(self._geometry.storage, metadata=labels))

    def add(self, row: Row) -> Iterator[Geometry | Block]:
        length, width, ragged = len(row.values), self._geometry.width, self._options.ragged
        fits = length <= width and (ragged == "pad" or width <= length + row.spare)
        if not fits and width and ragged != "frame":
            others = f"{option('ragged', 'pad')} or {option('ragged', 'frame')}"
            remedy = f"{option('width', length)} or more" if ragged == "pad" else others
            raise self._reader.error(f"line {row.line:,} has {length:,} samples, not {width:,}; give {remedy}")
        if not fits or not self.started or self._in_frame == self._options.frame_lines:
            yield from self.flush()
            if not 1 <= (width := width if fits else length) <= MAX_WIDTH:
                raise self._reader.error(f"line {row.line:,} has {length:,} samples; a line has 1 to {MAX_WIDTH:,}")
            self._geometry, self._in_frame, self.started = replace(self._geometry, width=width), 0, True
            yield self._geometry
        self._check_values(row)
        self._rows.append(row.values if length == width else np.append(row.values, [np.nan] * (width - length)))
        if row.labels is not None:
            self._labels.append(row.labels)
        self._in_frame += 1
        if len(self._rows) * width * row.values.itemsize >= BLOCK_BYTES:
            yield from self.flush()

    def _check_values(self, row: Row) -> None:
        """Only a type that the user chose can fail to fit."""
        geometry, name = self._geometry, self._options.pixel_format
        if name and geometry.dtype.kind != "f":
            limits, values = np.iinfo(geometry.dtype), row.values[~np.isnan(row.values)]
            misfits = values[values != np.rint(values).clip(limits.min, geometry.maxval or limits.max)]
            if len(misfits):
                raise self._reader.error(
                    f"line {row.line:,} has {misfits[0]:g}, which {name} cannot hold; "
                    f"give {option('pixel_format', 'float64')}, and write TIFF, NPY or CSV"
                )

    def flush(self) -> Iterator[Block]:
        if self._rows:
            values, self._rows = np.array(self._rows), []
            labels, self._labels = self._labels, []
            valid = ~np.isnan(values)
            if self._geometry.dtype.kind != "f":
                values[~valid] = 0
            with np.errstate(over="ignore"):
                lines = values.astype(self._geometry.dtype)
            yield Block(lines, None if valid.all() else valid, aside=labels or None)

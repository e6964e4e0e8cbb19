"""A file or pipe as a source of lines."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...errors import StreamError
from ...wire.pixels import bayer_from, check_crop
from .. import interrupts
from ..descriptors import PathLike
from ..source import Block, Geometry, Notes, Source
from . import formats
from .drafts import is_live_draft
from .reader import Reader, ReadOptions

_RAW_OPTIONS = {
    "width",
    "frame_lines",
    "frame_bytes",
    "pixel_format",
    "stride",
    "joined_lines",
    "big_endian",
    "skip_bytes",
}
_TEXT_OPTIONS = {"width", "frame_lines", "pixel_format", "skip_rows", "decimal", "ragged", "label_columns"}
_OPTIONS = {"raw": _RAW_OPTIONS, "csv": _TEXT_OPTIONS, "tsv": _TEXT_OPTIONS, "npy": {"axes"}, "tiff": {"axes"}}


class FileSource(Source):
    """Reads nothing until it is iterated over, so that opening never waits on a silent pipe."""

    heeds_signals = True

    def __init__(self, path: PathLike, options: ReadOptions) -> None:
        self._options = options
        self._format = formats.for_reading(path, options)
        self._reader = Reader(path)
        self.live = self._reader.live

    def __iter__(self) -> Iterator[Geometry | Block]:
        reader, options = self._reader, self._options
        if reader.is_terminal():
            raise ValueError(f"{reader.name} is a terminal; name a file, or pipe a picture in")
        if not reader.peek(1):
            raise reader.error("it is empty")
        name = formats.recognise(reader, self._format)
        _check_options_apply(options, name, reader.name)
        events = formats.decoder(name)(reader, replace(options, format=name))
        if options.crop and name not in ("raw", *formats.TEXT):  # those two crop before they convert
            events = _cropped(events, options.crop)
        if is_live_draft(reader.name):
            events = _up_to_the_kill(events, reader.notes)
        for event in events:
            yield event
            if not self.live or interrupts.overdue():
                interrupts.check()

    def close(self) -> None:
        self._reader.close()

    @property
    def counts(self) -> Mapping[str, int]:
        return self._reader.counts

    @property
    def notes(self) -> Notes:
        return self._reader.notes


def _check_options_apply(options: ReadOptions, format: str, name: str) -> None:
    applying = {"format", "crop", "expect_counts", "frames"} | _OPTIONS.get(format, set())
    for field in fields(options):
        if field.name not in applying and getattr(options, field.name) != field.default:
            raise ValueError(f"--{field.name.replace('_', '-')} does not apply to {name}, which is {format.upper()}")


def _up_to_the_kill(events: Iterator[Geometry | Block], notes: Notes) -> Iterator[Geometry | Block]:
    """A killed run's draft may end in a write that its header does not count yet."""
    has_lines = False
    try:
        for event in events:
            has_lines |= isinstance(event, Block)
            yield event
    except StreamError as error:
        if not has_lines:
            raise
        notes.drop(f"the unfinished end of {error}")


def _cropped(events: Iterator[Geometry | Block], crop: tuple[int, int | None]) -> Iterator[Geometry | Block]:
    for event in events:
        if isinstance(event, Geometry):
            columns = check_crop(crop, event.width)
            metadata = event.storage.metadata
            storage = replace(event.storage, metadata=metadata.cropped(columns) if metadata else None)
            bayer = bayer_from(event.bayer, 0, columns.start)
            yield replace(event, width=columns.stop - columns.start, storage=storage, bayer=bayer)
        else:
            yield Block(
                event.lines[:, columns], aside=None if event.aside is None else np.asarray(event.aside)[:, columns]
            )


def open_source(path: PathLike, **options: Any) -> Source:
    """Open a file, or standard input for "-". The options are the fields of ReadOptions."""
    return FileSource(path, ReadOptions(**options))

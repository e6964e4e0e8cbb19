"""A file or pipe as a source of lines."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..._checks import PathLike
from ..._drafts import is_live_draft
from ..._spelling import option
from ...errors import StreamError
from ...wire.pixels import bayer_from, check_crop
from ..options import InputOptions
from ..source import Block, Geometry, Notes, Source
from ..system import interrupts
from . import formats
from .reader import Reader
from .recognition import for_reading, recognise
from .side_files import format_of_header, samples_of


class FileSource(Source):
    """Reads nothing until it is iterated over, so that opening never waits on a silent pipe."""

    heeds_signals = True

    def __init__(self, path: PathLike, options: InputOptions) -> None:
        options.refuse_all_but(formats.file_options(), f"applies only to a device, or with {option('protocol')}")
        self._options = options
        self._format = for_reading(path, options)
        samples = samples_of(path)
        self._reader = Reader(samples[0] if len(samples) == 1 else path)
        if len(samples) == 1:
            self._format = format_of_header(path)
        self.live = self._reader.live

    def __iter__(self) -> Iterator[Geometry | Block]:
        reader, options = self._reader, self._options
        if reader.is_terminal():
            raise ValueError(f"{reader.name} is a terminal; name a file, or pipe a picture in")
        if not reader.peek(1):
            raise reader.error("it is empty")
        name = self._format or recognise(reader)
        heeded = formats.FORMATS[name].options
        options.refuse_all_but(("format", "crop", *heeded), f"does not apply to {reader.name}, which is {name.upper()}")
        events = formats.decoder(name)(reader, replace(options, format=name))
        if options.crop and "crop" not in heeded:
            events = _cropped(events, options.crop)
        events = _while_unchanged(_opening_with_lines(events), reader)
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


def _opening_with_lines(events: Iterator[Geometry | Block]) -> Iterator[Geometry | Block]:
    """A frame opens only once it has a line, so that nothing is built for a header that the file does not bear out."""
    waiting = None
    for event in events:
        if isinstance(event, Geometry):
            waiting = event
            continue
        if waiting:
            yield waiting
            waiting = None
        yield event


def _while_unchanged(events: Iterator[Geometry | Block], reader: Reader) -> Iterator[Geometry | Block]:
    """A change is the cause of whatever else went wrong. Only the draft of a run that goes on is expected to grow."""
    may_grow = is_live_draft(reader.name)
    while True:
        try:
            event = next(events, None)
        finally:
            reader.check_unchanged(may_grow=may_grow)
        if event is None:
            return
        yield event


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
    columns = slice(None)
    for event in events:
        if isinstance(event, Block):
            aside = None if event.aside is None else np.asarray(event.aside)[:, columns]
            yield Block(event.lines[:, columns], aside=aside)
            continue
        columns = check_crop(crop if event.croppable else None, event.width)
        metadata = event.storage.metadata
        metadata = metadata and metadata.cropped(columns if event.croppable else slice(*crop))
        bayer = bayer_from(event.bayer, 0, columns.start)
        yield replace(
            event, width=columns.stop - columns.start, storage=replace(event.storage, metadata=metadata), bayer=bayer
        )

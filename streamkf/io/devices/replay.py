"""Lines decoded from a protocol that is in a capture, a plain file or a pipe rather than on a port."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..._spelling import option
from ...errors import CutShort, StreamError
from ...stream.arrivals import now
from ...wire.decoder import Arrival, Event, Gap
from ..files.formats.table.upright import upright
from ..files.reader import Reader
from ..options import InputOptions
from ..source import Block, Geometry, Notes, Source
from .assembler import Assembler
from .capture import is_capture, read_header, read_records

_READ_BYTES = 1 << 16


class ReplaySource(Source):
    """Reads as fast as the consumer takes lines, so none is ever overrun. `-` is standard input."""

    def __init__(self, path: str, options: InputOptions) -> None:
        if options.record:
            raise ValueError(f"{option('record')} applies only to a serial port or URL")
        self._is_capture = path != "-" and is_capture(path)
        self._file = Reader(path)
        self._name, self.live = self._file.name, self._file.live
        try:
            self._options = (self._with_stored_settings(options) if self._is_capture else options).resolved()
        except BaseException:
            self.close()
            raise
        self._assembler = Assembler(self._options)

    @property
    def counts(self) -> Mapping[str, int]:
        return dict(self._assembler.counts)

    @property
    def notes(self) -> Notes:
        return self._assembler.notes

    def __iter__(self) -> Iterator[Geometry | Block]:
        events = self._assembler.assemble(self._events())
        return events if self._is_capture or self._options.width or self._options.frame_lines else upright(events)

    def close(self) -> None:
        self._file.close()

    def _with_stored_settings(self, options: InputOptions) -> InputOptions:
        """The user's settings win; naming another protocol sets all of the stored ones aside."""
        self._version, stored = read_header(self._file)
        if options.protocol not in (None, stored.get("protocol")):
            return options
        return replace(options, **(stored | options.given()))

    def _events(self) -> Iterator[Event | Arrival]:
        decoder = self._options.decoder()
        cut = None
        try:
            for data, time in self._chunks():
                yield Arrival(time)
                yield from decoder.feed(data) if data else decoder.pause()
                if decoder.ended:
                    break
        except CutShort as error:
            cut = error
        last = None
        for last in decoder.finish(cut=self._is_capture):
            yield last
        if cut:
            raise cut
        if not self._assembler.counts["good"]:
            cause = f": {decoder.complaint}" if decoder.complaint else ""
            raise StreamError(f"{self._name} holds no {self._options.protocol} line{cause}")
        # A recording stops wherever the user stopped it, so only other files can be said to be cut short.
        unfinished = (isinstance(last, Gap) and not last.rows) or self._assembler.rows_owed
        if unfinished and not (self._is_capture or decoder.ended):
            raise StreamError(f"{self._name} is truncated: it ends part-way through a line or frame")

    def _chunks(self) -> Iterator[tuple[bytes, float]]:
        """A file that grows is read to its new end, as a link's bytes would be."""
        if self._is_capture:
            yield from read_records(self._file, self._version)
        else:
            while data := self._file.read_some(_READ_BYTES):
                yield data, now()
        self._file.check_unchanged(may_grow=True)

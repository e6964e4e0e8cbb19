"""Runs a decoder over bytes and lays out what it says in a form that is easy to compare."""

from collections import Counter
from dataclasses import dataclass, field

from streamkf import StreamError
from streamkf.wire.decoder import Aside, FrameStart, Gap
from streamkf.wire.protocols import WireSettings

PAUSE = None


@dataclass
class Decoded:
    frames: list = field(default_factory=list)  # each a list of rows; a hole is None
    starts: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    error: str | None = None
    ended: bool = False

    @property
    def rows(self):
        (frame,) = self.frames
        return frame


def decode(*chunks, cut=True, row=lambda line: line.tolist(), **settings):
    decoder = WireSettings(**settings).resolved().decoder()
    result = Decoded()

    def events():
        for chunk in chunks:
            yield from decoder.pause() if chunk is PAUSE else decoder.feed(chunk)
        yield from decoder.finish(cut)

    try:
        for event in events():
            if isinstance(event, FrameStart):
                result.frames.append([])
                result.starts.append((event.width, event.format.name, event.height))
            elif isinstance(event, Gap):
                if event.rows:
                    result.frames[-1] += [None] * event.rows
                result.counts += Counter(lost=event.lost, corrupt=event.corrupt)
            elif not isinstance(event, Aside):
                result.frames[-1] += [row(line) for line in event]
                result.counts["good"] += len(event)
    except StreamError as error:
        result.error = str(error)
    result.ended = decoder.ended
    return result


def bit_stream(pixels, bits):
    """GenICam's packing, by arithmetic on one long number."""
    number = sum(int(pixel) << (bits * place) for place, pixel in enumerate(pixels.ravel()))
    return number.to_bytes(-(-bits * pixels.size // 8), "little")

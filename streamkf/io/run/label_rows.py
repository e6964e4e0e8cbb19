"""Marks the lines of each frame that hold telemetry or a time stamp, and no pixels.

They pass untouched, and the rest are filtered as if they were not there. If they are the last lines of a frame of
unknown height, each line waits for so many more. The live page leaves them out.
"""

from collections import deque
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

from ..._checks import whole
from ..source import Block, Geometry

Events = Iterator[Geometry | Block]


def with_label_rows(events: Events, count: int) -> Events:
    """The first `count` lines of each frame, or the last if it is negative."""
    return _marked(events, count) if whole("label_rows", count, -(1 << 16), 1 << 16) else events


def _marked(events: Events, count: int) -> Events:
    held: deque[Block] = deque()  # single lines, which may prove to be the last of a frame of unknown height
    row, height, measured = 0, None, True
    try:
        for event in events:
            if isinstance(event, Geometry):
                yield from _released(held, as_labels=True)
                row, height, measured = 0, event.height, event.measured
                if not measured:
                    yield event
                    continue
                if height is not None and height <= abs(count):
                    raise ValueError(f"{abs(count):,} label rows leave no picture in a frame of {height:,} lines")
                yield replace(event, label_rows=abs(count))
            elif not measured:
                yield event
            elif count < 0 and height is None:
                sure = max(len(event.lines) + count, 0)
                if sure:
                    yield from _released(held, as_labels=False)
                    yield event.part(slice(sure))
                held.extend(deepcopy(event.part(slice(at, at + 1))) for at in range(sure, len(event.lines)))
                while len(held) > -count:
                    yield held.popleft()
            else:
                cut = max((count if count > 0 else (height or 0) + count) - row, 0)
                for rows, is_label in ((slice(cut), count > 0), (slice(cut, None), count < 0)):
                    if len(event.lines[rows]):
                        yield replace(event.part(rows), is_label=is_label)
                row += len(event.lines)
    except (Exception, KeyboardInterrupt):  # they may be labels or pixels, so they pass untouched
        yield from _released(held, as_labels=True)
        raise
    yield from _released(held, as_labels=True)


def _released(held: deque[Block], *, as_labels: bool) -> Iterator[Block]:
    while held:
        yield replace(held.popleft(), is_label=as_labels)

"""The table that `--times` writes: a row for each line of OUT.

Its columns are `line,time,status`. The time is in seconds since 1970, on a clock that is never set back. It is when the
host had the bytes that settled the line, which with `--sync` include the next marker; a missing line has the time at
which it was missed. A camera's or a file's lines have the time at which they were read. Where corrupt and lost lines
share one gap their order is unknown, and the corrupt ones are listed first.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from ..._checks import PathLike
from ...errors import StreamError
from ...stream.arrivals import fates_of, now
from ..devices.assembler import LinkBlock
from ..files.output import Output
from ..source import Block, Geometry
from ..system import interrupts


class TimesTable:
    """Use in a `with` block, and give `tap` to the pump. Like a sink's file, it is kept after a failure if `live`."""

    def __init__(self, path: PathLike, live: bool) -> None:
        self._separator = "\t" if Path(path).suffix.lower() in (".tsv", ".txt") else ","
        self._out = Output(path, live=live)
        self._lines = 0

    def tap(self, events: Iterator[Geometry | Block]) -> Iterator[Geometry | Block]:
        for event in events:
            if isinstance(event, Block):
                self._add(event)
            yield event

    def _add(self, block: Block) -> None:
        if isinstance(block, LinkBlock):
            times, fates = block.times.tolist(), [block.fate] * len(block.lines)
        else:
            times, fates = [now()] * len(block.lines), fates_of(block.lines, block.valid)
        rows = [] if self._lines else [("line", "time", "status")]
        for time, fate in zip(times, fates, strict=True):
            self._lines += 1
            rows.append((str(self._lines), "" if math.isnan(time) else f"{time:.6f}", fate))
        self._out.write("".join(self._separator.join(row) + "\n" for row in rows).encode())
        self._out.reveal()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        with interrupts.held():
            try:
                if failure is None:
                    self._out.commit()
                elif self._lines and self._out.outlives(failure):
                    with suppress(StreamError):
                        self._out.commit()
            finally:
                self._out.close()

"""Lines with no header, in any of the pixel formats.

Packed lines are read as joined, without `--joined-lines`, if joined lines fill the file exactly and padded ones would
have their spare bits set.
"""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from ...._drafts import is_live_draft
from ...._spelling import option
from ....wire.pixels import LineLayout
from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import Reader
from ..samples import as_bytes, first_above
from .encoder import Encoder

_LINES_TO_JUDGE = 64


def decode(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    if options.width is None:
        needs = f"its {option('width')}, and its {option('pixel_format')} unless that is mono8"
        raise ValueError(f"{reader.name} is raw, so give {needs}")
    reader.skip(options.skip_bytes)
    layout = _layout(reader, options, options.width)
    padding = layout.padding(options.frame_lines, options.frame_bytes)
    pixels = layout.format
    if not reader.peek(1):
        raise reader.error(f"nothing follows the {options.skip_bytes:,} bytes to skip")
    height = options.frame_lines or _height_of_file(reader, layout)
    storage = Storage("raw", pixel_format=pixels.name, big_endian=bool(options.big_endian))
    geometry = Geometry(
        layout.cropped_width, pixels.dtype, pixels.channels, pixels.alpha, height, pixels.maxval, None, storage
    )
    done = 0
    while reader.peek(1):
        yield geometry
        for data in _whole_lines(reader, layout, height):
            lines = layout.unpack(data)
            bad = first_above(lines, None if pixels.packing else pixels.maxval)
            if bad != 0:
                yield Block(lines[:bad])
            if bad is not None:
                raise reader.error(
                    f"line {done + bad + 1:,} has a sample above {pixels.maxval}, the top of {pixels.name}; "
                    f"check {option('pixel_format')} and {option('big_endian')}"
                )
            done += len(lines)
        if not options.frame_lines:
            return
        reader.skip(padding)


def _layout(reader: Reader, options: InputOptions, width: int) -> LineLayout:
    def layout(joined: bool) -> LineLayout:
        format, order = options.pixel_format or "mono8", bool(options.big_endian)
        return LineLayout(width, format, stride=options.stride, big_endian=order, crop=options.crop, joined=joined)

    given = layout(bool(options.joined_lines))
    if options.joined_lines or options.stride or not given.format.packing or reader.size is None:
        return given
    return layout(True) if _looks_joined(reader, options, layout(True)) else given


def _looks_joined(reader: Reader, options: InputOptions, joined: LineLayout) -> bool:
    """Whether joined lines fill the file exactly, and the bits that padded lines would leave spare are in use."""
    size = (reader.size or 0) - reader.position
    lines = options.frame_lines or joined.lines_in(size)
    if joined.run == 1 or not lines or size % max(options.frame_bytes or 0, joined.size(lines)):
        return False
    padded = LineLayout(joined.width, joined.format.name)
    count = min(padded.lines_in(size), lines, _LINES_TO_JUDGE)
    start = bytes(reader.peek(padded.size(count))[: padded.size(count)])
    return count > 0 and padded.pack(padded.unpack(start)) != start


def _whole_lines(reader: Reader, layout: LineLayout, height: int | None) -> Iterator[bytes | memoryview]:
    """`height` lines in all, or up to the end, in pieces that begin on a byte."""
    if layout.run == 1:
        yield from reader.rows(layout.stride, height)
        return
    done = 0
    while done != height:
        least = layout.run if height is None else min(layout.run, height - done)
        count = layout.lines_in(size := len(reader.peek(layout.size(least))))
        if height is not None and count >= height - done:
            count = height - done
        elif count >= least:
            count -= count % layout.run
        elif not size and height is None:
            return
        elif not count:
            raise reader.truncated(done, height) if height else reader.error(f"line {done + 1:,} is cut off")
        yield reader.read(layout.size(count))
        done += count


def _height_of_file(reader: Reader, layout: LineLayout) -> int | None:
    if reader.size is None:
        return None
    height = layout.lines_in(reader.size - reader.position)
    rest = reader.size - reader.position - layout.size(height)
    if rest and height and is_live_draft(reader.name):
        reader.notes.drop("an unfinished last line")
    elif rest:
        raise reader.error(
            f"line {height + 1:,} is cut off after {rest:,} of its {layout.stride:,} bytes; "
            f"the file is truncated, or {option('width')} or {option('pixel_format')} is wrong"
        )
    return height


class Writer(Encoder):
    """Keeps the pixel format and byte order of raw input. Other input is written little-endian."""

    def check(self, geometry: Geometry) -> None:
        """Any frame will do."""

    def _open_frame(self) -> None:
        storage = self.geometry.storage
        self._layout = None
        if storage.pixel_format:
            layout = LineLayout(self.geometry.width, storage.pixel_format, big_endian=storage.big_endian)
            if layout.format.packing or layout.format.blue_first:
                self._layout = layout

    def _write(self, lines: NDArray[Any]) -> None:
        order = ">" if self.geometry.storage.big_endian else "<"
        self.out.write(self._layout.pack(lines) if self._layout else as_bytes(lines, order))

"""Lines with no header, in any of the pixel formats."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from ....wire.pixels import LineLayout
from ...source import Block, Geometry, Storage
from ..reader import Reader, ReadOptions
from ..samples import as_bytes, first_above
from .encoder import Encoder


def decode(reader: Reader, options: ReadOptions) -> Iterator[Geometry | Block]:
    if options.width is None:
        raise ValueError(f"{reader.name} is raw, so give its --width, and its --pixel-format unless that is mono8")
    layout = LineLayout(
        options.width,
        options.pixel_format or "mono8",
        stride=options.stride,
        big_endian=options.big_endian,
        crop=options.crop,
    )
    pixels = layout.format
    reader.skip(options.skip_bytes)
    if not reader.peek(1):
        raise reader.error(f"nothing follows the {options.skip_bytes:,} bytes to skip")
    height = options.frame_lines or _height_of_file(reader, layout.stride)
    storage = Storage("raw", pixel_format=pixels.name, big_endian=options.big_endian)
    geometry = Geometry(
        layout.cropped_width, pixels.dtype, pixels.channels, pixels.alpha, height, pixels.maxval, None, storage
    )
    done = 0
    while reader.peek(1):
        yield geometry
        for data in reader.rows(layout.stride, height):
            lines = layout.unpack(data)
            bad = first_above(lines, None if pixels.packing else pixels.maxval)
            if bad != 0:
                yield Block(lines[:bad])
            if bad is not None:
                raise reader.error(
                    f"line {done + bad + 1:,} has a sample above {pixels.maxval}, the top of {pixels.name}; "
                    "check --pixel-format and --big-endian"
                )
            done += len(lines)
        if not options.frame_lines:
            return


def _height_of_file(reader: Reader, stride: int) -> int | None:
    if reader.size is None:
        return None
    height, rest = divmod(reader.size - reader.position, stride)
    if rest:
        raise reader.error(
            f"line {height + 1:,} is cut off after {rest:,} of its {stride:,} bytes; "
            "the file is truncated, or --width or --pixel-format is wrong"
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

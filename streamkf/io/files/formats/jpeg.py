"""Reads JPEG. Frames of one size may follow one another."""

import re
from collections.abc import Iterator

from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import Reader
from .vips import Frame, Picture

_MILLIMETRES_PER_INCH = 25.4
_START, _END = b"\xff\xd8\xff", 0xD9
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # but for stuffing, restarts and fill
_EXIF_OR_XMP = 0xE1
_UNKEPT = {0xFE: "JPEG comment", 0xED: "IPTC"}


def decode(reader: Reader, _options: InputOptions) -> Iterator[Geometry | Block]:
    size = None
    while size is None or reader.starts_with(_START):
        frame = Frame(reader, _spans(reader))
        picture = Picture(reader, "jpegload", frame.read)
        picture.check_size()
        size = size or (picture.width, picture.height)
        if size != (picture.width, picture.height):  # cameras append previews and depth maps
            reader.notes.drop("an appended picture of another size")
            return
        yield from _events(picture)
        frame.finish()


def _spans(reader: Reader) -> Iterator[int]:
    """Each segment, and the coded data between them, up to the end-of-image marker."""
    while True:
        data = reader.peek(2)
        marker = _MARKER.search(data)
        if marker is None or marker.start():
            yield marker.start() if marker else max(1, len(data) - 1)
        elif data[1] == _END:
            yield 2
            return
        else:
            if name := _note_in(reader, data[1]):
                reader.notes.drop(name)
            yield 2 if data[1] == _START[1] else 2 + int.from_bytes(reader.peek(4)[2:4])


def _note_in(reader: Reader, marker: int) -> str | None:
    """What a segment says about the picture that is not kept."""
    if marker == _EXIF_OR_XMP and bytes(reader.peek(8)[4:8]) != b"Exif":
        return "XMP"
    return _UNKEPT.get(marker)


def _events(picture: Picture) -> Iterator[Geometry | Block]:
    resolution = None
    if picture.field("resolution-unit"):
        along, across = (round(picture.field(name) * _MILLIMETRES_PER_INCH, 6) for name in ("xres", "yres"))
        resolution = (along, across)
    storage = Storage(
        "pnm",
        cmyk=picture.channels == 4,
        orientation=picture.field("orientation", 1),
        profile=picture.field("icc-profile-data"),
        exif=picture.field("exif-data", b"").removeprefix(b"Exif\0\0") or None,
    )
    geometry = Geometry(
        picture.width, picture.dtype, picture.channels, False, picture.height, None, resolution, storage
    )
    yield geometry
    for lines in picture.blocks():
        yield Block(lines.reshape(-1, *geometry.line_shape))

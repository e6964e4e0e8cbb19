"""Reads JPEG. Frames of one size may follow one another.

Zeros that pad the coded data pass in a file, but not on a pipe.
"""

from collections.abc import Iterator

from ....errors import StreamError
from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import Reader
from .jpeg_stream import START, JpegStream
from .vips import Picture

_MILLIMETRES_PER_INCH = 25.4


def decode(reader: Reader, _options: InputOptions) -> Iterator[Geometry | Block]:
    size = None
    while size is None or reader.starts_with(START):
        start, done = reader.position, 0
        stream, picture = _opened(reader)
        size = size or (picture.width, picture.height)
        if size != (picture.width, picture.height):  # cameras append previews and depth maps
            reader.notes.drop("an appended picture of another size")
            return
        yield (geometry := _geometry(picture))
        try:
            for lines in picture.blocks():
                yield Block(lines.reshape(-1, *geometry.line_shape))
                done += len(lines)
        except StreamError:  # which may have been only padding; a file can be read again to find out
            if not reader.size:
                raise
            reader.seek(start)
            stream, picture = _opened(reader, unpadded=True)
            for lines in picture.blocks():
                if (done := done - len(lines)) < 0:
                    yield Block(lines.reshape(-1, *geometry.line_shape))
        stream.finish()


def _opened(reader: Reader, *, unpadded: bool = False) -> tuple[JpegStream, Picture]:
    stream = JpegStream(reader, unpadded=unpadded)
    picture = Picture(reader, "jpegload", stream.read, fail_on="warning")
    picture.check_size()
    return stream, picture


def _geometry(picture: Picture) -> Geometry:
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
    return Geometry(picture.width, picture.dtype, picture.channels, False, picture.height, None, resolution, storage)

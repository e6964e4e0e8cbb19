"""Reads JPEG."""

from collections.abc import Iterator

from ..reader import Reader, ReadOptions
from ..source import Block, Geometry, Storage
from .vips import Picture

_MILLIMETRES_PER_INCH = 25.4


def decode(reader: Reader, _options: ReadOptions) -> Iterator[Geometry | Block]:
    picture = Picture(reader, "jpegload")
    picture.check_size()
    resolution = None
    if picture.field("resolution-unit"):
        along, across = (round(picture.field(name) * _MILLIMETRES_PER_INCH, 6) for name in ("xres", "yres"))
        resolution = (along, across)
    storage = Storage(
        "pnm",
        cmyk=picture.channels == 4,
        orientation=picture.field("orientation", 1),
        profile=picture.field("icc-profile-data"),
    )
    geometry = Geometry(
        picture.width, picture.dtype, picture.channels, False, picture.height, None, resolution, storage
    )
    yield geometry
    for lines in picture.blocks():
        yield Block(lines.reshape(-1, *geometry.line_shape))

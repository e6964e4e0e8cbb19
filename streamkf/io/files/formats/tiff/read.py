"""Reads TIFF and BigTIFF, and gives each plane's samples their meaning."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from .....errors import StreamError
from .....stream.sample_types import convert, working_type
from ....options import InputOptions
from ....source import Block, Geometry, Storage
from ...reader import Reader
from ...samples import nodata_value, white, widened
from . import descriptions, tags
from .pages import STRUCTURE, Picture, field_of, library_call, pictures, tag_name
from .samples import Samples
from .tags import Field, Original, Photometric, Tag, Tags

_DIRECTORIES = {34665: "Exif", 34853: "GPS"}
_DIRECTORY_TYPES = (13, 18)
#: Tags that point to other places in their file, and so would be untrue of a copy: free space, directories, maker
#: notes, and the headers of MetaMorph, Olympus, Zeiss, Tietz, Hamamatsu and DNG.
_POINTERS = frozenset(
    {288, 289, 400, 40965, 37500, 33628, 33629, 33630, 33631, 33471, 33560, 34361, 34412, 37706, 50740, 50933}
    | {65324, 65325, 65426, 65432}
)
#: DNG's digests and identifier of the samples, which filtering changes.
_DIGESTS = frozenset({50781, 50972, 51111})
_MASK, _GEO_KEYS, _GDAL_MASK = 4, 34735, b"INTERNAL_MASK_FLAGS"
_LABELS: dict[int, str] = {
    **dict.fromkeys([33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844], "GeoTIFF tags"),
    **dict.fromkeys([Tag.IMAGEJ_COUNTS, Tag.IMAGEJ_METADATA], "ImageJ's labels and ranges"),
    Tag.PALETTE: "display table",
}
#: These say nothing of the measurement, or are properties that `left_out` names itself.
_UNLABELLED = (
    Tag.ORIENTATION,
    Tag.X_RESOLUTION,
    Tag.Y_RESOLUTION,
    Tag.RESOLUTION_UNIT,
    Tag.PROFILE,
    Tag.NODATA,
    297,
    305,
)
#: A display table changes little from one count to the next, but for a few steps that mark its ends or bands.
_SMOOTH_STEP, _MOST_STEPS, _MOST_IMAGEJ_STEPS = 1 / 10, 4, 32


def decode(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    with ExitStack() as stack:
        if reader.size is None or reader.position:
            reader = stack.enter_context(closing(reader.spool()))
        series: Picture | None = None  # the latest page with a description, which speaks for those after it
        for picture in stack.enter_context(closing(pictures(reader))):
            series = picture if series is None or any(map(descriptions.kind_of, picture.descriptions)) else series
            page = _Page(reader, picture, series, options.axes)
            first, later = page.geometry(first=True), None
            for plane in range(picture.repeats * picture.page.imagedepth):
                yield (later := later or page.geometry(first=False)) if plane else first
                for samples in page.samples.blocks(plane):
                    yield page.interpret(first, samples)


class _Page:
    def __init__(self, reader: Reader, picture: Picture, series: Picture, axes: str | None) -> None:
        self._reader, self._picture = reader, picture
        self._page = page = picture.page
        self._order = page.parent.byteorder
        if not isinstance(page.bitspersample, int):
            raise reader.error("its channels differ in depth")
        if page.dtype is None or page.dtype.kind not in "buif":
            raise reader.error(f"its {page.bitspersample}-bit samples are of a kind that cannot be read")
        self._stored = np.dtype(np.uint8) if page.dtype.kind == "b" else page.dtype
        reader.check_shape(page.imagewidth, page.imagelength, page.samplesperpixel, working_type(self._stored).itemsize)
        if page.photometric not in tuple(Photometric) and page.samplesperpixel > 1:
            raise reader.error(f"its colour space (photometric {page.photometric}) is not grey, RGB, CMYK or YCbCr")
        own = {tag.code: field_of(reader, tag) for tag in page.tags}
        parents = {tag.code: field_of(reader, tag) for tag in picture.parent.tags} if picture.parent else {}
        self._fields = {code: parents[code] for code in parents if code not in STRUCTURE | {Tag.PALETTE}} | own
        self._ours = self._content(Tag.SOFTWARE) == tags.SOFTWARE
        kinds = set(map(descriptions.kind_of, series.descriptions)) - {None}
        self._keeps_planes = bool(kinds)
        self._palette = self._colours(imagej=descriptions.IMAGEJ in kinds)
        self._measured = page.photometric != _MASK and _GDAL_MASK not in self._content(Tag.GDAL_METADATA)
        if self._palette is not None and _GEO_KEYS in self._fields and page.samplesperpixel == 1:
            self._palette, self._measured = None, False  # on a map, a palette shows classes
        if not self._measured:
            reader.notes.leave("its classes" if page.photometric == Photometric.PALETTE else "a mask")
        self.samples = Samples(reader, picture, self._nodata(self._stored))
        self._bands = self._are_bands(axes, series)

    def _content(self, code: int) -> bytes:
        return self._fields[code].data if code in self._fields else b""

    def _nodata(self, stored: np.dtype[Any]) -> float | None:
        return nodata_value(self._content(Tag.NODATA).rstrip(b"\0").decode("latin-1"), stored)

    def _numbers(self, code: int) -> list[Any]:
        numbers: list[Any] = self._fields[code].numbers(self._order).tolist() if code in self._fields else []
        return numbers

    def _ratios(self, code: int, usual: list[float]) -> list[float]:
        numbers = self._numbers(code)
        sound = len(numbers) == 2 * len(usual) and all(numbers[1::2])
        return [above / below for above, below in zip(numbers[::2], numbers[1::2], strict=True)] if sound else usual

    def _are_bands(self, axes: str | None, series: Picture) -> bool:
        page = self._page
        if axes and not (axes.index("X") == axes.index("Y") + 1 and axes.endswith("X") == (page.shaped[4] == 1)):
            raise ValueError(f"the axes {axes} do not fit {self._reader.name}, whose pages are {page.axes}")
        stated = (descriptions.shaped(text).get("axes") for text in series.descriptions)
        letters = axes or next((each for each in stated if isinstance(each, str)), None)
        if letters and page.samplesperpixel > 1 and ("S" not in letters or axes):
            return "S" not in letters
        return self._palette is None and page.photometric not in (Photometric.RGB, Photometric.YCBCR)

    def _colours(self, *, imagej: bool) -> NDArray[Any] | None:
        """The palette, in 8 bits if that is all it has; or None if it is only a table for showing counts."""
        page, numbers = self._page, self._numbers(Tag.PALETTE)
        if page.photometric != Photometric.PALETTE or (imagej and page.bitspersample > 8):
            return None
        if (
            self._stored.kind != "u"
            or len(numbers) != 3 << page.bitspersample
            or not 0 <= min(numbers) <= max(numbers) < 65536
        ):
            raise self._reader.error("its palette is missing or has the wrong size")
        colours = np.array(numbers, np.uint16).reshape(3, -1).T
        steps = np.abs(np.diff(colours.astype(np.int32), axis=0)).max(axis=1)
        jumps = np.count_nonzero(steps > _SMOOTH_STEP * colours.max())
        spread = steps[len(steps) // 2 :].any()  # a few colours, and then only padding, are no ramp
        few = jumps <= (_MOST_IMAGEJ_STEPS if imagej else _MOST_STEPS)
        if page.bitspersample >= 8 and page.samplesperpixel == 1 and few and (spread or not jumps):
            return None
        high, low = colours >> 8, colours & 255
        if not high.any():
            return low.astype(np.uint8)
        return high.astype(np.uint8) if (low == high).all() or not low.any() else colours

    def geometry(self, *, first: bool) -> Geometry:
        page, stored, channels = self._page, self._stored, self._page.samplesperpixel
        dtype = working_type(stored)
        bits = page.bitspersample if page.bitspersample != 8 * stored.itemsize and dtype.kind == "u" else None
        maxval = (1 << bits) - 1 if bits else None
        if self._ours and dtype.kind == "u":  # others put statistics in this tag
            maxval = min(int(max([0, *self._numbers(Tag.MAXVAL)[:1]])), (1 << page.bitspersample) - 1) or maxval
        if self._palette is not None:
            stored, dtype, channels, bits, maxval = self._palette.dtype, self._palette.dtype, channels + 2, None, None
        extra = page.extrasamples[-1:] if page.samplesperpixel > 1 else ()
        orientation = next(iter(self._numbers(Tag.ORIENTATION)), 1)
        storage = Storage(
            "tiff",
            dtype=None if stored == dtype else stored,
            bits=bits,
            zero_is_white=page.photometric == Photometric.ZERO_IS_WHITE,
            cmyk=page.photometric == Photometric.CMYK and channels >= 4,
            premultiplied=extra == (tags.PREMULTIPLIED_ALPHA,),
            orientation=int(orientation) if orientation in range(1, 9) else 1,
            profile=self._content(Tag.PROFILE) or None,
            metadata=self._tags(stored, first),
        )
        alpha = storage.premultiplied or extra == (tags.PLAIN_ALPHA,)
        nodata = None
        if Tag.NODATA in self._fields and self._palette is None:
            nodata = self._nodata(stored)
            if nodata is not None and storage.zero_is_white and dtype.kind == "u":
                nodata = (maxval or np.iinfo(dtype).max) - nodata
        size = (page.imagewidth, dtype, channels, alpha, page.imagelength)
        return Geometry(
            *size,
            maxval,
            self._resolution(),
            storage,
            self._bands,
            nodata,
            bayer=self._bayer(),
            measured=self._measured,
        )

    def _bayer(self) -> str | None:
        pattern = "".join({0: "r", 1: "g", 2: "b"}.get(colour, "?") for colour in self._numbers(Tag.MOSAIC)[:5])
        mosaic = self._page.photometric == Photometric.MOSAIC and self._page.samplesperpixel == 1
        return pattern if mosaic and pattern in ("rggb", "bggr", "grbg", "gbrg") else None

    def _resolution(self) -> tuple[float, float] | None:
        unit = {tags.INCH: 1.0, tags.CENTIMETRE: 2.54}.get(next(iter(self._numbers(Tag.RESOLUTION_UNIT)), tags.INCH))
        (along,), (across,) = self._ratios(Tag.X_RESOLUTION, [0]), self._ratios(Tag.Y_RESOLUTION, [0])
        return (unit * along, unit * across) if unit and 0 < along < np.inf and 0 < across < np.inf else None

    def _tags(self, stored: np.dtype[Any], first: bool) -> Tags:
        """Only the first of a directory's planes has its descriptions and tags."""
        page, texts = self._page, self._picture.descriptions if first else ()
        used = {Tag.DESCRIPTION, *_DIRECTORIES, *STRUCTURE, *[Tag.SOFTWARE, Tag.MAXVAL] * self._ours}
        if self._palette is not None:
            used |= {Tag.PALETTE, Tag.NODATA}
            self._reader.notes.drop(*["no-data value"] * (Tag.NODATA in self._fields))
        everywhere = (Tag.X_RESOLUTION, Tag.Y_RESOLUTION, Tag.RESOLUTION_UNIT, Tag.PALETTE, Tag.NODATA)
        fields = self._portable([self._fields[c] for c in self._fields if c not in used and (first or c in everywhere)])
        directories = tuple((code, self._directory(code)) for code in _DIRECTORIES if first and code in self._fields)
        labels = [
            descriptions.kind_of(text) or "description" for text in texts if set(descriptions.shaped(text)) != {"shape"}
        ]
        labels += [
            _LABELS.get(field.code) or f"tag {tag_name(field.code)}"
            for field in fields
            if field.code not in _UNLABELLED
        ]
        labels += [_DIRECTORIES[code] for code, _ in directories]
        if not self._resolution() and self._ratios(Tag.X_RESOLUTION, [1]) != [1]:
            labels.append("pixel size")
        return Tags(
            Original(self._picture.described, page.imagelength, page.imagewidth, stored.name),
            self._order,
            int(page.photometric),
            tuple(map(int, page.extrasamples)),
            planar=self._keeps_planes and page.shaped[0] > 1 and self._palette is None,
            compression=int(page.compression),
            predictor=int(page.predictor),
            descriptions=texts if self._palette is None else self._without_indices(texts),
            fields=fields,
            directories=directories,
            labels=tuple(labels),
            file_name=Path(self._reader.name).name,
        )

    def _without_indices(self, texts: tuple[bytes, ...]) -> tuple[bytes, ...]:
        """A palette's colours have another shape than its indices."""
        kinds = {text: descriptions.kind_of(text) for text in texts}
        untrue = [text for text in texts if kinds[text] in (descriptions.OME, descriptions.SHAPE)]
        self._reader.notes.drop(*(kinds[text] or "" for text in untrue if set(descriptions.shaped(text)) != {"shape"}))
        return tuple(text for text in texts if text not in untrue)

    def _portable(self, fields: list[Field]) -> tuple[Field, ...]:
        untrue = [field for field in fields if field.code in _POINTERS | _DIGESTS or field.type in _DIRECTORY_TYPES]
        self._reader.notes.drop(*(f"tag {tag_name(field.code)}" for field in untrue))
        return tuple(tags.without_statistics(field) for field in fields if field not in untrue)

    def _directory(self, code: int) -> tuple[Field, ...]:
        file, fields = self._page.parent, []
        dialect = file.tiff
        try:
            with library_call(self._reader, ""):
                (offset,) = self._numbers(code)
                (count,) = struct.unpack(dialect.tagnoformat, self._reader.read_at(offset, dialect.tagnosize))
                for at in range(offset + dialect.tagnosize, offset + count * dialect.tagsize, dialect.tagsize):
                    fields.append(field_of(self._reader, tifffile.TiffTag.fromfile(file, offset=at)))
        except StreamError:
            self._reader.notes.drop(f"damaged {_DIRECTORIES[code]} tags")
        return self._portable(fields)

    def interpret(self, geometry: Geometry, samples: NDArray[Any]) -> Block:
        page = self._page
        if self._palette is not None:
            extras = samples[..., 1:] * (white(geometry) / ((1 << page.bitspersample) - 1))
            colours = self._palette[samples[..., 0].astype(np.intp)]
            samples = np.concatenate([colours, np.rint(extras).astype(geometry.dtype)], axis=2)
        elif page.photometric == Photometric.YCBCR and geometry.channels >= 3 and not self.samples.gives_rgb:
            samples = self._rgb(samples)
        if geometry.storage.zero_is_white and geometry.dtype.kind == "u":
            samples = tags.invert(samples.astype(geometry.dtype, copy=False), geometry)
        return widened(samples, geometry)

    def _rgb(self, samples: NDArray[Any]) -> NDArray[Any]:
        """As section 21 of TIFF 6.0 defines it."""
        top = (1 << self._page.bitspersample) - 1
        red, green, blue = self._ratios(Tag.LUMA_WEIGHTS, [0.299, 0.587, 0.114])
        ends = np.array(self._ratios(Tag.BLACK_AND_WHITE, [0, top, *[top // 2 + 1, top] * 2])).reshape(3, 2).T
        with np.errstate(all="ignore"):
            y, cb, cr = np.moveaxis(
                (samples[..., :3] - ends[0]) * [top, top // 2, top // 2] / (ends[1] - ends[0]), 2, 0
            )
            r, b = y + cr * (2 - 2 * red), y + cb * (2 - 2 * blue)
            rgb = np.dstack([r, (y - red * r - blue * b) / green, b])
        return np.concatenate([convert(rgb.clip(0, top), samples.dtype), samples[..., 3:]], axis=2)

"""Finds every plane of a TIFF file. tifffile parses the directories, one at a time."""

import logging
import math
import re
import struct
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import tifffile

from .....errors import StreamError
from .....stream.axes import Axes
from ...reader import Reader
from . import descriptions
from .tags import CODES, RATIONALS, Field, Tag

_THUMBNAIL, _MASK = 1, 4
_METAMORPH_PLANES = 33629
_NEVER_PREDICTED = (1, 2, 3, 4, 6, 7, 32773)  # no compression, fax, JPEG and PackBits
_EXTRA_SAMPLES = {1: 1, 2: 2, 999: 2}  # Corel writes 999 for plain alpha
#: What makers put between a file's header and its first directory, by the offset and bytes that show it.
_MAKERS_HEADERS = {
    "ScanImage's header": (16, (117637889).to_bytes(4, "little")),
    "Micro-Manager's header": (8, (54773648).to_bytes(4, "little")),
    "NDTiff's header": (8, (483729).to_bytes(4, "little")),
}
#: The tags that say how the samples are stored. A copy has its own.
STRUCTURE = frozenset(
    {254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 322, 323, 324, 325, 330, 338, 339}
    | {347, *range(512, 522), 529, 530, 531, 532, 32995, 32996, 32997, 32998, 50674}
)


class Picture(NamedTuple):
    """A directory, and the planes that lie in it."""

    page: Any  # tifffile's TiffPage
    number: int | None  # in the main chain
    parent: Any  # the thumbnail that it lies under, which has the camera's tags
    descriptions: tuple[bytes, ...]
    described: int  # how many planes they speak of
    repeats: int  # how many times its samples follow one another, with no further directory


@contextmanager
def library_call(reader: Reader, place: str) -> Iterator[None]:
    """tifffile logs a damaged tag and carries on, and for damaged samples its codecs raise errors of every kind."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")
    damaged: list[int] = []

    def heard(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            damaged.extend(map(int, re.findall(r"TiffTag (\d+) @", record.getMessage())))
        return record.thread != thread

    logger.addFilter(heard)
    try:
        yield
    except (StreamError, MemoryError):
        raise
    except Exception as error:
        raise reader.error(f"truncated or damaged {place} ({error})") from error
    finally:
        logger.removeFilter(heard)
    for code in damaged:
        if code in STRUCTURE or code in (Tag.DESCRIPTION, Tag.PALETTE):
            raise reader.error(f"truncated or damaged {place}: {tag_name(code)} cannot be read")
        reader.notes.drop(f"the damaged tag {tag_name(code)}")


def tag_name(code: int) -> str:
    return str(tifffile.TIFF.TAGS.get(code, code))


def field_of(reader: Reader, tag: Any) -> Field:
    """The tag's own bytes, whatever tifffile makes of them."""
    size = tag.count * struct.calcsize("<" + CODES[tag.dtype]) * (2 if tag.dtype in RATIONALS else 1)
    dialect = tag.parent.tiff
    at = tag.offset + dialect.tagsize - dialect.offsetsize if size <= dialect.offsetsize else tag.valueoffset
    return Field(tag.code, int(tag.dtype), reader.read_at(at, size))


def _chain(reader: Reader, file: Any) -> Iterator[int]:
    """The offsets of the directories. tifffile would end a broken chain in silence, and remember every page."""
    dialect, offset = file.tiff, file.pages.first.offset
    count = landmark = 0
    while offset:
        yield offset
        count += 1
        if count.bit_count() == 1:  # Brent's way to find a cycle in fixed memory
            landmark = offset
        try:
            (entries,) = struct.unpack(dialect.tagnoformat, reader.read_at(offset, dialect.tagnosize))
            link = reader.read_at(offset + dialect.tagnosize + entries * dialect.tagsize, dialect.offsetsize)
            (offset,) = struct.unpack(dialect.offsetformat, link)
        except struct.error:
            raise reader.error(f"truncated or damaged: page {count:,} lies past the end of the file") from None
        if offset == landmark:
            raise reader.error("its pages form a loop")


def pictures(reader: Reader) -> Generator[Picture, None, None]:
    with reader.lend() as handle:
        with library_call(reader, "in its header"):
            file = tifffile.TiffFile(handle, name="picture", is_scanimage=False)
        if not file.pages:
            raise reader.error("it has no pages; it is truncated, or was not written to its end")
        reader.notes.drop(*(name for name, (at, mark) in _MAKERS_HEADERS.items() if reader.read_at(at, 4) == mark))
        total, found = sum(1 for _ in _chain(reader, file)), False
        for number, offset in enumerate(_chain(reader, file)):
            page = _page(reader, file, offset, number)
            children = [_page(reader, file, at, (number, i)) for i, at in enumerate(page.subifds or ()) if at]
            for each in (page, *children):
                if name := _copy_or_mask(each, page, file):
                    reader.notes.drop(name)
                    continue
                found = True
                parent = page if each is not page and page.subfiletype & _THUMBNAIL else None
                picture = _picture(reader, each, number if each is page else None, parent, total - number)
                yield picture
                if picture.repeats > 1 and not any(map(descriptions.shaped, picture.descriptions)):
                    return
        if not found:
            reader.notes.dropped.pop(_copy_or_mask(file.pages.first, file.pages.first, file) or "")
            yield _picture(reader, file.pages.first, 0, None, 1)


def _page(reader: Reader, file: Any, offset: int, index: int | tuple[int, int]) -> Any:
    with library_call(reader, "in a directory"):
        file.filehandle.seek(offset)
        page = tifffile.TiffPage(file, index)
        if file.is_lsm and isinstance(index, int):  # whose offsets and counts tifffile corrects
            page.dataoffsets, page.databytecounts = file.pages[index].dataoffsets, file.pages[index].databytecounts
        numbers = (*page.shaped, page.rowsperstrip, page.tilewidth, page.tilelength, page.tiledepth)
        numbers += (page.photometric, page.compression, page.predictor, page.planarconfig, page.fillorder)
        tables = (*page.dataoffsets, *page.databytecounts, *(page.subifds or ()), *page.extrasamples)
        if not all(isinstance(number, int) and number >= 0 for number in (*numbers, *tables)):
            raise ValueError("a size or offset is not a whole number")
    # Stray tags, read as libtiff reads them. Only tifffile writes a predictor with these codecs, and means it.
    if page.compression in _NEVER_PREDICTED and not str(page.software).startswith("tifffile"):
        page.predictor = 1
    page.extrasamples = tuple(_EXTRA_SAMPLES.get(kind, 0) for kind in page.extrasamples)
    return page


def _copy_or_mask(page: Any, parent: Any, file: Any) -> str | None:
    if page.subfiletype & _MASK:
        return "transparency mask"
    level = file.is_ome and page.imagewidth < parent.imagewidth
    return "thumbnails and reduced copies" if page.subfiletype & _THUMBNAIL or level else None


def _picture(reader: Reader, page: Any, number: int | None, parent: Any, pages_left: int) -> Picture:
    texts = [field_of(reader, tag).data.rstrip(b"\0") for tag in page.tags.getall(Tag.DESCRIPTION, [])]
    if number != 0:  # some programs repeat these on every page, where no reader heeds them
        texts = [text for text in texts if descriptions.kind_of(text) not in (descriptions.IMAGEJ, descriptions.OME)]
    kinds = {descriptions.kind_of(text): text for text in texts}
    depth, size, flagged = page.imagedepth, math.prod(page.shaped), False
    if descriptions.SHAPE in kinds:
        content = descriptions.shaped(kinds[descriptions.SHAPE])
        pages, flagged = max(1, math.prod(content["shape"]) // max(size, 1)), bool(content.get("truncated"))
    elif descriptions.IMAGEJ in kinds:
        pages = descriptions.imagej_planes(kinds[descriptions.IMAGEJ])
    elif _METAMORPH_PLANES in page.tags:
        pages, flagged = page.tags[_METAMORPH_PLANES].count, True
    else:
        pages = pages_left if descriptions.OME in kinds else 1
    repeats = _repeats(reader, page, pages, flagged) if pages > 1 and (flagged or pages > pages_left) else 1
    if repeats == 1 and pages > pages_left:
        reader.notes.warn(f"{reader.name} describes {pages:,} planes, but holds {pages_left:,}")
    if descriptions.OME in kinds and descriptions.spans_files(kinds[descriptions.OME]):
        reader.notes.remark("it is one of a set of OME files, of which the others were not read")
    if not any(kinds) and (axes := _makers_axes(reader, page, number, repeats)):
        texts.insert(0, descriptions.of_axes(axes))
        pages = math.prod(axes.shape) // max(size, 1)
    if depth > 1 and descriptions.SHAPE in kinds:
        texts = [descriptions.with_axes(text, Axes(page.axes, page.shape)) for text in texts]
    return Picture(page, number, parent, tuple(texts), pages * depth, repeats)


def _repeats(reader: Reader, page: Any, pages: int, flagged: bool) -> int:
    """A program that takes one page out of a stack often leaves the description, so there may be just the one."""
    with library_call(reader, "in a directory"):
        plain = page.is_contiguous and not page.is_tiled and page.nbytes
    if not plain:
        if flagged:
            raise reader.error(f"its {pages:,} planes share one directory and are compressed, which cannot be read")
        return 1
    held = ((reader.size or 0) - page.dataoffsets[0]) / page.nbytes
    if not flagged and (held < 1.5 or page.parent.pages.is_multipage):
        return 1
    if held < pages:
        raise reader.error(f"truncated after {max(0, int(held)):,} of {pages:,} planes")
    return pages


def _makers_axes(reader: Reader, page: Any, number: int | None, repeats: int) -> Axes | None:
    """A volume's axes, or a microscope's, which are in tags that a copy cannot keep."""
    with library_call(reader, "in a directory"):
        if number == 0 and (page.is_lsm or repeats > 1):
            series = page.parent.series[0]
            return Axes(series.axes, series.shape)
        return Axes(page.axes, page.shape) if page.imagedepth > 1 else None

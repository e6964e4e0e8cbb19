"""Reads the Netpbm formats, plain and binary, and PFM. Frames may follow one another."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import BLOCK_BYTES, Reader
from ..samples import first_above, from_bytes, unpack_bits, white

_SPACE = b" \t\n\v\f\r"
_DIGITS = b"0123456789"
_LONGEST_WORD = 40
_TEXT_BYTES = 1 << 16
_LINE_END = re.compile(rb"[\r\n]")
_CHANNELS = {b"P1": 1, b"P2": 1, b"P3": 3, b"P4": 1, b"P5": 1, b"P6": 3, b"Pf": 1, b"PF": 3}


def decode(reader: Reader, _options: InputOptions) -> Iterator[Geometry | Block]:
    if reader.starts_with(b"\xef\xbb\xbf"):  # as an editor may save a plain file
        reader.skip(3)
    frames = 0
    while _skip_blanks(reader) not in (b"", b"\x1a"):
        magic = reader.read(2)
        if magic not in _CHANNELS and magic != b"P7":
            raise reader.error(
                f"frame {frames} is followed by data that is not a frame, so its header may give the wrong size"
                if frames
                else "it does not begin as a PNM file does"
            )
        geometry = _pam_header(reader) if magic == b"P7" else _header(reader, magic)
        if magic in (b"Pf", b"PF"):
            yield from _float_frame(reader, geometry)
        else:
            yield geometry
            yield from _checked(reader, geometry, (_plain if magic <= b"P3" else _binary)(reader, geometry))
        frames += 1
    if not frames:
        raise reader.error("it holds no picture")


def _skip_comment(reader: Reader) -> None:
    reader.notes.drop("comments")
    while data := reader.peek(1):
        end = _LINE_END.search(data)
        reader.skip(end.start() if end else len(data))
        if end:
            return


def _skip_blanks(reader: Reader) -> bytes:
    """Pass white space and comments, and return the next byte, unread."""
    while (byte := bytes(reader.peek(1)[:1])) and byte in _SPACE + b"#":
        if byte == b"#":
            _skip_comment(reader)
        else:
            reader.skip(1)
    return byte


def _word(reader: Reader) -> str:
    _skip_blanks(reader)
    word = b""
    while len(word) < _LONGEST_WORD and bytes(reader.peek(1)[:1]) not in _SPACE + b"#":
        word += reader.read(1)
    if not reader.peek(1):
        raise reader.error("truncated within the header")
    return word.decode("latin-1")


def _number(reader: Reader, meaning: str) -> int:
    word = _word(reader)
    if not (word.isascii() and word.isdigit()):
        raise reader.error(f"the header has {word!r} where the {meaning} should be")
    return int(word)


def _end_header(reader: Reader, windows: bool) -> None:
    """One white space ends a header, since the first sample may look like another."""
    if reader.starts_with(b"#"):
        _skip_comment(reader)
    reader.skip(2 if windows and reader.starts_with(b"\r\n") else 1)


def _header(reader: Reader, magic: bytes) -> Geometry:
    windows = reader.starts_with(b"\r\n")
    width, height = _number(reader, "width"), _number(reader, "height")
    if magic in (b"Pf", b"PF"):
        reader.check_shape(width, height, _CHANNELS[magic], 4)
        scale = _scale(reader)
        storage = Storage("pnm", scale=abs(scale), big_endian=scale > 0)
        geometry = Geometry(width, np.dtype(np.float32), _CHANNELS[magic], height=height, storage=storage)
    elif magic in (b"P1", b"P4"):
        geometry = replace(_geometry(reader, width, height, 1, 1), storage=Storage("pnm", bits=1))
    else:
        geometry = _geometry(reader, width, height, _CHANNELS[magic], _number(reader, "maxval"))
    _end_header(reader, windows)
    return geometry


def _scale(reader: Reader) -> float:
    word = _word(reader)
    try:
        if 0 < abs(float(word)) < math.inf:
            return float(word)
    except ValueError:
        pass
    raise reader.error(f"the header has {word!r} where the scale should be")


def _pam_header(reader: Reader) -> Geometry:
    numbers, tuple_type = {}, ""
    while (key := _word(reader)) != "ENDHDR":
        if key in ("WIDTH", "HEIGHT", "DEPTH", "MAXVAL"):
            numbers[key] = _number(reader, key.lower())
        elif key == "TUPLTYPE":
            while bytes(reader.peek(1)[:1]) not in b"\r\n":
                tuple_type = tuple_type[-_LONGEST_WORD:] + reader.read(1).decode("latin-1")
        else:
            raise reader.error(f"the header has the unknown keyword {key!r}")
    if len(numbers) < 4:
        raise reader.error("the header needs all of WIDTH, HEIGHT, DEPTH and MAXVAL")
    _end_header(reader, windows=True)
    geometry = _geometry(reader, numbers["WIDTH"], numbers["HEIGHT"], numbers["DEPTH"], numbers["MAXVAL"])
    alpha = geometry.channels > 1 and tuple_type.strip().endswith("_ALPHA")
    return replace(geometry, alpha=alpha, storage=Storage("pam", cmyk="CMYK" in tuple_type))


def _geometry(reader: Reader, width: int, height: int, channels: int, maxval: int) -> Geometry:
    if not 1 <= maxval <= 65535:
        raise reader.error(f"the header gives a maxval of {maxval:,}; it must be 1 to 65,535")
    dtype = np.min_scalar_type(maxval)
    reader.check_shape(width, height, channels, dtype.itemsize)
    own_maxval = None if maxval in (255, 65535) else maxval
    return Geometry(width, dtype, channels, height=height, maxval=own_maxval, storage=Storage("pnm"))


def _checked(reader: Reader, geometry: Geometry, blocks: Iterator[NDArray[Any]]) -> Iterator[Block]:
    done = 0
    for lines in blocks:
        bad = first_above(lines, geometry.maxval if lines.dtype == geometry.dtype else white(geometry))
        if bad != 0:
            yield Block(lines[:bad].astype(geometry.dtype, copy=False))
        if bad is not None:
            raise reader.error(f"line {done + bad + 1:,} has a sample above the maxval of {white(geometry)}")
        done += len(lines)


def _binary(reader: Reader, geometry: Geometry) -> Iterator[NDArray[Any]]:
    assert geometry.height
    bitmap = geometry.storage.bits == 1
    row_bytes = (geometry.width + 7) // 8 if bitmap else geometry.width * geometry.channels * geometry.dtype.itemsize
    reader.check_holds(row_bytes, geometry.height)
    for data in reader.rows(row_bytes, geometry.height):
        if bitmap:  # 1 is black
            yield unpack_bits(~np.frombuffer(data, np.uint8).reshape(-1, row_bytes), 1, geometry.width)
        else:
            yield from_bytes(data, geometry.dtype.newbyteorder(">"), geometry)


def _plain(reader: Reader, geometry: Geometry) -> Iterator[NDArray[Any]]:
    assert geometry.height
    bitmap = geometry.storage.bits == 1
    row_samples = geometry.width * geometry.channels
    samples, done = np.empty(0), 0
    while done < geometry.height:
        if not _skip_blanks(reader):
            raise reader.truncated(done, geometry.height)
        fresh = _plain_samples(reader, (geometry.height - done) * row_samples - len(samples), bitmap)
        if not len(fresh):
            word = bytes(reader.peek(1)[:_LONGEST_WORD]).split()[0].decode("latin-1")
            raise reader.error(f"line {done + 1:,} of the picture has {word!r} where a whole number should be")
        samples = np.concatenate([samples, fresh])
        if count := len(samples) // row_samples:
            lines = samples[: count * row_samples].reshape(count, *geometry.line_shape)
            yield np.where(lines > 1, lines, 1 - lines) if bitmap else lines
            samples, done = samples[count * row_samples :], done + count


def _plain_samples(reader: Reader, most: int, bitmap: bool) -> NDArray[np.float64]:
    """Read the numbers that have arrived whole, up to a comment or any other text. In a bitmap each digit is one."""
    data = bytes(reader.peek(1)[:_TEXT_BYTES])
    while not bitmap and data.isdigit() and len(data) < _LONGEST_WORD:
        more = bytes(reader.peek(len(data) + 1)[:_TEXT_BYTES])
        data = more if len(more) > len(data) else data + b"\n"
    other = data.translate(None, _DIGITS + _SPACE)[:1]
    text = data[: data.index(other)] if other else data
    if bitmap:
        places = np.flatnonzero(np.frombuffer(text, np.uint8) >= ord("0"))[:most]
        reader.skip(int(places[-1]) + 1 if len(places) else 0)
        return np.frombuffer(text, np.uint8)[places] - np.float64(ord("0"))
    if other not in (b"#", b"\x1a"):
        text = text.rstrip(_DIGITS)
    words = text.split(None, min(most, len(text)))
    rest = words.pop() if len(words) > most else b""
    reader.skip(len(text[: len(text) - len(rest)].rstrip()))
    return np.array(list(map(float, words)))


def _float_frame(reader: Reader, geometry: Geometry) -> Iterator[Geometry | Block]:
    """PFM stores the bottom line first."""
    assert geometry.height
    stored = np.dtype(">f4" if geometry.storage.big_endian else "<f4")
    row_bytes = geometry.width * geometry.channels * stored.itemsize
    yield replace(geometry, storage=replace(geometry.storage, big_endian=False))
    with ExitStack() as stack:
        if reader.size is None:
            reader = stack.enter_context(closing(reader.spool(geometry.height * row_bytes)))
        reader.check_holds(row_bytes, geometry.height)
        start, step = reader.position, max(1, BLOCK_BYTES // row_bytes)
        for stop in range(geometry.height, 0, -step):
            count = min(step, stop)
            data = reader.read_at(start + (stop - count) * row_bytes, count * row_bytes)
            if len(data) < count * row_bytes:
                raise reader.truncated(geometry.height - stop, geometry.height)
            yield Block(from_bytes(data, stored, geometry)[::-1])
        reader.seek(start + geometry.height * row_bytes)

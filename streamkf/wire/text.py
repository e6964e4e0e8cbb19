"""Decimal numbers, one row of text a line, as `Serial.print` sends them.

Numbers may be separated by commas, semicolons, spaces or tabs, and rows may end in CR, LF or both, up to 1 MiB a row.
Banners and messages are skipped. `nan`, `ovf` and `-1.#IND` are missing samples, and so is `inf` in a float format.

Prefixes, brackets, `name:value` pairs and labels are read as in a file, from the first two rows, or from nine if the
first is short or looks labelled. Rows of exactly `--width` numbers have no labels. A missing line gets blank ones. From
a port, a single column of samples stays a column. Between semicolons, `1.234` is a decimal, with a warning.

The width is that of the first two rows that agree, unless you give `--width`. The type is the first of `mono16`,
`int16` and `float32` that holds those rows; if later numbers do not fit, the run stops and says so. Rows that do not
fit a given format are corrupt.
"""

import codecs
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import StreamError
from .decoder import Aside, Decoder, Event, FrameStart, Gap, Splitter
from .pixels import PIXEL_FORMATS, PixelFormat
from .rows.cells import NO_NUMBER
from .rows.finder import LabelFinder
from .rows.labels import RowLabels

MAX_ROW_BYTES = 1 << 20
#: Damage changes the length of a row or two; this many alike in succession mean that the width has changed.
_ROWS_TO_CHANGE_WIDTH = 3
_ROWS_TO_LEARN_FROM = 8

_SEPARATORS = bytes.maketrans(b',;"[]', b"     ")
_NUMERIC = b"0123456789+-.eE \tnaifNAIF"
_NUMBER = re.compile(rb"(?<!\S)[-+]?[\d.]++(?!\S)")
_MINUS_SIGN = "\N{MINUS SIGN}".encode()
_NO_NUMBER = re.compile(rb"(?<![\w.])" + NO_NUMBER.encode())
_COMMA_NUMBER = rb"(?:[-+]?\d++(?:,\d++)?+(?:[eE][-+]?\d++)?+|(?i:nan))"
#: A row whose commas lie inside its numbers: they are quoted, or something else separates them.
_DECIMAL_COMMAS = re.compile(rb'(?:"%b"(?:[,;\t ]++|$)|%b(?:[;\t ]++|$)){2,}+' % (_COMMA_NUMBER, _COMMA_NUMBER))
_INNER_COMMA = re.compile(rb"(?<=\d),(?=\d)")
_OTHER_SEPARATOR = re.compile(rb'[;\t] *[-+]?\d|"')
_NOT_THOUSANDS = re.compile(rb"\d,(?=\d)(?!\d{3}(?!\d))|\d{4},|(?<!\d)0,")


class _Row(NamedTuple):
    number: int  # counting from 1, empty rows left out
    values: NDArray[np.float64] | None  # None unless it holds numbers alone
    size: int  # how many numbers it has, or seems to
    labels: RowLabels | None


def _parse(text: bytes) -> NDArray[np.float64] | None:
    if text.translate(None, _NUMERIC):
        return None
    try:
        return np.array(text.split(), np.float64)
    except ValueError:
        return None


def _as_samples(values: NDArray[np.float64], format: PixelFormat) -> NDArray[Any] | None:
    """None if they do not fit. A number too large for a float becomes infinite, which is a missing sample."""
    with np.errstate(invalid="ignore", over="ignore"):
        samples = values.astype(format.dtype)
    exact = format.dtype.kind == "f" or (samples == values).all()
    return samples if exact and not (format.maxval and samples.max() > format.maxval) else None


class _Transcoder:
    """Drops a byte-order mark, and turns the UTF-16 of a Windows log into single bytes."""

    def __init__(self) -> None:
        self._head: bytes | None = b""
        self._utf16: codecs.IncrementalDecoder | None = None

    def __call__(self, data: bytes) -> bytes:
        if self._head is not None:
            data = self._head + data
            marks = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            if any(mark.startswith(data) for mark in marks):
                self._head = data
                return b""
            self._head = None
            if data.startswith(marks[1:]):
                self._utf16 = codecs.getincrementaldecoder("utf-16")("replace")
            data = data.removeprefix(codecs.BOM_UTF8)
        return self._utf16.decode(data).encode() if self._utf16 else data


class TextDecoder(Decoder):
    """Skips banners and messages. Left out, the width and the pixel format are learnt from the first rows."""

    def __init__(
        self,
        width: int | None = None,
        format: PixelFormat | None = None,
        label_columns: int | None = None,
        *,
        numbers_are_pixels: bool = False,
    ) -> None:
        size = width and width * (format.channels if format else 1)
        self._finder = LabelFinder(size, label_columns, numbers_are_pixels=numbers_are_pixels)
        self._transcode = _Transcoder()
        self._splitter = Splitter(b"\n", MAX_ROW_BYTES)
        self._given_format = format
        self._format = format or PIXEL_FORMATS["mono16"]
        self._given_width = width
        self._size = 0  # numbers in a good row; 0 until the frame starts
        self._held: list[_Row] = []
        self._damaged_numbers = 0  # since the last good row
        self._rows = 0
        self._decimal_commas = False

    def feed(self, data: bytes) -> Iterator[Event]:
        for piece in self._splitter.split(self._transcode(data).replace(b"\r", b"\n")):
            for bare in self._finder.feed(piece):
                yield from self._take(self._read_row(*bare))
            self.waiting = self._finder.waiting
            self.answered |= self.waiting > 0

    def finish(self, cut: bool) -> Iterator[Event]:
        """Files often lack their last line end, but on a link that was cut such a row may have lost digits."""
        last = self._splitter.take_rest()
        bares = [*(self._finder.feed(last) if last else ()), *self._finder.finish()]
        for bare in bares[: -1 if last else None]:
            yield from self._take(self._read_row(*bare))
        self.waiting, rest = 0, self._read_row(*(bares[-1] if last and bares else (b"", None)))
        unfinished = rest.size > 0 and (cut or (rest.values is not None and rest.size < self._size))
        if not unfinished:
            yield from self._take(rest)
        numeric = [row.size for row in self._held if row.values is not None and row.size % self._format.channels == 0]
        if not self._size:
            if not numeric:
                return
            yield from self._start(max(numeric))
        yield from self._settle_held(width_changed=len(self._held) > 1)
        yield from self._gap()
        if unfinished:
            yield Gap(0, corrupt=1)

    def _take(self, row: _Row) -> Iterator[Event]:
        if row.size:
            self.answered |= row.values is not None
            yield from self._place(row) if self._size else self._learn(row)

    def _read_row(self, piece: bytes | int, labels: RowLabels | None) -> _Row:
        self._rows += 1
        text = b"?" if isinstance(piece, int) else piece.strip().replace(_MINUS_SIGN, b"-")
        if text.translate(None, _NUMERIC + b","):
            text = _NO_NUMBER.sub(b"nan", text)
        if b"," in text and _DECIMAL_COMMAS.fullmatch(text) and _INNER_COMMA.search(text):
            if not self._size:
                self._decimal_commas |= bool(_NOT_THOUSANDS.search(text))
                if not self._decimal_commas:
                    raise StreamError(
                        f"row {self._rows} of the text starts {text[:24].decode()!r}, where a comma may mark "
                        "decimals or thousands: send the numbers without commas in them"
                    )
            if self._decimal_commas:
                text = _INNER_COMMA.sub(b".", text)
        fields = text.translate(_SEPARATORS)
        if any(mark in text for mark in b';\t"') and _INNER_COMMA.search(text) and _OTHER_SEPARATOR.search(text):
            self.complaint = "a row had commas inside its numbers, as if to mark thousands"
        elif (values := _parse(fields)) is not None:
            return _Row(self._rows, values, len(values), labels)
        else:
            self.complaint = "a row held something other than numbers"
        return _Row(self._rows, None, len(_NUMBER.findall(fields)), None)

    def _learn(self, row: _Row) -> Iterator[Event]:
        """Hold rows until one has the given width, or enough agree on another."""
        self._held = [*self._held[1 - _ROWS_TO_LEARN_FROM :], row]
        if row.values is None:
            return
        width, odd = divmod(row.size, self._format.channels)
        alike = sum(held.values is not None and held.size == row.size for held in self._held)
        if odd:
            self.complaint = f"{row.size} numbers do not make whole {self._format.name} pixels"
        elif width == self._given_width or alike >= (_ROWS_TO_CHANGE_WIDTH if self._given_width else 2):
            yield from self._start(row.size)

    def _start(self, size: int) -> Iterator[Event]:
        first = next(index for index, row in enumerate(self._held) if row.values is not None and row.size == size)
        # Rows before that are a banner or the end of the line that we joined in, unless they look like a damaged line.
        damaged = [row for row in self._held[:first] if row.values is None and 2 * row.size >= size]
        rows, self._held = damaged + self._held[first:], []
        if not self._given_format:
            samples = np.concatenate([row.values for row in rows if row.values is not None and row.size == size])
            formats = (PIXEL_FORMATS[name] for name in ("mono16", "int16", "float32"))
            self._format = next(format for format in formats if _as_samples(samples, format) is not None)
        self._size = size
        yield FrameStart(
            self._given_width or size // self._format.channels,
            self._format,
            labels=self._finder.form,
            warning=self._finder.warning,
        )
        for row in rows:
            yield from self._place(row)

    def _place(self, row: _Row) -> Iterator[Event]:
        if row.values is None and 2 * row.size < self._size and not self._damaged_numbers and not self._held:
            return  # a message among the lines
        if self._held and (row.values is None or row.size != self._held[0].size):
            yield from self._settle_held(width_changed=False)
        if row.values is None or row.size % self._format.channels:
            self._damaged_numbers += row.size
        elif row.size == self._size:
            yield from self._line(row)
        else:
            self._held.append(row)
            if len(self._held) == _ROWS_TO_CHANGE_WIDTH:
                yield from self._settle_held(width_changed=True)

    def _settle_held(self, width_changed: bool) -> Iterator[Event]:
        rows, self._held = self._held, []
        for row in rows:
            if width_changed:
                self._size = row.size
                yield from self._line(row)
            else:
                self._damaged_numbers += row.size

    def _line(self, row: _Row) -> Iterator[Event]:
        assert row.values is not None
        samples, missing = _as_samples(row.values, self._format), None
        if samples is None and np.isnan(row.values).any():
            missing = np.isnan(row.values)
            samples = _as_samples(np.where(missing, 0, row.values), self._format)
        if samples is None:
            self.complaint = f"a row had numbers that do not fit {self._format.name}"
            if not self._given_format:
                raise StreamError(
                    f"row {row.number} of the text has numbers that do not fit {self._format.name}, as the first "
                    "rows did: give the pixel format float32"
                )
            self._damaged_numbers += row.size
            return
        yield from self._gap()
        shape = (1, -1) if self._format.channels == 1 else (1, -1, self._format.channels)
        order = [2, 1, 0, 3][: self._format.channels] if self._format.blue_first else slice(None)
        valid = None if missing is None else ~missing.reshape(shape)[..., order]
        if row.labels is not None or valid is not None:
            yield Aside(row.labels, valid)
        yield samples.reshape(shape)[..., order]

    def _gap(self) -> Iterator[Gap]:
        """Damage splits rows and joins them, so the numbers are a better count of lines than the line ends."""
        if self._damaged_numbers:
            lines = max(1, round(self._damaged_numbers / self._size))
            self._damaged_numbers = 0
            yield Gap(lines, corrupt=lines)

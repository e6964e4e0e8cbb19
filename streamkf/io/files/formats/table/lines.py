"""Lines of text in any Unicode encoding, with any line end, as soon as they arrive."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...reader import Reader

_LONGEST_LINE = 1 << 25
_BATCH_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


@dataclass
class TextForm:
    """How text was saved. A legacy code page passes for UTF-8, with its own bytes kept as they are."""

    encoding: str = "utf-8"
    start: bytes = b""  # the byte order mark
    newline: str = "\n"


def form_of(reader: Reader) -> TextForm:
    for mark, encoding in _MARKS:
        if reader.starts_with(mark):
            return TextForm(encoding, mark)
    start = bytes(reader.peek(2)[:2])
    if len(start) == 2 and start.count(0) == 1:
        return TextForm("utf-16-be" if start[0] == 0 else "utf-16-le")
    return TextForm()


def text_batches(reader: Reader, form: TextForm) -> Iterator[list[str]]:
    """The lines that each read completes. The next batch may have to wait for the input. Sets `form.newline`."""
    decoder = codecs.getincrementaldecoder(form.encoding)("surrogateescape" if form.encoding == "utf-8" else "replace")
    seen = ""  # the first line's end, and what follows it
    unfinished, after_return = "", False
    while data := reader.read_some(_BATCH_BYTES):
        text = decoder.decode(data)
        if not text:
            continue
        if len(seen) < 2 and (end := re.search(r"(?s)." if seen else r"(?s)[\r\n].?", text)):
            seen += end[0]
            form.newline = seen if seen == "\r\n" else seen[0]
        # A carriage return ends its line now, without waiting to see whether a line feed follows.
        text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\x1a", "")
        *lines, unfinished = (unfinished + text).split("\n")
        if len(unfinished) > _LONGEST_LINE:
            raise reader.error(f"it has a line of more than {_LONGEST_LINE:,} characters")
        yield lines
    yield [unfinished + decoder.decode(b"", final=True)]

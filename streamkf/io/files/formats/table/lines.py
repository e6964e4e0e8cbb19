"""Lines of text in any Unicode encoding, with any line end, as soon as they arrive."""

import codecs
from collections.abc import Iterator

from ...reader import Reader

_LONGEST_LINE = 1 << 25
_BATCH_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(reader: Reader) -> str:
    """A legacy code page can pass for UTF-8, since only titles would differ and those are skipped."""
    for mark, encoding in _MARKS:
        if reader.starts_with(mark):
            return encoding
    start = bytes(reader.peek(2)[:2])
    if len(start) == 2 and start.count(0) == 1:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def text_batches(reader: Reader) -> Iterator[list[str]]:
    """The lines that each read completes. The next batch may have to wait for the input."""
    decoder = codecs.getincrementaldecoder(encoding_of(reader))("replace")
    unfinished, after_return = "", False
    while data := reader.read_some(_BATCH_BYTES):
        text = decoder.decode(data)
        if not text:
            continue
        # A carriage return ends its line now, without waiting to see whether a line feed follows.
        text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\x1a", "")
        *lines, unfinished = (unfinished + text).split("\n")
        if len(unfinished) > _LONGEST_LINE:
            raise reader.error(f"it has a line of more than {_LONGEST_LINE:,} characters")
        yield lines
    yield [unfinished + decoder.decode(b"", final=True)]

"""Captures: a link's bytes as they arrived, damage and all, with the settings that read them.

A file of version 2 holds these, with little-endian numbers:

- 8 bytes: 89 53 4B 46 43 41 50 0A.
- 2 bytes: the version. A newer one is refused.
- 2 bytes, then n: the length of the settings, then the settings as a JSON object, with `sync` in hexadecimal.
- 4 bytes, 8, then n, repeated to the end: a length, the time in microseconds since 1970, and bytes from the port. A
  length of 0 marks the pause before a request.

Version 1 is the same without the times, and still opens. A capture whose end is cut off gives all its lines to OUT, and
then status 1. An older file is replaced only when the first byte comes.
"""

import json
import math
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..._checks import PathLike
from ...errors import CutShort, StreamError
from ...wire.protocols import WireSettings
from ..files.output import Output
from ..files.reader import Reader

MAGIC = b"\x89SKFCAP\n"
VERSION = 2

_HEADER = struct.Struct("<HH")  # version, length of the settings
#: By version: the length of the bytes that follow, where 0 marks a pause; then when they came, in microseconds.
_RECORDS = {1: struct.Struct("<I"), 2: struct.Struct("<Iq")}
_MAX_RECORD = 1 << 24
_SETTING_TYPES = {
    "protocol": str,
    "width": int,
    "pixel_format": str,
    "stride": int,
    "big_endian": bool,
    "crop": list,
    "invert": bool,
    "sync": str,
    "frame_lines": int,
    "frame_bytes": int,
    "joined_lines": bool,
    "label_columns": int,
}


class CaptureWriter:
    """An older file stays as it is until the first byte has been written. From then on the capture has its name."""

    def __init__(self, path: PathLike, settings: WireSettings) -> None:
        stored = {name: value for name, value in settings.given().items() if name in _SETTING_TYPES}
        text = json.dumps(stored, default=bytes.hex).encode()
        self._header = MAGIC + _HEADER.pack(VERSION, len(text)) + text
        self._out = Output(path)
        self._new = None if path == "-" or os.path.lexists(path) else Path(path)
        if self._new:
            self._out.commit(sync=False)

    def write(self, data: bytes, time: float) -> None:
        """Empty `data` is a pause."""
        if data or self._out.offset:
            header = b"" if self._out.offset else self._header
            self._out.write(header + _RECORDS[VERSION].pack(len(data), round(time * 1e6)) + data)
            self._out.commit(sync=False)  # the port cannot wait for the disk

    def close(self) -> None:
        self._out.close()
        if self._new and not self._out.offset:
            self._new.unlink(missing_ok=True)


def is_capture(path: str) -> bool:
    """Only a regular file is looked into: reading a pipe would use up its first bytes."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except (OSError, ValueError):
        return False


def read_header(file: Reader) -> tuple[int, dict[str, Any]]:
    """Read a capture up to its first record, and return its version and settings."""
    version, size = _HEADER.unpack(_exactly(file, len(MAGIC) + _HEADER.size)[len(MAGIC) :])
    if version > VERSION:
        raise StreamError(f"{file.name} is a version {version} capture, and this streamkf reads {VERSION}: upgrade it")
    if version not in _RECORDS:
        raise StreamError(f"{file.name} is a capture with a damaged header")
    try:
        settings: dict[str, Any] = json.loads(_exactly(file, size))
        if any(type(value) is not _SETTING_TYPES[key] for key, value in settings.items()):
            raise TypeError
        if "sync" in settings:
            settings["sync"] = bytes.fromhex(settings["sync"])
        if "crop" in settings:
            start, stop = settings["crop"]
            settings["crop"] = (int(start), None if stop is None else int(stop))
        WireSettings(**settings).resolved()
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise StreamError(f"{file.name} is a capture with damaged settings") from None
    return version, settings


def read_records(file: Reader, version: int) -> Iterator[tuple[bytes, float]]:
    """Each run of bytes and when it came, which is NaN in version 1. An empty run is a pause."""
    record = _RECORDS[version]
    cut = CutShort(f"{file.name} is truncated: the capture was cut off in its last record")
    while head := file.read(record.size):
        if len(head) < record.size:
            raise cut
        size, *microseconds = record.unpack(head)
        if size > _MAX_RECORD:
            raise CutShort(f"{file.name} is a damaged capture: a record claims {size:,} bytes")
        data = file.read(size)
        if data or not size:
            yield data, microseconds[0] / 1e6 if microseconds else math.nan
        if len(data) < size:
            raise cut


def _exactly(file: Reader, size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise StreamError(f"{file.name} is truncated")
    return data

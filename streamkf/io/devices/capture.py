"""Captures: a link's bytes as they arrived, damage and all, with the settings that read them. See docs/sources.md."""

import contextlib
import json
import math
import os
import stat
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import CutShort, StreamError
from ...wire.protocols import WireSettings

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
}


class CaptureWriter:
    """Writes straight to the file, so that whatever ends the run, all that came before is there.

    An older file stays as it is until the first byte comes.
    """

    def __init__(self, path: str | os.PathLike[str], settings: WireSettings) -> None:
        self._path = os.fspath(path)
        stored = {name: value for name, value in settings.given().items() if name in _SETTING_TYPES}
        text = json.dumps(stored, default=bytes.hex).encode()
        self._unwritten_header = MAGIC + _HEADER.pack(VERSION, len(text)) + text
        self._is_new = not os.path.lexists(path)
        with self._naming_the_file():
            self._file = Path(path).open("ab")  # noqa: SIM115

    def write(self, data: bytes, time: float) -> None:
        """Empty `data` is a pause."""
        header = self._unwritten_header
        if header and not data:
            return
        with self._naming_the_file():
            if header and stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                self._file.truncate(0)
            self._unwritten_header = b""
            self._file.write(header + _RECORDS[VERSION].pack(len(data), round(time * 1e6)) + data)
            self._file.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # only after a failed write, which has been reported
            self._file.close()
            if self._is_new and self._unwritten_header:
                Path(self._path).unlink()

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamError(f"cannot record to {self._path}: {error.strerror}") from None


def is_capture(path: str) -> bool:
    """Only a regular file is looked into: reading a pipe would use up its first bytes."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except (OSError, ValueError):
        return False


def read_header(file: BinaryIO, name: str) -> tuple[int, dict[str, Any]]:
    """Read a capture up to its first record, and return its version and settings."""
    version, size = _HEADER.unpack(_exactly(file, len(MAGIC) + _HEADER.size, name)[len(MAGIC) :])
    if version > VERSION:
        raise StreamError(f"{name} is a version {version} capture, and this streamkf reads {VERSION}: upgrade it")
    if version not in _RECORDS:
        raise StreamError(f"{name} is a capture with a damaged header")
    try:
        settings: dict[str, Any] = json.loads(_exactly(file, size, name))
        if any(type(value) is not _SETTING_TYPES[key] for key, value in settings.items()):
            raise TypeError
        if "sync" in settings:
            settings["sync"] = bytes.fromhex(settings["sync"])
        if "crop" in settings:
            start, stop = settings["crop"]
            settings["crop"] = (int(start), None if stop is None else int(stop))
        WireSettings(**settings).resolved()
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise StreamError(f"{name} is a capture with damaged settings") from None
    return version, settings


def read_records(file: BinaryIO, name: str, version: int) -> Iterator[tuple[bytes, float]]:
    """Each run of bytes and when it came, which is NaN in version 1. An empty run is a pause."""
    record = _RECORDS[version]
    cut = CutShort(f"{name} is truncated: the capture was cut off in its last record")
    while head := file.read(record.size):
        if len(head) < record.size:
            raise cut
        size, *microseconds = record.unpack(head)
        if size > _MAX_RECORD:
            raise CutShort(f"{name} is a damaged capture: a record claims {size:,} bytes")
        data = file.read(size)
        if data or not size:
            yield data, microseconds[0] / 1e6 if microseconds else math.nan
        if len(data) < size:
            raise cut


def _exactly(file: BinaryIO, size: int, name: str) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise StreamError(f"{name} is truncated")
    return data

"""Captures: a link's bytes as they arrived, damage and all, with the settings that read them. See docs/sources.md."""

import contextlib
import json
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import StreamError
from ...wire.protocols import WireSettings

MAGIC = b"\x89SKFCAP\n"
VERSION = 1

_HEADER = struct.Struct("<HH")  # version, length of the settings
_RECORD = struct.Struct("<I")  # length of the bytes that follow; 0 marks a pause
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
}


class CaptureWriter:
    """Writes straight to the file, so that whatever ends the run, all that came before is there."""

    def __init__(self, path: str | os.PathLike[str], settings: WireSettings) -> None:
        self._path = os.fspath(path)
        stored = {name: value for name, value in settings.given().items() if name in _SETTING_TYPES}
        text = json.dumps(stored, default=bytes.hex).encode()
        with self._naming_the_file():
            self._file = Path(path).open("wb")  # noqa: SIM115
        try:
            self._write(MAGIC + _HEADER.pack(VERSION, len(text)) + text)
        except StreamError:
            self.close()
            raise

    def write(self, data: bytes) -> None:
        self._write(_RECORD.pack(len(data)) + data)

    def pause(self) -> None:
        self.write(b"")

    def close(self) -> None:
        with contextlib.suppress(OSError):  # only after a failed write, which has been reported
            self._file.close()

    def _write(self, data: bytes) -> None:
        with self._naming_the_file():
            self._file.write(data)
            self._file.flush()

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


def read_settings(file: BinaryIO, name: str) -> dict[str, Any]:
    """Read a capture up to its first record."""
    version, size = _HEADER.unpack(_exactly(file, len(MAGIC) + _HEADER.size, name)[len(MAGIC) :])
    if version > VERSION:
        raise StreamError(f"{name} is a version {version} capture, and this streamkf reads {VERSION}: upgrade it")
    try:
        settings: dict[str, Any] = json.loads(_exactly(file, size, name))
        if any(type(value) is not _SETTING_TYPES[key] for key, value in settings.items()):
            raise TypeError
        if "sync" in settings:
            settings["sync"] = bytes.fromhex(settings["sync"])
        if "crop" in settings:
            start, stop = map(int, settings["crop"])
            settings["crop"] = (start, stop)
        WireSettings(**settings).resolved()
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise StreamError(f"{name} is a capture with damaged settings") from None
    return settings


def read_records(file: BinaryIO, name: str) -> Iterator[bytes]:
    """Each run of bytes; an empty one is a pause."""
    while first := file.read(1):
        (size,) = _RECORD.unpack(first + _exactly(file, _RECORD.size - 1, name))
        if size > _MAX_RECORD:
            raise StreamError(f"{name} is a damaged capture: a record claims {size:,} bytes")
        yield _exactly(file, size, name)


def _exactly(file: BinaryIO, size: int, name: str) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise StreamError(f"{name} is truncated")
    return data

"""The one opener, for files, pipes and devices."""

import os
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._checks import PathLike
from ..wire.protocols import WireSettings
from .devices.capture import is_capture
from .files.file_source import FileSource
from .options import InputOptions
from .source import Source
from .system import native

_PORT_NAME = re.compile(
    r"(socket|rfc2217|loop|spy|hwgrep|alt|cp2110)://.*"  # pyserial's URLs
    r"|(\\\\\.\\)?COM\d+"
    r"|/dev/(tty.+|cu\..+|rfcomm\d+|pts/\d+|serial/.+)",  # by name too, so that a missing one is reported as a port
    re.IGNORECASE,
)
_NOT_PORTS = re.compile(r"/dev/(null|zero|full|u?random|stdin|fd/\d+)")
_OF_EVERY_DEVICE = ("crop", "invert", "pixel_format", "timeout", "when_slow", "ragged")
_OF_LINKS = (*_OF_EVERY_DEVICE, *(field.name for field in fields(WireSettings)), "record")


def open_source(name: PathLike, options: InputOptions | None = None, /, **keywords: Any) -> Source:
    """Open a file, standard input for "-", a port, a camera or a capture. The keywords are InputOptions' fields."""
    name, options = os.fspath(name), replace(options or InputOptions(), **keywords)
    return open_device(name, options) if is_device(name, options) else FileSource(name, options)


def is_device(name: str, options: InputOptions) -> bool:
    """Whether it is a port, a camera or a capture. Any other file or pipe is one too if a protocol is named."""
    return (
        bool(options.protocol) or name.startswith(("camera:", "pylon:")) or _is_port(name, options) or is_capture(name)
    )


def _is_port(name: str, options: InputOptions) -> bool:
    if _PORT_NAME.fullmatch(name):
        return True
    if not options.protocol and (options.width or options.format):  # as a frame grabber's raw lines are read
        return False
    try:
        return (
            native.PORTS_ARE_FILES and Path(name).is_char_device() and not _NOT_PORTS.fullmatch(os.path.normpath(name))
        )
    except OSError:
        return False


def open_device(name: str, options: InputOptions) -> Source:
    """Open what `is_device` recognises, or decode a protocol from any file, pipe or "-"."""
    if name.startswith("camera:"):
        from .devices.camera import CameraSource

        options.refuse_all_but(_OF_EVERY_DEVICE, "does not apply to camera:")
        return CameraSource(name.removeprefix("camera:"), options)
    if name.startswith("pylon:"):
        from .devices.pylon import PylonSource

        options.refuse_all_but((*_OF_EVERY_DEVICE, "width", "frame_lines"), "does not apply to pylon:")
        return PylonSource(name.removeprefix("pylon:"), options)
    options.refuse_all_but(_OF_LINKS, "applies only to a picture file or pipe")
    if _is_port(name, options):
        from .devices.serial_link import SerialSource

        return SerialSource(name, options)
    from .devices.replay import ReplaySource

    return ReplaySource(name, options)

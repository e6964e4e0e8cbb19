"""Tells a device from a picture file, and opens it."""

import os
import re
from pathlib import Path

from ..source import Source
from .capture import is_capture
from .link import LinkOptions

__all__ = ["LinkOptions", "is_device", "open_device"]

_PORT_NAME = re.compile(
    r"(socket|rfc2217|loop|spy|hwgrep|alt|cp2110)://.*"  # pyserial's URLs
    r"|(\\\\\.\\)?COM\d+"
    r"|/dev/(tty.+|cu\..+|rfcomm\d+|pts/\d+|serial/.+)",  # by name too, so that a missing one is reported as a port
    re.IGNORECASE,
)
_NOT_PORTS = re.compile(r"/dev/(null|zero|full|u?random|stdin|fd/\d+)")


def is_port(spec: str) -> bool:
    if _PORT_NAME.fullmatch(spec):
        return True
    try:
        return Path(spec).is_char_device() and not _NOT_PORTS.fullmatch(os.path.normpath(spec))
    except OSError:
        return False


def is_device(spec: str) -> bool:
    """Whether `spec` is a port, a camera or a capture. Any other file or pipe is one too if a protocol is named."""
    return spec.startswith(("camera:", "pylon:")) or is_port(spec) or is_capture(spec)


def open_device(spec: str, options: LinkOptions | None = None) -> Source:
    """Open what `is_device` recognises, or decode `options.protocol` from any file, pipe or `-`."""
    options = options or LinkOptions()
    if spec.startswith("camera:"):
        from .camera import CameraSource

        return CameraSource(spec.removeprefix("camera:"), options)
    if spec.startswith("pylon:"):
        from .pylon import PylonSource

        return PylonSource(spec.removeprefix("pylon:"), options)
    if is_port(spec):
        from .serial_link import SerialSource

        return SerialSource(spec, options)
    from .replay import ReplaySource

    return ReplaySource(spec, options)

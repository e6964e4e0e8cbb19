"""The protocols by name, the presets for known firmware, and the settings that choose a decoder."""

import struct
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from .decoder import Decoder
from .native import NativeDecoder
from .pixels import LineLayout, check_crop, pixel_format
from .raw import FrameMarkerDecoder, LineMarkerDecoder, UnmarkedDecoder
from .text import TextDecoder

DEFAULT_BAUD = 115_200

_TCD1304_REQUEST = struct.Struct(">2sIIBB")  # "ER", SH period, ICG period, continuous, averages
_TCD1304_MIN_ICG = 14_776


@dataclass(frozen=True, kw_only=True)
class WireSettings:
    """How a sender's bytes are to be read. None leaves a setting to the preset, or else to the protocol."""

    protocol: str | None = None
    baud: int | None = None
    width: int | None = None
    pixel_format: str | None = None
    stride: int | None = None
    big_endian: bool | None = None
    crop: tuple[int, int] | None = None
    invert: bool | None = None
    sync: bytes | None = None
    frame_lines: int | None = None
    request: bytes | None = None
    poll: bool | None = None

    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(WireSettings)}
        return {name: value for name, value in values.items() if value is not None}

    def resolved(self) -> Self:
        """The same, checked, with a preset's name replaced by its protocol and settings."""
        name = self.protocol or "native"
        if name not in PROTOCOLS:
            raise ValueError(f"unknown protocol {name!r}; choose from {', '.join(PROTOCOLS)}")
        preset = PRESETS.get(name, WireSettings(protocol=name))
        values: dict[str, Any] = {"baud": DEFAULT_BAUD, **preset.given(), **self.given(), "protocol": preset.protocol}
        if name == "tcd1304" and self.request:
            values["poll"] = _tcd1304_answers_once(self.request) if self.poll is None else self.poll
        settings = replace(self, **values)
        settings._check()
        return settings

    def _check(self) -> None:
        for name in ("baud", "width", "frame_lines"):
            value = getattr(self, name)
            if value is not None and not 1 <= value < 1 << 31:
                raise ValueError(f"{name.replace('_', ' ')} must be a positive number below 2³¹, not {value}")
        for name in ("sync", "request"):
            if not isinstance(getattr(self, name), bytes | None):
                raise TypeError(f"{name} must be bytes")
        for name in _NOT_FOR[str(self.protocol)]:
            if getattr(self, name):
                hint = "; name the protocol, raw or text, that the device speaks" if self.protocol == "native" else ""
                raise ValueError(f"the {self.protocol} protocol takes no {name.replace('_', ' ')}{hint}")
        if self.poll and not self.request:
            raise ValueError("polling needs the request bytes to send")
        if self.protocol == "raw" and not self.width:
            raise ValueError("the raw protocol needs a width")
        if self.crop:  # as far as can be told before the first line
            check_crop(self.crop, self.width or max(self.crop[1], 1))
        self.decoder()

    def layout(self) -> LineLayout:
        """How a raw line is stored. Cropping comes later, as for the other protocols."""
        format = self.pixel_format or "mono8"
        return LineLayout(self.width or 0, format, stride=self.stride, big_endian=bool(self.big_endian))

    def decoder(self) -> Decoder:
        """A fresh decoder, for settings that are resolved."""
        if self.protocol == "native":
            return NativeDecoder()
        if self.protocol == "text":
            return TextDecoder(self.width, pixel_format(self.pixel_format) if self.pixel_format else None)
        if self.sync and self.frame_lines:
            return FrameMarkerDecoder(self.layout(), self.sync, self.frame_lines)
        return LineMarkerDecoder(self.layout(), self.sync) if self.sync else UnmarkedDecoder(self.layout())


def _tcd1304_answers_once(request: bytes) -> bool:
    if len(request) != _TCD1304_REQUEST.size or not request.startswith(b"ER"):
        raise ValueError("a tcd1304 request is 12 bytes long and starts with ER")
    _, sh, icg, continuous, _ = _TCD1304_REQUEST.unpack(request)
    if not sh or icg < _TCD1304_MIN_ICG or icg % sh:
        raise ValueError(f"the ICG period, {icg}, must be at least {_TCD1304_MIN_ICG} and a multiple of SH, {sh}")
    return not continuous


_NOT_FOR = {
    "native": ("width", "pixel_format", "stride", "big_endian", "sync", "frame_lines"),
    "raw": (),
    "text": ("stride", "big_endian", "sync"),
}

PRESETS = {
    # One line a request works with every version of the firmware, and gets back in step after lost bytes.
    "tcd1304": WireSettings(
        protocol="raw",
        baud=115_200,
        width=3694,
        pixel_format="mono12",
        crop=(32, 3680),
        invert=True,
        request=_TCD1304_REQUEST.pack(b"ER", 200, 100_000, 0, 1),
        poll=True,
    ),
    "tsl1401": WireSettings(protocol="text", baud=9600, width=128, pixel_format="mono10"),
    "ov7670": WireSettings(
        protocol="raw", baud=1_000_000, width=320, pixel_format="mono8", sync=b"*RDY*", frame_lines=240
    ),
}
PROTOCOLS = (*_NOT_FOR, *PRESETS)

"""The protocols by name, the presets for known firmware, and the settings that choose a decoder."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

from .decoder import Decoder
from .native import NativeDecoder
from .pixels import LineLayout, check_crop, pixel_format
from .raw import FrameMarkerDecoder, LineMarkerDecoder, UnmarkedDecoder
from .requests import Requester, Tcd1304Request, Tcd1304Requester
from .text import TextDecoder

DEFAULT_BAUD = 115_200


@dataclass(frozen=True, kw_only=True)
class WireSettings:
    """How a sender's bytes are to be read. None leaves a setting to the preset, or else to the protocol."""

    protocol: str | None = None
    baud: int | None = None
    width: int | None = None
    pixel_format: str | None = None
    stride: int | None = None
    big_endian: bool | None = None
    crop: tuple[int, int | None] | None = None
    invert: bool | None = None
    sync: bytes | None = None
    frame_lines: int | None = None
    frame_bytes: int | None = None
    joined_lines: bool | None = None
    request: bytes | None = None
    poll: bool | None = None
    label_columns: int | None = None
    numbers_are_pixels: bool | None = None  # unless `label_columns` is given, for a caller that gets no labels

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
            values["poll"] = not Tcd1304Request.parse(self.request).continuous if self.poll is None else self.poll
        settings = replace(self, **values)
        settings._check()
        return settings

    def _check(self) -> None:
        for name in ("baud", "width", "frame_lines", "frame_bytes"):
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
        if self.joined_lines and self.sync and not self.frame_lines:
            raise ValueError("lines with a marker between them cannot be joined")
        if self.crop:  # as far as can be told before the first line
            check_crop(self.crop, self.width or max(self.crop[1] or self.crop[0] + 1, 1))
        self.decoder()

    def layout(self) -> LineLayout:
        """How a raw line is stored. Cropping comes later, as for the other protocols."""
        format = self.pixel_format or "mono8"
        big_endian, joined = bool(self.big_endian), bool(self.joined_lines)
        return LineLayout(self.width or 0, format, stride=self.stride, big_endian=big_endian, joined=joined)

    def decoder(self) -> Decoder:
        """A fresh decoder, for settings that are resolved."""
        if self.protocol == "native":
            return NativeDecoder()
        if self.protocol == "text":
            format = pixel_format(self.pixel_format) if self.pixel_format else None
            return TextDecoder(self.width, format, self.label_columns, numbers_are_pixels=bool(self.numbers_are_pixels))
        layout = self.layout()
        padding = layout.padding(self.frame_lines, self.frame_bytes)
        if self.sync and self.frame_lines:
            return FrameMarkerDecoder(layout, self.sync, self.frame_lines, padding)
        return LineMarkerDecoder(layout, self.sync) if self.sync else UnmarkedDecoder(layout, self.frame_lines, padding)

    def requester(self, timeout: float) -> Requester:
        """What asks the device for lines, for settings that are not yet resolved."""
        resolved = self.resolved()
        if self.protocol == "tcd1304" and resolved.request:
            return Tcd1304Requester(resolved.request, self.poll, timeout)
        return Requester(resolved.request, bool(resolved.poll), timeout)


_NOT_FOR = {
    "native": (
        "width",
        "pixel_format",
        "stride",
        "big_endian",
        "sync",
        "frame_lines",
        "frame_bytes",
        "joined_lines",
        "label_columns",
    ),
    "raw": ("label_columns",),
    "text": ("stride", "big_endian", "sync", "frame_bytes", "joined_lines"),
}

PRESETS = {
    # One line a request is tried first, since it gets back in step after lost bytes.
    "tcd1304": WireSettings(
        protocol="raw",
        baud=115_200,
        width=3694,
        pixel_format="mono12",
        crop=(32, 3680),
        invert=True,
        request=bytes(Tcd1304Request(sh=200, icg=100_000, continuous=0, averages=1)),
        poll=True,
    ),
    "tsl1401": WireSettings(protocol="text", baud=9600, width=128, pixel_format="mono10"),
    "ov7670": WireSettings(
        protocol="raw", baud=1_000_000, width=320, pixel_format="mono8", sync=b"*RDY*", frame_lines=240
    ),
}
PROTOCOLS = (*_NOT_FOR, *PRESETS)

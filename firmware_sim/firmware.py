"""The bytes that each kind of firmware sends for a sensor's lines."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import check_crop, pixel_format
from streamkf.wire.protocols import PRESETS, WireSettings
from streamkf.wire.requests import Tcd1304Request

from .feed import Feed

#: Builds of the TCD1304's firmware. The later streams if asked to; that of 2017 takes the same byte for "send a line".
BUILDS = ("later", "2017")


class Answer(NamedTuple):
    """What a request sets going."""

    replies: float  # 0, 1 or infinity
    settling: float = 0.0  # seconds before the first exposure
    exposure: float = 0.0  # seconds before each reply


def preset_sensor(protocol: str) -> tuple[int, int] | None:
    """The width and ADC depth of the sensor that a preset stands for."""
    preset = PRESETS.get(protocol)
    if not (preset and preset.width and preset.pixel_format):
        return None
    columns = check_crop(preset.crop, preset.width)
    return columns.stop - columns.start, white_of(preset.pixel_format).bit_length()


def white_of(name: str) -> int:
    format = pixel_format(name)
    return format.maxval or (65_535 if format.dtype.kind == "f" else int(np.iinfo(format.dtype).max))


def _smallest_format(sensor: Feed) -> str:
    if sensor.channels not in (1, 3):
        raise ValueError(f"no pixel format carries {sensor.channels} bands; send each line's bands as one long line")
    names = ("mono8", "mono10", "mono12", "mono14", "mono16") if sensor.channels == 1 else ("rgb8", "rgb16")
    return next(name for name in names if white_of(name) >= (sensor.maxval or sensor.top_of_type))


class Firmware:
    """Encodes a scan. `settings` are the ones that a reader needs, short of what `native` tells it."""

    def __init__(self, sensor: Feed, given: WireSettings, build: str | None = None) -> None:
        self._name = given.protocol or "native"
        if build is not None and (self._name != "tcd1304" or build not in BUILDS):
            raise ValueError(f"only a tcd1304 has builds, and they are {' and '.join(BUILDS)}")
        self._build = build
        if (needed := preset_sensor(self._name)) and sensor.width != needed[0]:
            raise ValueError(f"a {self._name} is {needed[0]} pixels wide, not {sensor.width}")
        if not needed:
            given = replace(given, width=sensor.width, pixel_format=given.pixel_format or _smallest_format(sensor))
        native = self._name == "native"
        self.settings = (
            replace(given, width=None, pixel_format=None, frame_lines=None) if native else given
        ).resolved()
        self.frame_lines = given.frame_lines or self.settings.frame_lines or (sensor.height if native else None)
        self._layout = (given if native else self.settings).layout()
        self._white = white_of(self._layout.format.name)
        if self._layout.format.channels != sensor.channels or self._white < (sensor.maxval or 0):
            bits = (sensor.maxval or sensor.top_of_type).bit_length()
            kind = f"{bits}-bit {'colour' if sensor.channels > 1 else 'grey'}"
            raise ValueError(f"{self._layout.format.name} cannot carry the sensor's {kind} samples")
        self._may_overflow = sensor.maxval is None and self._white < sensor.top_of_type
        self._native = NativeEncoder(self._layout) if native else None

    def greeting(self) -> bytes:
        return b"TSL1401 line sensor ready\r\n" if self._name == "tsl1401" else b""

    def start_frame(self, height: int | None) -> bytes:
        if self._native:
            self._native.height = height
        return (self.settings.sync or b"") if self.frame_lines else b""

    def line(self, line: NDArray[Any]) -> bytes:
        if self._may_overflow and line.max() > self._white:
            raise ValueError(f"{self._layout.format.name} cannot carry a sample of {line.max()}")
        if self.settings.crop:  # the shielded pixels at both ends read as dark
            columns = check_crop(self.settings.crop, self._layout.width)
            line = np.pad(line, (columns.start, self._layout.width - columns.stop))
        if self.settings.invert:
            line = self._white - line.astype(np.uint16)
        if self.settings.protocol == "text":
            samples = line[..., ::-1] if self._layout.format.blue_first else line
            ending = ",,\r\n" if self._name == "tsl1401" else "\r\n"
            return (",".join(map(str, samples.ravel().tolist())) + ending).encode()
        line = line.astype(self._layout.format.dtype, copy=False)
        if self._native:
            return self._native.line(line)
        return (b"" if self.frame_lines else self.settings.sync or b"") + self._layout.pack(line[None])

    def end_frame(self) -> bytes:
        return self._native.end_frame() if self._native else b""

    def end_stream(self) -> bytes:
        return self._native.end_stream() if self._native else b""

    def request_length(self) -> int:
        return len(self.settings.request or b"")

    def answer_to(self, request: bytes) -> Answer | None:
        """None if these bytes are not a request."""
        if self._name != "tcd1304":
            return None if request != self.settings.request else Answer(1 if self.settings.poll else math.inf)
        try:
            asked = Tcd1304Request.parse(request)
        except ValueError:
            return None
        if self._build == "2017":
            return Answer(asked.continuous == 1, settling=2 * asked.period, exposure=asked.period)
        return Answer(math.inf if asked.continuous else 1, exposure=max(1, asked.averages) * asked.period)

"""The bytes that each kind of firmware sends for a sensor's lines."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import pixel_format
from streamkf.wire.protocols import PRESETS, WireSettings

from .sensor import Sensor


def preset_sensor(protocol: str) -> tuple[int, int] | None:
    """The width and ADC depth of the sensor that a preset stands for."""
    preset = PRESETS.get(protocol)
    if not (preset and preset.width and preset.pixel_format):
        return None
    start, stop = preset.crop or (0, preset.width)
    return stop - start, white_of(preset.pixel_format).bit_length()


def white_of(name: str) -> int:
    format = pixel_format(name)
    return format.maxval or (65_535 if format.dtype.kind == "f" else int(np.iinfo(format.dtype).max))


def _smallest_format(sensor: Sensor) -> str:
    names = ("mono8", "mono10", "mono12", "mono14", "mono16") if sensor.channels == 1 else ("rgb8", "rgb16")
    return next(name for name in names if white_of(name) >= sensor.maxval)


class Firmware:
    """Encodes a scan. `settings` are the ones that a reader needs, short of what `native` tells it."""

    def __init__(self, sensor: Sensor, given: WireSettings) -> None:
        self._name = given.protocol or "native"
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
        if self._layout.format.channels != sensor.channels or self._white < sensor.maxval:
            kind = f"{sensor.maxval.bit_length()}-bit {'colour' if sensor.channels > 1 else 'grey'}"
            raise ValueError(f"{self._layout.format.name} cannot carry the sensor's {kind} samples")
        self._native = NativeEncoder(self._layout) if native else None

    def greeting(self) -> bytes:
        return b"TSL1401 line sensor ready\r\n" if self._name == "tsl1401" else b""

    def start_frame(self, height: int | None) -> bytes:
        if self._native:
            self._native.height = height
        return (self.settings.sync or b"") if self.frame_lines else b""

    def line(self, line: NDArray[Any]) -> bytes:
        if self.settings.crop:  # the shielded pixels at both ends read as dark
            line = np.pad(line, (self.settings.crop[0], self._layout.width - self.settings.crop[1]))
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

    def answer_to(self, request: bytes) -> str | None:
        """Whether these bytes ask for "one" reply or for "all"; None if they are not a request."""
        if self._name != "tcd1304":
            return None if request != self.settings.request else "one" if self.settings.poll else "all"
        try:
            return "one" if WireSettings(protocol="tcd1304", request=request).resolved().poll else "all"
        except ValueError:
            return None

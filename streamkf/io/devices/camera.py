"""Frames from a webcam, a video file or a network stream, through PyAV."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import StreamError
from ...wire.decoder import Event, FrameStart
from ...wire.pixels import PIXEL_FORMATS, LineLayout, PixelFormat
from ..source import Block, Geometry, Source
from .link import Assembler, LinkOptions

#: FFmpeg's names for the pixel formats that a frame can be asked for in.
_FFMPEG_NAMES = {
    "mono8": "gray",
    "mono10": "gray10le",
    "mono12": "gray12le",
    "mono14": "gray14le",
    "mono16": "gray16le",
    "rgb8": "rgb24",
    "rgb16": "rgb48le",
}
_BLOCK_LINES = 64
_DURATION_SLACK = 0.1  # seconds, beyond one spare frame


class CameraSource(Source):
    """`target` is a webcam's number (0 if empty) or device, a file, or a URL that FFmpeg reads."""

    def __init__(self, target: str, options: LinkOptions) -> None:
        options.refuse_all_but("camera:", "pixel_format", "crop", "invert")
        self._wanted = options.pixel_format and options.pixel_format.lower()
        if self._wanted and self._wanted not in _FFMPEG_NAMES:
            raise ValueError(f"camera: gives {', '.join(_FFMPEG_NAMES)}, not {options.pixel_format}")
        try:
            import av
        except ImportError:
            raise StreamError("camera: needs PyAV: pip install 'streamkf[camera]'") from None
        self._failures = (av.FFmpegError, OSError)
        self._name = f"camera:{target}"
        self._assembler = Assembler(options)
        address, driver = locate(target)
        self.live = driver is not None or not Path(address).is_file()
        try:
            self._container = av.open(address, format=driver, timeout=(self.live and options.timeout) or None)
        except (*self._failures, ValueError) as error:
            raise StreamError(f"cannot open {self._name}: {getattr(error, 'strerror', None) or error}") from None
        if not self._container.streams.video:
            self.close()
            raise StreamError(f"{self._name} has no video")

    def __iter__(self) -> Iterator[Geometry | Block]:
        return self._assembler.assemble(self._events())

    def close(self) -> None:
        self._container.close()

    def _events(self) -> Iterator[Event]:
        stream = self._container.streams.video[0]
        packets = frames = 0
        seconds = 0.0
        try:
            for packet in self._container.demux():
                if packet.pts is not None:
                    seconds = max(seconds, float((packet.pts + 2 * (packet.duration or 0)) * packet.time_base))
                if packet.stream.index != stream.index:
                    continue
                if packet.is_corrupt and not self.live:
                    raise StreamError(f"{self._name} is truncated or damaged after {frames} frames")
                packets += packet.size > 0
                for frame in packet.decode():
                    frames += 1
                    yield from self._frame_events(frame)
        except self._failures as error:
            raise StreamError(f"{self._name} failed after {frames} frames: {error.strerror}") from None
        if not frames:
            raise StreamError(f"{self._name} holds no frame")
        if not self.live and self._promised_more(stream, packets, seconds):
            raise StreamError(f"{self._name} is truncated after {frames} frames")

    def _promised_more(self, stream: Any, packets: int, seconds: float) -> bool:
        """FFmpeg takes the early end of these containers for the real one, though their headers say otherwise."""
        kind = self._container.format.name
        if kind.startswith("matroska"):
            return bool(seconds + _DURATION_SLACK < (self._container.duration or 0) / 1e6)
        return bool(kind.startswith("mov") and packets < stream.frames)

    def _frame_events(self, frame: Any) -> Iterator[Event]:
        format = PIXEL_FORMATS[self._wanted] if self._wanted else _nearest_format(frame.format)
        plane = frame.reformat(format=_FFMPEG_NAMES[format.name]).planes[0]
        layout = LineLayout(frame.width, format.name, stride=abs(plane.line_size))
        lines = layout.unpack(memoryview(plane)[: frame.height * layout.stride])
        if plane.line_size < 0:  # stored bottom row first
            lines = lines[::-1]
        yield FrameStart(frame.width, format, frame.height)
        for start in range(0, frame.height, _BLOCK_LINES):
            yield lines[start : start + _BLOCK_LINES]


def locate(target: str, platform: str = sys.platform) -> tuple[str, str | None]:
    """What FFmpeg should open, and with which capture driver if it is a webcam."""
    target = target or "0"
    if platform == "win32":
        if target.isdigit():
            raise ValueError('on Windows a webcam goes by its name: camera:"video=NAME"')
        return target, "dshow" if target.startswith("video=") else None
    if platform == "darwin":
        return target, "avfoundation" if target.isdigit() else None
    address = f"/dev/video{target}" if target.isdigit() else target
    return address, "v4l2" if address.startswith(("/dev/video", "/dev/v4l/")) else None


def _nearest_format(source: Any) -> PixelFormat:
    """Grey stays grey and keeps its depth; all else becomes RGB."""
    bits = max(component.bits for component in source.components)
    if source.name.startswith(("gray", "ya", "mono")):
        return PIXEL_FORMATS.get(f"mono{max(bits, 8)}", PIXEL_FORMATS["mono16"])
    return PIXEL_FORMATS["rgb16" if bits > 8 else "rgb8"]

"""Frames from a webcam, a video file or a network stream, through PyAV.

On macOS the usual rates are tried in turn.

A video is turned or mirrored as a player shows it, to the nearest quarter turn. A live frame that cannot be decoded is
corrupt, and a hundred in succession end the run. An MP4, AVI or Matroska file that is shorter than its header says is
an error.
"""

import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import numpy as np
from numpy.typing import NDArray

from ...errors import StreamError
from ...wire.decoder import Event, FrameStart, Gap
from ...wire.pixels import PIXEL_FORMATS, LineLayout, PixelFormat
from ..options import InputOptions
from ..source import Block, Geometry, Source
from ..system import interrupts
from .assembler import Assembler, silence
from .video_boxes import avi_is_cut, mp4_is_cut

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
_MOST_BAD_FRAMES = 100  # in succession
_DURATION_SLACK = 0.1  # seconds, beyond one spare frame
#: macOS opens a webcam only at a rate that it offers, and FFmpeg's own choice, 29.97, is seldom one.
_MACOS_RATES = ("30", "25", "60", "24", "15", "29.97", "10", "5")
_NO_FRAME_WAIT = 0.005  # seconds
_WEBCAM_WITH_OPTIONS = re.compile(r"(\d*|/dev/[^?]+)\?(.*)")


class CameraSource(Source):
    """`target` is a webcam's number (0 if empty) or device, a file, or a URL that FFmpeg reads.

    FFmpeg's options may follow a webcam, as in `0?framerate=15&video_size=640x480`.
    """

    def __init__(self, target: str, options: InputOptions) -> None:
        self._wanted = options.pixel_format and options.pixel_format.lower()
        if self._wanted and self._wanted not in _FFMPEG_NAMES:
            raise ValueError(f"camera: gives {', '.join(_FFMPEG_NAMES)}, not {options.pixel_format}")
        try:
            import av
        except ImportError:
            raise StreamError("camera: needs PyAV: pip install 'streamkf[camera]'") from None
        self._failures = (av.FFmpegError, OSError)
        self._frame: FrameStart | None = None  # the latest
        self._display: list[int] = []  # the first frame's display matrix
        self._name = f"camera:{target}"
        self._assembler = Assembler(options)
        self._timeout = options.timeout
        self._waiting = False  # in FFmpeg, on another thread
        webcam = _WEBCAM_WITH_OPTIONS.fullmatch(target)
        address, driver = locate(webcam[1] if webcam else target, sys.platform)
        self._address = address
        self.live = driver is not None or not Path(address).is_file()
        try:
            self._container = self._open(av, driver, dict(parse_qsl(webcam[2])) if webcam else {})
        except (*self._failures, ValueError) as error:
            raise StreamError(f"cannot open {self._name}: {getattr(error, 'strerror', None) or error}") from None
        if not self._container.streams.video:
            self.close()
            raise StreamError(f"{self._name} has no video")

    @property
    def counts(self) -> Mapping[str, int]:
        return dict(self._assembler.counts) if self.live else {}

    def __iter__(self) -> Iterator[Geometry | Block]:
        return self._assembler.assemble(self._events())

    def close(self) -> None:
        if not self._waiting:  # otherwise a signal ended the wait, and FFmpeg is still using the container
            self._container.close()

    def _open(self, av: Any, driver: str | None, given: dict[str, str]) -> Any:
        def attempt(options: dict[str, str]) -> Any:
            timeout = (self.live and self._timeout) or None
            return interrupts.wait_for(lambda: av.open(self._address, format=driver, options=options, timeout=timeout))

        if driver != "avfoundation" or "framerate" in given:
            return attempt(given)
        for rate in _MACOS_RATES[:-1]:
            with suppress(*self._failures):
                return attempt(given | {"framerate": rate})
        return attempt(given | {"framerate": _MACOS_RATES[-1]})

    def _packets(self) -> Iterator[Any]:
        """A driver that has no frame yet raises BlockingIOError, which ends PyAV's iterator but not the stream."""
        packets, last_at = self._container.demux(), time.monotonic()
        while True:
            try:
                packet = self._next_live(packets) if self.live else next(packets, None)
            except BlockingIOError:
                if self._timeout and time.monotonic() - last_at > self._timeout:
                    raise silence(self._name, self._timeout) from None
                time.sleep(_NO_FRAME_WAIT)
                packets = self._container.demux()
                continue
            if packet is None:
                return
            yield packet
            last_at = time.monotonic()

    def _next_live(self, packets: Iterator[Any]) -> Any:
        def wait() -> Any:
            try:
                return next(packets, None)
            finally:
                self._waiting = False

        self._waiting = True
        return interrupts.wait_for(wait)

    def _events(self) -> Iterator[Event]:
        stream = self._container.streams.video[0]
        packets = frames = bad = 0
        seconds = 0.0
        try:
            for packet in self._packets():
                if packet.pts is not None:
                    seconds = max(seconds, float((packet.pts + 2 * (packet.duration or 0)) * packet.time_base))
                if packet.stream.index != stream.index:
                    continue
                if packet.is_corrupt and not self.live:
                    raise StreamError(f"{self._name} is truncated or damaged after {frames} frames")
                packets += packet.size > 0
                try:
                    decoded = packet.decode()
                except self._failures:
                    if not self.live or (bad := bad + 1) > _MOST_BAD_FRAMES:
                        raise
                    if self._frame:
                        yield self._frame
                        yield Gap(self._frame.height or 0, corrupt=self._frame.height or 0)
                    continue
                for frame in decoded:
                    frames, bad = frames + 1, 0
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
        if kind == "avi":
            return packets != stream.frames and avi_is_cut(self._address)
        return kind.startswith("mov") and mp4_is_cut(self._address)

    def _frame_events(self, frame: Any) -> Iterator[Event]:
        format = PIXEL_FORMATS[self._wanted] if self._wanted else _nearest_format(frame.format)
        plane = frame.reformat(format=_FFMPEG_NAMES[format.name]).planes[0]
        layout = LineLayout(frame.width, format.name, stride=abs(plane.line_size))
        lines = layout.unpack(memoryview(plane)[: frame.height * layout.stride])
        if plane.line_size < 0:  # stored bottom row first
            lines = lines[::-1]
        if self._frame is None and (matrix := frame.side_data.get("DISPLAYMATRIX")):
            self._display = np.frombuffer(matrix, np.int32).tolist()
        lines = _as_shown(lines, self._display) if self._display else lines
        self._frame = FrameStart(lines.shape[1], format, len(lines))
        yield self._frame
        for start in range(0, len(lines), _BLOCK_LINES):
            yield lines[start : start + _BLOCK_LINES]


def _as_shown(lines: NDArray[Any], display: list[int]) -> NDArray[Any]:
    """A player shows the pixel (x, y) at (a x + c y, b x + d y). This is the nearest quarter turn or mirror to that."""
    a, b, _, c, d = display[:5]
    if abs(b) > abs(a):
        lines, a, d = lines.swapaxes(0, 1), c, b
    return np.ascontiguousarray(lines[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1])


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

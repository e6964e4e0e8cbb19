"""Lines from a Basler line-scan camera, through pypylon. Its buffers join into one endless frame.

The camera keeps its settings. Only its acquisition mode is made continuous, until the run ends. If the encoder stalls,
a half-filled buffer's valid lines are used. The rest count as lost but leave no hole, since nothing moved; a mosaic
gets one line if it would fall out of step.
"""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

from ..._spelling import option
from ...errors import StreamError
from ...wire.decoder import Event, FrameStart, Gap
from ...wire.pixels import PIXEL_FORMATS, LineLayout
from ..options import InputOptions
from ..source import Block, Geometry, Source
from .assembler import Assembler, silence

#: Older cameras' names for the formats whose names are not simply ours in other letter case.
_CAMERA_NAMES = {"rgb8packed": "rgb8", "bgr8packed": "bgr8", "bgra8packed": "bgra8", "rgb16packed": "rgb16"}
#: A Bayer format is named for its first two pixels, and is stored as the grey format with the same ending.
_BAYER_NAME = re.compile(r"bayer(rg|gr|gb|bg)(.*)")
_BAYER_PATTERNS = {"rg": "rggb", "gr": "grbg", "gb": "gbrg", "bg": "bggr"}
#: These size the queue of buffers on this computer, and so are no features of the camera.
_OF_THE_HOST = ("MaxNumBuffer", "MaxNumQueuedBuffer", "MaxNumGrabResults", "OutputQueueSize")
_POLL_MS = 50
_MAX_MISSED_BUFFERS = 4096  # a longer jump in the buffers' numbers is their wrapping round


class PylonSource(Source):
    """`target` is empty for the first camera, a serial number or name, or `emulator`; `?Feature=value&…` may follow."""

    live = True
    _stopping = False

    def __init__(self, target: str, options: InputOptions) -> None:
        device, _, query = target.partition("?")
        features = parse_qsl(query, keep_blank_values=True)
        try:
            from pypylon import genicam, pylon
        except ImportError:
            raise StreamError("pylon: needs pypylon: pip install 'streamkf[pylon]'") from None
        self._pylon = pylon
        self._failure = genicam.GenericException
        self._name = f"pylon:{device}"
        self._options = options
        self._assembler = Assembler(options)
        self._camera: Any = None
        self._users_mode: str | None = None
        try:
            self._camera = pylon.InstantCamera(self._create_device(device))
            # The default configuration turns every trigger off, so that a camera on an encoder would run free.
            self._camera.RegisterConfiguration(
                pylon.ConfigurationEventHandler(), pylon.RegistrationMode_ReplaceAll, pylon.Cleanup_Delete
            )
            self._camera.Open()
            self._configure(features)
            self._camera.StartGrabbing()
        except BaseException as error:
            self.close()
            if isinstance(error, self._failure):
                raise StreamError(f"cannot open {self._name}: {_reason(error)}") from None
            raise

    @property
    def counts(self) -> Mapping[str, int]:
        return dict(self._assembler.counts)

    def __iter__(self) -> Iterator[Geometry | Block]:
        return self._assembler.assemble(self._events())

    def stop(self) -> None:
        self._stopping = True

    def close(self) -> None:
        if self._camera is not None:
            if self._users_mode:
                with suppress(self._failure):
                    self._camera.StopGrabbing()
                    self._camera.AcquisitionMode.Value = self._users_mode
            self._camera.DestroyDevice()
            self._camera = None

    def _create_device(self, device: str) -> Any:
        if device == "emulator":
            # Only this transport layer is opened: listing the others would search the network.
            os.environ.setdefault("PYLON_CAMEMU", "1")
            transport = self._pylon.TlFactory.GetInstance().CreateTl("BaslerCamEmu")
            found = transport.EnumerateDevices()
        else:
            transport = self._pylon.TlFactory.GetInstance()
            found = choose_cameras(transport.EnumerateDevices(), device)
        if not found:
            raise StreamError(f"no Basler camera {device!r} was found" if device else "no Basler camera was found")
        return transport.CreateDevice(found[0])

    def _configure(self, features: list[tuple[str, str]]) -> None:
        camera = self._camera
        if camera.AcquisitionMode.Value != "Continuous":  # or it would send one buffer; `close` puts this back
            self._users_mode = camera.AcquisitionMode.Value
            camera.AcquisitionMode.Value = "Continuous"
        if wanted := self._options.pixel_format:
            offered = {_our_name(name): name for name in camera.PixelFormat.Symbolics}
            if wanted.lower() not in offered:
                usable = ", ".join(name for name in offered if name in PIXEL_FORMATS)
                raise StreamError(f"{self._name} does not offer {wanted}, only {usable}")
            features = [("PixelFormat", offered[wanted.lower()]), *features]
        if self._options.width:
            features = [("Width", str(self._options.width)), *features]
        for name, value in features:
            try:
                nodes = camera.GetInstantCameraNodeMap() if name in _OF_THE_HOST else camera.GetNodeMap()
                nodes.GetNode(name).FromString(value)
            except self._failure as error:
                raise StreamError(f"{self._name} refuses {name}={value}: {_reason(error)}") from None
        self._format = _our_name(camera.PixelFormat.Value)
        self._bayer = None
        if mosaic := _BAYER_NAME.fullmatch(self._format):
            self._bayer, self._format = _BAYER_PATTERNS[mosaic[1]], f"mono{mosaic[2]}"
            if camera.Height.Value % 2:
                raise StreamError(f"{self._name} needs an even Height for the mosaics of its buffers to join")
        if self._format not in PIXEL_FORMATS:
            raise StreamError(
                f"{self._name} sends {camera.PixelFormat.Value}: give one such as {option('pixel_format', 'mono8')}"
            )
        self._width, self._buffer_lines = camera.Width.Value, camera.Height.Value

    def _events(self) -> Iterator[Event]:
        yield FrameStart(self._width, PIXEL_FORMATS[self._format], bayer=self._bayer)
        last_id = None
        try:
            while (result := self._next_buffer()) is not None:
                try:
                    missed = 0 if last_id is None else result.GetBlockID() - last_id - 1
                    last_id = result.GetBlockID()
                    events = self._buffer_events(result, missed if 0 < missed <= _MAX_MISSED_BUFFERS else 0)
                finally:
                    result.Release()
                yield from events
        except self._failure as error:
            raise StreamError(f"{self._name} failed: {_reason(error)}") from None

    def _next_buffer(self) -> Any:
        timeout, started = self._options.timeout, time.monotonic()
        while not self._stopping:
            result = self._camera.RetrieveResult(_POLL_MS, self._pylon.TimeoutHandling_Return)
            if result.IsValid():
                return result
            if self._camera.IsCameraDeviceRemoved() or not self._camera.IsGrabbing():
                raise StreamError(f"{self._name} was disconnected")
            if timeout and time.monotonic() - started > timeout:
                raise silence(self._name, timeout)
        return None

    def _buffer_events(self, result: Any, missed_buffers: int) -> list[Event]:
        """What a buffer holds, copied out so that the camera can have it back."""
        events: list[Event] = []
        if overrun := missed_buffers * self._buffer_lines:
            events.append(Gap(overrun, overrun=overrun))
        if not result.GrabSucceeded():
            return [*events, Gap(self._buffer_lines, corrupt=self._buffer_lines)]
        format, padding = PIXEL_FORMATS[self._format], result.GetPaddingX()
        if format.packing and not padding:
            layout = LineLayout(self._width, format.name, joined=True)
        else:
            layout = LineLayout(self._width, format.name, stride=format.line_bytes(self._width) + padding)
        # The last line is whole even if its own padding is missing.
        size = max(0, result.GetPayloadSize() - result.GetPaddingY())
        filled = min(result.GetHeight(), layout.lines_in(size + padding))
        if filled:
            events.append(layout.unpack(result.GetBuffer()[: layout.size(filled)].ljust(layout.size(filled), b"\0")))
        if filled < self._buffer_lines:
            # The encoder stalled: the object stood still, so these lines were never there and leave no hole,
            # but for one that keeps a mosaic's colours in step.
            events.append(Gap(filled % 2 if self._bayer else 0, lost=self._buffer_lines - filled))
        return events


def choose_cameras(cameras: list[Any], wanted: str) -> list[Any]:
    return [info for info in cameras if wanted in ("", info.GetSerialNumber(), info.GetUserDefinedName())]


def _our_name(camera_name: str) -> str:
    return _CAMERA_NAMES.get(camera_name.lower(), camera_name.lower())


def _reason(error: BaseException) -> str:
    """GenICam ends each message with the place in its own source."""
    return str(error).split(" : ")[0]

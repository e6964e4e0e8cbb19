"""PyAV on video files made here, and pypylon on its emulator's transport layer alone."""

import signal
import struct
import sys
import threading
from itertools import islice
from types import SimpleNamespace

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pypylon import pylon

from streamkf import Link, StreamError
from streamkf.io import Geometry, write_image
from streamkf.io.devices import camera
from streamkf.io.devices.camera import locate
from streamkf.io.devices.pylon import choose_cameras
from streamkf.io.system import interrupts
from tests.io.devices.rig import collect, holes, write_video
from tests.io.streams import piped
from tests.wire.decoding import bit_stream


@pytest.mark.parametrize(
    ("stored", "given", "dtype", "shape"),
    [("gray", "gray", "u1", ()), ("gray16le", "gray16le", "u2", ()), ("bgr0", "rgb24", "u1", (3,))],
)
def test_a_video_gives_its_frames_at_full_depth(tmp_path, stored, given, dtype, shape):
    frames = np.random.default_rng(0).integers(0, 65536, (3, 70, 35, *shape)).astype(dtype)
    write_video(tmp_path / "clip.mkv", frames, stored, given)
    with Link(f"camera:{tmp_path}/clip.mkv") as link:
        assert_array_equal(np.array([list(frame) for frame in link.frames()]), frames, strict=True)


@pytest.mark.parametrize("name", ["clip.avi", "clip.mkv"])
def test_a_truncated_video_is_an_error(tmp_path, name):
    path = tmp_path / name
    write_video(path, np.random.default_rng(0).integers(0, 256, (8, 100, 100), np.uint8), "gray", "gray")
    path.write_bytes(path.read_bytes()[:50_000])
    with Link(f"camera:{path}") as link:
        assert "truncated" in collect(link)[1]


def grey_film(path, **options):
    frames = np.random.default_rng(0).integers(0, 256, (40, 16, 16), np.uint8)
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream("mpeg4", rate=10, options={"g": "5"})
        stream.width = stream.height = 16
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        container.mux(stream.encode())
    return path.read_bytes()


def frames_and_message(spec, **options):
    with Link(f"camera:{spec}", **options) as link:
        lines, message = collect(link)
    return len(lines) // 16, message


def test_an_mp4_that_an_edit_list_trims_is_whole(tmp_path):
    data = bytearray(grey_film(tmp_path / "clip.mp4"))
    struct.pack_into(">I", data, data.index(b"elst") + 12, 1000)  # play one second of the four
    (tmp_path / "clip.mp4").write_bytes(data)
    assert frames_and_message(tmp_path / "clip.mp4") == (10, None)


@pytest.mark.parametrize(("name", "options", "header"), [("a.avi", {}, 8), ("a.mp4", {"movflags": "faststart"}, 0)])
def test_a_video_that_is_cut_between_two_frames_says_so(tmp_path, name, options, header):
    path = tmp_path / name
    data = grey_film(path, **options)
    assert frames_and_message(path) == (40, None)
    with av.open(str(path)) as container:
        last = [packet.pos for packet in container.demux() if packet.size][-1]
    path.write_bytes(data[: last - header])
    assert frames_and_message(path) == (39, f"camera:{path} is truncated after 39 frames")


@pytest.fixture
def macos_webcam(tmp_path, monkeypatch):
    """As FFmpeg's avfoundation driver acts: it opens at one rate alone, and is often not ready. `wait` may raise."""
    grey_film(tmp_path / "clip.avi")
    real_open, webcam = av.open, SimpleNamespace(rate="15", wait=lambda: None)

    def fake_open(address, format, options, timeout):
        assert (address, format) == ("0", "avfoundation")
        if options.get("framerate") != webcam.rate:
            raise OSError(5, "Input/output error")
        container = real_open(str(tmp_path / "clip.avi"))
        packets = container.demux()

        def demux():
            webcam.wait()
            if (packet := next(packets, None)) is not None:
                yield packet
                raise BlockingIOError

        return SimpleNamespace(streams=container.streams, close=container.close, demux=demux)

    monkeypatch.setattr(av, "open", fake_open)
    monkeypatch.setattr(camera, "sys", SimpleNamespace(platform="darwin"))
    return webcam


def test_a_macos_webcam_gets_a_rate_that_it_offers_and_is_waited_for(macos_webcam):
    assert frames_and_message("") == (40, None)
    macos_webcam.rate = "7.5"
    assert frames_and_message("0?framerate=7.5") == (40, None)


def test_a_webcam_that_is_never_ready_times_out(macos_webcam):
    def never():
        raise BlockingIOError

    macos_webcam.wait = never
    assert "sent nothing for 0.05 s" in frames_and_message("", timeout=0.05)[1]


def test_ctrl_c_does_not_wait_for_ffmpeg(macos_webcam):
    released = threading.Event()

    def stall():
        signal.raise_signal(signal.SIGINT)
        released.wait()

    macos_webcam.wait = stall
    with pytest.raises(interrupts.Interrupted), interrupts.catching([signal.SIGINT]):
        frames_and_message("")
    released.set()


def test_what_is_not_a_video(tmp_path):
    (tmp_path / "notes").write_text("not a video")
    for name in ("notes", "missing.mp4"):
        with pytest.raises(StreamError, match="cannot open camera:"):
            Link(f"camera:{tmp_path / name}")
    with pytest.raises(ValueError, match="baud= does not apply"):
        Link(f"camera:{tmp_path / 'notes'}", baud=9600)


@pytest.mark.parametrize(
    ("target", "platform", "found"),
    [
        ("", "linux", ("/dev/video0", "v4l2")),
        ("clip.mp4", "linux", ("clip.mp4", None)),
        ("1", "darwin", ("1", "avfoundation")),
        ("video=Cam", "win32", ("video=Cam", "dshow")),
    ],
)
def test_webcams_get_their_systems_driver(target, platform, found):
    assert locate(target, platform) == found


@pytest.mark.parametrize(
    ("module", "spec", "extra"), [("av", "camera:clip.mp4", "camera"), ("pypylon", "pylon:emulator", "pylon")]
)
def test_a_missing_extra_says_what_to_install(monkeypatch, module, spec, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(StreamError, match=rf"pip install 'streamkf\[{extra}\]'"):
        Link(spec)


@pytest.fixture
def emulator(tmp_path, monkeypatch):
    """Opens an emulated camera whose every buffer holds the given picture."""
    monkeypatch.setenv("PYLON_CAMEMU", "1")

    def emulator(picture, features="", **options):
        write_image(tmp_path / "buffer.png", picture)
        serving = f"TestImageSelector=Off&ImageFileMode=On&ImageFilename={tmp_path}/buffer.png"
        return Link(f"pylon:emulator?Height={len(picture)}&{serving}{features}", width=picture.shape[1], **options)

    return emulator


def picture(height):
    return np.random.default_rng(0).integers(0, 256, (height, 64), np.uint8)


def test_buffers_of_1024_lines_join_into_one_scan(emulator):
    with emulator(picture(1024)) as link:
        lines = list(islice(next(link.frames()), 2048))
    assert_array_equal(lines, np.tile(picture(1024), (2, 1)))


def test_a_failed_buffer_leaves_a_counted_hole(emulator):
    with emulator(picture(8)) as link:
        camera = link._source._camera
        camera.ForceFailedBufferCount.Value = 1
        camera.ForceFailedBuffer.Execute()
        lines, _ = collect(islice(link, 8 * 14))
    assert holes(lines).sum() == link.counts["corrupt"] == 8
    assert_array_equal(lines.data[~holes(lines)], np.tile(picture(8), (13, 1)))


class Altered:
    """A real buffer that reports something else, as the emulator cannot."""

    def __init__(self, result, **answers):
        self._result = result
        vars(self).update({name: lambda answer=answer: answer for name, answer in answers.items()})

    def __getattr__(self, name):
        return getattr(self._result, name)


def alter(link, *answers):
    source, real, each = link._source, link._source._next_buffer, iter(answers)
    source._next_buffer = lambda: Altered(real(), **next(each))


@pytest.mark.parametrize("half", [{"GetHeight": 3}, {"GetPayloadSize": 3 * 64 + 10}])
def test_a_stalled_encoders_half_filled_buffer_gives_only_its_valid_lines(emulator, half):
    with emulator(picture(8)) as link:
        alter(link, half | {"GetBlockID": 1}, {"GetBlockID": 2})
        lines, _ = collect(islice(link, 11))
    assert lines.tolist() == [*picture(8)[:3].tolist(), *picture(8).tolist()]
    assert link.counts == {"good": 11, "lost": 5, "corrupt": 0, "overrun": 0}


def test_buffers_that_the_camera_dropped_are_overruns_but_a_wrapped_number_is_not(emulator):
    with emulator(picture(2)) as link:
        alter(link, {"GetBlockID": 65_535}, {"GetBlockID": 1}, {"GetBlockID": 4})
        lines, _ = collect(islice(link, 10))
    assert holes(lines).tolist() == [False] * 4 + [True] * 4 + [False] * 2
    assert link.counts["overrun"] == 4


@pytest.mark.parametrize(
    ("format", "padding_x", "padding_y", "lines"),
    [("mono12p", 0, 0, 8), ("mono12p", 0, 99, 3), ("mono10p", 0, 0, 5), ("mono10p", 3, 50, 8), ("mono12p", 4, 0, 3)],
)
def test_packed_and_padded_buffers_give_exactly_their_lines(emulator, format, padding_x, padding_y, lines):
    bits = int(format[4:6])
    sent = np.random.default_rng(0).integers(0, 1 << bits, (lines, 7))
    padded = b"".join(bit_stream(line, bits) + b"\xff" * padding_x for line in sent)
    payload = (padded if padding_x else bit_stream(sent, bits)) + b"\xff" * padding_y
    buffer = {"GetBuffer": payload + b"\xff" * 99, "GetPayloadSize": len(payload)}
    buffer |= {"GetPaddingX": padding_x, "GetPaddingY": padding_y}
    with emulator(picture(8)) as link:
        link._source._format, link._source._width = format, 7  # the emulator packs nothing
        alter(link, buffer | {"GetBlockID": 1}, buffer | {"GetBlockID": 2})
        got, _ = collect(islice(link, 2 * lines))
    assert got.tolist() == sent.tolist() * 2


def test_a_camera_stays_as_its_user_set_it(emulator, monkeypatch):
    modes = []

    class SetByUser(pylon.InstantCamera):
        """The emulator forgets its settings with its device, so they are made just before streamkf opens it."""

        def __init__(self, device):
            super().__init__(device)
            self.Open()
            self.TriggerMode.Value, self.AcquisitionMode.Value = "On", "SingleFrame"
            self.Close()

        def DestroyDevice(self):
            modes.append((self.TriggerMode.Value, self.AcquisitionMode.Value))
            super().DestroyDevice()

    monkeypatch.setattr(pylon, "InstantCamera", SetByUser)
    with emulator(picture(2), timeout=0.1) as link:
        assert link._source._camera.AcquisitionMode.Value == "Continuous"
        lines, message = collect(islice(link, 1))
    assert (len(lines), "sent nothing" in message, modes) == (0, True, [("On", "SingleFrame")])


def test_a_camera_that_is_never_triggered_times_out(emulator):
    with emulator(picture(2), "&TriggerMode=On", timeout=0.1) as link:
        assert "sent nothing for 0.1 s" in collect(link)[1]


@pytest.mark.parametrize(
    ("name", "options", "patterns", "maxval"),
    [
        ("BayerRG8", {}, ["rggb"], None),
        ("BayerGB12", {"crop": (1, 9)}, ["bggr"], 4095),
        ("BayerGR10", {"frame_lines": 3}, ["grbg", "bggr", "grbg"], 1023),
    ],
)
def test_a_bayer_format_says_which_mosaic_the_lines_are(emulator, name, options, patterns, maxval):
    with emulator(picture(8), f"&PixelFormat={name}", **options) as link:
        frames = list(islice((event for event in link._source if isinstance(event, Geometry)), len(patterns)))
    assert [(frame.bayer, frame.maxval) for frame in frames] == [(pattern, maxval) for pattern in patterns]


def test_a_mosaic_stays_in_step_after_an_odd_number_of_lines(emulator):
    with emulator(picture(8), "&PixelFormat=BayerRG8") as link:
        alter(link, {"GetHeight": 3, "GetBlockID": 1}, {"GetBlockID": 2})
        assert holes(collect(islice(link, 6))[0]).tolist() == [False] * 3 + [True] + [False] * 2


def test_depth_is_kept(emulator):
    with emulator(picture(2), pixel_format="mono12") as link:
        line = next(iter(link))
    assert line.dtype == np.uint16
    assert 255 < line.max() <= 4095


@pytest.mark.parametrize(
    ("features", "options", "cause"),
    [
        ("&Nonsense=1", {}, "refuses Nonsense=1"),
        ("&PixelFormat=BayerRG8&Height=3", {}, "even Height"),
        ("", {"pixel_format": "raw10"}, "does not offer raw10"),
    ],
)
def test_settings_that_the_camera_lacks(emulator, features, options, cause):
    with pytest.raises(StreamError, match=cause):
        emulator(picture(2), features, **options)


def test_a_camera_is_chosen_by_serial_number_or_name():
    left, right = (
        SimpleNamespace(GetSerialNumber=lambda number=number: number, GetUserDefinedName=lambda name=name: name)
        for number, name in [("1", "left"), ("2", "right")]
    )
    chosen = [choose_cameras([left, right], wanted) for wanted in ("", "2", "left", "3")]
    assert chosen == [[left, right], [right], [left], []]


def test_the_queue_of_buffers_can_be_lengthened(emulator):
    with emulator(picture(8), "&MaxNumBuffer=77") as link:
        assert link._source._camera.MaxNumBuffer.Value == 77


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [((0, -1, 1, 0), np.rot90), ((-1, 0, 0, 1), np.fliplr), ((0, 1, -1, 0), lambda frame: np.rot90(frame, -1))],
)
def test_a_video_is_turned_as_a_player_turns_it(tmp_path, matrix, shown):
    path, frames = tmp_path / "clip.mov", np.random.default_rng(0).integers(0, 256, (2, 16, 32), np.uint8)
    write_video(path, frames, "gray", "gray", "png")
    data = bytearray(path.read_bytes())
    a, b, c, d = (value << 16 for value in matrix)
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, a, b, 0, c, d)
    path.write_bytes(data)
    with Link(f"camera:{path}") as link:
        assert_array_equal([list(frame) for frame in link.frames()], list(map(shown, frames)))


def test_one_bad_frame_of_a_live_camera_is_a_counted_hole(tmp_path):
    files = []
    for seed in range(4):
        write_image(tmp_path / "frame.png", np.random.default_rng(seed).integers(0, 256, (16, 16), np.uint8))
        files.append((tmp_path / "frame.png").read_bytes())
    files[2] = files[2].replace(b"IDAT\x78", b"IDAT\x00")
    with piped(b"".join(files)) as pipe, Link(f"camera:{pipe}") as link:
        lines, message = collect(link)
    assert (holes(lines)[::16].tolist(), message) == ([False, False, True, False], None)
    assert link.counts == {"good": 48, "lost": 0, "corrupt": 16, "overrun": 0}

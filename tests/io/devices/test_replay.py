"""Captures, and protocols read from plain files."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmware_sim import Device, Faults
from streamkf import Link, StreamError
from streamkf.io.opening import is_device, open_device
from streamkf.io.options import InputOptions
from streamkf.io.source import Geometry
from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import LineLayout
from tests.io.devices.rig import collect, holes, sensor

VERSION_1 = (
    b"\x89SKFCAP\n\x01\x00\x35\x00"
    b'{"protocol":"raw","width":3,"crop":[1,3],"sync":"aa"}'
    b"\2\0\0\0\xaa\1"
    b"\2\0\0\0\2\3"
    b"\0\0\0\0"
    b"\2\0\0\0\xaa\4"
    b"\0\0\0\0"
    b"\4\0\0\0\xaa\7\x08\x09"
)


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "in").write_bytes(data)
        with Link(tmp_path / "in", **options) as link:
            return *collect(link), link.counts

    return read


@pytest.mark.parametrize("settings", [{}, {"protocol": "text"}])
def test_a_replay_equals_the_live_run_damage_and_all(tmp_path, settings):
    capture = tmp_path / "scan.skfcap"
    with (
        Device(sensor(), faults=Faults(lost_bytes=0.2, hang_up_after=25), **settings) as device,
        Link(device.port, record=capture, **settings) as live,
    ):
        heard, _ = collect(live)
    assert is_device(str(capture), InputOptions())
    with Link(capture) as replay:
        replayed, message = collect(replay)
    assert holes(heard).any()
    assert (replayed.tolist(), replay.counts, message) == (heard.tolist(), live.counts, None)


def test_a_version_1_capture_opens(read):
    lines, message, _ = read(VERSION_1)
    assert (lines.tolist(), message) == ([[2, 3], [None, None], [8, 9]], None)


def test_settings_given_at_replay_win(read):
    assert read(VERSION_1, crop=(0, 1), invert=True)[0].tolist() == [[254], [None], [248]]
    assert read(VERSION_1, protocol="text")[1].endswith("holds no text line: a row held something other than numbers")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (VERSION_1[:8] + b"\3" + VERSION_1[9:], "version 3 capture"),
        (VERSION_1[:20], "truncated"),
        (VERSION_1.replace(b'"width":3', b'"width":0'), "damaged settings"),
        (VERSION_1.replace(b"protocol", b"record\x22:"), "damaged settings"),
    ],
)
def test_captures_that_cannot_be_read(read, data, cause):
    with pytest.raises(StreamError, match=cause):
        read(data)


@pytest.mark.parametrize(("ending", "cause"), [(b"\5\0\0\0ab", "truncated"), (b"\xff" * 4, "claims")])
def test_a_capture_with_a_bad_ending_gives_its_lines_first(read, ending, cause):
    lines, message, _ = read(VERSION_1 + b"\0\0\0\0" + ending)
    assert len(lines) == 3
    assert cause in message


def test_a_capture_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(StreamError, match=r"cannot write .*nowhere"):
        Link("loop://", record=tmp_path / "nowhere" / "scan.skfcap")


def test_a_native_file_and_the_same_cut_short(tmp_path, read):
    with Device(sensor(), to=tmp_path / "sent") as device:
        device.wait()
    data = (tmp_path / "sent").read_bytes()
    lines, message, _ = read(data, protocol="native")
    assert_array_equal(lines.data, sensor().read(30))
    assert message is None
    for end in (1000, data.index(b"\0\0", 1000) + 1):
        assert "truncated" in read(data[:end], protocol="native")[1]


def pings():
    rows = [np.full(526, 1)] * 4 + [np.full(1052, 2)] * 3
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()


def test_pings_that_change_length_are_an_error_naming_the_line(read):
    lines, message, _ = read(pings(), protocol="text")
    assert len(lines) == 4
    assert message.startswith("line 5 has 1052 samples, not 526")


def test_pings_that_change_length_can_be_padded(read):
    lines, message, _ = read(pings(), protocol="text", ragged="pad", width=1052)
    assert (lines.tolist(), message) == ([[1] * 526 + [None] * 526] * 4 + [[2] * 1052] * 3, None)


def test_pings_that_change_length_can_start_a_frame(tmp_path):
    (tmp_path / "in").write_bytes(pings())
    with Link(tmp_path / "in", protocol="text", ragged="frame") as link:
        assert [np.shape(list(frame)) for frame in link.frames()] == [(4, 526), (3, 1052)]


def test_frame_lines_cuts_unmarked_lines_into_frames_that_keep_their_maxval(tmp_path):
    (tmp_path / "in").write_bytes(bytes(2 * 6))
    options = InputOptions(protocol="raw", width=1, pixel_format="mono12", frame_lines=3)
    with open_device(str(tmp_path / "in"), options) as source:
        events = [(event.height, event.maxval) if isinstance(event, Geometry) else len(event.lines) for event in source]
    assert events == [(3, 4095), 3, (3, 4095), 3]


def test_a_frame_that_a_restart_broke_off_keeps_its_height(read):
    first, second = NativeEncoder(LineLayout(1), 3), NativeEncoder(LineLayout(1), 1)
    line = np.ones(1, np.uint8)
    lines, _, counts = read(first.line(line) + second.line(line), protocol="native")
    assert (lines.tolist(), counts["lost"]) == ([[1], [None], [None], [1]], 2)

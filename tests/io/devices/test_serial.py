"""The serial source, against simulated devices on real pseudo-terminals and sockets."""

import os
import select
from contextlib import closing
from io import FileIO
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmware_sim import Device, DrawnScene, Faults, Sensor
from streamkf import Link, StreamError
from streamkf.io.devices.port import Port
from streamkf.io.devices.serial_link import SerialSource
from streamkf.io.opening import is_device
from streamkf.io.options import InputOptions
from streamkf.io.source import Block
from streamkf.wire import requests
from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import LineLayout
from tests.io.devices.rig import bare_pty, collect, holes, sensor, wait_until
from tests.systems import on_posix

RAW = {"protocol": "raw"}


@pytest.mark.parametrize(
    ("shape", "both", "reader"),
    [
        ({}, {}, {}),
        ({"channels": 3, "bits": 16}, {}, {}),
        ({}, RAW, {"width": 40}),
        ({"bits": 10}, RAW | {"pixel_format": "raw10", "stride": 64, "sync": b"\xaa\x55"}, {"width": 40}),
        ({"bits": 16}, RAW | {"pixel_format": "mono16", "big_endian": True, "request": b"go\n"}, {"width": 40}),
        ({}, RAW | {"request": b"?", "poll": True, "sync": b"<>"}, {"width": 40}),
        ({"bits": 10}, {"protocol": "text"}, {}),
        ({}, {"protocol": "text", "request": b"?", "poll": True}, {}),
        ({"width": 128, "bits": 10}, {"protocol": "tsl1401"}, {}),
        ({"width": 3648, "height": 5, "bits": 12}, {"protocol": "tcd1304"}, {}),
        ({"width": 320, "height": 480}, {"protocol": "ov7670"}, {}),
    ],
)
def test_every_protocol_delivers_the_sensors_lines(shape, both, reader):
    source = sensor(**shape)
    with Device(source, baud=0, **both) as device, Link(device.port, **both, **reader) as link:
        lines, message = collect(link)
    assert_array_equal(lines.data, source.read(source.height))
    assert link.counts == {"good": source.height, "lost": 0, "corrupt": 0, "overrun": 0}
    # Only the native protocol can say that the scan is over.
    assert message == (f"{device.port} was disconnected" if both else None)


def test_a_socket_loses_nothing_at_either_end():
    source = sensor()
    with Device(source, to="socket", **RAW) as device, Link(device.port, width=40, **RAW) as link:
        lines, message = collect(link)
    assert_array_equal(lines.data, source.read(30))
    assert "disconnected" in message


def test_a_url_that_cannot_be_selected_on():
    with Link("loop://", protocol="raw", width=3, request=b"\x11\x13\0", poll=True) as link:
        assert [line.tolist() for line in islice(link, 2)] == [[0x11, 0x13, 0]] * 2


def test_the_tcd1304_preset_keeps_the_active_pixels_and_makes_light_bright():
    with bare_pty() as (master, port), Link(port, protocol="tcd1304") as link:
        assert os.read(master, 99)[:2] == b"ER"
        os.write(master, np.arange(3694, dtype="<u2").tobytes())
        assert_array_equal(next(iter(link)), 4095 - np.arange(32, 3680))


def test_polling_gets_back_in_step_after_lost_bytes(monkeypatch):
    monkeypatch.setattr(requests, "QUIET_IN_REPLY", 0.2)
    source, faults = sensor(3648, 8, bits=12), Faults(lost_bytes=0.3, seed=1)
    damaged = np.array([fate != "good" for fate in islice(faults.fates(), 8)])
    with (
        Device(source, protocol="tcd1304", baud=0, faults=faults, lines=20) as device,
        Link(device.port, protocol="tcd1304") as link,
    ):
        lines, _ = collect(islice(link, 8))
    assert damaged[:-1].any()
    assert_array_equal(holes(lines), damaged)
    assert_array_equal(lines.data[~damaged], source.read(8)[~damaged])


def test_a_request_that_a_resetting_board_missed_is_sent_again():
    with bare_pty() as (master, port), Link(port, protocol="text", request=b"g", timeout=0.9):
        assert os.read(master, 1) == b"g"
        os.write(master, b"booting\r\n")
        assert select.select([master], [], [], 5)[0]
        assert os.read(master, 1) == b"g"


def test_frames_come_apart():
    source = sensor(height=6)
    with Device(source, lines=15) as device, Link(device.port) as link:
        frames = [list(frame) for frame in link.frames()]
    assert [len(frame) for frame in frames] == [6, 6, 3]
    assert_array_equal(frames[1], source.read(6, start=6))


def test_of_100000_lines_with_one_in_a_hundred_damaged_each_intact_one_is_in_its_place():
    count = 100_000
    source, faults = sensor(16, 1009), Faults(bit_flips=0.004, lost_bytes=0.004, lost_lines=0.002)
    fates = np.array(list(islice(faults.fates(), count)))
    lines, intact = [], []
    with Device(source, lines=count, faults=faults) as device, SerialSource(device.port, InputOptions()) as link:
        for block in (event for event in link if isinstance(event, Block)):
            lines.append(block.lines.copy())
            intact += [block.valid is None] * len(block.lines)
    assert 900 < (fates != "good").sum() < 1100
    assert_array_equal(intact, fates == "good")
    assert_array_equal(np.concatenate(lines)[intact], source.read(count)[intact])
    assert link.counts == {fate: (fates == fate).sum() for fate in ("good", "lost", "corrupt", "overrun")}


@pytest.mark.parametrize("settings", [{}, {"protocol": "text"}, RAW])
def test_a_pulled_cable_gives_every_whole_line_and_then_the_cause(settings):
    source = sensor()
    width = {"width": 40} if settings == RAW else {}
    with (
        Device(source, faults=Faults(hang_up_after=17), **settings) as device,
        Link(device.port, **settings, **width) as link,
    ):
        lines, message = collect(link)
    assert_array_equal(lines.data, source.read(17))
    assert message == f"{device.port} was disconnected"
    assert (link.counts["good"], link.counts["corrupt"]) == (17, 1)


def test_a_stall_shorter_than_the_timeout_is_not_the_end():
    with Device(sensor(height=3), faults=Faults(stalls=1, stall_seconds=0.12)) as device, Link(device.port) as link:
        lines, message = collect(link)
    assert (len(lines), message) == (3, None)


def test_silence_ends_in_the_timeout_after_the_lines_before_it():
    with bare_pty() as (master, port), Link(port, protocol="text", width=2, timeout=0.5) as link:
        os.write(master, b"1 2\n")
        lines, message = collect(link)
    assert lines.tolist() == [[1, 2]]
    assert "sent nothing for 0.5 s" in message


def test_the_wrong_protocol_shows_the_bytes_and_says_what_to_check():
    with Device(sensor(), protocol="text", lines=10**9, baud=9600) as device, Link(device.port, timeout=0.3) as link:
        _, message = collect(link)
    assert "make no native line" in message
    assert "check protocol= and baud=" in message


def read_after_a_long_pause(when_slow, height):
    """The ring holds 16 lines of the 400, and nothing is taken until the device is done or blocked."""
    source = sensor(1000, height) if height else Sensor(DrawnScene(1000))
    options = InputOptions(when_slow=when_slow)
    with Device(source, lines=400) as device, SerialSource(device.port, options, ring_bytes=16_000) as link:
        if when_slow == "block":
            wait_until(lambda: device.counts["good"] > 16)
        else:
            device.wait()
            link._thread.join()
        blocks = [(event.lines.copy(), event.valid) for event in link if isinstance(event, Block)]
    good = np.concatenate([lines for lines, valid in blocks if valid is None])
    assert_array_equal(good, source.read(len(good)))
    return sum(len(lines) for lines, _ in blocks), link.counts["good"], link.counts["overrun"]


@pytest.mark.parametrize(
    ("when_slow", "height", "expected"),
    [
        ("block", None, (400, 400, 0)),
        ("drop", None, (400, 16, 384)),
        ("skip", None, (16, 16, 384)),
        ("skip", 10, (20, 16, 384)),
    ],
)
def test_a_slow_consumer(when_slow, height, expected):
    assert read_after_a_long_pause(when_slow, height) == expected


def test_closing_does_not_wait_for_a_blocked_reader_thread():
    with Device(sensor(1000), lines=10**9) as device:
        with SerialSource(device.port, InputOptions(), ring_bytes=4000):
            wait_until(lambda: device.counts["good"] > 8)
        device.wait()
        assert device.counts["good"] < 1000


def test_a_newer_protocol_is_refused_after_the_lines_before(monkeypatch):
    encoder = NativeEncoder(LineLayout(1))
    first = encoder.line(np.ones(1, np.uint8))
    with monkeypatch.context() as patch:
        patch.setattr("streamkf.wire.native.VERSION", 2)
        second = encoder.line(np.ones(1, np.uint8))
    with bare_pty() as (master, port), Link(port) as link:
        os.write(master, first + second)
        lines, message = collect(link)
    assert len(lines) == 1
    assert "upgrade streamkf" in message


@on_posix
def test_ports_that_cannot_be_opened_say_why(tmp_path):
    (tmp_path / "plain").touch()
    for name, cause in [("missing", "No such file"), ("plain", "not a serial port")]:
        with pytest.raises(StreamError, match=cause):
            SerialSource(str(tmp_path / name), InputOptions())
    with pytest.raises(StreamError, match="socket://HOST:PORT"):
        Link("socket://127.0.0.1")
    with bare_pty() as (_, port), Link(port), pytest.raises(StreamError, match="another program"):
        Link(port)


def test_devices_are_told_from_files():
    devices = ["/dev/ttyUSB9", "/dev/cu.usbmodem1", "COM3", "loop://", "camera:", "pylon:emulator"]
    files = ["-", "scan.png", "com1.png", "/dev/null", "/dev/stdin", "/dev/shm/scan.png", "a\0b", "x" * 5000]
    assert [spec for spec in devices + files if is_device(spec, InputOptions())] == devices


@pytest.mark.parametrize("options", [{"timeout": -1}, {"timeout": float("nan")}, {"when_slow": "x"}, {"crop": (5, 2)}])
def test_bad_options_are_refused_before_anything_is_opened(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Link("loop://", **options)


@pytest.mark.parametrize("build", ["later", "2017"])
def test_the_tcd1304_preset_waits_out_an_exposure_that_is_longer_than_the_timeout(build):
    source, request = sensor(3648, 2, bits=12), bytes(requests.Tcd1304Request(300_000, 300_000, 0, 1))
    with (
        Device(source, protocol="tcd1304", baud=0, build=build) as device,
        Link(device.port, protocol="tcd1304", request=request, timeout=0.14 if build == "later" else 1) as link,
    ):
        lines, _ = collect(link)
    assert_array_equal(lines.data, source.read(2))


def test_a_second_reader_is_not_called_a_disconnection(monkeypatch):
    with (
        bare_pty() as (master, name),
        FileIO(os.open(name, os.O_RDONLY | os.O_NOCTTY)) as thief,
        closing(Port(name, 9600)) as port,
    ):
        real = select.select

        def robbed(*arguments):
            ready = real(*arguments)
            if ready[0] and len(ready[0]) == len(arguments[0]) - 1:  # pyserial's own look, which also has a pipe
                thief.read(9)
            return ready

        monkeypatch.setattr(select, "select", robbed)
        os.write(master, b"x")
        with pytest.raises(StreamError, match="another program is reading"):
            port.read(5)

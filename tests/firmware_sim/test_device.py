import os
import time

import numpy as np
import pytest
import serial

from firmware_sim import Device, DrawnScene, Faults, Picture, Sensor
from streamkf import Link, StreamError


def grey(width, height=2, bits=8):
    return Sensor(Picture(np.full((height, width), 0.2)), bits=bits)


def sent(tmp_path, sensor, **options):
    with Device(sensor, to=tmp_path / "sent", **options) as device:
        device.wait()
    return (tmp_path / "sent").read_bytes()


def test_the_presets_send_what_their_firmware_does(tmp_path):
    assert sent(tmp_path, grey(128, 1, 10), protocol="tsl1401").endswith(b"\r\n" + b"205," * 128 + b",\r\n")
    assert sent(tmp_path, grey(320, 480), protocol="ov7670") == (b"*RDY*" + b"\x33" * 320 * 240) * 2
    counts = np.frombuffer(sent(tmp_path, grey(3648, 1, 12), protocol="tcd1304"), "<u2")
    assert counts.tolist() == [4095] * 32 + [4095 - 819] * 3648 + [4095] * 14


@pytest.mark.parametrize(("mode", "lines"), [(0, 1), (1, 2)])
def test_the_tcd1304_answers_only_a_sound_request(mode, lines):
    with (
        Device(grey(3648, 3, 12), protocol="tcd1304", baud=0) as device,
        serial.Serial(device.port, timeout=30) as port,
    ):
        port.write(b"ER" + bytes(10) + bytes.fromhex("4552 000000C8 000186A0") + bytes([mode, 1]))
        assert len(port.read(7388 * lines)) == 7388 * lines
        port.timeout = 30 if mode else 0.1
        assert len(port.read(1)) == mode


@pytest.mark.parametrize(("baud", "line_rate"), [(50_000, None), (0, 50)])
def test_nothing_arrives_sooner_than_the_baud_rate_or_line_clock_allows(baud, line_rate):
    started = time.monotonic()
    sensor = Sensor(DrawnScene(100), line_rate=line_rate)
    with Device(sensor, protocol="raw", baud=baud, lines=10) as device, serial.Serial(device.port, timeout=30) as port:
        assert len(port.read(1000)) == 1000
        assert time.monotonic() - started >= 0.2


def test_a_reader_that_is_not_pyserial_gets_every_byte():
    with Device(grey(3), protocol="raw") as device:
        port = os.open(device.port, os.O_RDONLY | os.O_NOCTTY)
        assert os.read(port, 100) == b"\x33" * 6
        os.close(port)


def test_each_fault_does_what_it_says(tmp_path):
    def damaged(**faults):
        return sent(tmp_path, grey(20, 50), protocol="raw", faults=Faults(**faults))

    flips = np.unpackbits(np.frombuffer(damaged(bit_flips=1), np.uint8) ^ 0x33).reshape(50, -1)
    assert flips.sum(axis=1).tolist() == [1] * 50
    assert 50 * 12 <= len(damaged(lost_bytes=1)) <= 50 * 19
    assert damaged(lost_lines=1) == b""
    assert len(damaged(hang_up_after=3)) == 70
    assert damaged(bit_flips=0.5, seed=1) == damaged(bit_flips=0.5, seed=1) != damaged(bit_flips=0.5, seed=2)


@pytest.mark.parametrize("to", ["pty", "socket"])
def test_an_endless_device_ends_when_its_reader_leaves_or_never_comes(to):
    with Device(Sensor(DrawnScene(64)), to=to) as device:
        with Link(device.port) as link:
            next(iter(link))
        device.wait()
    assert device.counts["good"] > 0
    with Device(grey(4), to=to) as unread:
        pass
    unread.wait()
    assert unread.counts["good"] == 0


def test_a_full_disk_is_reported():
    with pytest.raises(StreamError, match="No space left"), Device(grey(4), to="/dev/full") as device:
        device.wait()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"protocol": "tsl1401"}, "128 pixels wide"),
        ({"pixel_format": "mono8"}, "12-bit grey"),
        ({"sync": b"x"}, "sync"),
    ],
)
def test_a_sensor_that_the_firmware_cannot_send_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Device(grey(4, bits=12), **options)


@pytest.mark.parametrize(
    ("dtype", "options"), [("uint8", {}), ("uint16", {"pixel_format": "mono12p", "frame_lines": 4})]
)
def test_a_device_sends_any_iterable_of_lines(dtype, options):
    lines = np.random.default_rng(0).integers(0, 256, (10, 30)).astype(dtype)
    with Device(iter(lines), **options) as device, Link(device.port) as link:
        assert np.array_equal(list(link), lines)


def test_lines_that_a_format_cannot_carry_are_an_error(tmp_path):
    refused = pytest.raises(ValueError, match="mono12 cannot carry a sample of 4096")
    with Device([np.full(4, 4096, np.uint16)], to=tmp_path / "a", pixel_format="mono12") as device, refused:
        device.wait()
    with pytest.raises(TypeError, match="uint8 or uint16"):
        Device([np.zeros(4)])
    with pytest.raises(ValueError, match="no pixel format carries 5 bands"):
        Device(Sensor(DrawnScene(8, bands=5)))


def test_a_device_that_falls_behind_says_so(tmp_path):
    slow = (time.sleep(0.01) or np.zeros(4, np.uint8) for _ in range(20))
    with (
        pytest.warns(UserWarning, match="lines a second, not 1,000"),
        Device(slow, to=tmp_path / "a", line_rate=1000) as device,
    ):
        device.wait()
    assert 5 < device.rate_reached < 105


@pytest.mark.filterwarnings("ignore:the device sent")
@pytest.mark.parametrize(("rate", "repeat", "period"), [(1e6, None, 1024), (1e6, 0, 0), (1e5, None, 0), (None, 50, 50)])
def test_lines_are_repeated_where_the_sensor_could_not_make_them_in_time(rate, repeat, period):
    sensor = Sensor(DrawnScene(64), read_noise=5, line_rate=rate)
    with Device(sensor, lines=1100, repeat=repeat) as device, Link(device.port) as link:
        lines = list(link)
    assert device.repeat == period
    assert np.array_equal(lines, sensor.read(1100)[np.arange(1100) % (period or 1100)])

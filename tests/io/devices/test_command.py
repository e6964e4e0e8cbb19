"""From the cable to a file with `streamkf filter`."""

import signal
import subprocess

import click
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from firmware_sim import Device, Faults
from streamkf.cli import main
from streamkf.cli.link_options import ByteString
from streamkf.io import open_sink, pump, read_image
from streamkf.io.devices.serial_link import SerialSource
from streamkf.io.options import InputOptions
from streamkf.io.system import interrupts
from tests.io.devices.rig import sensor, start, wait_until
from tests.systems import on_posix


def run(*arguments):
    return CliRunner().invoke(main, ["filter", *map(str, arguments)])


def test_two_commands_take_a_picture_from_sensor_to_file(tmp_path):
    arguments = ["--lines", 50, "--width", 60, "--bits", 12, "--read-noise", 0, "--truth", tmp_path / "truth.pgm"]
    with start("firmware_sim", "send", *arguments, stdout=subprocess.PIPE) as sender:
        result = run(sender.stdout.readline().strip(), tmp_path / "out.pgm", "--sigma", 0)
        assert "sent 50 good" in sender.stderr.read()
    assert (result.exit_code, sender.returncode) == (0, 0)
    assert "50 good" in result.stderr
    assert (tmp_path / "out.pgm").read_bytes()[-6000:] == (tmp_path / "truth.pgm").read_bytes()[-6000:]
    assert read_image(tmp_path / "out.pgm")[1].maxval == 4095


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm", "npy", "csv"])
@pytest.mark.parametrize("protocol", ["native", "text"])  # one announces the height, and the other does not know it
def test_a_pulled_cable_leaves_every_line_in_a_valid_file(tmp_path, suffix, protocol):
    with Device(sensor(), protocol=protocol, faults=Faults(hang_up_after=17)) as device:
        result = run(device.port, tmp_path / f"out.{suffix}", "--protocol", protocol, "--sigma", 0)
    assert result.exit_code == 1
    assert result.stderr.count("\n") == 1
    assert "was disconnected; kept 17 lines" in result.stderr
    assert_array_equal(read_image(tmp_path / f"out.{suffix}")[0], sensor().read(17))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@on_posix
def test_a_signal_leaves_the_lines_so_far_in_a_valid_file(tmp_path, number):
    source, out, capture = sensor(height=10**4), tmp_path / "out.png", tmp_path / "capture"
    with (
        Device(source, baud=100_000) as device,
        start("streamkf", "filter", device.port, out, "--sigma", 0, "--record", capture) as reader,
    ):
        wait_until(lambda: capture.exists() and capture.stat().st_size > 2000)
        reader.send_signal(number)
        message = reader.stderr.read()
    assert reader.returncode == 128 + number
    assert message.count("\n") == 1
    assert number.name in message
    kept, _ = read_image(out)
    assert_array_equal(kept, source.read(len(kept)))
    assert run(capture, tmp_path / "replay.png", "--sigma", 0).exit_code == 0
    assert_array_equal(read_image(tmp_path / "replay.png")[0], kept)


def test_ctrl_c_keeps_the_lines_that_were_waiting_in_the_ring(tmp_path):
    def interrupt_once_all_have_arrived(tally):
        if tally.lines == 0:
            device.wait()
            signal.raise_signal(signal.SIGINT)

    with (
        Device(sensor(), faults=Faults(hang_up_after=25)) as device,
        SerialSource(device.port, InputOptions()) as link,
        pytest.raises(KeyboardInterrupt),
        open_sink(tmp_path / "out.png", live=True) as sink,
    ):
        pump(link, sink, sigma=0, on_progress=interrupt_once_all_have_arrived)
    assert_array_equal(read_image(tmp_path / "out.png")[0], sensor().read(25))


def test_lines_that_a_signal_leaves_no_time_for_are_counted(monkeypatch):
    with Device(sensor(), lines=90) as device, SerialSource(device.port, InputOptions()) as link:
        link._thread.join()
        monkeypatch.setattr(interrupts, "overdue", lambda: True)
        list(link)
        assert link.counts["overrun"] == 90 - link.counts["good"] >= 60


def test_lines_ends_a_device_that_never_would(tmp_path):
    with Device(sensor(128, bits=10), protocol="tsl1401", lines=10**9, baud=0) as device:
        result = run(device.port, tmp_path / "out.png", "--protocol", "tsl1401", "--lines", 7, "--sigma", 0)
    assert result.exit_code == 0
    assert len(read_image(tmp_path / "out.png")[0]) == 7


@pytest.mark.parametrize(
    ("text", "value"),
    [("*RDY*", b"*RDY*"), ("0xAA 55", b"\xaa\x55"), (r"g\x00\r\n\\", b"g\0\r\n\\"), ("µ", b"\xc2\xb5")],
)
def test_bytes_on_the_command_line(text, value):
    assert ByteString().convert(text, None, None) == value


@pytest.mark.parametrize("text", ["0xA", r"\q", "end\\", r"\xZ1"])
def test_bytes_that_cannot_be_read(text):
    with pytest.raises(click.BadParameter, match="hex digits"):
        ByteString().convert(text, None, None)

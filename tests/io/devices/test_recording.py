"""--record and --times."""

import csv
import time
from itertools import islice

import pytest
from numpy.testing import assert_array_equal

from firmware_sim import Device, Faults
from streamkf import Link, filter_lines, read_lines
from streamkf.io import read_image, write_image
from streamkf.io.devices.serial_link import SerialSource
from streamkf.io.options import InputOptions
from tests.cli.running import invoke, one_line
from tests.io.devices.rig import bare_pty, collect, sensor, wait_until
from tests.io.devices.test_replay import VERSION_1


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_no_byte_leaves_an_older_capture_whole_and_makes_no_new_one(tmp_path):
    (tmp_path / "older").write_bytes(VERSION_1)
    for name in ("older", "new"):
        with bare_pty() as (_, port), Link(port, record=name, request=b"?", timeout=0.15) as link:
            assert "sent nothing" in collect(link)[1]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"older": VERSION_1}


def test_bytes_are_recorded_before_they_wait_for_the_filter(tmp_path):
    options = InputOptions(protocol="raw", width=1, record="scan")
    with (
        bare_pty() as (master, port),
        SerialSource(port, options, ring_bytes=4),
        open(master, "wb", 0, closefd=False) as cable,
    ):
        cable.write(b"0123456789")
        wait_until(lambda: (tmp_path / "scan").read_bytes().endswith(b"0123456789"))


def test_a_capture_cut_anywhere_gives_all_its_lines_and_then_says_so(tmp_path):
    (tmp_path / "scan").write_bytes(b"an older and much longer file" * 100)
    with Device(sensor(), protocol="raw") as device, Link(device.port, protocol="raw", width=40, record="scan") as link:
        collect(link)
    whole = (tmp_path / "scan").read_bytes()
    for data, lines in [(whole[:-1], 29), (whole[:-200], 25), (whole + b"\7\0\0", 30)]:
        (tmp_path / "scan").write_bytes(data)
        assert invoke("filter", "scan", "out.png", "--sigma", 0, "--times", "times.csv").exit_code == 1
        assert_array_equal(read_image("out.png")[0], sensor().read(lines))
        assert len(table(tmp_path / "times.csv")) == lines
    message = one_line(invoke("filter", "scan", "out.png", "--sigma", 9).stderr)
    assert "cut off" in message
    assert "kept 30 lines in out.png" in message


def test_times_tell_each_lines_fate_and_a_replay_has_the_same(tmp_path):
    faults = Faults(bit_flips=0.1, lost_lines=0.2, seed=1)
    source = sensor(height=60)
    source.line_rate = 300
    before = time.time()
    with Device(source, faults=faults) as device:
        result = invoke("filter", device.port, "out.png", "--times", "live.csv", "--record", "scan", "--sigma", 0)
    assert result.exit_code == 0
    rows, fates = table(tmp_path / "live.csv"), list(islice(faults.fates(), 60))
    assert [row["line"] for row in rows] == [str(number) for number in range(1, 61)]
    assert [row["status"] == "good" for row in rows] == [fate == "good" for fate in fates]
    assert sorted(row["status"] for row in rows) == sorted(fates)
    assert {"lost", "corrupt"} < set(fates)
    times = [float(row["time"]) for row in rows]
    assert times == sorted(times)
    assert before - 1 < times[0] <= times[-1] < time.time() + 1
    invoke("filter", "scan", "again.png", "--times", "replay.csv", "--sigma", 0)
    assert table(tmp_path / "replay.csv") == rows


def test_a_line_is_timed_when_it_arrives_and_not_when_it_is_used():
    with Device(sensor()) as device, SerialSource(device.port, InputOptions()) as link:
        link._thread.join()
        arrived = link._arrival
        assert max(event.times.max() for event in link if hasattr(event, "times")) <= arrived


def test_a_version_1_capture_has_fates_but_no_times(tmp_path):
    (tmp_path / "scan").write_bytes(VERSION_1)
    invoke("filter", "scan", "out.png", "--times", "times.csv", "--sigma", 0)
    assert (tmp_path / "times.csv").read_text() == "line,time,status\n1,,good\n2,,corrupt\n3,,good\n"


def test_times_of_a_file_stop_with_its_lines_and_need_a_name_of_their_own(tmp_path):
    write_image("in.png", sensor().read(30))
    invoke("filter", "in.png", "out.png", "--times", "times.csv", "--lines", 4, "--sigma", 0)
    assert [row["status"] for row in table(tmp_path / "times.csv")] == ["good"] * 4
    assert "cannot both be" in invoke("filter", "in.png", "out.csv", "--times", "out.csv").stderr


def test_the_times_and_the_records_give_an_empty_line_the_same_fate(tmp_path):
    scan = sensor().read(3).astype("float32")
    scan[1] = scan[2, 1:] = float("nan")
    write_image("in.npy", scan)
    invoke("filter", "in.npy", "out.npy", "--times", "times.csv", "--sigma", 5)
    fates = [each.fate for each in filter_lines(read_lines("in.npy"), sigma=5, records=True)]
    assert [row["status"] for row in table(tmp_path / "times.csv")] == fates == ["good", "corrupt", "good"]

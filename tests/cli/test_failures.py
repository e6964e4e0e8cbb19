"""Each way in which a run can be cut short ends in one line, a telling status, and no loss."""

import fcntl
import io
import resource
import signal
import struct
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from PIL import Image

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import CONFIRMATIONS, ENVIRONMENT, invoke, one_line, receive, run, running
from tests.io.streams import piped, same, samples

PICTURE = samples((600, 200))
RAW = ["--width=200", "--sigma=0"]


def files_up_to(size):
    """A full disk, as one process sees it. Python would cut off its cached bytecode there, and spoil later imports."""
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        "env": ENVIRONMENT | {"PYTHONDONTWRITEBYTECODE": "1"},
    }


def wait_for(condition):
    deadline = time.monotonic() + CONFIRMATIONS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def unread(pipe):
    return struct.unpack("i", fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)))[0]


@pytest.fixture
def older(tmp_path):
    """An OUT from an earlier run, which must be there unchanged at the end, with no draft beside it."""
    folder = tmp_path / "results"
    folder.mkdir()
    (folder / "out.tif").write_bytes(b"older")
    yield folder / "out.tif"
    assert [path.read_bytes() for path in folder.iterdir()] == [b"older"]


@pytest.mark.parametrize("format", ["png", "jpeg"])
def test_a_truncated_file(tmp_path, older, format):
    data = io.BytesIO()
    Image.fromarray(PICTURE).save(data, format)
    (tmp_path / "cut").write_bytes(data.getvalue()[:-5000])
    done = run("filter", tmp_path / "cut", older, "--sigma=0")
    assert done.returncode == 1 and "cut: truncated" in one_line(done.stderr)


def test_an_absurd_header(older):
    with piped(b"P6 2000000000 2000000000 65535\n") as pipe:
        result = invoke("filter", pipe, older)
    assert result.exit_code == 1 and "2,000,000,000 × 2,000,000,000" in one_line(result.stderr)


def test_a_full_disk_with_a_file_as_input(tmp_path, older):
    write_image(tmp_path / "in.pgm", PICTURE)
    done = run("filter", tmp_path / "in.pgm", older, "--sigma=0", **files_up_to(50_000))
    assert done.returncode == 1 and f"cannot write {older}: File too large" in one_line(done.stderr)


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.pgm"])
def test_a_full_disk_keeps_what_fits_of_a_live_stream(tmp_path, name):
    with running("filter", "-", tmp_path / name, *RAW, **files_up_to(100_020)) as process:
        for block in np.split(PICTURE, 12):
            if process.poll() is None:
                process.stdin.write(block.tobytes())
                wait_for(lambda: not unread(process.stdin) or process.poll() is not None)
        assert process.wait(CONFIRMATIONS) == 1
        message = one_line(process.stderr.read())
    with Image.open(tmp_path / name) as image:
        kept = np.array(image)
    assert len(kept) >= 400 and f"File too large; kept {len(kept)} lines" in message
    same(kept, PICTURE[: len(kept)])


def test_a_closed_pipe():
    with running("filter", "/dev/zero", "-", *RAW) as process:
        receive(process.stdout, 10)
        process.stdout.close()
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGPIPE
        assert "closed by its reader" in one_line(process.stderr.read())


def test_a_pipe_that_ends_within_a_line(tmp_path):
    with piped(b"P5 200 600 255\n" + PICTURE.tobytes()[:2100]) as pipe:
        result = invoke("filter", pipe, tmp_path / "out.png", "--sigma=0")
    assert result.exit_code == 1 and "truncated after 10 of 600 lines; kept 10 lines" in one_line(result.stderr)
    same(read_image(tmp_path / "out.png")[0], PICTURE[:10])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_keeps_the_lines_of_a_live_stream(tmp_path, number):
    def heed():
        signal.signal(number, signal.SIG_DFL)

    with running("filter", "-", tmp_path / "out.png", "--width=200", "--sigma=20", preexec_fn=heed) as process:
        process.stdin.write(PICTURE[:50].tobytes())
        wait_for(lambda: not unread(process.stdin))
        process.stdin.write(PICTURE[50:90].tobytes())  # these may still be in the pipe when the signal comes
        process.send_signal(number)
        assert process.wait(CONFIRMATIONS) == 128 + number
        assert f"stopped by {number.name}; kept 90 lines" in one_line(process.stderr.read())
    same(read_image(tmp_path / "out.png")[0], streamkf.filter_image(PICTURE[:90], sigma=20))


def test_a_signal_with_a_file_as_input(tmp_path, older):
    with (tmp_path / "in.raw").open("wb") as sparse:
        sparse.truncate(200 * 10**7)
    with running("filter", tmp_path / "in.raw", older, "--width=200", "--sigma=20") as process:
        wait_for(lambda: any(path.stat().st_size > 1000 for path in older.parent.iterdir()))
        process.terminate()
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGTERM
        assert one_line(process.stderr.read()) == "streamkf: stopped by SIGTERM"


def test_a_signal_ends_a_run_whose_reader_has_stalled():
    with running("filter", "/dev/zero", "-", *RAW) as process:
        receive(process.stdout, 10)
        time.sleep(0.3)
        process.terminate()
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGTERM
        assert one_line(process.stderr.read()) == "streamkf: stopped by SIGTERM"


@pytest.mark.parametrize("suffix", ["pgm", "png", "tif", "npy", "bil", "fits", "raw"])
def test_a_full_disk_keeps_what_fits_of_the_first_block(tmp_path, suffix):
    out = tmp_path / f"out.{suffix}"
    done = run("filter", "-", out, *RAW, data=PICTURE.tobytes(), **files_up_to(23_100))
    kept = read_image(out, **({"width": 200} if suffix == "raw" else {}))[0]
    assert done.returncode == 1 and one_line(done.stderr).endswith(f"kept {len(kept)} lines in {out}")
    assert out.stat().st_size > 22_000
    same(kept, PICTURE[: len(kept)])


def test_a_model_that_has_no_room_leaves_the_older_one(tmp_path):
    write_image(tmp_path / "in.pgm", PICTURE[:40])
    (tmp_path / "m.json").write_text("older")
    done = run("fit", tmp_path / "in.pgm", tmp_path / "m.json", "--sigma=5", **files_up_to(100))
    assert done.returncode == 1 and "File too large" in one_line(done.stderr)
    assert (tmp_path / "m.json").read_text() == "older" and len(list(tmp_path.iterdir())) == 2


SIGNALLED_IN = """
import click, os, pathlib, signal, sys, threading
from streamkf.cli import main
real, pid = {0}, os.getpid()
def once(*arguments, **options):
    {0} = real
    os.getpid() == pid and os.kill(pid, signal.SIGTERM)
    return real(*arguments, **options)
{0} = once
main()
"""


def signalled_in(call, *arguments):
    command = [sys.executable, "-c", SIGNALLED_IN.format(call), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=ENVIRONMENT, timeout=CONFIRMATIONS)


@pytest.mark.parametrize("call", ["pathlib.Path.replace", "click.echo", "sys.exit"])
def test_a_signal_that_is_too_late_does_not_belie_the_result(tmp_path, call):
    write_image(tmp_path / "a.pgm", PICTURE[:20])
    done = signalled_in(call, "filter", tmp_path / "a.pgm", tmp_path / "a.pgm", "--sigma=20")
    assert done.returncode == 0 and one_line(done.stderr).startswith("20 lines")
    same(read_image(tmp_path / "a.pgm")[0], streamkf.filter_image(PICTURE[:20], sigma=20))


@pytest.mark.parametrize(
    ("call", "jobs", "finished"), [("threading.Thread.start", 2, 0), ("pathlib.Path.replace", 1, 1)]
)
def test_a_signal_to_a_folders_run_counts_the_files_that_are_there(tmp_path, call, jobs, finished):
    for name in "ab":
        write_image(tmp_path / f"{name}.pgm", PICTURE[:20])
    done = signalled_in(call, "filter", tmp_path, f"{tmp_path}/out/", "--sigma=20", "--jobs", jobs)
    assert done.returncode == 128 + signal.SIGTERM
    assert one_line(done.stderr).startswith(f"streamkf: stopped by SIGTERM; {finished} file")
    assert jobs > 1 or len(list((tmp_path / "out").iterdir())) == finished

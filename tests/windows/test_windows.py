"""What is different on Windows. The tests of files and commands run there too."""

import os
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import CONFIRMATIONS, ENVIRONMENT, invoke, one_line, receive, run, running
from tests.io.devices.rig import start, wait_until
from tests.io.streams import same, samples
from tests.systems import on_windows

pytestmark = on_windows

PICTURE = samples((600, 200))
RAW = ["--width=200", "--sigma=0"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_a_console(*arguments):
    return running(*arguments, creationflags=subprocess.CREATE_NEW_CONSOLE)


def press_ctrl_c(process):
    """From a third process, since the event goes to all that share the console."""
    script = (
        "import ctypes, sys; kernel = ctypes.windll.kernel32; kernel.FreeConsole()\n"
        f"assert kernel.AttachConsole({process.pid}); kernel.SetConsoleCtrlHandler(None, True)\n"
        "assert kernel.GenerateConsoleCtrlEvent(0, 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdin=subprocess.DEVNULL, capture_output=True)


def test_every_byte_passes_the_standard_streams():
    data = bytes(range(256)) + b"\r\n\x1a\n" * 64
    assert run("filter", "-", "-", "--width=256", "--sigma=0", data=data).stdout == data


def test_ctrl_c_keeps_the_lines_of_a_pipe():
    with in_a_console("filter", "-", "out.png", *RAW) as process:
        process.stdin.write(PICTURE[:10].tobytes())
        wait_until(lambda: list(Path().glob("*.partial-*")))
        press_ctrl_c(process)
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGINT
        assert "stopped by SIGINT; kept 10 lines" in one_line(process.stderr.read())
    same(read_image("out.png")[0], PICTURE[:10])


def test_ctrl_c_ends_a_run_whose_reader_has_stalled():
    write_image("in.raw", np.tile(PICTURE, (20, 1)))
    with in_a_console("filter", "in.raw", "-", *RAW) as process:
        receive(process.stdout, 10)
        press_ctrl_c(process)
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGINT


def test_ctrl_c_ends_a_folders_run_with_one_line():
    Path("in").mkdir()
    for name in "abcd":
        write_image(f"in/{name}.pgm", np.tile(PICTURE, (10, 10)))
    with in_a_console("filter", "in", "out\\", "--jobs=2", "--method=adaptive-best") as process:
        wait_until(lambda: list(Path().glob("out/.*.part")))
        press_ctrl_c(process)
        assert process.wait(CONFIRMATIONS) == 128 + signal.SIGINT
        assert one_line(process.stderr.read()).endswith("--skip-existing resumes")
    assert not list(Path().glob("out/.*"))


def test_a_closed_pipe():
    write_image("in.raw", np.tile(PICTURE, (20, 1)))
    with running("filter", "in.raw", "-", *RAW) as process:
        receive(process.stdout, 10)
        process.stdout.close()
        assert process.wait(CONFIRMATIONS) == 141 and "closed by its reader" in one_line(process.stderr.read())


def test_an_out_that_another_program_has_open_stays_and_no_live_line_is_lost():
    write_image("in.pgm", PICTURE)
    write_image("out.pgm", PICTURE[:1])
    with Path("out.pgm").open("rb"):
        assert "another program has it open" in one_line(invoke("filter", "in.pgm", "out.pgm").stderr)
        said = one_line(run("filter", "-", "out.pgm", *RAW, data=PICTURE.tobytes()).stderr)
    same(read_image(said.partition("the lines are in ")[2])[0], PICTURE)
    same(read_image("out.pgm")[0], PICTURE[:1])


def test_names_and_help_beyond_the_code_page():
    environment = ENVIRONMENT | {"PYTHONIOENCODING": "cp437"}
    write_image("線 ü.tif", PICTURE)
    for arguments in (["methods", "iskf"], ["filter", "--help"], ["filter", "線 ü.tif", "線 ü.tif"]):
        with running(*arguments, env=environment) as process:
            assert process.communicate(timeout=CONFIRMATIONS) and process.returncode == 0


def test_view_serves_the_simulators_lines_until_ctrl_c():
    with start("firmware_sim", "send", "--lines", 50, "--width", 64, stdout=subprocess.PIPE) as device:
        port = device.stdout.readline().strip()
        with in_a_console("view", port, "--no-browser") as process:
            address = process.stdout.readline().decode().strip()
            assert process.stderr.readline().startswith(b"The run is over")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}lines", b"{}") as answer:
                assert b"the input ended after 50 lines" in answer.read()
            press_ctrl_c(process)
            assert process.wait(CONFIRMATIONS) == 0


def test_the_other_commands():
    write_image("in.png", PICTURE[:64])
    lines = (
        "export c --width 64 --sigma 8",
        "export c --width 32 --sigma 8",
        "fit in.png m.json",
        "compare in.png -m rukf",
    )
    assert [invoke(*line.split()).exit_code for line in (*lines, "plan --width 64 --memory 16K")] == [0] * 5
    assert b"\r" not in Path("c/streamkf.c").read_bytes()


def test_a_com_port_that_is_not_there():
    with pytest.raises(streamkf.StreamError, match=r"cannot open COM77: \w[\w ]*$"):
        streamkf.Link("COM77")


@pytest.mark.skipif("STREAMKF_TEST_PORT" not in os.environ, reason="needs a port on which `firmware-sim send` waits")
def test_a_com_port():
    with streamkf.Link(os.environ["STREAMKF_TEST_PORT"], request=b"go") as link:
        assert np.shape(list(link)) == (200, 64) and link.counts["good"] == 200

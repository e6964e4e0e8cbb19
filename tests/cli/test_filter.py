"""The flags of `streamkf filter`, and what it prints."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

import streamkf
from streamkf.cli import COMMANDS
from streamkf.cli.method_options import filter_settings
from streamkf.io import read_image, write_image
from streamkf.methods import METHODS
from tests.cli.running import ENVIRONMENT, invoke, one_line, running
from tests.io.streams import piped, same
from tests.pictures import add_noise, rms, scene
from tests.systems import on_posix

CLEAN = scene(70, 64)
NOISY = add_noise(CLEAN, 10, dtype="uint8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in.png", NOISY)


def filtered(*flags):
    result = invoke("filter", "in.png", "out.tif", *flags)
    assert result.exit_code == 0, result.stderr
    return read_image("out.tif")[0]


def test_no_flags_are_needed_and_out_may_be_in():
    result = invoke("filter", "in.png", "in.png")
    assert rms(read_image("in.png")[0], CLEAN) < 6
    closing = r"70 lines in [\d.]+ s, [\d,]+ lines/s, \S+ Mpixel/s, sigma ([\d.]+), state [\d.]+ KiB"
    assert float(re.fullmatch(closing, one_line(result.stderr))[1]) == pytest.approx(10, rel=0.15)
    assert result.stdout == ""


def test_quiet():
    assert invoke("filter", "in.png", "out.png", "-q", "--sigma=0").output == ""


def test_flags_reach_the_filter():
    found = filtered("--method=rukf", "--set", "order=3", "--sigma=9", "--strength=1.5", "--lines=50", "--threads=2")
    same(found, streamkf.filter_image(NOISY[:50], method=streamkf.RUKF(order=3), sigma=9, strength=1.5))


def test_a_model_file():
    model = streamkf.fit_model(CLEAN, order=1)
    model.save("model.json")
    expected = streamkf.filter_image(NOISY, method=streamkf.RUKF(model=model), sigma=10)
    same(filtered("--method=rukf", "--model=model.json", "--sigma=10"), expected)
    same(filtered("--model=model.json", "--sigma=10"), expected)
    assert "adaptive takes no model" in invoke("filter", "in.png", "a.png", "-madaptive", "--model=model.json").stderr


def test_the_error_is_written_beside_the_picture():
    filtered("--sigma=10", "--std=std.npy")
    stream = streamkf.LineFilter(64, sigma=10, std=True)
    stream.push(NOISY)
    first = stream.std
    stream.flush()
    same(np.load("std.npy"), np.vstack([first, stream.std]))


def test_crop_and_output_type():
    same(filtered("--sigma=0", "--crop=3:10", "--output-type=float32"), NOISY[:, 3:10].astype(np.float32))


def test_a_table_on_a_pipe_is_counts_where_out_needs_them():
    with piped(b"10,2000\n30,40\n") as pipe:
        assert invoke("filter", pipe, "out.png", "--sigma=0").exit_code == 0
    same(read_image("out.png")[0], np.array([[10, 2000], [30, 40]], np.uint16))
    with piped(b"0.25,0.5\n") as pipe:
        assert "line 1 has 0.25, which mono16 cannot hold" in invoke("filter", pipe, "out.png", "--sigma=0").stderr


def test_a_file_can_hold_a_protocol(tmp_path):
    (tmp_path / "log").write_bytes(b"ready\r\n" + b"10,20,30,\r\n" * 5)
    result = invoke("filter", "log", "out.npy", "--protocol=text", "--sigma=0")
    assert np.load("out.npy").tolist() == [[10, 20, 30]] * 5
    assert "lines: 5 good, 0 lost" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("in.png", 2, "Missing argument 'OUT'"),
        ("none.png out.png", 1, "cannot read none.png: No such file"),
        (". out.png", 1, "cannot read .: Is a directory"),
        ("in.png none/out.png", 1, "cannot write none/out.png: No such file"),
        ("in.png out.gif", 2, "cannot write '.gif' files"),
        ("in.png out.png --sigma=-1", 2, "sigma"),
        ("in.png out.png --sigma=much", 2, "'much' is not a valid float"),
        ("in.png out.png --method=magic", 2, "no method 'magic'; choose from"),
        ("in.png out.png --method=rukf --set=colour=3", 2, "rukf has no option 'colour'; it has"),
        ("in.png out.png --method=rukf --set=order=high", 2, "order"),
        ("in.png out.png --set=order", 2, "--set takes OPTION=VALUE"),
        ("in.png out.png --method=rukf --model=none.json", 1, "none.json"),
        ("in.png out.png --crop=9:3", 2, "is not START:STOP"),
        ("in.png out.png --crop=0:99", 2, "does not lie within a line of 64"),
        ("in.png out.png --baud=9600", 2, "--baud applies only to a device"),
        ("in.png out.tif --std=out.tif", 2, "--std and OUT cannot both be"),
        ("in.png out.tif --std=in.png", 2, "--std and IN cannot both be"),
        ("in.png out.tif --std=std.png", 2, "PNG cannot hold float32"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(tmp_path, arguments, status, cause):
    result = invoke("filter", *arguments.split())
    assert result.exit_code == status and cause in one_line(result.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["in.png"]


def test_a_name_cannot_steer_the_terminal():
    assert r"[red]\x1b[2J\n.png" in one_line(invoke("filter", "[red]\x1b[2J\n.png", "out.png").stderr)


@on_posix
def test_a_terminal_gets_a_bar_but_no_picture():
    def on_terminal(target):
        ours, theirs = os.openpty()
        environment = {**ENVIRONMENT, "TERM": "xterm"}
        with running("filter", "in.png", target, "--sigma=0", stdout=theirs, stderr=theirs, env=environment):
            os.close(theirs)
            text = b""
            with suppress(OSError):  # the terminal hangs up when the command ends
                while piece := os.read(ours, 4096):
                    text += piece
        os.close(ours)
        return text.decode()

    assert re.search(r"100%.*70 lines in", on_terminal("out.png"), re.DOTALL)
    assert "standard output is a terminal" in one_line(on_terminal("-"))


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "rich"}),
        (["filter", "in.raw", "out.raw", "--width=64"], {"rich", "pyvips", "serial", "scipy"}),
    ],
)
def test_only_what_is_needed_is_imported(arguments, unwanted):
    NOISY.tofile("in.raw")
    script = f"import sys, streamkf.cli; streamkf.cli.main({arguments}, standalone_mode=False); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert not unwanted & set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command):
    assert COMMANDS[command] in " ".join(invoke("--help").stdout.split())
    assert f" {command} [OPTIONS]" in invoke(command, "--help").stdout


def test_methods_are_listed():
    assert [line.split()[0] for line in invoke("methods").stdout.splitlines()] == list(METHODS)


@pytest.mark.parametrize("name", METHODS)
def test_a_methods_listed_defaults_can_be_set(name):
    listed = invoke("methods", name).stdout.partition("with their defaults:")[2].split()
    parameters = dict.fromkeys(["sigma", "strength", "threads", "memory", "model"])
    assert filter_settings({**parameters, "method": name, "assignments": listed}) == {"method": METHODS[name].options()}

"""Real firmware in QEMU. Instructions are counted, not timed, so the figures are the same on a loaded machine."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

from firmware_sim import DrawnScene, Sensor
from firmware_sim.cli import main
from firmware_sim.cortex_m import NAME, run_firmware, toolchain
from streamkf import StreamError, filter_image
from streamkf.export import Export

needs_tools = pytest.mark.skipif(bool(toolchain.missing_packages()), reason="needs QEMU and GCC for Arm")


def run(*arguments):
    return CliRunner().invoke(main, ["run", "--board", NAME, *map(str, arguments)])


@needs_tools
@pytest.mark.parametrize(
    ("method", "bits", "instructions"), [("still", 12, (30, 75)), ("rukf", 8, (25, 125)), ("adaptive", 8, (200, 1000))]
)
def test_each_method_runs_on_the_board_and_agrees_with_the_library(method, bits, instructions):
    sensor = Sensor(DrawnScene(200, seed=1), bits=bits, read_noise=2**bits / 16)
    lines = []
    report = run_firmware(sensor, 32, output=lines.append, method=method, sigma=2**bits / 16)
    export = report.export
    difference = np.abs(np.concatenate(lines).astype(int) - filter_image(sensor.read(32), **export.library_options))
    assert report.largest_difference == difference.max() <= 1
    assert report.filtered_psnr > report.noisy_psnr + 1
    assert 0 < report.filter_stack <= export.kernel.stack_bytes
    assert report.filter_stack < report.whole_stack < report.binary.stack
    assert 200 < report.binary.ram - export.state_bytes - report.binary.stack < 1024  # a line, and the encoder
    assert 0 < report.binary.filter_flash < report.binary.flash
    assert instructions[0] < report.instructions < instructions[1]


@needs_tools
@pytest.mark.parametrize(("core", "bits"), [("m0plus", 8), ("m0plus", 12), ("m4f", 12)])
def test_the_filter_in_integers_gives_the_library_s_bits_on_either_core(core, bits):
    sensor = Sensor(DrawnScene(400, seed=1), bits=bits, read_noise=2**bits / 16)
    report = run_firmware(sensor, 48, core=core, method="adaptive-fast", sigma=2**bits / 16)
    assert report.largest_difference == 0
    assert report.filtered_psnr > report.noisy_psnr + 6
    assert report.filter_stack <= report.export.kernel.stack_bytes
    assert report.binary.filter_flash <= report.export.kernel.flash_bytes
    assert 400 < report.instructions < 1500


@needs_tools
def test_a_fault_in_the_firmware_is_reported(monkeypatch):
    files = Export.files
    trapping = b"""#include "streamkf.h"
        void skf_init(skf_state *state) {}
        int skf_push(skf_state *state, const skf_sample *in, skf_sample *out) { __builtin_trap(); }
        int skf_flush(skf_state *state, skf_sample *out) { return 0; }"""
    monkeypatch.setattr(Export, "files", lambda *arguments: files(*arguments) | {"streamkf.c": trapping})
    with pytest.raises(StreamError, match="a hard fault"):
        run_firmware(Sensor(DrawnScene(8)), 4, method="rukf", sigma=5)


def test_missing_tools_are_named_by_their_packages(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = run("--method", "rukf", "--out", tmp_path / "out.png")
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert {"gcc-arm-none-eabi", "libnewlib-arm-none-eabi", "qemu-system-arm"} <= set(result.stderr.split())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--method strip", "strip cannot be exported"),
        ("--board timed --core m0plus", "--core applies only"),
        ("--method rukf --fifo 4", "--fifo does not apply"),
        ("--method rukf --ram 4K", r"state alone takes [\d,]+ of 4,096 bytes"),
    ],
)
def test_what_the_board_cannot_do_is_refused(arguments, named):
    result = run(*arguments.split())
    assert result.exit_code == 2
    assert re.search(named, result.stderr)

"""docs/walkthroughs/board.md, command by command."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import firmware_sim.cli
import streamkf.cli
from firmware_sim.cortex_m.toolchain import missing_packages
from streamkf.io import read_image
from tests.export.compiled import run

PAGE = Path(__file__).parents[2] / "docs" / "walkthroughs" / "board.md"
PROGRAMS = {"streamkf": streamkf.cli.main, "firmware-sim": firmware_sim.cli.main}


@pytest.mark.skipif(bool(missing_packages()), reason="needs QEMU and GCC for Arm")
def test_a_sample_scan_leads_to_firmware_that_gives_the_preview(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = "".join(re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)).replace("\\\n", "").splitlines()
    for command in commands:
        program, *arguments = shlex.split(command)
        if program in PROGRAMS:
            result = CliRunner().invoke(PROGRAMS[program], arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.output
        else:
            run("sh", "-c", command)

    preview, example, board = (read_image(f"{name}.png")[0].astype(int) for name in ("preview", "example", "board"))
    assert np.abs(example - preview).max() <= 1
    assert np.abs(board - preview).max() <= 1
    before, after = map(float, re.findall(r"([\d.]+) dB", result.stdout))
    assert after > before + 6
    for row in (
        r"flash +[\d,]+ bytes",
        r"of 65,536 bytes",
        r"high-water mark \d",
        r"\d instructions a pixel",
        "not cycles",
    ):
        assert re.search(row, result.stdout)

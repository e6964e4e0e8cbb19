import re
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from firmware_sim.cli import main
from streamkf import Link
from streamkf.io import read_image, write_image


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_the_demo_cleans_a_photograph_and_its_figures_are_those_of_its_picture(tmp_path, monkeypatch):
    from skimage.data import camera

    clean = camera()
    monkeypatch.setitem(sys.modules, "skimage", None)  # its own photograph needs no extra
    result = run("demo", "--out", tmp_path / "demo", "--baud", 0)
    assert result.exit_code == 0, result.output
    before, after = map(float, re.findall(r"([\d.]+) dB", result.stdout))
    both, _ = read_image(tmp_path / "demo" / "before-after.png")
    assert after > before + 4
    assert after == pytest.approx(
        10 * np.log10(255**2 / np.mean((both[:, -512:] - clean.astype(float)) ** 2)), abs=0.01
    )
    missing = (both[:, :512] == 0).all(axis=1)
    assert missing.any()
    assert f"{512 - missing.sum()} good" in result.stdout
    assert np.abs(both[missing, -512:] - clean[missing].astype(float)).mean() < 15


def test_the_demo_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "skimage", None)
    result = run("demo", "--out", tmp_path, "--photo", "coffee")
    assert (result.exit_code, "streamkf[demo]" in result.stderr) == (1, True)


def test_run_reports_and_writes_the_picture(tmp_path):
    result = run(
        "run", "--width", 64, "--lines", 30, "--line-rate", 0.1, "--ram", "200K", "--out", tmp_path / "out.png"
    )
    assert result.exit_code == 0, result.output
    assert re.search(r"method +adaptive\n", result.stdout)
    assert "of 204,800 bytes" in result.stdout
    assert "high-water mark 1 of 4" in result.stdout
    assert read_image(tmp_path / "out.png")[0].shape == (30, 64)


def test_run_fails_when_the_board_cannot_keep_up():
    result = run("run", "--width", 64, "--lines", 30, "--slowdown", 1e9)
    assert result.exit_code == 1
    assert "26 of 30 lines overran" in result.stderr


def test_send_fits_a_colour_picture_to_a_preset(tmp_path):
    write_image(tmp_path / "in.png", np.full((10, 17, 3), [255, 0, 0], np.uint8))
    result = run("send", tmp_path / "in.png", "--protocol", "ov7670", "--read-noise", 0, "--to", tmp_path / "sent")
    assert result.exit_code == 0, result.output
    with Link(tmp_path / "sent", protocol="ov7670") as link:
        assert_array_equal(list(link), np.full((240, 320), 76))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["send", "missing.png"], "missing.png"),
        (["send", "--bits", 99], "bits must be"),
        (["send", "--bit-flips", 0.7, "--lost-lines", 0.7], "more than 1"),
        (["send", "--protocol", "tsl1401", "--width", 100], "128 pixels wide"),
        (["run", "--ram", "lots"], "a size such as"),
        (["run", "--ram", "4K"], "4,096 bytes of RAM"),
    ],
)
def test_mistakes_get_one_line(arguments, cause):
    result = run(*arguments)
    assert result.exit_code != 0
    assert result.stderr.count("\n") == 1
    assert cause in result.stderr

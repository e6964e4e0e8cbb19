from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from streamkf import LineFilter, filter_image
from streamkf.io import read_image, write_image
from streamkf.methods import METHODS
from tests.cli.running import invoke, one_line
from tests.pictures import add_noise, rms, scene

CLEAN = np.rint(scene(48, 64)).astype(np.uint8)
NOISY = add_noise(CLEAN, 10, dtype="uint8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("noisy.pgm", NOISY)
    write_image("clean.pgm", CLEAN)


def table(result):
    return {name: figures for name, *figures in map(str.split, result.stdout.splitlines()[1:])}


def test_the_figures_are_each_method_s_own():
    rows = table(invoke("compare", "noisy.pgm", "--clean", "clean.pgm", "-s", 10))
    assert list(rows) == ["input", *METHODS]
    for name in METHODS:
        stream = LineFilter(64, method=name, sigma=10)
        psnr = 20 * np.log10(255 / rms(filter_image(NOISY, method=name, sigma=10), CLEAN))
        assert rows[name][1:] == [str(stream.latency), f"{stream.state_bytes:,}", f"{psnr:.2f}"]


def test_the_sheet_shows_the_chosen_crop_of_every_picture():
    flags = "-m", "rukf,adaptive", "--clean", "clean.pgm", "--crop", "20,10", "--size", 8, "--zoom", 1
    assert invoke("compare", "noisy.pgm", *flags).exit_code == 0
    crops = sliding_window_view(read_image("noisy-compare.png")[0][..., 0], (8, 8))
    for picture in (NOISY, filter_image(NOISY, method="rukf"), filter_image(NOISY), CLEAN):
        assert (crops == picture[10:18, 20:28]).all((2, 3)).any()


@pytest.mark.parametrize(
    "image",
    [
        NOISY[:1, :1],
        add_noise(scene(20, 30, channels=3), 5, dtype="uint8"),
        add_noise(scene(20, 30, channels=4), 5, dtype="uint16"),
        np.where(np.eye(20, 30), np.nan, scene(20, 30)).astype(np.float32),
    ],
    ids=["one pixel", "colour", "deep with alpha", "float with gaps"],
)
def test_any_picture_makes_a_sheet(image):
    write_image("in.tif", image)
    assert list(table(invoke("compare", "in.tif", "-m", "adaptive", "-o", "sheet.png"))) == ["input", "adaptive"]
    assert read_image("sheet.png")[0].shape[2] == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-m", "median"], "'median'"),
        (["--crop", "64,0"], "outside the picture"),
        (["--crop", "middle"], "X,Y"),
        (["--clean", "small.pgm"], "(4, 64)"),
        (["-o", "noisy.pgm"], "the sheet and IMAGE cannot both be"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(flags, cause):
    write_image("small.pgm", CLEAN[:4])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = invoke("compare", "noisy.pgm", *flags)
    assert result.exit_code == 2
    assert cause in one_line(result.stderr)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before

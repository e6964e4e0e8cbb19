"""The flags that keep measurements true, and what the closing line says of what was removed."""

import numpy as np
import pytest
from scipy import ndimage

from streamkf import filter_file, filter_image
from streamkf.io.run.removed import Removed
from tests.cli.running import invoke, one_line
from tests.noise.sensors import with_impulses
from tests.pictures import add_noise, scene

ROWS, COLUMNS = np.indices((96, 256))
NOISY = add_noise(scene(96, 256), 10, dtype="uint8")


@pytest.fixture
def filtered(tmp_path, monkeypatch):
    """Gives the output and the closing line."""
    monkeypatch.chdir(tmp_path)

    def run(image, *flags):
        np.save("in.npy", image)
        result = invoke("filter", "in.npy", "out.npy", *flags)
        assert result.exit_code == 0, result.stderr
        return np.load("out.npy"), one_line(result.stderr)

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--limits", "60:180"], {"limits": (60, 180)}),
        (["--nodata", "120"], {"nodata": 120}),
        (["--bayer", "BGGR"], {"bayer": "bggr"}),
        (["--impulses", "on"], {"impulses": True}),
        (["--output-type", "float32"], {"output_dtype": "float32"}),
    ],
)
def test_each_flag_is_its_option(filtered, flags, options):
    expected = filter_image(NOISY, **options)
    assert not np.array_equal(expected, filter_image(NOISY))
    assert np.array_equal(filtered(NOISY, *flags)[0], expected)
    filter_file("in.npy", "out.npy", **options)
    assert np.array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--limits", "4095"], "BLACK:WHITE"),
        (["--limits", "0:4095"], "at most 255"),
        (["--nodata", "-9999"], "no uint8 sample"),
        (["--removed", "out.npy"], "cannot both be"),
        (["--removed", "removed.png"], "give --removed a .tif"),
        (["--std", "std.pgm"], "give --std a .tif"),
    ],
)
def test_a_faulty_flag_is_named(filtered, flags, message):
    np.save("in.npy", NOISY)
    result = invoke("filter", "in.npy", "out.npy", *flags)
    assert result.exit_code == 2
    assert message in one_line(result.stderr)


def test_the_closing_line_counts_impulses(filtered):
    spoilt = with_impulses(NOISY, 0.01)
    count = int(filtered(spoilt)[1].split(" impulses rejected")[0].split()[-1])
    assert count == pytest.approx((spoilt != NOISY).sum(), rel=0.25)
    assert "impulse" not in filtered(spoilt, "--impulses", "off")[1] + filtered(NOISY)[1]


@pytest.mark.parametrize(("shape", "axes"), [((600, 40), "YX"), ((5, 2100, 3), "YXS"), ((3, 20, 30), "ZYX")])
def test_removed_is_the_input_less_the_output(filtered, shape, axes):
    image = np.random.default_rng(0).normal(1000, 10, shape).astype("uint16")
    result, _ = filtered(image, "--axes", axes, "--removed", "removed.npy")
    removed = np.load("removed.npy")
    assert removed.dtype == "float32"
    assert np.array_equal(removed, image.astype(int) - result)
    assert removed.std() > 3


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (np.random.default_rng(0).normal(0, 8, 256), "repeats from line to line"),
        (np.random.default_rng(0).normal(0, 8, (96, 1)), "--remove-flicker"),
        (12 * np.sin(COLUMNS * 0.9) * np.sin(ROWS * 1.3), "sharp peaks"),
        (12 * (ROWS % 2 == COLUMNS % 2), "--bayer"),
    ],
)
def test_the_closing_line_warns_when_signal_was_removed(filtered, pattern, words):
    assert words in filtered(add_noise(np.zeros(ROWS.shape) + pattern, 5), "--method", "rukf", "--sigma", 100)[1]


@pytest.mark.parametrize("blur", [0, 1])
def test_it_is_quiet_about_noise_even_if_that_is_correlated(filtered, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 20, ROWS.shape), blur)
    assert "removed" not in filtered(scene(*ROWS.shape) + noise)[1]


def test_a_pattern_that_starts_late_in_a_long_wide_scan_is_seen():
    rng, removed = np.random.default_rng(0), Removed(wanted=False)
    noise, stripes = rng.normal(size=(50, 2112)), 9 * rng.normal(size=2112)
    for block in range(130):
        assert block != 20 or not removed.warning
        removed.take(noise + stripes * (block > 20), None)
        assert not len(removed.subtract(0 * noise))
    assert "repeats" in removed.warning


@pytest.mark.parametrize(
    ("flags", "kept"), [("", True), ("--protect off", False), ("-m rukf", False), ("-m rukf --protect on", True)]
)
def test_protect_keeps_a_pinhole(filtered, flags, kept):
    image = add_noise(np.where((ROWS == 50) & (COLUMNS == 50), 40, 120), 10, dtype="uint8")
    assert (filtered(image, *flags.split())[0][50, 50] < 60) == kept


def test_the_closing_line_alone_names_the_method_that_a_budget_fell_back_on(filtered):
    assert "to fit in 30,720 bytes, filtering with adaptive-fast" in filtered(NOISY, "--sigma=10", "--memory=30K")[1]

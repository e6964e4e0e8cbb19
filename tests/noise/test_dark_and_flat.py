"""Darks and flats: their mean, whole frames of them, and what a dark takes below zero."""

import pickle
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, Patterns, filter_image, read_lines, write_lines
from streamkf.io.arrays import write_image
from streamkf.io.source import Geometry
from streamkf.noise.recording import ArrayRecording
from tests.cli.running import invoke
from tests.pictures import add_noise, rms, run, scene

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("error")]


def summary(lines):
    return ArrayRecording(lines).summary("dark", lines.shape[1:], 1)


def glow(height, width):
    y, x = np.indices((height, width))
    return 20 + 200 * np.exp(-((y / height) ** 2 + (x / width) ** 2) * 4)


@pytest.mark.parametrize("count", [3, 8, 32, 50])
@pytest.mark.parametrize("flicker", [0, 0.03])
def test_a_cosmic_ray_leaves_no_mark(count, flicker):
    rng = np.random.default_rng(count)
    lines = rng.normal(1000, 10, (count, 512)) * rng.normal(1, flicker, (count, 1))
    lines[:, 40] += 5000  # a hot column is the sensor's own
    struck = lines.copy()
    struck[1, 300:303] += 8000, 500, 150
    struck[-1, 77] += 900
    expected = lines.copy()
    expected[struck != lines] = np.nan
    np.testing.assert_allclose(summary(struck).means[0, 0], np.nanmean(expected, axis=0), atol=1e-9)


@pytest.mark.parametrize("rate", [0.002, 0.05, 3])
def test_sparse_photons_keep_their_mean(rate):
    lines = np.random.default_rng(0).poisson(rate, (100, 512))
    assert summary(lines).means.mean() == pytest.approx(lines.mean(), rel=1e-3)


@pytest.mark.parametrize("count", [1, 2, 5, 16, 200])
def test_lines_with_only_noise_and_flicker_do_not_differ(count):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        assert not summary(rng.normal(1000 * rng.normal(1, 0.05, (count, 1)), 3, (count, 64))).differs


@pytest.mark.parametrize("layout", [{}, {"bayer": "rggb"}, {"interleave": 3}])
def test_a_dark_frame_equals_subtracting_it_first(layout):
    image, dark = add_noise(scene(41, 51), 10), add_noise(glow(41, 51), 2)
    result = filter_image(image + dark, sigma=10, patterns=Patterns(dark=dark), **layout)
    np.testing.assert_allclose(result, filter_image(image, sigma=10, **layout), atol=0.02)


def test_a_flat_frame_evens_out_shading_down_the_lines_and_its_dead_pixel_is_filled():
    response = glow(60, 50) / glow(60, 50).mean()
    response[30, 20] = 0
    patterns = Patterns(dark=np.full(50, 7), flat=7 + 1000 * response)
    np.testing.assert_allclose(filter_image(7 + 100 * response, sigma=0.1, patterns=patterns), 100, rtol=0.01)


@given(cut=st.integers(0, 30), split=st.integers(1, 9), sigma=st.sampled_from([10, None]), channels=st.integers(1, 3))
def test_frames_keep_the_stream_contract(cut, split, sigma, channels):
    dark = np.squeeze(np.dstack([glow(30, 20)] * channels))
    image = add_noise(scene(30, 20, cut, channels), 10) + dark
    valid = np.random.default_rng(cut).random(image.shape) > 0.1
    whole = filter_image(image, mask=valid, sigma=sigma, patterns=Patterns(dark=dark))
    stream = LineFilter(20, "float64", channels, sigma=sigma, patterns=Patterns(dark=dark, frame_lines=30))
    run(stream, image[:7])  # a frame that is cut short
    head = stream.push(image[:cut], valid[:cut])
    rest = run(pickle.loads(pickle.dumps(stream)), image[cut:], valid[cut:], [split])
    assert np.array_equal(np.concatenate([head, rest]), whole)


def test_lines_that_differ_but_are_no_frame_get_a_warning():
    image, dark = add_noise(scene(30, 20), 10), glow(40, 20)
    with pytest.warns(UserWarning, match="dark's 40 lines plainly differ, but the frames have 30"):
        result = filter_image(image, sigma=10, patterns=Patterns(dark=dark))
    np.testing.assert_allclose(result, filter_image(image - dark.mean(axis=0), sigma=10), atol=0.02)
    with pytest.warns(UserWarning, match="height is not known"):
        LineFilter(20, patterns=Patterns(dark=dark))


@pytest.mark.parametrize("target", ["out.npy", "out/"])
def test_the_command_line_gives_that_warning_once_for_a_folder_too(target, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", scene(30, 20))
    np.save("dark.npy", glow(40, 20))
    assert invoke("filter", "in.npy", target, "--dark", "dark.npy", "-j", 1).output.count("plainly differ") == 1


def test_a_dark_file_is_read_in_flat_memory_and_the_run_says_how(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("streamkf.io.recorded._MOST_HELD", 1000)
    peaks = []
    for height in (300, 600, 1800):  # the first run does the imports
        dark = add_noise(glow(height, 1024), 2, dtype="uint16")
        write_lines("dark.pgm", dark)
        write_lines("in.pgm", dark + np.uint16(100))
        tracemalloc.start()
        result = invoke("filter", "in.pgm", "out.pgm", "--dark", "dark.pgm", "--sigma", "3", "--lines", height - 9)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert "applied the dark pixel by pixel" in result.output
        assert all((line == 100).all() for line in read_lines("out.pgm"))
    assert peaks[2] - peaks[1] < dark.nbytes / 4


@pytest.mark.parametrize("method", ["adaptive", "adaptive-fast", "rukf"])
def test_negatives_that_are_cut_off_are_counted_and_floats_keep_them(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = add_noise(np.full((60, 80), 1000.0), 20, dtype="uint16")
    write_image("in.pgm", image, like=Geometry(80, image.dtype, maxval=4095))
    np.save("dark.npy", np.full((1, 80), 1000))
    flags = "--dark", "dark.npy", "--sigma", "20", "--method", method
    assert "negative" not in invoke("filter", "in.pgm", "floats.npy", *flags, "--output-type", "float32").output
    floats = np.load("floats.npy")
    assert abs(floats.mean()) < 1.5 < rms(floats[floats < 0]) + 1
    said = invoke("filter", "in.pgm", "counts.npy", *flags, "--quiet").output
    count = int(re.search(r"([\d,]+) negative values .* --output-type", said)[1].replace(",", ""))
    assert count == pytest.approx((floats < -0.5).sum(), abs=5)
    with pytest.warns(UserWarning, match="negative values .* output_dtype"):
        filter_image(image, sigma=20, patterns=Patterns(dark=np.full(80, 1000)))
    with warnings.catch_warnings(action="error"):
        filter_image(image, sigma=20, patterns=Patterns(dark=np.full(80, 800)))

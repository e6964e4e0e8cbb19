"""With no settings, no kind of picture comes out worse than it went in, and smooth ones are still cleaned."""

import numpy as np
import pytest
from scipy import ndimage

from streamkf import LineFilter, filter_image
from tests.pictures import rms, run

SHAPE = (128, 384)
ROWS, COLUMNS = np.indices(SHAPE)
SWELL = np.cos(COLUMNS / 47 + 1) * np.cos(ROWS / 37)
DYES = np.array([[1, 0.6], [0.35, 1]])[ROWS % 2, COLUMNS % 2]


def twill(rng):
    return 900 + 70 * np.cos(1.1 * COLUMNS + 0.7 * ROWS) + 45 * np.cos(0.5 * COLUMNS - 1.6 * ROWS), 4


def absorption_lines(rng):
    depths = ndimage.gaussian_filter1d(rng.exponential(250, SHAPE[1]), 0.7)
    return np.broadcast_to(6000 - 3 * COLUMNS[0] - depths, SHAPE), 25


def machined_metal(rng):
    octaves = [size**1.3 * ndimage.gaussian_filter(rng.normal(size=SHAPE), size) for size in (0.8, 1.6, 3.2, 6.4)]
    return 20000 + 800 * sum(octaves), 10


def undeclared_mosaic(rng):
    return (1500 + 500 * SWELL) * DYES, 6


def lettering(rng):
    """Lines of glyphs, each some strokes of a seven-segment figure."""
    page = np.full(SHAPE, 250.0)
    strokes = [np.s_[row, :5] for row in (0, 4, 8)] + [np.s_[top : top + 5, side] for top in (0, 4) for side in (0, 4)]
    for top, left in np.ndindex(SHAPE[0] // 14, SHAPE[1] // 8):
        for stroke in strokes:
            if rng.random() < 0.55:
                page[14 * top + 2 :, 8 * left + 1 :][stroke] = 10
    return ndimage.gaussian_filter(page, 0.6), 3


@pytest.mark.parametrize("height", [64, 128])
@pytest.mark.parametrize("draw", [twill, absorption_lines, machined_metal, undeclared_mosaic, lettering])
def test_detail_is_not_taken_for_noise(draw, height):
    rng = np.random.default_rng(height)
    clean, sigma = draw(rng)
    noisy = rng.normal(clean, sigma).round().astype("uint16")[:height]
    assert rms(filter_image(noisy), clean[:height]) < 1.05 * rms(noisy, clean[:height])


def test_a_clean_page_stays_within_a_count():
    page = lettering(np.random.default_rng(0))[0].round().astype("uint8")
    assert abs(filter_image(page).astype(int) - page).max() <= 1


@pytest.mark.parametrize("rate", [0.1, 0.3, 4])
def test_photons_keep_their_light_and_are_cleaned(rate):
    clean = rate * (1 + 0.7 * SWELL)
    counts = np.random.default_rng(0).poisson(clean).astype("uint16")
    whole, estimate = filter_image(counts), filter_image(counts, output_dtype="float32")
    assert [whole.mean(), estimate.mean()] == pytest.approx([counts.mean()] * 2, rel=0.03)
    assert rms(whole, clean) < 1.05 * rms(counts, clean)
    assert rms(estimate, clean) < 0.37 * rms(counts, clean)


@pytest.mark.parametrize("grain", [0, 1])
def test_speckle_keeps_its_light(grain):
    clean = 500 + 350 * SWELL
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, *SHAPE)), (0, grain, grain))
    noisy = (clean * (field**2).mean(axis=0) / field.var()).astype("float32")
    stream = LineFilter(SHAPE[1], "float32")
    result = run(stream, noisy)
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.015)
    assert rms(result, clean) < rms(noisy, clean)
    assert stream.impulses_rejected == 0


@pytest.mark.parametrize(("value", "declared"), [(-9999, -9999), (-3.4e38, None)])
def test_a_map_is_cleaned_up_to_its_coast(value, declared):
    clean, sea = 800 + 60 * SWELL, COLUMNS + 50 * np.sin(ROWS / 20) < 150
    noisy = np.where(sea, value, np.random.default_rng(0).normal(clean, 3)).astype("float32")
    result = filter_image(noisy, nodata=declared)
    coast = ndimage.binary_dilation(sea, iterations=2) & ~sea
    assert np.array_equal(result[sea], noisy[sea])
    assert rms(result[~sea], clean[~sea]) < 0.37 * 3
    assert rms(result[coast], clean[coast]) < 0.7 * 3


def test_a_declared_mosaic_is_cleaned():
    rng = np.random.default_rng(0)
    clean, sigma = undeclared_mosaic(rng)
    noisy = rng.normal(clean, sigma).round().astype("uint16")
    assert rms(filter_image(noisy, bayer="grbg"), clean) < 0.55 * sigma

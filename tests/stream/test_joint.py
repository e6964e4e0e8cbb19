"""What filtering bands together gains, what it must keep, and when it is chosen."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from streamkf import LineFilter, NoiseModel, Patterns, filter_image
from streamkf.stream.budget import BudgetWarning
from tests.cubes import SIGMA, cube, noise_for, spectra, unrelated
from tests.pictures import rms, run

CLEAN = cube(96, 120, 64)
NOISE = noise_for(CLEAN)
NOISY = CLEAN + NOISE


def filtered(image, **options):
    return filter_image(image, bands=True, **options)


def finished(image, **options):
    """The filter, after it has filtered the image."""
    stream = LineFilter(image.shape[1], image.dtype, image.shape[2], **options)
    run(stream, image)
    return stream


USUAL = rms(filtered(NOISY), CLEAN)


@pytest.mark.parametrize("kind", ["white", "photon", "shared", "by band", "by column"])
def test_each_bands_noise_is_found_and_far_less_is_left_than_band_by_band(kind):
    noise = noise_for(CLEAN, kind)
    together, apart = (rms(filtered(CLEAN + noise, joint=each), CLEAN) for each in ("auto", False))
    assert together < 0.6 * apart
    model = finished(CLEAN + noise).noise
    for b in 0, 20, 63:
        columns = np.interp(
            np.linspace(0, 1, 120), np.linspace(0, 1, model.columns.shape[1]), model.columns[b % len(model.columns)]
        )
        scores = noise[..., b] / (model.sigma_at(CLEAN[..., b], b) * columns)
        dark = CLEAN[..., b] < np.median(CLEAN[..., b])
        assert [scores[part].std() for part in (dark, ~dark, np.s_[:, :40], np.s_[:, 80:])] == pytest.approx(
            [1] * 4, abs=0.12
        )


def test_a_given_noise_is_honoured():
    stream = finished(NOISY, sigma=SIGMA)
    assert (stream.joined, stream.sigma, stream.noise) == (True, SIGMA, None)
    assert rms(filtered(NOISY, sigma=SIGMA), CLEAN) < 1.05 * USUAL
    assert abs(filtered(NOISY, sigma=0.5, joint=True) - NOISY).max() < 2.5
    photons = CLEAN + noise_for(CLEAN, "photon")
    curve = NoiseModel([0, 4 * CLEAN.mean()], [0, 2 * SIGMA])
    assert rms(filtered(photons, noise=curve), CLEAN) < 1.05 * rms(filtered(photons), CLEAN)


def test_an_estimate_can_be_given_back_with_the_same_flat_line():
    flat = np.geomspace(0.5, 2, 120)[:, None] * np.ones(64)
    image, patterns = CLEAN * flat + NOISE, Patterns(flat=flat)
    truth = CLEAN * flat.mean()
    again = filtered(image, patterns=patterns, noise=finished(image, patterns=patterns).noise)
    assert rms(again, truth) < 1.1 * rms(filtered(image, patterns=patterns), truth)


def test_a_lower_strength_removes_less():
    removed = [rms(filtered(NOISY, strength=each), NOISY) for each in (0.3, 0.7, 1, 1.5)]
    assert removed == sorted(removed)
    assert removed[0] < 0.15 * removed[2]


@pytest.mark.parametrize("sigma", [SIGMA, None])
@pytest.mark.parametrize("bands", [2, 5, 16, 40])
def test_unrelated_channels_stay_apart_to_the_bit(sigma, bands):
    clean = unrelated(50, 90, bands)
    image = clean + noise_for(clean)
    assert np.array_equal(filtered(image, sigma=sigma), filtered(image, sigma=sigma, joint=False))
    assert not finished(image, sigma=sigma).joined


def test_faint_unrelated_channels_under_one_lamp_stay_apart():
    """No one of them stands above the noise as a component does, but a filter of the picture keeps them."""
    own = gaussian_filter(np.random.default_rng(0).normal(size=(48, 200, 64)), (2, 2, 0))
    clean = cube(48, 200, 64, materials=1) + 0.3 * SIGMA * own / own.std()
    assert not finished(clean + noise_for(clean)).joined


def test_faint_stripes_do_not_keep_the_bands_apart():
    assert finished(NOISY + 0.4 * NOISE[0]).joined


def test_colour_keeps_its_own_path_unless_joining_is_asked_for():
    image = NOISY[:40, :, ::30]
    assert np.array_equal(filter_image(image), filter_image(image, joint=False))
    assert finished(image, joint=True).joined


def kept_share(bands, shape, spectrum, noise="white"):
    """Of the contrast of 24 such things, each at another place among the blocks and batches."""
    clean = cube(130, 200, bands)
    added = np.zeros_like(clean)
    for k in range(24):
        top, left = 3 + 5 * k, 5 + 41 * k % 187
        added[top : top + shape, left : left + shape] = SIGMA * spectrum(k)
    noisy = clean + noise_for(clean, noise)
    return np.sum((filtered(noisy + added) - filtered(noisy)) * added) / np.sum(added**2)


@pytest.mark.parametrize("bands", [32, 150])
@pytest.mark.parametrize("kind", ["flat", "jagged", "a material of the scene", "another material"])
def test_a_contaminant_of_two_by_two_pixels_keeps_its_contrast(bands, kind):
    def spectrum(k):
        values = {
            "flat": np.ones(bands),
            "jagged": np.random.default_rng(k).choice([-1, 1], bands),
            "a material of the scene": spectra(bands, 4)[k % 4] - spectra(bands, 4)[(k + 1) % 4],
            "another material": spectra(bands, 24, 5)[k] - 0.7,
        }[kind]
        return 1.5 * values / rms(values)

    assert kept_share(bands, 2, spectrum) > 0.85


@pytest.mark.parametrize("bands", [32, 150])
@pytest.mark.parametrize(("side", "sigmas", "least"), [(4, 3, 0.85), (4, -3, 0.85), (14, 0.8, 0.6)])
def test_a_plume_in_three_bands_keeps_its_contrast(bands, side, sigmas, least):
    assert kept_share(bands, side, lambda k: sigmas * (abs(np.arange(bands) - (1 + 7 * k % (bands - 2))) < 2)) > least


def test_so_does_a_speck_that_absorbs_in_a_few_neighbouring_bands():
    assert kept_share(120, 2, lambda k: -2.0 * (abs(np.arange(120) - 10.5 - 4 * k) < 5)) > 0.8


def test_dead_and_constant_bands_do_not_touch_the_others():
    image = NOISY.copy()
    image[..., 3], image[..., 10], image[..., 11] = 77, np.nan, -9999
    result = filtered(image, nodata=-9999)
    assert (result[..., [3, 11]] == [77, -9999]).all()
    assert np.isfinite(result).all()
    assert rms(np.delete(result - CLEAN, [3, 10, 11], 2)) < 1.1 * USUAL


@pytest.mark.parametrize("options", [{}, {"joint": False}, {"method": "rukf"}, {"output_dtype": "float64"}])
def test_bad_bands_come_out_as_they_went_in(options):
    image = NOISY[:40].astype("float32")
    image[..., 5] = np.random.default_rng(0).normal(0, 1e20, image.shape[:2])
    image[7, 7, 63] = np.nan
    result, std = filtered(image, bad_bands=[63, 5], std=True, **options)
    np.testing.assert_array_equal(result[..., [5, 63]], image[..., [5, 63]])
    assert not std[..., [5, 63]].any()
    without = filtered(np.delete(image, [5, 63], 2), **options)
    assert rms(np.delete(result - CLEAN[:40], [5, 63], 2)) < 1.05 * rms(without, np.delete(CLEAN[:40], [5, 63], 2))


@pytest.mark.parametrize("kind", ["scattered", "dead elements"])
def test_a_missing_sample_is_filled_from_the_other_bands(kind):
    clean = 10 * CLEAN  # so that its neighbours in the picture would be a poor guess
    valid = np.broadcast_to(np.random.default_rng(0).random(CLEAN.shape[kind != "scattered" :]) > 0.03, CLEAN.shape)
    error, whole = (filtered(clean + NOISE, mask=each) - clean for each in (valid, None))
    assert max(rms(error[valid]), rms(error[~valid])) < 1.15 * rms(whole)


def test_lost_lines_and_a_border_with_no_data():
    image, hole = NOISY.copy(), np.indices(CLEAN.shape[:2]).sum(axis=0) < 40
    image[hole], image[60:64] = -9999, np.nan
    result, std = filtered(image, nodata=-9999, std=True)
    assert (result[hole] == -9999).all()
    hole[60:64] = True
    assert rms((result - CLEAN)[~hole]) < 1.25 * USUAL
    assert std[50].mean() < std[60].mean() < std[62].mean()


@pytest.mark.parametrize("limits", [(0, 390), None])
def test_saturated_samples_stay_at_the_ceiling_and_spare_the_other_bands(limits):
    result = filtered(np.rint(NOISY).clip(0, 390).astype("uint16"), limits=limits)
    assert (CLEAN > 390).mean() > 0.02
    assert result.max() == 390
    assert result[CLEAN > 425].mean() > 388
    assert rms((result - CLEAN)[CLEAN < 355]) < 2 * USUAL


def test_impulses_do_not_spoil_the_basis():
    hit = np.random.default_rng(0).random(CLEAN.shape) < 0.002
    image = np.where(hit, 4000, NOISY)
    together, apart = (rms((filtered(image, joint=each) - CLEAN)[32:][~hit[32:]]) for each in ("auto", False))
    assert together < apart  # though a pixel with an impulse that was missed is left as it came
    stream = finished(image)
    assert stream.sigma == pytest.approx(SIGMA, rel=0.05)
    assert stream.impulses_rejected > hit.sum() / 2


@pytest.mark.parametrize("line", [160, 167, 175])
@pytest.mark.parametrize(("gain", "loudness"), [(1, 1), (0.1, 0.2), (3, 4)])
def test_after_a_change_of_scene_no_line_is_worse_than_it_came(line, gain, loudness):
    after = cube(256, 60, 48, seed=7) * gain
    later = (np.arange(256) >= line)[:, None, None]
    clean = np.where(later, after, cube(256, 60, 48))
    sigmas = np.where(later, loudness, 1)
    left = np.sqrt(np.mean((filtered(clean + sigmas * noise_for(clean)) - clean) ** 2, axis=(1, 2))) / SIGMA
    assert left[160:176].max() < 1.05 * max(loudness, 1)  # this batch has one estimate of the noise
    assert np.delete(left / sigmas.ravel(), np.s_[160:176]).max() < 1.05
    assert left[line + 32 :].mean() < 0.3 * loudness


@pytest.mark.parametrize("kind", ["white", "photon", "shared"])
def test_the_truth_lies_within_two_reported_deviations(kind):
    result, std = filtered(CLEAN + noise_for(CLEAN, kind), std=True)
    assert 0.93 < np.mean(abs(result - CLEAN) < 2 * std) < 0.999
    assert np.array_equal(result, filtered(CLEAN + noise_for(CLEAN, kind)))


def test_the_light_is_kept_and_each_bands_to_a_few_hundredths_of_a_sigma():
    counts = np.random.default_rng(0).poisson(CLEAN / 100).astype("uint16")
    result = filtered(counts, output_dtype="float32")
    assert result.mean() == pytest.approx(counts.mean(), rel=0.002)
    assert rms((result - counts).mean(axis=(0, 1)) / counts.mean(axis=(0, 1)) ** 0.5) < 0.025


def test_state_counts_the_square_of_the_bands_and_auto_gives_way_to_a_budget():
    together, apart = (LineFilter(16, "uint16", 400, joint=each).state_bytes for each in ("auto", False))
    assert together > apart + 8 * 400**2
    with pytest.warns(BudgetWarning, match="each band alone"):
        assert LineFilter(16, "uint16", 400, memory=together - 1).state_bytes == apart
    with pytest.raises(ValueError, match=f"needs {together:,} bytes"):
        LineFilter(16, "uint16", 400, memory=together - 1, joint=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"joint": True, "method": "rukf"}, "only adaptive and adaptive-best"),
        ({"joint": "often"}, "joint"),
        ({"bad_bands": [20]}, "each of bad_bands must be from 0 to 19"),
        ({"bad_bands": 3}, "must be a list"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        LineFilter(10, "uint8", 20, **options)

import numpy as np
import pytest

from streamkf import ISKF, LineFilter, filter_image
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels

NOISY = add_noise(scene(14, 30), 10)


def eta_squared(x, *neighbours):
    return sum((x - neighbour) ** 2 for neighbour in neighbours) / 6


def damrf(x, west, north, northwest):
    return -1.5 * np.log1p(eta_squared(x, west, north, northwest) / 1.5)


@pytest.mark.parametrize("contrast", [1, 300])
def test_the_table_equals_the_sampler(contrast):
    image = add_noise(scene(14, 30) * contrast, 10)
    image[5, 7] = image[9] = np.nan
    tabled = filter_image(image, method=ISKF(gamma=1.5, samples=200), sigma=10)
    sampled = filter_image(image, method=ISKF(prior=damrf, samples=200), sigma=10)
    np.testing.assert_allclose(tabled, sampled, rtol=0, atol=2e-3 * contrast)


def test_a_lopsided_gaussian_prior_gives_the_kalman_filter_that_it_should():
    def from_the_north(x, west, north, northwest):
        return -((x - north - 1) ** 2) / 2

    image = NOISY[:, :3] / 10
    result = filter_image(image, method=ISKF(prior=from_the_north, spread=4, samples=100_000), sigma=2)
    prediction = result[:-1] + 2  # with a variance of 4, like the noise
    np.testing.assert_allclose(result[1:], (prediction + image[1:]) / 2, atol=0.05)


def test_spread_is_in_the_data_s_units_and_follows_sigma():
    usual = filter_image(NOISY, method="iskf", sigma=10)
    np.testing.assert_allclose(filter_image(NOISY * 3, method=ISKF(spread=45), sigma=30), usual * 3, atol=1e-3)


@pytest.mark.parametrize("change", [{"seed": 1}, {"samples": 50}, {"gamma": 1.2}, {"spread": 50}])
def test_each_option_has_an_effect(change):
    assert (
        rms(filter_image(NOISY, method=ISKF(**change), sigma=10), filter_image(NOISY, method="iskf", sigma=10)) > 0.01
    )


def test_an_edge_is_kept_better_than_under_a_gaussian_prior():
    clean = np.where(np.arange(40) < 20, 50.0, 200.0) * np.ones((30, 1))
    image = add_noise(clean, 10)
    adaptive, gaussian = (filter_image(image, method=m, sigma=10) for m in (ISKF(), ISKF(gamma=1000, spread=40)))
    assert rms(adaptive[:, 20], 200) < rms(gaussian[:, 20], 200) / 3


def test_a_prior_that_allows_no_draw_leaves_the_samples_alone():
    nowhere = ISKF(prior=lambda x, *neighbours: np.full_like(x, -np.inf))
    np.testing.assert_allclose(filter_image(NOISY, method=nowhere, sigma=10), NOISY, atol=1e-4)


def test_an_error_in_the_prior_reaches_the_caller_and_a_reset_clears_it():
    broken = []

    def prior(x, *neighbours):
        return damrf(x, *neighbours) + (broken[0] if broken else 0)

    f = LineFilter(30, "float64", method=ISKF(prior=prior, samples=20), sigma=10)
    expected = run(f, NOISY)
    for fault, error in [("text", TypeError), (np.nan, ValueError)]:
        broken[:] = [fault]
        with pytest.raises(error):
            f.push(NOISY)
        broken.clear()
        f.reset()
        assert np.array_equal(run(f, NOISY), expected)


@pytest.mark.parametrize(
    "options",
    [{"spread": 0}, {"gamma": 0}, {"samples": 7}, {"seed": -1}, {"prior": "t"}, {"prior": lambda x, w, n, nw: 0.0}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        ISKF(**options)

import numpy as np
import pytest

from streamkf import LineFilter, StripRUKF, filter_image
from streamkf.reference.exact import scalar_kalman
from streamkf.reference.field import draw_field
from streamkf.reference.mean import around_mean
from streamkf.reference.rukf import rukf
from streamkf.reference.strip_rukf import strip_rukf
from tests.nshp import KNOWN, separable
from tests.pictures import add_noise, rms

pytestmark = pytest.mark.kernels

SIGMA = 10
CLEAN = draw_field(KNOWN, 60, 100)
NOISY = add_noise(CLEAN, SIGMA)


def steady(image):
    return around_mean(lambda z: rukf(z, (KNOWN, SIGMA), (2, 2)), image)


@pytest.mark.parametrize("options", [{}, {"strip_width": 6, "band": 2}, {"strip_width": 200, "band": 9}])
def test_without_gaps_the_covariance_stays_at_the_full_width_filter_s(options):
    result = filter_image(NOISY, method=StripRUKF(model=KNOWN, **options), sigma=SIGMA)
    np.testing.assert_allclose(result, steady(NOISY), atol=0.01 * SIGMA)


@pytest.mark.parametrize(
    ("model", "strip_width", "band"),
    [(KNOWN, 32, 3), (KNOWN, 6, 2), (separable(0.9, 0.9, 5), 11, 1), (separable(0.995, 0.9, 0.01), 4, 1)],
)
def test_frozen_gains_are_the_live_ones_far_along_the_line_and_after_a_gap(model, strip_width, band):
    image = add_noise(draw_field(KNOWN, 5, 150), SIGMA)
    image[2, 70] = np.nan
    result = filter_image(image, method=StripRUKF(model=model, strip_width=strip_width, band=band), sigma=SIGMA)
    expected = around_mean(lambda z: strip_rukf(z, (model, SIGMA), strip_width, band), image)
    np.testing.assert_allclose(result, expected, rtol=0, atol=2e-4 * SIGMA)


def test_a_frozen_line_reports_the_error_that_the_live_one_did():
    image = np.tile(NOISY[:8], 3)
    live = np.where(np.arange(300) < 299, image, np.nan)  # a gap changes nothing before it
    stds = [filter_image(each, method=StripRUKF(model=KNOWN), sigma=SIGMA, std=True)[1] for each in (image, live)]
    np.testing.assert_allclose(stds[0][:, :290], stds[1][:, :290], rtol=1e-4)


def test_with_gaps_the_live_covariance_lies_between_the_full_width_one_and_the_steady_gain():
    gappy = np.where(np.random.default_rng(0).random(NOISY.shape) < 0.6, np.nan, NOISY)
    full = around_mean(lambda z: scalar_kalman(z, KNOWN, SIGMA, update=(2, 2))[0], gappy)
    live = filter_image(gappy, method=StripRUKF(model=KNOWN), sigma=SIGMA)
    errors = [rms((result - CLEAN)[10:, 10:-10]) for result in (full, live, steady(gappy))]
    assert errors[0] < errors[1] < errors[2]


def test_the_covariance_grows_linearly_with_the_strip_and_not_with_the_line():
    def size(width, strip_width):
        return LineFilter(width, method=StripRUKF(model=KNOWN, strip_width=strip_width), sigma=1).state_bytes

    growth = size(512, 64) - size(512, 32)
    assert growth > 0
    assert size(512, 128) - size(512, 64) == 2 * growth
    assert size(8192, 64) - size(8192, 32) == growth
    assert size(8192, 32) - size(512, 32) == (8192 - 512) * 16  # the line itself, and three lines of estimates


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"strip_width": 5}, "strip_width must be from 6"), ({"order": 3, "band": 2}, "band must be from 3")],
)
def test_faulty_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        StripRUKF(**options)

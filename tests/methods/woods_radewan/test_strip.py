import numpy as np
import pytest

from streamkf import Strip, filter_image
from streamkf.gains.strip_model import strip_model
from streamkf.models.nshp import covariance_of
from streamkf.reference.exact import vector_kalman
from streamkf.reference.field import draw_field
from streamkf.reference.mean import around_mean
from streamkf.reference.strip import strip
from tests.nshp import KNOWN
from tests.pictures import add_noise

pytestmark = pytest.mark.kernels


def test_the_strip_model_has_the_picture_s_covariance_up_to_its_edges():
    transition, drive, prior = strip_model(KNOWN, 6)
    np.testing.assert_allclose(transition @ prior @ transition.T + drive, prior[:6, :6])
    with_line_above = (transition @ prior)[:, :6]
    covariance = covariance_of(KNOWN, (5, 1))
    np.testing.assert_allclose(with_line_above[5], covariance[1, :4:-1])
    np.testing.assert_allclose(with_line_above[0], covariance[1, 5::-1])


def test_wide_strips_come_to_the_exact_vector_filter():
    noisy = add_noise(draw_field(KNOWN, 30, 64), 10)
    exact = around_mean(lambda z: vector_kalman(z, KNOWN, 10), noisy)
    errors = [
        np.abs(filter_image(noisy, method=Strip(model=KNOWN, distance=D), sigma=10) - exact)[15:, 16:-16].max()
        for D in (1, 3, 10)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.02


@pytest.mark.parametrize(("strip_width", "keep"), [(12, 6), (25, 15), (5, 2), (40, 19), (8, 8)])
def test_a_wide_frame_through_settling_a_lost_line_and_settling_again(strip_width, keep):
    image = add_noise(draw_field(KNOWN, 60, 70 * keep + 3), 10)
    image[40] = image[50, 7::11] = np.nan
    expected = around_mean(lambda z: strip(z, (KNOWN, 10), strip_width, keep), image)
    result = filter_image(image, method=Strip(model=KNOWN, strip_width=strip_width, keep=keep), sigma=10)
    np.testing.assert_allclose(result, expected, atol=2e-3)


@pytest.mark.parametrize(
    ("options", "strip_width", "keep"),
    [
        ({"distance": 5}, 20, 10),
        ({"distance": 5, "keep": 15}, 25, 15),
        ({"distance": 5, "strip_width": 25}, 25, 15),
        ({"strip_width": 7}, 7, 4),
    ],
)
def test_the_paper_s_rule_fills_in_the_sizes(options, strip_width, keep):
    image = add_noise(draw_field(KNOWN, 8, 70), 10)
    by_rule, spelt_out = (
        filter_image(image, method=Strip(model=KNOWN, **sizes), sigma=10)
        for sizes in (options, {"strip_width": strip_width, "keep": keep})
    )
    assert np.array_equal(by_rule, spelt_out)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"strip_width": 8, "keep": 9}, "keep must be from 1 to 8"), ({"keep": 0}, "keep"), ({"distance": 0}, "distance")],
)
def test_faulty_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        Strip(**options)

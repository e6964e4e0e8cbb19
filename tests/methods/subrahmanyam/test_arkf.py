import numpy as np
import pytest

from streamkf import ARKF, NSHPModel, filter_image, fit_model
from streamkf.methods.arkf import neighbour_covariance
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels


def test_a_model_of_three_neighbours_is_used_as_it_is():
    covariance = neighbour_covariance(NSHPModel([[0, 0, 0.9], [0, 0.8, -0.72]], 40))
    a = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    np.testing.assert_allclose([*a, covariance[0, 0] - a @ covariance[0, 1:]], [0.9, 0.8, -0.72, 40])


def test_the_estimated_model_does_as_well_as_the_clean_picture_s():
    clean = scene(200, 200)
    image = add_noise(clean, 15)
    known = rms(filter_image(image, method=ARKF(model=fit_model(clean, 1)), sigma=15), clean)
    assert rms(filter_image(image, method="arkf", sigma=15), clean) < 1.05 * known < 0.8 * 15


def test_noise_that_the_moments_do_not_show_does_not_smear_an_edge():
    """As with correlated noise, whose told power is far above its steps between neighbours."""
    edge = np.tile(np.repeat([0.0, 20.0], 100), (200, 1))
    assert filter_image(edge, method="arkf", sigma=10)[100:, 104].min() > 0.85 * 20


def test_a_long_gap_fades_to_the_mean_and_the_filter_recovers():
    clean = scene(3000, 24)
    image = add_noise(clean, 10)
    image[50:2950] = np.nan
    result = filter_image(image, method="arkf", sigma=10)
    assert np.ptp(result[2949]) < 1
    assert rms(result[2950:], clean[2950:]) < 9


@pytest.mark.parametrize("model", ["model.json", NSHPModel([[0, 0, 0.9], [0, 0.9, 0]], 1)])
def test_a_bad_model_is_refused(model):
    with pytest.raises((ValueError, TypeError), match="model"):
        ARKF(model=model)

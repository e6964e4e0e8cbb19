"""What rukf, strip and strip-rukf have in common, beyond the stream contract."""

import numpy as np
import pytest

from streamkf import RUKF, LineFilter, NSHPModel, Strip, StripRUKF, filter_image, fit_model
from streamkf.reference.field import draw_field
from tests.nshp import KNOWN, separable
from tests.pictures import add_noise, rms, scene

pytestmark = [pytest.mark.kernels, pytest.mark.parametrize("method", [RUKF, Strip, StripRUKF])]

FIELD = draw_field(KNOWN, 256, 320)


def with_std(image, method, sigma):
    stream = LineFilter(image.shape[1], image.dtype, method=method, sigma=sigma, std=True)
    parts = [(stream.push(image), stream.std), (stream.flush(), stream.std)]
    return tuple(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


@pytest.mark.parametrize("sigma", [2, 10, 20])
def test_the_predicted_error_variance_is_the_measured_one(method, sigma):
    estimate, std = with_std(add_noise(FIELD, sigma), method(model=KNOWN), sigma)
    assert rms(std) ** 2 == pytest.approx(rms(estimate, FIELD) ** 2, rel=0.05)


@pytest.mark.parametrize("model", [KNOWN, None])
def test_the_predicted_error_grows_in_a_gap(method, model):
    image = add_noise(FIELD, 5)
    hole = np.s_[100:140, 60:260]
    image[hole] = image[200, 100] = np.nan
    estimate, std = with_std(image, method(model=model), 5)
    assert std[200, 100] > 1.2 * max(std[199, 100], std[201, 100], std[200, 99], std[200, 101])
    assert rms(std[hole]) == pytest.approx(rms(estimate[hole], FIELD[hole]), rel=0.35)


def test_the_online_model_does_nearly_as_well_as_the_true_one(method):
    noisy = add_noise(FIELD, 10)
    online, true = (rms(filter_image(noisy, method=method(model=model), sigma=10), FIELD) for model in (None, KNOWN))
    assert true < online < 1.02 * true


def test_a_nearly_clean_picture_is_not_blurred_before_its_model_is_known(method):
    clean = scene(20, 100)
    error = filter_image(add_noise(clean, 0.01), method=method(), sigma=0.01) - clean
    assert np.abs(error).max() < 0.05


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 5), (14, 50)])
@pytest.mark.parametrize("order", [(10, 1), (1, 10)])
def test_long_models_suit_any_size(method, order, shape):
    noisy = add_noise(np.full(shape, 100.0), 10)
    result = filter_image(noisy, method=method(order=order), sigma=10)
    assert rms(result, noisy.mean()) <= noisy.std() + 1e-4


def test_the_highest_order(method):
    noisy = add_noise(FIELD[:30, :60], 10)
    highest, true = (
        rms(filter_image(noisy, method=method(model=model), sigma=10), FIELD[:30, :60])
        for model in (fit_model(FIELD, 10), KNOWN)
    )
    assert highest < 1.02 * true


@pytest.mark.parametrize("variance", [1e-300, 1e-6, 1e6, 1e300])
@pytest.mark.parametrize("pattern", ["checks", "columns", "lines", "sparse"])
def test_no_pattern_of_gaps_lets_the_filter_run_away(method, pattern, variance):
    model = NSHPModel([[0, 0, 0, 1.8, -0.81], [0, 0, 0.9, -1.62, 0.729]], variance)
    n, m = np.indices((400, 120))
    rng = np.random.default_rng(0)
    valid = {
        "checks": (n + m) % 2 == 0,
        "columns": m % 40 < 3,
        "lines": (n < 10) | (n > 390),
        "sparse": rng.random(n.shape) < 0.05,
    }[pattern]
    image = rng.normal(0, 1, n.shape)
    result = filter_image(image, mask=valid, method=method(model=model), sigma=1)
    picture_std = np.sqrt(min(variance, 1e14) * 1.4e3)
    assert np.abs(result).max() < 10 * max(picture_std, 5)


def test_the_largest_signal_to_noise_ratio_returns_the_input(method):
    image = add_noise(FIELD[:40, :60] * 1e4, 1)
    result, std = with_std(image, method(model=NSHPModel(KNOWN.coefficients, KNOWN.variance * 1e8)), 1)
    np.testing.assert_allclose(result, image, atol=0.5)
    np.testing.assert_allclose(std, 1, atol=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": separable(1.1, 0.5)}, "unstable.*stabilized"),
        ({"model": "model.json"}, "NSHP model"),
        ({"model": KNOWN, "order": 3}, "leave order out"),
        ({"order": 0}, "from 1 to 10"),
        ({"order": 2.5}, "whole number"),
    ],
)
def test_faulty_options_are_named(method, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        method(**options)

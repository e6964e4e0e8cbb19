import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, NoiseModel, NSHPModel, RUKFBank, filter_image, fit_model
from streamkf.gains.steady_state import steady_state
from streamkf.models.bank import OCTAVES, fitted_bank
from streamkf.models.stability import is_stable
from streamkf.reference.bank import bank
from streamkf.reference.levels import within_shown
from tests.contract.test_contract import TOLERANCE, masks, seeds, sizes
from tests.contract.test_frontend import curve_of
from tests.nshp import KNOWN, separable
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
CLEAN = scene(128, 256)
ROWS, COLUMNS = np.indices(CLEAN.shape)


def error(clean, sigma, method="rukf-bank", **options):
    return filter_image(add_noise(clean, sigma), method=method, sigma=sigma, **options) - clean


@given(
    data=st.data(),
    shape=st.tuples(sizes(20), sizes(100)),
    seed=seeds,
    slope=st.sampled_from([0, 2]),
    models=st.sampled_from([None, None, [KNOWN, separable(0.9, 0.5, 50)]]),
)
def test_with_a_noise_curve_the_estimate_and_its_std_equal_the_reference(data, shape, seed, slope, models):
    columns = 2 ** (slope * np.linspace(-0.5, 0.5, shape[1]))
    typical = NoiseModel([0, 1], [1, 1], columns=columns)._typical_factor(0)  # the kernels' curve is of that column
    noise = NoiseModel([60, 120, 200], [4, 10, 16], columns=columns / typical)
    clean, valid, options = scene(*shape, seed), data.draw(masks(shape)), RUKFBank(models=models)
    image = clean + add_noise(np.zeros(shape), 1, seed) * clean / 12
    if valid is not None:
        valid[0, 0] = True
        image[~valid] = np.nan
    result, std = filter_image(image, method=options, noise=noise, protect=False, std=True)
    estimate, variance = bank(image, [curve_of(noise)], options)
    estimate = within_shown(estimate, image, 3)
    np.testing.assert_allclose(result, estimate, rtol=0, atol=TOLERANCE * 10)
    measured = ~np.isnan(image)
    np.testing.assert_allclose(std[measured], np.sqrt(variance[measured]), rtol=2e-3)


def test_it_is_three_lines_late_and_four_with_protection():
    assert [LineFilter(64, method="rukf-bank", sigma=1, protect=each).latency for each in (False, "auto")] == [3, 4]


@pytest.mark.parametrize("degrees", range(0, 180, 30))
def test_an_edge_in_any_direction_is_sharper_and_its_ground_smoother_than_with_one_model(degrees):
    across = (ROWS - 64) * np.cos(np.radians(degrees)) + (COLUMNS - 128) * np.sin(np.radians(degrees))
    clean, near = 100 + 30 * np.clip(2 * across, -1, 1), abs(across) < 3
    ours, one_model = error(clean, 10, protect=False), error(clean, 10, "rukf")
    assert rms(ours[near]) < rms(one_model[near])
    assert rms(ours[~near]) < 0.8 * rms(one_model[~near])


def test_the_pictures_own_model_keeps_a_weave():
    weave = 10 * np.sin(1.9 * COLUMNS) * np.sin(1.3 * ROWS) + 10 * np.sin(2.5 * COLUMNS + 0.4 * ROWS)
    assert np.sum((weave + error(100 + weave, 10)) * weave) > 0.6 * np.sum(weave**2)


def test_it_follows_a_noise_curve():
    """The bright half is the dark one times 16, noise and all. No one sigma brings both under 0.6 of their noise."""
    sigmas = np.where(COLUMNS < 128, 2.5, 40)
    clean, noisy = CLEAN * sigmas / 10, add_noise(CLEAN, 10) * sigmas / 10
    left = (filter_image(noisy, method="rukf-bank", noise=NoiseModel([60, 200], [2.5, 40])) - clean) / sigmas
    assert max(rms(left[:, :120]), rms(left[:, 136:])) < 0.5


def test_lost_lines_are_predicted_at_the_level_of_the_lines_above():
    clean = 1000.0 * (ROWS > 20) + 200 * (COLUMNS > 128)
    noisy = add_noise(clean, 5)
    noisy[100:104] = np.nan
    result, std = filter_image(noisy, method="rukf-bank", sigma=5, std=True)
    assert np.median(abs(result - clean)[100:104]) < 5
    assert std[99].mean() < std[100].mean() < std[103].mean()


def test_std_covers_the_edges_too():
    result, std = filter_image(add_noise(CLEAN, 10), method="rukf-bank", sigma=10, std=True)
    edges, within = np.hypot(*np.gradient(CLEAN)) > 10, abs(result - CLEAN) < 2 * std
    assert within.mean() > 0.92
    assert within[edges].mean() > 0.85
    assert std[edges].mean() > 1.2 * std[~edges].mean()


def test_each_of_a_users_models_serves_its_own_surface():
    stripes = [10 * np.sin(0.9 * axis) for axis in (ROWS, COLUMNS)]
    models = [fit_model(add_noise(each, 1), order, sigma=0.5) for each, order in zip(stripes, (1, 3), strict=True)]
    clean = np.where(COLUMNS < 128, *stripes)
    both, *alone = (rms(error(clean, 8, RUKFBank(models=each))) for each in (models, models[:1], models[1:]))
    assert both < 0.7 * min(alone)


def test_a_users_models_survive_a_pickle():
    stream, image = LineFilter(256, "float64", method=RUKFBank(models=[KNOWN]), sigma=10), add_noise(CLEAN, 10)
    assert np.array_equal(run(pickle.loads(pickle.dumps(stream)), image), run(stream, image))


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        (KNOWN, "must be a list"),
        ([None], "must be a list"),
        (["model.json"], "takes a model from fit_model"),
        ([], "1 to 16"),
        ([KNOWN] * 17, "1 to 16"),
        ([NSHPModel([[0, 0, 0.9], [0, 0.9, 0]], 1)], "unstable"),
    ],
)
def test_wrong_models_are_named(models, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        RUKFBank(models=models)


def test_the_gains_between_the_tables_rows_are_stable():
    fitted = fitted_bank()
    for lane in range(len(fitted.models)):
        rows = [steady_state(fitted.model_at(lane, octave), (3, 3)).feedback for octave in OCTAVES]
        assert all(is_stable(low + part * (high - low)) for low, high in pairwise(rows) for part in (0.25, 0.5, 0.75))

"""Noise that changes along the line: estimated, given, or made by a flat line's gains."""

import json

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, Patterns, filter_image, load_model
from tests.noise.sensors import estimate
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
WIDTH = 480
PLACE = np.linspace(0, 1, WIDTH)
SIGMAS = {"range": 30**PLACE, "ends of a spectrum": 2 + 12 * (2 * PLACE - 1) ** 4, "even": np.full(WIDTH, 5.0)}
PARTS = [np.s_[32:, left : left + 60] for left in range(0, WIDTH, 60)]


def sigmas_of(noise, level):
    return noise.sigma_at(level) * np.interp(PLACE, np.linspace(0, 1, noise.columns.shape[1]), noise.columns[0])


@pytest.mark.parametrize("name", SIGMAS)
def test_it_is_estimated_and_the_error_follows(name):
    clean = scene(256, WIDTH)
    image = add_noise(clean, SIGMAS[name])
    np.testing.assert_allclose(sigmas_of(estimate(image).noise, 125)[20:-20], SIGMAS[name][20:-20], rtol=0.25)
    result, std = filter_image(image, std=True)
    told = filter_image(image, noise=NoiseModel(0, 1, columns=SIGMAS[name]))
    for part in PARTS:
        assert rms(result[part], clean[part]) < 1.15 * rms(told[part], clean[part])
        assert 0.6 < rms(result[part], clean[part]) / rms(std[part]) < 1.4


def test_the_level_and_the_column_do_not_both_take_credit():
    clean = np.tile(50 + 3000 * PLACE, (256, 1))
    noise = estimate(add_noise(clean, np.sqrt(clean))).noise
    np.testing.assert_allclose(noise.columns, 1, rtol=0.05)
    np.testing.assert_allclose(noise.sigma_at([400, 2500]), [20, 50], rtol=0.1)


def test_they_are_told_apart_where_both_matter():
    clean = np.tile(1000 + 900 * np.sin(np.arange(384) / 20)[:, None], WIDTH)
    noise = estimate(add_noise(clean, np.sqrt(clean) * 4**PLACE)).noise
    for level in 400, 1600:
        np.testing.assert_allclose(sigmas_of(noise, level)[20:-20], level**0.5 * 4 ** PLACE[20:-20], rtol=0.2)


def test_texture_on_one_side_is_no_more_noise_there():
    rough = np.random.default_rng(0).normal(size=(256, WIDTH)).cumsum(0).cumsum(1)
    clean = 6 * (rough[2:, 2:] - rough[:-2, 2:] - rough[2:, :-2] + rough[:-2, :-2]) * (PLACE[2:] > 0.5)
    image = add_noise(clean, 3)
    assert rms(filter_image(image)[:, 300:], clean[:, 300:]) < 3.1


@pytest.mark.parametrize("method", ["adaptive", "still"])
@pytest.mark.parametrize("bayer", [None, "rggb"])
def test_a_given_factor_is_used_at_each_column(method, bayer):
    model = NoiseModel(0, 2, columns=[1, 1, 8, 8])
    image = add_noise(np.zeros((80, WIDTH)), sigmas_of(model, 0))
    options = {"method": method, "bayer": bayer, "std": True, "impulses": False}
    _, std = filter_image(image, noise=model, **options)
    for sigma, part in (2, np.s_[:, :100]), (16, np.s_[:, -100:]):
        assert std[part].mean() == pytest.approx(filter_image(image[part], sigma=sigma, **options)[1].mean(), rel=0.05)


def test_a_method_that_knows_one_sigma_takes_the_geometric_mean():
    image = add_noise(scene(30, 40), 10)
    result = filter_image(image, method="rukf", noise=NoiseModel(0, 2, columns=[2, 8]))
    np.testing.assert_allclose(result, filter_image(image, method="rukf", sigma=8), atol=1e-3)


@pytest.mark.parametrize(("kind", "told"), [("read", True), ("photon", True), ("photon", False)])
def test_a_flat_line_s_gain_changes_it(kind, told):
    """Under a lens's falloff, and in the shadow of a speck of dust."""
    response = np.where(abs(PLACE - 0.3) < 0.03, 0.5, 1) / (1 + 3 * PLACE**2)
    light = 2000 * response
    sigmas = np.sqrt(light) if kind == "photon" else np.full(WIDTH, 20)
    model = NoiseModel([0, 4000], [0, 4000**0.5]) if kind == "photon" else NoiseModel(0, 20)
    image = add_noise(np.tile(light, (256, 1)), sigmas)
    options = {"patterns": Patterns(flat=light), "std": True}
    _, std = filter_image(image, **options, noise=model if told else None)
    shares = [std[64:, at].mean() / (sigmas / response)[at].mean() for at in np.s_[10:60, 138:150, 420:470]]
    assert max(shares) < 1.15 * min(shares)


def test_an_estimate_under_a_flat_line_is_not_counted_twice_when_given_back():
    light = 2000 / (1 + 3 * PLACE**2)
    image, patterns = add_noise(np.tile(light, (256, 1)), 20), Patterns(flat=light)
    blind = LineFilter(WIDTH, "float64", patterns=patterns, std=True)
    run(blind, image)
    _, std = filter_image(image, noise=blind.noise, patterns=patterns, std=True)
    for part in PARTS:
        assert std[-8:, part[1]].mean() == pytest.approx(blind.std[-8:, part[1]].mean(), rel=0.1)


def test_the_file_holds_it_in_version_3(tmp_path):
    model = NoiseModel([0, 9], [[1, 2], [3, 4]], columns=[[1, 2, 3], [0.5, 1, 1]])
    model.save(tmp_path / "noise.json")
    assert json.loads((tmp_path / "noise.json").read_text())["version"] == 3
    assert load_model(tmp_path / "noise.json") == model != NoiseModel(model.levels, model.sigmas)


@pytest.mark.parametrize("method", ["adaptive", "still", "rukf"])
@pytest.mark.parametrize("columns", [[1e-200, 1e200], [1e300], [1e-300, 1, 1e-300]])
def test_absurd_factors_still_give_finite_output(method, columns):
    image = add_noise(scene(20, 30), 10)
    assert np.isfinite(filter_image(image, method=method, noise=NoiseModel(0, 10, columns=columns))).all()

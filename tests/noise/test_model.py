"""The noise model as a value, as a file, and given back to a filter."""

import pickle

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, StreamError, filter_image, load_model
from tests.noise.sensors import cells, colour_scene, with_blurred_noise, with_photon_noise
from tests.pictures import add_noise, rms, run, scene

VERSION_1 = """{"format": "streamkf-model", "version": 1, "kind": "noise", "levels": [[0, 100]], "sigmas": [[3, 5]],
"spectrum": [[2, 2, 1.5, 1, 1, 0.5, 0.5, 0.25, 0.25]], "usual_levels": [40]}"""


def test_a_version_1_file_opens_and_a_newer_one_is_refused(tmp_path):
    path = tmp_path / "noise.json"
    path.write_text(VERSION_1)
    model = load_model(path)
    assert model == NoiseModel([0, 100], [3, 5], spectrum=[2, 2, 1.5, 1, 1, 0.5, 0.5, 0.25, 0.25], usual_levels=40)
    np.testing.assert_allclose(model.sigma_at([-9, 50, 900]), [3, 17**0.5, 5])
    path.write_text(VERSION_1.replace('"version": 1', '"version": 4'))
    with pytest.raises(StreamError, match="upgrade"):
        load_model(path)


@pytest.mark.parametrize("kind", ["photons", "colour"])
def test_an_estimate_that_is_saved_and_given_back_filters_as_well_and_sooner(kind, tmp_path):
    clean = cells() if kind == "photons" else colour_scene(200, 256)
    image = with_photon_noise(clean, 4, 5) if kind == "photons" else with_blurred_noise(clean, 8, (0.7, 0.7, 0.7))
    blind = LineFilter(256, image.dtype, *image.shape[2:])
    result = run(blind, image)
    blind.noise.save(tmp_path / "noise.json")
    model = load_model(tmp_path / "noise.json")
    assert model == blind.noise == pickle.loads(pickle.dumps(model))
    told = LineFilter(256, image.dtype, *image.shape[2:], noise=model)
    assert rms(run(told, image), clean) < 1.03 * rms(result, clean)
    assert (told.noise, told.latency) == (model, blind.latency - 7)
    assert told.sigma == pytest.approx(blind.sigma, rel=0.02)


@pytest.mark.parametrize("method", ["adaptive", "rukf"])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_flat_white_model_is_a_plain_sigma(method, channels):
    image = add_noise(scene(30, 40, 0, channels), 40, dtype="uint8")
    expected = filter_image(image, method=method, sigma=40)
    assert np.array_equal(filter_image(image, method=method, noise=NoiseModel([0, 255], [40, 40])), expected)


@pytest.mark.parametrize("levels", [[0, 1e-300], [-1e300, 1e300], [1e20, 1e21], [0, 255]])
@pytest.mark.parametrize("sigmas", [[0, 1e-200], [1e200, 0], [1e-9, 1e9]])
def test_an_absurd_model_still_gives_finite_output(levels, sigmas):
    image = add_noise(scene(20, 30), 10)
    assert np.isfinite(filter_image(image, noise=NoiseModel(levels, sigmas))).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levels": [0, 0]}, "must rise"),
        ({"levels": [0, 1, 2]}, "one sigma for each"),
        ({"levels": range(17), "sigmas": range(17)}, "at most 16"),
        ({"levels": [0, np.nan]}, "finite"),
        ({"levels": [[0, 1], [0]]}, "one length"),
        ({"levels": "01"}, "real numbers"),
        ({"sigmas": [1, -1]}, "negative"),
        ({"sigmas": [0, 0]}, "all zero"),
        ({"spectrum": [1, 1]}, "9 numbers"),
        ({"spectrum": [0] * 9}, "9 numbers"),
        ({"columns": [1, 0]}, "above zero"),
        ({"columns": []}, "one row"),
        ({"sigmas": [[1, 2]] * 2, "usual_levels": [0, 0, 0]}, "2 channels"),
    ],
)
def test_a_faulty_model_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        NoiseModel(**{"levels": [0, 1], "sigmas": [1, 2], **arguments})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": NoiseModel(0, 1), "sigma": 1}, "not both"),
        ({"noise": NoiseModel(0, [[1], [2]])}, "for 2 channels"),
        ({"noise": "noise.json"}, "NoiseModel"),
    ],
)
def test_a_model_that_does_not_suit_the_filter_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        LineFilter(8, **options)

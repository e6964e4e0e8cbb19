"""The noise model and the patterns on the command line."""

import numpy as np
import pytest

from streamkf import NoiseModel, Patterns, filter_image, fit_model, load_model
from tests.cli.running import invoke, one_line
from tests.noise.sensors import cells, with_photon_noise
from tests.pictures import scene


@pytest.fixture
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = with_photon_noise(cells(128, 200) + 50, 4).astype(np.uint16)
    np.save("in.npy", image)
    return image


def test_fit_saves_the_noise_and_filter_takes_it_back(image):
    assert invoke("fit", "in.npy", "noise.json", "--noise").exit_code == 0
    model = load_model("noise.json")
    np.testing.assert_allclose(model.sigma_at([100, 400]), [20, 40], rtol=0.15)
    assert invoke("filter", "in.npy", "out.npy", "--noise", "noise.json").exit_code == 0
    assert np.array_equal(np.load("out.npy"), filter_image(image, noise=model))


def test_the_pattern_flags_reach_the_filter(image):
    dark, flat = np.tile(np.arange(200) % 7, (3, 1)), np.tile(900 + np.arange(200), (1, 1))
    np.save("dark.npy", dark.astype(np.uint16))
    np.savetxt("flat.csv", flat, "%d", ",")
    flags = ["--dark", "dark.npy", "--flat", "flat.csv", "--remove-columns", "--remove-flicker"]
    assert invoke("filter", "in.npy", "out.npy", *flags).exit_code == 0
    expected = filter_image(image, patterns=Patterns(dark=dark, flat=flat, columns=True, flicker=True))
    assert np.array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("filter in.npy out.npy --noise noise.json --sigma 3", "not both"),
        ("filter in.npy out.npy --noise image.json", "holds an image model"),
        ("filter in.npy out.npy --model noise.json -m rukf", "NoiseModel"),
        ("filter in.npy out.npy --noise absent.json", "absent.json"),
        ("filter in.npy out.npy --dark narrow.npy", "dark must be a line of shape (200,)"),
        ("filter in.npy out.npy --flat -", "name of a file"),
        ("fit in.npy out.json --noise --order 2", "--order"),
        ("fit narrow.npy out.json --noise", "shows no noise"),
    ],
)
def test_misuse_gets_one_clear_line_and_writes_nothing(image, tmp_path, arguments, message):
    NoiseModel(0, 5).save("noise.json")
    fit_model(scene(40, 40)).save("image.json")
    np.save("narrow.npy", np.zeros((20, 20), np.uint16))
    result = invoke(*arguments.split())
    assert result.exit_code != 0
    assert message in one_line(result.stderr)
    assert not list(tmp_path.glob("out.*"))

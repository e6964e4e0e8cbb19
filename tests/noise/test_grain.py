"""A grain that is blurred both ways is noise only on evidence, and the user is told."""

import pickle

import numpy as np
import pytest

from streamkf import LineFilter, filter_image
from tests.cli.running import invoke, one_line
from tests.noise.sensors import cells, colour_scene, estimate, with_blurred_noise
from tests.pictures import add_noise, rms, run, scene
from tools.benchmarks.harm import error_ratio, unevenly_lit_grain
from tools.fitting.survey.textures import ridges

SHAPE = (192, 384)
LIGHT = 1 + 0.6 * np.cos(np.arange(SHAPE[1]) / 45) * np.cos(np.arange(SHAPE[0]) / 55)[:, None]


def grain(blur, seed=0):
    return with_blurred_noise(np.zeros(SHAPE), 1, blur, seed)


SURFACES = {
    "soft": lambda: grain(0.8),
    "very soft": lambda: grain(1.5),
    "on steps": lambda: grain(0.8) + scene(*SHAPE) / 10,
    "unevenly lit": lambda: LIGHT * (8 + grain(0.8)),
    "tinted": lambda: grain(0.8)[..., None] * [1, 0.6, 0.3],
    "in one colour": lambda: grain(0.8)[..., None] * [0, 1, 0],
    "a fingerprint": lambda: np.tanh(2 * ridges(np.random.default_rng(0), SHAPE, 9, 0.1)),
}


def speckle():
    return 100 * LIGHT, 100 * LIGHT * (grain(0.7) ** 2 + grain(0.7, 1) ** 2) / 2


def photons_through_a_scintillator():
    clean = cells(*SHAPE)
    return clean, clean + np.sqrt(4 * clean + 9) * grain(0.8)


def colour_camera():
    clean = colour_scene(*SHAPE)
    return clean, with_blurred_noise(clean, 8, (0.7, 0.7, 0.7))


@pytest.mark.parametrize("correlated", ["auto", False])
@pytest.mark.parametrize("contrast", [6, 40])
@pytest.mark.parametrize("name", SURFACES)
def test_a_surface_is_no_noise(name, contrast, correlated):
    clean = contrast * SURFACES[name]()
    assert rms(filter_image(add_noise(clean, 1), correlated=correlated), clean) < 1.02


@pytest.mark.parametrize("draw", [speckle, photons_through_a_scintillator, colour_camera])
def test_a_grain_that_follows_the_light_or_shows_in_the_hues_is_removed(draw):
    clean, image = draw()
    stream = LineFilter(SHAPE[1], image.dtype, *image.shape[2:])
    assert rms(run(stream, image), clean) < 0.6 * rms(image, clean)
    assert stream.grain == "removed"


@pytest.mark.parametrize("seed", [(14, 2, 751), (14, 2, 2215)])
def test_a_surface_that_gives_evidence_for_a_moment_is_kept(seed):
    ratio, _ = error_ratio(unevenly_lit_grain, seed)
    assert ratio < 1.05


def test_evidence_outlasts_a_stretch_that_shows_none():
    clean = np.vstack([cells(*SHAPE), *[np.full(SHAPE, 300.0)] * 3])
    image = clean + np.sqrt(4 * clean) * with_blurred_noise(np.zeros(clean.shape), 1, 0.8)
    assert rms(filter_image(image)[-100:], 300) < 0.6 * rms(image[-100:], 300)


def test_with_no_evidence_only_true_removes_it():
    clean = scene(*SHAPE)
    image = clean + 10 * grain(0.7)
    left, removed, white = (rms(filter_image(image, correlated=choice), clean) for choice in ("auto", True, False))
    assert removed < 5 < 9.5 < min(left, white)
    assert [estimate(image, correlated=choice).grain for choice in ("auto", True, False)] == ["left", None, None]


def test_false_estimates_white_noise_alone():
    noise = estimate(add_noise(scene(*SHAPE) + 10 * grain((0, 2)), 4), correlated=False).noise
    assert (noise.spectrum == 1).all() and (noise.spectrum_down == 1).all()
    assert noise.sigma_at(125) == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("blur", [0, (0, 1.2)], ids=["white", "smeared along the line"])
def test_noise_that_is_new_in_every_line_is_no_grain(blur):
    assert estimate(scene(*SHAPE) + 10 * grain(blur)).grain is None


def test_the_word_outlasts_a_flush_and_a_pickle_but_not_the_next_frame_or_a_reset():
    stream = estimate(scene(*SHAPE) + 10 * grain(0.7))
    stream, copy = (pickle.loads(pickle.dumps(stream)) for _ in range(2))
    assert stream.grain == "left"
    run(stream, add_noise(scene(*SHAPE), 10))
    copy.reset()
    assert stream.grain is copy.grain is None


def test_another_choice_is_refused():
    with pytest.raises(ValueError, match='correlated must be "auto", True or False'):
        LineFilter(8, correlated="always")


@pytest.mark.parametrize("command", ["filter in/a.npy out.npy", "filter in out/", "fit in/a.npy out.json --noise"])
@pytest.mark.parametrize(
    ("image", "flags", "said"),
    [
        ("soft", "", "left a blurred grain, which may be the scene: --correlated on"),
        ("speckle", "", "removed a blurred grain as noise: --correlated off"),
        ("soft", "--correlated on", None),
        ("speckle", "--correlated off", None),
    ],
)
def test_the_closing_line_says_what_auto_did(tmp_path, monkeypatch, command, image, flags, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    picture = speckle()[1] if image == "speckle" else add_noise(scene(*SHAPE) + 10 * grain(0.7), 1)
    np.save("in/a.npy", picture)
    result = invoke(*command.split(), *flags.split())
    assert result.exit_code == 0
    assert said in one_line(result.stderr) if said else "grain" not in result.stderr
    if flags and "out.npy" in command:
        assert np.array_equal(np.load("out.npy"), filter_image(picture, correlated=flags.endswith("on")))

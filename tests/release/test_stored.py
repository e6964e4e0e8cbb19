"""What users stored with release 0.1.0 opens whole. `tools.release.store` wrote the samples, with that release."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import streamkf
from tests.cli.running import invoke
from tests.pictures import rms
from tools.release import samples

STORED = Path(__file__).parent / "0.1.0"
PICKLES = pickle.loads((STORED / "pickles.pickle").read_bytes())
MODELS, OPTIONS = samples.models(), samples.filter_options()


@pytest.mark.parametrize("name", MODELS)
def test_a_model_opens_from_its_file_and_its_pickle(name):
    assert streamkf.load_model(STORED / "models" / f"{name}.json") == MODELS[name]
    assert pickle.loads(PICKLES["objects"][name]) == MODELS[name]


def test_pickled_patterns_and_a_pickled_fit_go_on_as_they_were():
    patterns, made = pickle.loads(PICKLES["objects"]["patterns"]), samples.patterns()
    np.testing.assert_equal([patterns.dark, patterns.flat], [made.dark, made.flat])
    assert patterns.columns and patterns.flicker
    fits = pickle.loads(PICKLES["objects"]["online-fit"]), samples.online_fit()
    for fit in fits:
        fit.update(np.eye(3))
    np.testing.assert_allclose(*(fit.model().coefficients for fit in fits), rtol=1e-9)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_filter_pickled_between_frames_is_the_filter_that_its_arguments_make(name):
    stored, image = PICKLES["filters"][name], samples.picture_for(OPTIONS[name])
    opened, made = pickle.loads(stored["pickle"]), streamkf.LineFilter(samples.WIDTH, **OPTIONS[name])
    assert opened.method == made.method
    assert opened.sigma == stored["sigma"]
    assert opened.noise == (stored["noise"] and streamkf.NoiseModel(**stored["noise"]))
    result = samples.one_frame(opened, image)
    assert opened.flush().dtype == image.dtype
    assert np.array_equal(result, samples.one_frame(made, image))


def test_a_paper_s_filter_with_a_given_sigma_returns_what_it_did():
    """The adaptive filter, the noise estimate, the removal of patterns and the impulse detector may improve.

    That detector screens what mrukf fits its own model to, so mrukf is held here with a model given.
    """
    fixed = [name for name, options in OPTIONS.items() if {"method", "sigma"} <= set(options)]
    with np.load(STORED / "outputs.npz") as outputs:
        for name in set(fixed) - {"adaptive", "adaptive-best", "patterns", "mrukf"}:
            result = samples.one_frame(
                pickle.loads(PICKLES["filters"][name]["pickle"]), samples.picture_for(OPTIONS[name])
            )
            assert np.abs(result.astype(float) - outputs[name]).max() <= 1, name  # a rounding may fall the other way
            assert rms(result.astype(float), outputs[name]) < 0.1, name


class PublicNamesOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("streamkf."), f"the pickle names {module}.{name}"
        return super().find_class(module, name)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_new_pickle_names_no_internal_module_and_loses_nothing(name):
    before, image = pickle.loads(PICKLES["filters"][name]["pickle"]), samples.picture_for(OPTIONS[name])
    after = PublicNamesOnly(io.BytesIO(pickle.dumps(before))).load()
    assert (after.method, after.sigma, after.noise) == (before.method, before.sigma, before.noise)
    assert samples.one_frame(after, image).tobytes() == samples.one_frame(before, image).tobytes()


def test_a_pickle_from_a_later_release_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("streamkf.stream.pickling.VERSION", 99)
        saved = pickle.dumps(streamkf.LineFilter(8))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        pickle.loads(saved)


@pytest.mark.parametrize("name", ["native", "raw"])
def test_a_capture_gives_the_lines_that_were_recorded(name):
    with streamkf.Link(STORED / f"{name}.skfcap") as link:
        assert np.array_equal(list(link), np.load(STORED / f"{name}.npy"))


def test_native_wire_bytes_give_the_lines_that_were_sent(tmp_path):
    result = invoke("filter", STORED / "native.wire", tmp_path / "lines.npy", "--protocol", "native", "--sigma", 0)
    assert result.exit_code == 0
    assert np.array_equal(np.load(tmp_path / "lines.npy"), np.load(STORED / "native.npy"))

"""What users stored with a release opens whole. `tools.release.store` wrote the samples, with that release."""

import io
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import streamkf
from tests.cli.running import invoke
from tests.pictures import rms
from tools.release import samples

STORED = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in STORED.glob("*/pickles.pickle"))
PICKLES = {release: pickle.loads((STORED / release / "pickles.pickle").read_bytes()) for release in RELEASES}
MODELS = {release: samples.models(release) for release in RELEASES}
OPTIONS = {release: samples.filter_options(release) for release in RELEASES}

every_release = pytest.mark.parametrize("release", RELEASES)


def every_sample(of):
    return pytest.mark.parametrize(("release", "name"), [(release, name) for release in of for name in of[release]])


@every_sample(MODELS)
def test_a_model_opens_from_its_file_and_its_pickle(release, name):
    assert streamkf.load_model(STORED / release / "models" / f"{name}.json") == MODELS[release][name]
    assert pickle.loads(PICKLES[release]["objects"][name]) == MODELS[release][name]


@every_release
def test_pickled_patterns_and_a_pickled_fit_go_on_as_they_were(release):
    patterns, made = pickle.loads(PICKLES[release]["objects"]["patterns"]), samples.patterns()
    np.testing.assert_equal([patterns.dark, patterns.flat], [made.dark, made.flat])
    assert patterns.columns and patterns.flicker
    fits = pickle.loads(PICKLES[release]["objects"]["online-fit"]), samples.online_fit()
    for fit in fits:
        fit.update(np.eye(3))
    np.testing.assert_allclose(*(fit.model().coefficients for fit in fits), rtol=1e-9)


@every_sample(OPTIONS)
def test_a_filter_pickled_between_frames_is_the_filter_that_its_arguments_make(release, name):
    stored, image = PICKLES[release]["filters"][name], samples.picture_for(OPTIONS[release][name])
    opened, made = pickle.loads(stored["pickle"]), streamkf.LineFilter(samples.WIDTH, **OPTIONS[release][name])
    assert opened.method == made.method
    assert opened.sigma == stored["sigma"]
    assert opened.noise == (stored["noise"] and streamkf.NoiseModel(**stored["noise"]))
    result = samples.one_frame(opened, image)
    assert opened.flush().dtype == OPTIONS[release][name].get("output_dtype", image.dtype)
    assert np.array_equal(result, samples.one_frame(made, image))


@every_release
def test_a_paper_s_filter_with_a_given_sigma_returns_what_it_did(release):
    """The adaptive filters, `still`, the noise estimate, the removal of patterns and the impulse detector may improve.

    That detector screens what mrukf fits its own model to, so mrukf is held here with a model given.
    """
    fixed = [name for name, options in OPTIONS[release].items() if {"method", "sigma"} <= set(options)]
    with np.load(STORED / release / "outputs.npz") as outputs:
        for name in set(fixed) - {"adaptive", "adaptive-best", "still", "patterns", "mrukf"}:
            result = samples.one_frame(
                pickle.loads(PICKLES[release]["filters"][name]["pickle"]), samples.picture_for(OPTIONS[release][name])
            )
            assert np.abs(result.astype(float) - outputs[name]).max() <= 1, name  # a rounding may fall the other way
            assert rms(result.astype(float), outputs[name]) < 0.1, name


class PublicNamesOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("streamkf."), f"the pickle names {module}.{name}"
        return super().find_class(module, name)


@every_sample(OPTIONS)
def test_a_new_pickle_names_no_internal_module_and_loses_nothing(release, name):
    before, image = (
        pickle.loads(PICKLES[release]["filters"][name]["pickle"]),
        samples.picture_for(OPTIONS[release][name]),
    )
    after = PublicNamesOnly(io.BytesIO(pickle.dumps(before))).load()
    assert (after.method, after.sigma, after.noise) == (before.method, before.sigma, before.noise)
    assert samples.one_frame(after, image).tobytes() == samples.one_frame(before, image).tobytes()


def test_a_pickle_from_a_later_release_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("streamkf.stream.pickling.VERSION", 99)
        saved = pickle.dumps(streamkf.LineFilter(8))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        pickle.loads(saved)


@every_release
@pytest.mark.parametrize("name", ["native", "raw"])
def test_a_capture_gives_the_lines_that_were_recorded(release, name):
    with streamkf.Link(STORED / release / f"{name}.skfcap") as link:
        assert np.array_equal(list(link), np.load(STORED / release / f"{name}.npy"))


@every_release
def test_native_wire_bytes_give_the_lines_that_were_sent(release, tmp_path):
    result = invoke(
        "filter", STORED / release / "native.wire", tmp_path / "lines.npy", "--protocol", "native", "--sigma", 0
    )
    assert result.exit_code == 0
    assert np.array_equal(np.load(tmp_path / "lines.npy"), np.load(STORED / release / "native.npy"))


@pytest.mark.parametrize("release", [release for release in RELEASES if samples.since("0.2.0", release)])
def test_an_exported_folder_is_renewed_and_keeps_its_owner_s_edit(release, tmp_path):
    shutil.unpack_archive(STORED / release / "export.zip", tmp_path)
    (tmp_path / "main.c").write_text("mine")
    assert invoke("export", tmp_path, *samples.EXPORT_FLAGS, "--width", 77).exit_code == 0
    assert "SKF_WIDTH 77" in (tmp_path / "streamkf.h").read_text()
    assert (tmp_path / "main.c").read_text() == "mine"

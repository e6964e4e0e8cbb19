import pytest

from streamkf import NSHPModel, StreamError, load_model
from tests.nshp import KNOWN

VERSION_1 = """{"format": "streamkf-model", "version": 1, "kind": "nshp",
"variance": 12.5, "coefficients": [[0, 0, 0.5], [0.1, 0.4, -0.05]]}"""


def test_a_saved_model_comes_back_exactly(tmp_path):
    model = NSHPModel(KNOWN.coefficients / 3, 1 / 7)
    model.save(tmp_path / "model.json")
    assert load_model(str(tmp_path / "model.json")) == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens(tmp_path, encoding):
    (tmp_path / "model.json").write_text(VERSION_1, encoding=encoding, newline="\r\n")
    assert load_model(tmp_path / "model.json") == NSHPModel([[0, 0, 0.5], [0.1, 0.4, -0.05]], 12.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ('"version": 1', '"version": "1"', "whole number"),
        ("nshp", "wavelet", "kind 'wavelet'"),
        ("streamkf-model", "other", "not a model file"),
        ('"variance"', '"varience"', "lacks the field 'variance'"),
        ("12.5", "NaN", "finite"),
        ("12.5", "1" + "0" * 400, "too large"),
        ("12.5", '12.5, "variance": 1', "twice"),
        ("0.4", "null", "real numbers"),
        ("]]}", "]", "line 2"),
        ("nshp", "\xff", "UTF-8"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    (tmp_path / "model.json").write_text(VERSION_1.replace(old, new), encoding="latin-1")
    with pytest.raises(StreamError, match=cause):
        load_model(tmp_path / "model.json")


def test_a_missing_file_or_folder(tmp_path):
    with pytest.raises(StreamError, match="cannot read"):
        load_model(tmp_path / "absent.json")
    with pytest.raises(StreamError, match="cannot write"):
        KNOWN.save(tmp_path / "absent" / "model.json")

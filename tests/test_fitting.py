"""A few steps of the fits in tools/fitting. The networks need PyTorch, which `make test` does not install."""

import json
from importlib import import_module

import numpy as np
import pytest

from streamkf import write_lines
from streamkf.models.adaptive import constants_file
from tests.pictures import scene
from tools.fitting import pictures
from tools.fitting.scenes import SCENES


@pytest.fixture
def photographs(tmp_path, monkeypatch):
    for name, few in {"PHOTOGRAPHS": {"camera": 1}, "VIEWS_OF_EACH_FILE": 1, "SCENES": 1}.items():
        monkeypatch.setattr(pictures, name, few)
    write_lines(tmp_path / "a.png", scene(300, 300, channels=3).astype("uint8"))
    return tmp_path


def shapes(content):
    if isinstance(content, dict):
        return {name: shapes(each) for name, each in content.items()}
    return [len(content), *(shapes(each) for each in content)] if isinstance(content, list) else None


def test_what_is_fitted_on_follows_from_the_seed(photographs):
    def drawn(seed):
        rng = np.random.default_rng(seed)
        return [*pictures.training_pictures(rng, photographs), *(draw(rng, (64, 64)) for draw in SCENES)]

    first, again, other = map(drawn, (0, 0, 1))
    assert all(map(np.array_equal, first, again))
    assert not any(map(np.array_equal, first, other))
    assert all(picture.ndim == 2 and np.isfinite(picture).all() for picture in first)


@pytest.mark.parametrize(
    ("name", "module", "words"),
    [
        ("adaptive-fast", "adaptive_fast.__main__", []),
        ("adaptive", "adaptive.__main__", ["adaptive"]),
        ("rukf-bank", "bank", []),
    ],
)
def test_a_fit_follows_from_its_seed_and_writes_constants_like_the_shipped_ones(
    photographs, monkeypatch, name, module, words
):
    if name != "rukf-bank":
        torch = pytest.importorskip("torch")
        monkeypatch.setattr(torch, "set_flush_denormal", lambda flush: None)  # or it would outlast the test
        monkeypatch.setattr("tools.fitting.adaptive.examples.SCENES", SCENES[:1])
    written = []
    for seed in "001":
        out = photographs / "out.json"
        monkeypatch.setattr(
            "sys.argv", ["fit", *words, str(photographs), "--steps=4", f"--seed={seed}", f"--out={out}"]
        )
        import_module(f"tools.fitting.{module}").main()
        written.append({**json.loads(out.read_text()), "fitted": None})
    assert written[0] == written[1] != written[2]
    assert shapes(written[0]) == shapes(json.loads(constants_file(name).read_text()))

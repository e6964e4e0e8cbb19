import numpy as np
import pytest

from streamkf import RUKF, filter_image, fit_model, load_model
from streamkf.cli.method_options import named_method, option_names
from streamkf.io import read_image, write_image
from streamkf.methods import METHODS
from tests.cli.running import invoke, one_line, run
from tests.pictures import add_noise, scene

NOISY = add_noise(scene(96, 128), 10, dtype="uint8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("noisy.pgm", NOISY)


def test_fit_then_filter_is_the_library_s_result():
    assert invoke("fit", "noisy.pgm", "m.json", "--order", "3x1", "-s", 10, "--estimator", "spectral").exit_code == 0
    model = fit_model(NOISY, (3, 1), 10, estimator="spectral")
    assert load_model("m.json") == model
    assert invoke("filter", "noisy.pgm", "out.pgm", "--model", "m.json", "-s", 10).exit_code == 0
    assert np.array_equal(read_image("out.pgm")[0], filter_image(NOISY, method=RUKF(model=model), sigma=10))


def test_sigma_is_estimated_and_reported():
    report = one_line(invoke("fit", "noisy.pgm", "m.json").stderr)
    assert float(report.split("sigma ")[1].split()[0]) == pytest.approx(10, rel=0.1)
    assert load_model("m.json").variance < fit_model(NOISY).variance / 3


@pytest.mark.parametrize("name", [name for name in METHODS if "model" in option_names(named_method(name))])
def test_each_method_takes_the_model_that_is_fitted_for_it(name):
    assert invoke("fit", "noisy.pgm", "m.json", "-m", name, "-s", 10).exit_code == 0
    assert invoke("filter", "noisy.pgm", "out.pgm", "-m", name, "--model", "m.json", "-s", 10).exit_code == 0


def test_a_pipe_is_read_only_as_far_as_asked():
    assert run("fit", "-", "m.json", "--width", 128, "--lines", 40, "-s", 10, data=NOISY.tobytes()).returncode == 0
    assert load_model("m.json") == fit_model(NOISY[:40], sigma=10)


def test_alpha_is_left_out():
    write_image("noisy.png", np.dstack([NOISY, NOISY, NOISY, NOISY[::-1, ::-1] // 128 * 255]))
    assert invoke("fit", "noisy.png", "m.json", "-s", 0).exit_code == 0
    np.testing.assert_allclose(load_model("m.json").coefficients, fit_model(NOISY).coefficients, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["noisy.pgm", "noisy.pgm"], "cannot both be"),
        (["m.json", "noisy.pgm"], "not a .json file"),
        (["noisy.pgm", "-"], "file name"),
        (["absent.png", "m.json"], "absent.png"),
        (["noisy.pgm", "absent/m.json"], "cannot write"),
        (["noisy.pgm", "m.json", "--order", "two"], "whole number"),
        (["noisy.pgm", "m.json", "--order", 11], "from 1 to 10"),
        (["noisy.pgm", "m.json", "--lines", 2], "at least 6 lines"),
        (["noisy.pgm", "m.json", "-m", "hmsmd"], "takes no model"),
        (["noisy.pgm", "m.json", "-m", "arkf", "--estimator", "spectral"], "applies only to"),
    ],
)
def test_a_mistake_is_one_line_and_harms_nothing(arguments, cause):
    result = invoke("fit", *arguments)
    assert result.exit_code != 0
    assert cause in one_line(result.stderr)
    assert np.array_equal(read_image("noisy.pgm")[0], NOISY)

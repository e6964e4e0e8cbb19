"""`streamkf filter --blur`"""

import numpy as np
import pytest

from streamkf import VectorAR, Wavefront, filter_image, fit_model, write_lines
from streamkf.models.blur import gaussian_taps
from tests.cli.running import invoke, one_line
from tests.pictures import add_noise, scene

PICTURE = add_noise(scene(30, 40), 2)
PSF = np.outer([1, 2], [10, 40, 20])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", PICTURE)
    np.save("psf.npy", PSF.astype(float))
    np.savetxt("psf.txt", PSF / PSF.sum())
    np.savetxt("psf.csv", PSF, "%d", ",")
    np.savetxt("diagonal.csv", np.eye(3), "%d", ",")
    write_lines("psf.png", PSF.astype(np.uint8))
    write_lines("grey.png", np.dstack([PSF] * 3).astype(np.uint8))
    write_lines("colour.png", np.dstack([PSF, PSF, 2 * PSF]).astype(np.uint8))


def filtered(*flags):
    result = invoke("filter", "in.npy", "out.npy", "--sigma", 2, *flags)
    assert result.exit_code == 0, result.stderr
    return np.load("out.npy")


@pytest.mark.parametrize(
    ("blurs", "psf"),
    [
        (["along:3"], np.ones((1, 3))),
        (["Across: 2"], [[0], [1], [1]]),
        (["gaussian:0.6"], np.outer(gaussian_taps(0.6), gaussian_taps(0.6))),
        (["along:3", "across:3", "along:3"], np.outer([1, 1, 1], [1, 2, 3, 2, 1])),
        *(([name], np.vstack([PSF, [0, 0, 0]])) for name in ("psf.npy", "psf.txt", "psf.csv", "psf.png", "grey.png")),
    ],
)
def test_blur_alone_chooses_the_method_and_its_psf(blurs, psf):
    expected = filter_image(PICTURE, method=VectorAR(psf=psf), sigma=2)
    np.testing.assert_allclose(filtered(*(f"--blur={blur}" for blur in blurs)), expected, atol=1e-3)


def test_a_model_file_serves_both_methods():
    model = fit_model(PICTURE, sigma=2)
    model.save("model.json")
    deblurring = VectorAR(model=model, psf=np.ones((1, 3)), lines=6)
    for flags, method in [
        (["--blur=along:3", "--set=lines=6"], deblurring),
        (["-m", "wavefront"], Wavefront(model=model)),
    ]:
        expected = filter_image(PICTURE, method=method, sigma=2)
        np.testing.assert_allclose(filtered("--model", "model.json", *flags), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["diagonal.csv"], "diagonal.csv: psf is not separable"),
        (["colour.png"], "must be grey"),
        (["motion:7"], "along:PIXELS, across:LINES, gaussian:SIGMA or a file"),
        (["along:wide"], "needs a number"),
        (["gaussian:0"], "needs a number"),
        (["across:inf"], "needs a number"),
        (["along:3", "--method", "wavefront"], "only vector-ar"),
        (["along:3", "--set", "psf=[[1]]"], "not both"),
    ],
)
def test_a_bad_blur_is_refused_before_anything_is_written(flags, message, tmp_path):
    result = invoke("filter", "in.npy", "out.npy", "--blur", *flags)
    assert result.exit_code == 2
    assert message in one_line(result.stderr)
    assert not (tmp_path / "out.npy").exists()

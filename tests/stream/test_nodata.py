"""Samples that are no measurement, declared or not, and the type of the output."""

from itertools import product

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, Patterns, filter_image
from tests.pictures import add_noise, rms, run, scene

CLEAN = 0.5 + 0.3 * np.sin(np.add.outer(np.arange(96) / 30, np.arange(160) / 25))
BORDER = np.arange(160) < 100 - np.arange(96)[:, None]


@pytest.mark.parametrize("sigma", [0.001, None], ids=["given", "blind"])
@pytest.mark.parametrize(
    ("value", "start"),
    [*product([-9999, -3.4e38, 1e20], ["border", "whole lines", "late"]), (-3.4e38, "zeros"), (9.97e36, "zeros")],
)
def test_an_undeclared_value_spoils_nothing(sigma, value, start):
    image, hole = add_noise(CLEAN, 0.001, dtype="float32"), BORDER.copy()
    if start == "zeros":
        image[:3] = 0
    elif start != "border":
        hole[:3] = start == "whole lines"
    image[hole] = value
    result = filter_image(image, sigma=sigma)
    np.testing.assert_allclose(result[hole], image[hole], rtol=1e-6)
    hole[:16] = True
    assert rms(result[~hole], CLEAN[~hole]) < 0.001


def test_a_line_beyond_all_units_passes_through_with_its_nodata():
    image = add_noise(scene(20, 30), 1)
    image[8] = np.linspace(-1e12, 1e12, 30)
    image[8, 5] = -9999
    stream = LineFilter(30, "float64", sigma=1, nodata=-9999, output_dtype="float32")
    assert np.array_equal(run(stream, image)[8], image[8].astype("float32"))
    assert stream.lines_passed == 1


@pytest.mark.parametrize("sigma", [0.01, None], ids=["given", "blind"])
def test_two_undeclared_values_in_a_line_leave_it_unfiltered_and_counted(sigma):
    image = add_noise(CLEAN, 0.01, dtype="float32")
    image[[0, 50], :2] = -3.4e38, 3.4e38
    stream = LineFilter(160, "float32", sigma=sigma)
    result = run(stream, image)
    assert np.array_equal(result[[0, 50]], image[[0, 50]])
    assert stream.lines_passed == 2
    assert rms(result[:, 2:], CLEAN[:, 2:]) < 0.01


@pytest.mark.parametrize(("dtype", "nodata"), [("uint8", 0), ("uint8", 255), ("int16", 0), ("float32", 0)])
def test_no_result_becomes_nodata(dtype, nodata):
    levels = {"uint8": [abs(nodata - 1), abs(nodata - 90)], "int16": [-1, 1], "float32": [0.5, 90]}[dtype]
    image = np.random.default_rng(0).choice(levels, (40, 8)).repeat(8 if dtype != "int16" else 1, axis=1).astype(dtype)
    options = {"method": "wavefront", "sigma": 10, "limits": (0, 255) if dtype == "float32" else None}
    if dtype != "int16":
        options["patterns"] = Patterns(dark=np.full(64, -20 if nodata else 20))
    image[5, 5] = nodata
    assert (filter_image(image, **options) == nodata).sum() > 1
    assert np.argwhere(filter_image(image, nodata=nodata, **options) == nodata).tolist() == [[5, 5]]


def test_a_gap_is_filled_beside_nodata_that_is_kept():
    image = add_noise(scene(20, 30), 5)
    image[4, 4], image[9, 9] = np.nan, -9999
    result, std = filter_image(image, sigma=5, nodata=-9999, std=True)
    assert (result[9, 9], std[9, 9]) == (-9999, 0)
    assert std[4, 4] > 0
    assert 50 < result[4, 4] < 200


@pytest.mark.parametrize("sigma", [0, 5])
def test_the_output_type_saturates_and_takes_alpha_along(sigma):
    image = np.dstack([np.full((9, 9), 300.0), np.full((9, 9), -7.0), np.arange(81).reshape(9, 9) * 4.2])
    result = filter_image(image, sigma=sigma, alpha=True, output_dtype="uint8")
    assert np.array_equal(result, np.rint(image).clip(0, 255))


def test_a_float_estimate_keeps_what_a_dark_line_takes_below_zero():
    image, dark = np.full((9, 9), 5, "uint16"), Patterns(dark=np.full(9, 7.5))
    result = filter_image(image, sigma=2, patterns=dark, output_dtype=">f4")
    assert result.dtype == ">f4"
    np.testing.assert_allclose(result, -2.5, rtol=1e-5)


def test_each_site_of_a_mosaic_has_its_own_dark_line_and_noise():
    rng = np.random.default_rng(0)
    dark, sigmas = np.tile(rng.uniform(0, 50, (2, 129)), (64, 1)), np.tile([[2, 4], [8, 16]], (64, 65))[:, :129]
    image = rng.normal(500 + dark, sigmas)
    stream = LineFilter(129, "float64", bayer="RGGB", patterns=Patterns(dark=dark[:4]))
    assert rms(run(stream, image)[40:], 500) < 0.4 * rms(sigmas)
    assert [stream.noise.sigma_at(500, site) for site in range(4)] == pytest.approx([2, 4, 8, 16], rel=0.2)
    result, std = filter_image(image - dark, bayer="rggb", noise=stream.noise, std=True)
    assert rms(result, 500) < 0.4 * rms(sigmas)
    assert std[1::2, 1::2].mean() > 4 * std[::2, ::2].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodata": -9999}, "no uint8 sample"),
        ({"nodata": np.nan}, "no uint8 sample"),
        ({"nodata": 1e39, "dtype": "float32"}, "no float32 sample"),
        ({"nodata": "0"}, "must be a number"),
        ({"bayer": "rgb"}, "one of rggb"),
        ({"bayer": "rggb", "channels": 3}, "one channel"),
        ({"bayer": "rggb", "noise": NoiseModel([0], [[1], [2], [3]])}, "for 3 channels, but 4"),
        ({"impulses": "yes"}, '"auto", True or False'),
        ({"output_dtype": "int64"}, "samples must be"),
    ],
)
def test_faulty_options_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        LineFilter(8, **options)


@pytest.mark.parametrize("method", ["adaptive", "rukf", "still"])
@pytest.mark.parametrize(("dtype", "output"), [("uint8", None), ("uint16", "float32"), ("float64", None)])
def test_pixels_of_alpha_0_touch_no_others_and_come_out_as_they_went_in(method, dtype, output):
    colours, seen = add_noise(scene(40, 60, channels=3), 10, dtype=dtype), np.add(*np.indices((40, 60))) > 30
    colours[~seen] = np.random.default_rng(0).integers(0, 9, colours[~seen].shape)
    image = np.dstack([colours, 200 * seen]).astype(dtype)
    options = {"method": method, "output_dtype": output, "std": True}
    result, std = filter_image(image, alpha=True, **options)
    assert np.array_equal(result[seen][:, :3], filter_image(colours, mask=seen, **options)[0][seen])
    assert np.array_equal(result[~seen], image[~seen])
    assert not std[~seen].any()

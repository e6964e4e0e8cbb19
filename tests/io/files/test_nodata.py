"""Samples that a file calls no measurement stay as they are, and spoil no neighbour."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from spectral.io import envi

import streamkf
from tests.cli.running import invoke, one_line

pytestmark = pytest.mark.usefixtures("in_tmp_path")

LAND = np.random.default_rng(0).normal(1000, 30, (30, 40)).round()
SEA = np.broadcast_to(np.arange(40) < 9, LAND.shape)


def check(found, is_sea):
    np.testing.assert_array_equal(is_sea, SEA)
    assert np.abs(found[~SEA] - 1000.0).max() < 45 and found[~SEA].std() < 15


@pytest.mark.parametrize(
    ("dtype", "text"),
    [
        ("float32", "-9999"),
        ("float32", "-3.40282346639e+38"),
        ("float32", "nan"),
        ("uint16", "0"),
        ("int32", "-2147483648"),
    ],
)
def test_a_map(dtype, text):
    picture = np.where(SEA, float(text), LAND).astype(dtype)
    tifffile.imwrite("in.tif", picture, extratags=[(42113, "s", 0, text)])
    assert invoke("filter", "in.tif", "out.tif", "--sigma", 30).exit_code == 0
    with tifffile.TiffFile("out.tif") as file:
        found = file.asarray()
        assert file.pages[0].tags[42113].value == text
    check(found, np.isnan(found) if text == "nan" else found == picture[0, 0])


def test_a_type_that_cannot_hold_the_value_is_refused():
    tifffile.imwrite("in.tif", np.where(SEA, -9999, LAND), extratags=[(42113, "s", 0, "-9999")])
    result = invoke("filter", "in.tif", "out.tif", "--output-type", "uint16")
    assert result.exit_code == 2 and "cannot hold the no-data value -9999" in one_line(result.stderr)


def test_a_cube():
    cube = np.dstack([np.where(SEA, -1, LAND).astype("int16")] * 2)
    envi.save_image("in.hdr", cube, metadata={"data ignore value": -1})
    streamkf.filter_file("in.hdr", "out.hdr", sigma=30)
    found = np.array(list(streamkf.read_lines("out.hdr")))[..., 1]
    check(found, found == -1)


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (0.5, 100)])
@pytest.mark.parametrize("flags", [[], ["--output-type", "float32"]])
def test_a_sky(scale, zero, flags):
    unit = fits.PrimaryHDU(np.where(SEA, -32768, (LAND - zero) / scale).astype("int16"))
    unit.header.update(BSCALE=scale, BZERO=zero, BLANK=-32768)
    unit.writeto("in.fits")
    assert invoke("filter", "in.fits", "out.fits", "--sigma", 30, *flags).exit_code == 0
    found = fits.getdata("out.fits")
    check(found, np.isnan(found))

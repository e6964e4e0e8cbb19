"""ENVI against the `spectral` package, FITS against astropy, and NPY with its axes."""

import subprocess
import sys

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from spectral.io import envi

import streamkf
from streamkf import StreamError
from streamkf.io import open_sink, read_image, write_image
from tests.cli.running import ENVIRONMENT, invoke
from tests.io.streams import frames_of, geometry_of, piped, same, samples, write_frames

pytestmark = pytest.mark.usefixtures("in_tmp_path")

CUBE = samples((14, 18, 3), "uint16", 4000)
HEADER = {
    "description": "A belt,\nat night",
    "wavelength": ["400.5", "500", "600"],
    "map info": ["UTM", "1", "1", "500000", "4000000", "30", "20", "33", "North"],
    "x start": "7",
}


def run(*arguments):
    result = invoke("filter", *arguments)
    assert result.exit_code == 0, result.stderr
    return result.stderr


def by_spectral(header, samples=None):
    cube = envi.open(header, samples)
    array = np.array(cube.open_memmap(interleave="bip"))
    cube.fid.close()
    return array.astype(array.dtype.name), cube.metadata


class TestEnvi:
    @pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
    @pytest.mark.parametrize(("dtype", "order"), [("uint8", 0), ("int16", 1), ("uint64", 1), ("float32", 0)])
    def test_a_cube_passes_through_with_its_header(self, interleave, dtype, order):
        cube = samples(CUBE.shape, dtype)
        envi.save_image("in.hdr", cube, interleave=interleave, byteorder=order, metadata=HEADER)
        streamkf.filter_file("in.hdr", "out.hdr", sigma=0)
        found, header = by_spectral("out.hdr")
        same(found, cube)
        assert header == by_spectral("in.hdr")[1]

    @pytest.mark.parametrize("interleave", ["bil", "bip", "bsq"])
    def test_bands_are_filtered_apart_and_a_crop_moves_the_map(self, interleave):
        envi.save_image("in.hdr", CUBE, interleave="bsq", metadata=HEADER)
        run("in.img", f"out.{interleave}", "--sigma", 900, "--crop", "2:", "--lines", 12)
        found, header = by_spectral("out.hdr")
        same(found, streamkf.filter_image(CUBE[:12, 2:], axes="YXC", sigma=900))
        assert (header["interleave"], header["x start"], header["map info"][3]) == (interleave, "9", "500060")

    def test_2048_bands(self):
        cube = samples((3, 8, 2048), "uint16", 4000)
        envi.save_image("in.hdr", cube, interleave="bil")
        streamkf.filter_file("in.hdr", "out.hdr", sigma=900)
        last = streamkf.filter_image(cube[..., -1], sigma=900)
        same(by_spectral("out.hdr")[0][..., -1], last)
        assert (last != cube[..., -1]).any()

    def test_a_cameras_raw_file_stays_a_cube_and_another_cubes_header_is_left_alone(self, tmp_path):
        envi.save_image("in.hdr", CUBE, interleave="bil", ext=".raw", metadata=HEADER)
        run("in.raw", "in.raw", "--sigma", 0)
        run("in.raw", "in.bsq", "--sigma", 0)
        assert sorted(path.name for path in tmp_path.iterdir()) == ["in.bsq", "in.bsq.hdr", "in.hdr", "in.raw"]
        for header, name in (("in.hdr", "in.raw"), ("in.bsq.hdr", "in.bsq")):
            same(by_spectral(header, name)[0], CUBE)
            same(read_image(name)[0], CUBE)
        assert "dropped: ENVI header (description," in run("in.hdr", "out.tif", "--sigma", 0)

    def test_a_live_draft_opens(self, tmp_path):
        with open_sink("out.bil", live=True) as sink:
            sink.begin(geometry_of(CUBE))
            for top in (0, 7):
                sink.write(CUBE[top : top + 7])
                (header,) = tmp_path.glob("*.hdr")
                same(by_spectral(header)[0], CUBE[: top + 7])
        same(by_spectral("out.hdr")[0], CUBE)

    @pytest.mark.parametrize("form", ["crlf", "capitals", "mark", "comments"])
    def test_headers_as_programs_write_them(self, tmp_path, form):
        envi.save_image("in.hdr", CUBE, interleave="bil", metadata={"description": "µ\nlines = 2"})
        text = (tmp_path / "in.hdr").read_text()
        forms = {"crlf": text.replace("\n", "\r\n"), "capitals": text.upper(), "mark": "\ufeff" + text}
        (tmp_path / "in.hdr").write_bytes(forms.get(form, text + "; lines = 3\n\n").encode())
        streamkf.filter_file("in.img", "out.img", sigma=0)
        same(read_image("out.hdr")[0], CUBE)

    @pytest.mark.parametrize(
        ("old", "new", "cause"),
        [
            ("lines = 14", "lines = 99999999999", "truncated after 14 of 99,999,999,999"),
            ("bands = 3", "bands = 2049", "2,049 channels"),
            ("samples = 18", "samples = -1", "'-1' for 'samples'"),
            ("data type = 12", "data type = 6", "not one of real numbers"),
            ("interleave = bip", "", "its interleave"),
        ],
    )
    def test_the_cause_is_named(self, tmp_path, old, new, cause):
        envi.save_image("in.hdr", CUBE)
        (tmp_path / "in.hdr").write_text((tmp_path / "in.hdr").read_text().replace(old, new))
        with pytest.raises(StreamError, match=cause):
            frames_of("in.hdr")


def scaled_unit():
    counts = samples((2, 14, 18), "int16") // 8
    counts[:, 3:6, 4] = -32768
    unit = fits.PrimaryHDU(counts)
    unit.header.update(BSCALE=0.125, BZERO=1000.5, BLANK=-32768, OBJECT=("M 31", "what was seen"))
    return unit


class TestFits:
    @pytest.mark.parametrize("dtype", ["uint8", "int8", "int16", "uint16", "uint32", "int64", "uint64", "float32"])
    def test_every_unit_passes_through(self, tmp_path, dtype):
        cube, table = samples((2, 3, 5, 7), dtype), fits.BinTableHDU(np.array([(1, 2.5)], "i2,f4"))
        picture = fits.ImageHDU(cube[0, 0], name="SCI")
        picture.header["HISTORY"] = "flat-fielded"
        picture.header["LONG"] = "a long text " * 20
        units = [fits.PrimaryHDU(), picture, fits.ImageHDU(cube[0, 1]), table, fits.ImageHDU(cube)]
        fits.HDUList([*units, fits.ImageHDU(cube[0, 0, 0]), table.copy()]).writeto("in.fits")
        with piped((tmp_path / "in.fits").read_bytes()) as pipe:
            streamkf.filter_file(pipe, "piped.fits", sigma=0)
        streamkf.filter_file("in.fits", "out.fits", sigma=0)
        for name in ("piped.fits", "out.fits"):
            assert (tmp_path / name).read_bytes() == (tmp_path / "in.fits").read_bytes()
        np.testing.assert_array_equal(read_image("in.fits")[0], cube[0, 0].astype(float))

    def test_scaled_counts_are_read_in_physical_units_and_stored_as_they_were(self):
        scaled_unit().writeto("in.fits", checksum=True)
        physical = fits.getdata("in.fits").astype(float)
        same(np.array([frame for _, frame in frames_of("in.fits")]), physical)
        assert run("in.fits", "out.fits", "--sigma", 0).endswith("dropped: CHECKSUM, DATASUM\n")
        same(fits.getdata("out.fits", do_not_scale_image_data=True), scaled_unit().data.astype(">i2"))
        run("in.fits", "out.fits", "--sigma", 0, "--output-type", "float32", "--frames", 1)
        same(fits.getdata("out.fits").astype(float), physical[:1])
        assert "BLANK" not in fits.getheader("out.fits") and fits.getval("out.fits", "OBJECT") == "M 31"

    def test_a_crop_keeps_each_star_in_its_place(self):
        sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 9.5, "CRVAL1": 10.0, "CDELT1": 0.01}
        fits.writeto("in.fits", CUBE[..., 0], fits.Header({**sky, "DATASEC": "[1:18,1:14]"}))
        assert run("in.fits", "out.fits", "--sigma", 0, "--crop", "4:").endswith("dropped: DATASEC\n")
        before, after = (WCS(fits.getheader(name), fix=False) for name in ("in.fits", "out.fits"))
        np.testing.assert_allclose(after.pixel_to_world_values(1, 2), before.pixel_to_world_values(5, 2))

    @pytest.mark.parametrize("dtype", ["int16", "uint16"])
    def test_compressed_tiles_are_read(self, dtype):
        cube = samples((2, 14, 18), dtype)
        fits.CompImageHDU(cube, name="SCI").writeto("in.fits")
        run("in.fits", "out.fits", "--sigma", 0)
        np.testing.assert_array_equal(fits.getdata("out.fits", "SCI"), cube)

    @pytest.mark.parametrize("card", [b"ZBITPIX", b"ZNAXIS1"])
    def test_a_compressed_unit_is_checked_too(self, tmp_path, card):
        fits.CompImageHDU(CUBE[..., 0]).writeto("in.fits")
        data = (tmp_path / "in.fits").read_bytes()
        at = data.index(card) + 27
        (tmp_path / "in.fits").write_bytes(data[:at] + b"1.5" + data[at + 3 :])
        with pytest.raises(StreamError, match="damaged"):
            frames_of("in.fits")

    def test_frames_make_a_cube_and_a_live_draft_opens(self, tmp_path):
        planes = np.moveaxis(CUBE, 2, 0)
        with open_sink("out.fits", live=True) as sink:
            for number, plane in enumerate(planes):
                sink.begin(geometry_of(plane, height=14))
                for top in (0, 7):
                    sink.write(plane[top : top + 7])
                    found = fits.getdata(next(tmp_path.iterdir()), memmap=False).reshape(-1, 18)
                    same(found[: 14 * number + top + 7], planes.reshape(-1, 18)[: 14 * number + top + 7])
        same(fits.getdata("out.fits"), planes)
        write_frames("out.fits", [planes[0], planes[1, :5, :6]])
        same(fits.getdata("out.fits", 1), planes[1, :5, :6])

    @pytest.mark.parametrize(
        ("card", "value", "cause"),
        [(4, 10**15, "truncated"), (2, 10**9, "NAXIS"), (1, 12, "BITPIX"), (3, -5, "whole number")],
    )
    def test_the_cause_is_named(self, tmp_path, card, value, cause):
        fits.writeto("in.fits", CUBE[..., 0])
        data = bytearray((tmp_path / "in.fits").read_bytes())
        data[80 * card + 10 : 80 * card + 30] = b"%20d" % value
        (tmp_path / "in.fits").write_bytes(data)
        with pytest.raises(StreamError, match=cause):
            frames_of("in.fits")


class TestArrays:
    @pytest.mark.parametrize("order", "CF")
    @pytest.mark.parametrize("axes", ["ZYX", "YXC", "YCX", "YXS", "TZYX", "ZYXC", "TZYCXS"])
    def test_an_array_is_read_by_its_axes_and_keeps_its_shape(self, axes, order):
        array = samples([{"Y": 9, "X": 10, "T": 2}.get(letter, 3) for letter in axes]).astype("int32", order=order)
        np.save("in.npy", array)
        assert "warning" not in run("in.npy", "out.npy", "--axes", axes, "--sigma", 50)
        same(np.load("out.npy"), streamkf.filter_image(array, axes=axes, sigma=50))

    def test_a_long_last_axis_gets_a_warning_that_names_the_flag(self):
        np.save("in.npy", samples((3, 9, 10)))
        assert "--axes ZYX" in run("in.npy", "out.npy", "--sigma", 0, "--quiet")
        same(np.load("out.npy"), samples((3, 9, 10)))

    def test_three_channels_of_a_microscope_are_no_colour(self):
        planes = np.moveaxis(CUBE, 2, 0)
        tifffile.imwrite("in.tif", planes, photometric="rgb", planarconfig="separate", metadata={"axes": "CYX"})
        streamkf.filter_file("in.tif", "out.tif", sigma=900)
        same(tifffile.imread("out.tif"), streamkf.filter_image(planes, axes="CYX", sigma=900))


def test_a_raw_stream_loads_no_library_of_formats():
    write_image("in.raw", CUBE[..., 0])
    script = """
import sys
from streamkf.cli import main
for line in ("--help", "filter --help", "filter in.raw out.raw --width 18 --sigma 3"):
    main(line.split(), standalone_mode=False)
loaded = {"tifffile", "imagecodecs", "astropy", "pyvips", "PIL", "distributed", "pandas"} & set(sys.modules)
sys.exit(" ".join(loaded) or 0)
"""
    result = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

"""Files as other programs write them: read as their usual reader reads them, with only the measurements filtered."""

import io
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy import wcs
from astropy.io import fits
from PIL import Image

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import invoke, one_line
from tests.io.streams import frames_of, piped, same
from tests.pictures import add_noise, scene

pytestmark = pytest.mark.usefixtures("in_tmp_path")

PICTURE = add_noise(scene(32, 48), 8, dtype="uint8")
CLASSES = np.random.default_rng(0).integers(0, 5, PICTURE.shape, "uint8")


def run(*arguments, sigma=0):
    result = invoke("filter", *arguments, "--sigma", sigma)
    assert result.exit_code == 0, result.stderr
    return result.stderr


def set_short(code, value):
    with tifffile.TiffFile("a.tif") as file:
        at = file.pages[0].tags[code].offset
    with Path("a.tif").open("r+b") as file:
        file.seek(at + 8)
        file.write(struct.pack("<H", value))


class TestTiff:
    @pytest.mark.parametrize(("dtype", "nodata"), [("f4", -3.4028234663852886e38), ("i2", -9999), ("f8", np.nan)])
    def test_a_tile_that_is_left_out_is_no_data(self, dtype, nodata):
        tags = [(42113, "s", 0, repr(nodata), True)]
        tiles = iter([np.ones((16, 16), dtype), None])
        tifffile.imwrite("a.tif", tiles, shape=(16, 32), dtype=dtype, tile=(16, 16), extratags=tags)
        same(read_image("a.tif")[0][:, 16:], np.full((16, 16), nodata, dtype))

    @pytest.mark.parametrize("packing", [None, "deflate", "zstd"])
    def test_what_lerc_masks_out_is_nan(self, packing):
        strip = imagecodecs.lerc_encode(PICTURE.astype("f4"), masks=CLASSES > 0, compression=packing)
        tifffile.imwrite("a.tif", iter([bytes(strip)]), shape=PICTURE.shape, dtype="f4", compression="lerc")
        same(read_image("a.tif")[0], np.where(CLASSES > 0, PICTURE, np.nan).astype("f4"))

    def test_bands_in_jpeg_are_no_luma_and_chroma(self):
        bands = np.dstack([PICTURE, PICTURE[::-1], PICTURE // 2])
        data = bytes(imagecodecs.jpeg8_encode(bands, 99, colorspace="YCBCR", outcolorspace="YCBCR", subsampling="444"))
        layout = {"shape": bands.shape, "dtype": "u1", "photometric": "minisblack", "planarconfig": "contig"}
        tifffile.imwrite("a.tif", iter([data[:2] + data[4 + data[5] :]]), compression="lzw", **layout)
        set_short(259, 7)
        np.testing.assert_allclose(read_image("a.tif")[0], bands.astype(int), atol=3)

    def test_a_predictor_with_packbits_is_what_its_writer_meant(self):
        Image.fromarray(PICTURE).save("a.tif", compression="packbits", tiffinfo={317: 2})
        tifffile.imwrite("b.tif", PICTURE, compression="packbits", predictor=2)
        for name in ("a.tif", "b.tif"):
            same(read_image(name)[0], PICTURE)

    @pytest.mark.parametrize(("stray", "meant"), [(999, 2), (7, 0)])
    def test_a_stray_kind_of_extra_sample(self, stray, meant):
        tifffile.imwrite("a.tif", np.dstack([PICTURE] * 2), photometric="minisblack", extrasamples=[2])
        set_short(338, stray)
        run("a.tif", "b.tif")
        with tifffile.TiffFile("b.tif") as file:
            assert file.pages[0].extrasamples == (meant,)

    def test_a_makers_header_is_named(self):
        write_image("a.tif", PICTURE)  # which leaves room there
        with Path("a.tif").open("r+b") as file:
            file.seek(8)
            file.write((54773648).to_bytes(4, "little"))
        assert run("a.tif", "b.tif").endswith("dropped: Micro-Manager's header\n")

    def test_a_linear_dng_stays_one_and_loses_its_digest(self):
        tags = [(50706, "B", 4, (1, 4, 0, 0), True), (51111, "B", 16, bytes(16), True)]
        picture = np.dstack([PICTURE] * 3)
        tifffile.imwrite("a.dng", picture, photometric=34892, planarconfig="contig", metadata=None, extratags=tags)
        assert run("a.dng", "b.tif").endswith("dropped: tag NewRawImageDigest\n")
        with tifffile.TiffFile("b.tif") as file:
            page = file.pages[0]
            assert (page.photometric, page.extrasamples, 51111 in page.tags) == (34892, (), False)
            same(page.asarray(), picture)

    def test_the_classes_of_a_map_pass(self):
        colours = np.random.default_rng(0).integers(0, 65536, (3, 256), "uint16")
        tifffile.imwrite("a.tif", CLASSES, colormap=colours, extratags=[(34735, "H", 4, (1, 1, 0, 0), True)])
        assert "left its classes unfiltered" in run("a.tif", "b.tif", sigma=3)
        with tifffile.TiffFile("b.tif") as file:
            same(file.asarray(), CLASSES)
            same(file.pages[0].colormap, colours)

    def test_a_crop_moves_the_place_on_the_page_and_drops_regions(self):
        tifffile.imwrite("a.tif", PICTURE, ome=True, resolution=(100, 100), extratags=[(286, 5, 1, (1, 2), True)])
        regions = '<ROIRef ID="ROI:0"/></Image><ROI ID="ROI:0"><Union><Point X="30" Y="4"/></Union></ROI>'
        tifffile.tiffcomment("a.tif", tifffile.tiffcomment("a.tif").replace("</Image>", regions))
        assert "dropped" not in run("a.tif", "b.tif") and regions in tifffile.tiffcomment("b.tif")
        assert run("a.tif", "b.tif", "--crop", "25:").endswith("dropped: OME's regions\n")
        with tifffile.TiffFile("b.tif") as file:
            assert "ROI" not in file.ome_metadata and file.pages[0].tags[286].value == (3, 4)
            assert file.series[0].shape == (32, 23)


class TestFits:
    @pytest.mark.parametrize(
        ("names", "filtered"),
        [
            (["", "MASK", "UNCERT", "CCD2"], ["", "CCD2"]),
            (["", "SCI", "DQ", "AREA", "VAR_POISSON"], ["", "SCI"]),
            (["", "Segment01", "BAD_PIXEL_MASK", "WAVELENGTH"], ["", "Segment01"]),
        ],
    )
    @pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
    def test_only_measurements_are_filtered_or_retyped(self, names, filtered, kind):
        fits.HDUList([fits.PrimaryHDU(PICTURE), *(kind(PICTURE, name=name) for name in names[1:])]).writeto("a.fits")
        said = run("a.fits", "b.fits", "--output-type", "float32", "--std", "std.tif", sigma=8)
        cleaned = streamkf.filter_image(PICTURE, sigma=8, output_dtype="float32")
        for name, (_, picture) in zip(names, frames_of("b.fits"), strict=True):
            same(picture, cleaned if name in filtered else PICTURE)
            assert name in filtered or f"left {name} unfiltered" in said
        assert "sigma 8," in said

    def test_a_crop_keeps_each_pixels_place_on_the_sky_through_a_distortion_table(self):
        sky = wcs.WCS(naxis=2)
        sky.wcs.ctype, sky.wcs.crpix, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [20, 10], [1e-3, 1e-3]
        offsets = np.random.default_rng(0).normal(0, 1, (5, 7)).astype("f4")
        sky.cpdis1 = sky.cpdis2 = wcs.DistortionLookupTable(offsets, (1, 1), (1, 1), (8, 8))
        units = sky.to_fits()
        units[0].data = PICTURE
        units.writeto("a.fits")
        run("a.fits", "b.fits", "--crop", "11:40", sigma=8)
        with fits.open("b.fits") as result:
            np.testing.assert_array_equal(result["WCSDVARR"].data, offsets)
            found = wcs.WCS(result[0].header, result).all_pix2world([[4, 9]], 0)
        np.testing.assert_allclose(found, sky.all_pix2world([[15, 9]], 0), rtol=0, atol=1e-9)

    def test_a_crop_moves_the_corner_and_the_mosaic(self):
        fits.writeto("a.fits", PICTURE, fits.Header([("CNPIX1", 800), ("XORGSUBF", 4), ("BAYERPAT", "RGGB")]))
        run("a.fits", "b.fits", "--crop", "3:")
        assert [fits.getval("b.fits", key) for key in ("CNPIX1", "XORGSUBF", "BAYERPAT")] == [803, 7, "GRBG"]

    def test_accents_stay_and_digests_go(self):
        fits.writeto("a.fits", PICTURE, fits.Header([("OBSERVER", "Muller"), ("COMMENT", "20 xxC"), ("DATAMD5", "0")]))
        data = Path("a.fits").read_bytes().replace(b"Muller", b"M\xfcller").replace(b"xx", "°".encode())
        Path("a.fits").write_bytes(data)
        assert run("a.fits", "b.fits").endswith("dropped: DATAMD5\n")
        assert all(text in Path("b.fits").read_bytes() for text in (b"OBSERVER= 'M\xfcller", "20 °C".encode()))

    def test_packed_units_are_parsed_once(self, monkeypatch):
        fits.HDUList([fits.PrimaryHDU(), *(fits.CompImageHDU(PICTURE) for _ in range(4))]).writeto("a.fits")
        opened, real = [], fits.open
        monkeypatch.setattr(fits, "open", lambda *given, **named: opened.append(1) or real(*given, **named))
        assert (len(frames_of("a.fits")), len(opened)) == (4, 1)


class TestEnvi:
    def cube(self, name, picture=PICTURE, more=""):
        picture.tofile(name)
        Path(name).with_suffix(".hdr").write_text(f"ENVI\n{more}samples = 48\nlines = 32\ndata type = 1\n")

    @pytest.mark.parametrize("name", ["scan.hyspex", "scan.rfl"])
    def test_a_makers_own_suffix(self, name):
        self.cube(name)
        Path("scan.log").write_text("exposure 12 ms\n")
        for given in (name, "scan.hdr"):
            same(read_image(given)[0], PICTURE)
        assert "1 passed over" in run(".", "out/", "-j", 1)
        same(read_image("out/scan.hdr")[0], PICTURE)

    @pytest.mark.parametrize("start", [b"P5 ", b"II*\0", b"\xff\xd8\xff"])
    def test_the_header_outranks_a_chance_signature(self, start):
        picture = PICTURE.copy()
        picture[0, : len(start)] = list(start)
        self.cube("a.img", picture)
        same(read_image("a.img")[0], picture)

    def test_classes_pass(self):
        self.cube("a.img", CLASSES, "file type = ENVI Classification\n")
        assert "left its classes unfiltered" in run("a.img", "b.img", sigma=3)
        same(read_image("b.img")[0], CLASSES)

    def test_a_crop_of_a_rotated_map(self):
        self.cube("a.img", more="map info = {UTM, 1, 1, 700, 400, 2, 2, 12, North, rotation=30}\n")
        run("a.img", "b.img", "--crop", "10:")
        numbers = Path("b.hdr").read_text().split(",")[1:5]
        np.testing.assert_allclose(list(map(float, numbers)), [1, 1, 700 + 10 * 3**0.5, 410])

    @pytest.mark.parametrize("more", ["a = {\n" * 200_000, "a = {x\nbyte order = 1\nb = {2}\n"], ids=["many", "one"])
    def test_an_unclosed_brace(self, more):
        self.cube("a.img", more=more)
        assert "the brace after 'a' is never closed" in one_line(invoke("filter", "a.img", "b.img").stderr)


class TestJpeg:
    LARGE = np.tile(PICTURE, (4, 2))

    def encoded(self, picture=LARGE, **options):
        file = io.BytesIO()
        Image.fromarray(picture).save(file, "jpeg", quality=90, **options)
        return file.getvalue()

    def spoilt(self, data):
        """In every harmless way that can be told from the bytes alone."""
        scan = data.index(b"\xff\xda")
        return (data[:11] + b"\2" + data[12:scan] + b"\0pad") + data[scan : scan + 8] + b"\0" + data[scan + 9 :]

    def read(self, data):
        name = f"{threading.get_ident()}.jpg"
        Path(name).write_bytes(data)
        try:
            return read_image(name)[0]
        except streamkf.StreamError:
            return None

    def test_harmless_faults_change_nothing_and_hide_no_damage(self):
        data = self.spoilt(self.encoded())
        same(self.read(data), self.read(self.encoded()))
        with piped(data, step=50) as pipe:
            same(read_image(pipe)[0], self.read(data))
        assert self.read(data[:1000] + data[2000:]) is None

    @pytest.mark.parametrize(
        ("options", "marker"), [({"restart_marker_rows": 1}, b"\xff\xd3"), ({"progressive": True}, b"\xff\xd9")]
    )
    def test_zeros_before_a_marker_are_padding_and_other_bytes_are_damage(self, options, marker):
        data = self.encoded(np.tile(PICTURE, (40, 8)), **options)
        before, _, after = data.rpartition(marker)
        same(self.read(before + bytes(40) + marker + after), self.read(data))
        assert self.read(before + b"damage" * 9 + marker + after) is None

    def test_threads_do_not_hear_of_each_others_damage(self):
        good = self.encoded()
        files = [good, good, good[:1000] + good[2000:]] * 40
        with ThreadPoolExecutor(4) as pool:
            assert [picture is not None for picture in pool.map(self.read, files)] == [data is good for data in files]


@pytest.mark.parametrize("arrays", [[PICTURE, np.asfortranarray(PICTURE[:9]), PICTURE], list(PICTURE[:3, None])])
def test_appended_arrays_stay_appended(arrays):
    with Path("a.npy").open("wb") as file:
        for array in [*arrays, np.arange(48.0)]:
            np.save(file, array)
    assert "dropped: all after the last array" in run("a.npy", "b.npy", sigma=8)
    with Path("b.npy").open("rb") as file:
        for array in arrays:
            same(np.load(file), streamkf.filter_image(array, sigma=8))
        assert not file.read()
    with piped(Path("a.npy").read_bytes()) as pipe:
        assert len(frames_of(pipe)) == 3

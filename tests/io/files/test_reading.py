"""Files that other encoders wrote, or that are spelled out here, sound and damaged."""

import io
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import streamkf
from streamkf import StreamError
from streamkf.io import open_source, read_image
from streamkf.io.files.formats.tiff import samples as tiff_samples
from tests.io.streams import frames_of, name_of, open_pipe, piped, same, samples

GREY, COLOUR = samples((37, 45)), samples((37, 45, 3))


def by_pillow(picture, format, mode=None, **options):
    data, image = io.BytesIO(), Image.fromarray(picture)
    (image.convert(mode) if mode else image).save(data, format, **options)
    return data.getvalue()


def by_tifffile(picture, **options):
    data = io.BytesIO()
    tifffile.imwrite(data, picture, **options)
    return data.getvalue()


def by_numpy(array):
    data = io.BytesIO()
    np.save(data, array)
    return data.getvalue()


def tiny_tiff(pixels, following=0, **changes):
    """A page of 3 × 2 samples, the directory first."""
    tags = {256: 3, 257: 2, 258: 8, 262: 1, 273: 86, 279: len(pixels)} | {int(k[1:]): v for k, v in changes.items()}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in sorted(tags.items()))
    return b"II*\0" + struct.pack("<IH", 8, len(tags)) + entries + struct.pack("<I", following) + pixels


def tiny_png(width, height, depth, rows, interlace=0):
    header = struct.pack(">IIBBxxB", width, height, depth, 0, interlace)
    chunks = [b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


@pytest.fixture
def saved(tmp_path):
    def save(data, name="picture"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


SPELLED_OUT = [
    (b"P1\n3 2\n0 1 1\n100", [[1, 0, 0], [0, 1, 1]], 1),
    (b"P4 3 2\n\x60\x80", [[1, 0, 0], [0, 1, 1]], 1),
    (b"P2\n# a remark\n3 2 # another\n4095\n1 22#here too\n333\n\n4095\t0  7", [[1, 22, 333], [4095, 0, 7]], 4095),
    (b"\xef\xbb\xbfP2\r\n2 1\r\n255\r\n10 13\r\n", [[10, 13]], None),
    (b"P3 1 2 9 1 2 3 4 5 6\n", [[[1, 2, 3]], [[4, 5, 6]]], 9),
    (b"P5 3 1 255\n\n #", [[10, 32, 35]], None),
    (b"P5\r\n2 1\r\n255\r\n\n\r", [[10, 13]], None),
    (b"P5 2 1 1000\n\x03\xe8\x00\x01", [[1000, 1]], 1000),
    (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\1\2", [[[1, 2]]], None),
    (b"Pf\n1 2\n2.5\n" + struct.pack(">2f", 1.5, -2), [[-2], [1.5]], None),
    (tiny_tiff(bytes.fromhex("abc1230010 fff0000020"), t258=12), [[0xABC, 0x123, 1], [4095, 0, 2]], 4095),
    (tiny_tiff(bytes.fromhex("01f0 2340"), t258=4, t262=0), [[15, 14, 0], [13, 12, 11]], 15),
    (tiny_png(3, 1, 2, b"\0\x6c"), [[1, 2, 3]], 3),
    (tiny_png(2, 2, 8, b"\0\1\0\2\0\3\4", interlace=1), [[1, 2], [3, 4]], None),
]


@pytest.mark.parametrize(("data", "values", "maxval"), SPELLED_OUT)
def test_values_are_the_stored_counts(saved, tmp_path, data, values, maxval):
    with piped(data, step=1) as pipe:
        streamkf.filter_file(pipe, tmp_path / "copy", sigma=0)
    for path in (saved(data), tmp_path / "copy"):
        picture, geometry = read_image(path)
        assert (picture.tolist(), geometry.maxval) == (values, maxval)


def test_a_tiff_with_zero_for_white_is_written_back_as_it_was(saved, tmp_path):
    streamkf.filter_file(saved(by_tifffile(GREY, photometric="miniswhite")), tmp_path / "out.tif", sigma=0)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert file.pages[0].photometric == 0
        same(file.asarray(), GREY)
    same(read_image(tmp_path / "out.tif")[0], 255 - GREY)


@pytest.mark.parametrize(
    ("format", "mode", "options", "meaning"),
    [
        ("png", "1", {}, "1"),
        ("png", "LA", {}, "LA"),
        ("png", "P", {}, "RGB"),
        ("png", "RGBA", {}, "RGBA"),
        ("tiff", "1", {"compression": "group4"}, "1"),
        ("tiff", "P", {"compression": "packbits"}, "RGB"),
        ("tiff", "RGBA", {"compression": "tiff_lzw"}, "RGBA"),
        ("tiff", "CMYK", {}, "CMYK"),
        ("tiff", "YCbCr", {"compression": "jpeg"}, "RGB"),
        ("jpeg", "L", {}, "L"),
        ("jpeg", "RGB", {"progressive": True}, "RGB"),
    ],
)
def test_pillow_agrees(saved, format, mode, options, meaning):
    data = by_pillow(COLOUR, format, mode, **options)
    picture, geometry = read_image(saved(data))
    lossy = "jpeg" in (format, options.get("compression"))  # decoders may round differently
    np.testing.assert_allclose(picture, np.array(Image.open(io.BytesIO(data)).convert(meaning)), atol=2 * lossy)
    assert geometry.alpha == meaning.endswith("A")


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32", "float32", "float64"])
@pytest.mark.parametrize(
    "layout",
    [
        {"byteorder": ">", "rowsperstrip": 5},
        {"bigtiff": True, "compression": "zlib"},
        {"tile": (16, 16)},
        {"planarconfig": "separate"},
        {"planarconfig": "separate", "tile": (16, 32), "compression": "zlib", "bigtiff": True},
    ],
)
def test_tiff_layouts_pass_through(saved, tmp_path, dtype, layout):
    picture = samples((37, 45, 3), dtype)
    stored = np.moveaxis(picture, 2, 0) if "planarconfig" in layout else picture
    streamkf.filter_file(saved(by_tifffile(stored, photometric="rgb", **layout)), tmp_path / "out.tif", sigma=0)
    np.testing.assert_array_equal(read_image(tmp_path / "out.tif")[0], picture)
    same(tifffile.imread(tmp_path / "out.tif"), stored)


@pytest.mark.parametrize(("dtype", "planar"), [("uint8", "contig"), (">i2", "separate"), ("float32", "contig")])
def test_long_deflate_strips_are_read_in_pieces(saved, monkeypatch, dtype, planar):
    monkeypatch.setattr(tiff_samples, "LONG_STRIP_BYTES", 100)
    monkeypatch.setattr(tiff_samples, "BLOCK_BYTES", 500)
    picture = samples((37, 45, 3), np.dtype(dtype).name)
    stored = (np.moveaxis(picture, 2, 0) if planar == "separate" else picture).astype(dtype)
    layout = {"planarconfig": planar, "rowsperstrip": 20, "compression": "zlib", "predictor": dtype != "float32"}
    data = by_tifffile(stored, photometric="rgb", **layout)
    same(read_image(saved(data))[0], picture)
    for damaged in (data[:-2], data[:-900], data[:-50] + bytes(9) + data[-41:]):
        with pytest.raises(StreamError, match=r"truncated|damaged"):
            read_image(saved(damaged))


@pytest.mark.parametrize(("predictor", "values"), [(2, [1, 3, 6]), (3, [1.0, 2.0, 2.0])])
def test_predictors_of_64_bit_samples(saved, predictor, values):
    row = struct.pack("<3Q", 1, 2, 3) if predictor == 2 else bytes.fromhex("3f0100b010").ljust(24, b"\0")
    changes = {"t258": 64, "t259": 8, "t273": 122, "t317": predictor, "t339": 1 if predictor == 2 else 3}
    assert read_image(saved(tiny_tiff(zlib.compress(row * 2), **changes)))[0].tolist() == [values] * 2


def test_a_thumbnail_is_not_a_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for picture, kind in ((GREY, 0), (GREY[:4, :4], 1), (GREY[::-1], 0)):
            file.write(picture, subfiletype=kind, metadata=None)
    same(np.array([picture for _, picture in frames_of(tmp_path / "a.tif")]), np.array([GREY, GREY[::-1]]))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["bool", "int8", ">u2", "int64", "float16", "float64"])
@pytest.mark.parametrize("shape", [(5, 4), (5, 4, 3), (2, 5, 4, 3)])
def test_arrays_come_back_in_their_own_type(tmp_path, shape, dtype, order):
    array = samples(shape, top=3).astype(dtype, order=order)
    with piped(by_numpy(array)) as pipe:
        streamkf.filter_file(pipe, tmp_path / "out.npy", sigma=0)
    same(np.load(tmp_path / "out.npy"), array.astype(array.dtype.newbyteorder("=")))


def test_jpeg_frames_follow_one_another_but_a_preview_is_left_out(saved):
    first, second, preview = (by_pillow(picture, "jpeg") for picture in (GREY, GREY[::-1], GREY[:8, :8]))
    frames = frames_of(saved(first + second + preview))
    assert len(frames) == 2
    same(frames[1][1], read_image(saved(second))[0])


def test_raw_layout(saved):
    path = saved(b"HEAD" + bytes.fromhex("000100020003ffff 000400050006ffff"))
    options = {"width": 3, "pixel_format": "mono12", "stride": 8, "big_endian": True, "skip_bytes": 4, "crop": (1, 3)}
    frames = frames_of(path, frame_lines=1, **options)
    assert [(geometry.maxval, lines.tolist()) for geometry, lines in frames] == [(4095, [[2, 3]]), (4095, [[5, 6]])]


@pytest.mark.parametrize(
    ("start", "options"),
    [(b"\1\2\3", {"width": 3}), (b"P5 3 9 255\n\1\2\3", {}), (b"P2 3 9 255\n1 2 3\n", {}), (b"1,2,3\r", {})],
)
def test_a_line_is_handed_on_without_waiting_for_the_next(start, options):
    with open_pipe() as (reading, writing), open_source(name_of(reading), **options) as source:
        writing.write(start)
        events = iter(source)
        assert source.live and next(events).width == 3
        assert next(events).lines.tolist() == [[1, 2, 3]]


SOUND = {
    "pgm": by_pillow(GREY, "ppm"),
    "plain": b"P2 45 37 255\n" + " ".join(map(str, GREY.ravel())).encode(),
    "pfm": by_pillow(GREY.astype(np.float32), "ppm"),
    "png": by_pillow(COLOUR, "png"),
    "jpeg": by_pillow(COLOUR, "jpeg"),
    "strips": by_tifffile(COLOUR, rowsperstrip=8),
    "tiles": by_tifffile(COLOUR, tile=(16, 16), compression="zlib"),
    "lzw": by_pillow(GREY, "tiff", compression="tiff_lzw"),
    "npy": by_numpy(GREY),
}


@pytest.mark.parametrize("kind", SOUND)
def test_a_truncated_file_is_never_taken_for_a_whole_one(saved, kind):
    data = SOUND[kind]
    for length in (9, len(data) // 2, len(data) - 10):
        with pytest.raises(StreamError, match="truncated"):
            frames_of(saved(data[:length]))
        with piped(data[:length]) as pipe, pytest.raises(StreamError, match="truncated"):
            frames_of(pipe)


@pytest.mark.parametrize("kind", SOUND)
@given(damage=st.lists(st.tuples(st.integers(-150, 250), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_a_picture_or_a_stream_error(saved, kind, damage):
    data = bytearray(SOUND[kind])
    for place, byte in damage:
        data[place] = byte
    with suppress(StreamError):
        for geometry, picture in frames_of(saved(data)):
            assert (picture.shape, picture.dtype) == ((geometry.height, *geometry.line_shape), geometry.dtype)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", {}, "it is empty"),
        (b"\0\1\2\3", {}, "for raw lines give width="),
        (b"P5 99999999999 5 255\n", {}, "99,999,999,999 × 5"),
        (b"P5 5 99999999999 255\n12345", {}, "truncated after 1 of 99,999,999,999 lines"),
        (b"P5 0 5 255\n", {}, "0 × 5"),
        (b"P5 -3 5 255\n", {}, "'-3' where the width should be"),
        (b"P5 1 1 70000\n", {}, "maxval of 70,000"),
        (b"P5 1 2 100\n\1\xff", {}, "line 2 has a sample above the maxval of 100"),
        (b"P2 1 2 255\n1 256\n", {}, "line 2 has a sample above the maxval of 255"),
        (b"P2 1 2 255\n1 2.5\n", {}, "line 2 of the picture has '2.5'"),
        (b"P5 1 1 255\nabc", {}, "frame 1 is followed by data that is not a frame"),
        (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 9999\nMAXVAL 1\nENDHDR\n", {}, "9,999 channels"),
        (b"Pf 1 1 nan\n1234", {}, "where the scale should be"),
        (tiny_png(2**31 - 1, 1, 8, b""), {}, "2,147,483,647 × 1"),
        (tiny_png(900_000, 900_000, 8, b"", interlace=1), {}, "too large"),
        (tiny_tiff(bytes(6), t256=2**32 - 1), {}, "4,294,967,295 × 2"),
        (tiny_tiff(bytes(6), following=8), {}, "loop"),
        (by_numpy(np.zeros((2, 2), complex)), {}, "complex128 .* is not a picture"),
        (by_numpy(np.array([[None]])), {}, "object .* is not a picture"),
        (by_numpy(np.zeros((0, 4))), {}, "4 × 0"),
        (bytes(7), {"width": 3}, "line 3 is cut off after 1 of its 3 bytes"),
        (b"\0\0\0\xff", {"width": 1, "pixel_format": "mono12"}, "line 2 has a sample above 4095"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(saved, data, options, cause):
    with pytest.raises(StreamError, match=cause):
        frames_of(saved(data), **options)


def test_content_outranks_the_suffix(saved):
    same(read_image(saved(SOUND["png"], "misnamed.jpg"))[0], COLOUR)
    with pytest.raises(StreamError, match="does not begin as a PNG file does"):
        read_image(saved(b"<html>", "page.png"))


def test_an_option_that_would_be_ignored_is_refused(saved):
    with pytest.raises(ValueError, match="width= does not apply"):
        read_image(saved(SOUND["png"], "a.png"), width=45)

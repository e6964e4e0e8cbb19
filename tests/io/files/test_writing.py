"""What the sinks write, as other decoders read it."""

import io
import stat

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

import streamkf
from streamkf.io import Storage, open_sink, read_image, write_image
from streamkf.io.files.formats.tiff import append
from tests.io.streams import frames_of, geometry_of, name_of, open_pipe, piped, same, samples, write_frames
from tests.systems import on_posix

UNSIGNED, ALL = ["uint8", "uint16"], ["uint8", "uint16", "int16", "float32", "float64"]
HOLDS = {
    "pnm": (UNSIGNED, [1, 2, 3, 5]),
    "pam": (UNSIGNED, [1, 3, 4]),
    "pfm": (["float32"], [1, 3]),
    "png": (UNSIGNED, [1, 2, 3, 4]),
    "tiff": (ALL, [1, 2, 3, 4, 7]),
    "npy": (ALL, [1, 3, 5]),
}


def pillow(path):
    with Image.open(path) as picture:
        return np.array(picture)


@pytest.mark.parametrize("format", HOLDS)
@given(data=st.data())
def test_a_picture_comes_back_from_a_file_and_from_a_pipe(tmp_path, format, data):
    dtype, channels = (data.draw(st.sampled_from(choices)) for choices in HOLDS[format])
    shape = (data.draw(st.integers(1, 40)), data.draw(st.integers(1, 20)), *[channels] * (channels > 1))
    picture, path = samples(shape, dtype), tmp_path / "picture"
    height = data.draw(st.sampled_from([None, len(picture)]))
    write_frames(path, [picture], data.draw(st.integers(1, 9)), format, height=height)
    same(read_image(path)[0], picture)
    with piped(path.read_bytes(), data.draw(st.sampled_from([5, 333]))) as pipe:
        same(read_image(pipe)[0], picture)


@pytest.mark.parametrize("to_pipe", [False, True])
@pytest.mark.parametrize(
    ("format", "decode"),
    [
        ("pgm", pillow),
        ("pfm", pillow),
        ("png", pillow),
        ("tiff", pillow),
        ("tiff", tifffile.imread),
        ("npy", np.load),
        ("csv", lambda file: np.loadtxt(file, delimiter=",")),
        ("tsv", lambda file: np.loadtxt(file, delimiter="\t")),
        ("raw", lambda file: np.frombuffer(file.read(), "<u2").reshape(-1, 13)),
    ],
)
def test_the_height_need_not_be_known(tmp_path, format, decode, to_pipe):
    picture = samples((31, 13), "uint16")
    if to_pipe:
        with open_pipe() as (reading, writing):
            write_frames(name_of(writing), [picture], format=format)
            data = reading.read(1 << 16)
    else:
        write_frames(tmp_path / "out", [picture], format=format)
        data = (tmp_path / "out").read_bytes()
    np.testing.assert_array_equal(decode(io.BytesIO(data)), picture)


@pytest.mark.parametrize("name", ["a.pfm", "a.png", "a.tif"])
def test_a_picture_of_many_blocks(tmp_path, name):
    picture = samples((701, 400), "float32" if name == "a.pfm" else "uint16")
    write_frames(tmp_path / name, [picture], step=100)
    same(pillow(tmp_path / name), picture)
    same(read_image(tmp_path / name)[0], picture)


@pytest.mark.parametrize("name", ["a.pgm", "a.pam", "a.png", "a.tif"])
@pytest.mark.parametrize("maxval", [1, 15, 100, 4095])
def test_counts_and_maxval_are_kept(tmp_path, name, maxval):
    picture = samples((9, 11), np.min_scalar_type(maxval), maxval)
    original = b"P5\n11 9\n%d\n" % maxval + picture.astype(picture.dtype.newbyteorder(">")).tobytes()
    (tmp_path / "in.pgm").write_bytes(original)
    streamkf.filter_file(tmp_path / "in.pgm", tmp_path / name, sigma=0)
    streamkf.filter_file(tmp_path / name, tmp_path / "back.pgm", sigma=0)
    assert (tmp_path / "back.pgm").read_bytes() == original


@pytest.mark.parametrize("target", ["out.png", "out.tif"])
@pytest.mark.parametrize("source", ["in.png", "in.tif", "in.jpg"])
def test_resolution_profile_and_orientation_are_kept(tmp_path, source, target):
    exif = Image.Exif()
    exif[274] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    extra = {"tiffinfo": {274: 6}} if source == "in.tif" else {"exif": exif}
    Image.fromarray(samples((8, 8, 3))).save(tmp_path / source, dpi=(300, 600), icc_profile=profile, **extra)
    streamkf.filter_file(tmp_path / source, tmp_path / target, sigma=0)
    with Image.open(tmp_path / target) as written:
        assert [float(value) for value in written.info["dpi"]] == pytest.approx([300, 600], abs=0.02)
        assert written.info["icc_profile"] == profile
        assert written.getexif()[274] == 6


def test_no_resolution_is_invented(tmp_path):
    Image.fromarray(samples((4, 4))).save(tmp_path / "in.png")
    assert read_image(tmp_path / "in.png")[1].resolution is None


@pytest.mark.parametrize("big", [False, True])
def test_frames_become_tiff_pages(tmp_path, monkeypatch, big):
    if big:
        monkeypatch.setattr(append, "CLASSIC_BYTES", 100)
    pictures = [samples((5, 7), seed=1), samples((5, 7), seed=2), samples((9, 3, 3), "float32")]
    write_frames(tmp_path / "a.tif", pictures)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.is_bigtiff == big
        for page, (_, ours), picture in zip(file.pages, frames_of(tmp_path / "a.tif"), pictures, strict=True):
            same(page.asarray(), picture)
            same(ours, picture)


@pytest.mark.parametrize("format", ["pnm", "png", "pfm"])
def test_frames_follow_one_another_on_a_pipe(format):
    dtype = "float32" if format == "pfm" else "uint8"
    pictures = [samples((5, 7), dtype), samples((9, 3, 3), dtype), samples((2, 2), dtype)]
    with open_pipe() as (reading, writing):
        write_frames(name_of(writing), pictures, format=format)
        writing.close()
        for (_, found), picture in zip(frames_of(name_of(reading)), pictures, strict=True):
            same(found, picture)


def test_frames_make_a_four_dimensional_array(tmp_path):
    film = samples((3, 5, 4))
    write_frames(tmp_path / "a.npy", [film[0], film[1], film[2, :2]])
    film[2, 2:] = 0
    same(np.load(tmp_path / "a.npy"), film[..., None])


@pytest.mark.parametrize(
    ("name", "pictures", "cause"),
    [
        ("a.png", [samples((2, 2))] * 2, "a second frame"),
        ("a.png", [samples((2, 2), "float32")], "float32 samples"),
        ("a.png", [samples((2, 2, 5))], "5 channels"),
        ("a.pgm", [samples((2, 2, 3))], "3 channels"),
        ("a.pgm", [samples((2, 2), "int16")], "int16 samples"),
        ("a.pbm", [samples((2, 2))], "shades of grey"),
        ("a.csv", [samples((2, 2, 3))], "3 channels"),
        ("a.npy", [samples((2, 2)), samples((2, 3))], "frames that differ"),
        ("a.jpg", [samples((2, 2))], "cannot write JPEG"),
        ("a.doc", [samples((2, 2))], "cannot write '.doc'"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, pictures, cause):
    with pytest.raises(ValueError, match=cause):
        write_frames(tmp_path / name, pictures)
    assert not list(tmp_path.iterdir())


def test_a_change_of_type_rounds_and_saturates(tmp_path):
    picture = np.array([[-3.0, 0.4, 0.6, 254.6, 300, np.inf, np.nan]])
    with open_sink(tmp_path / "a.png", dtype="uint8") as sink:
        sink.begin(geometry_of(picture))
        sink.write(picture)
    assert pillow(tmp_path / "a.png").tolist() == [[0, 0, 1, 255, 255, 255, 0]]


def test_raw_lines_keep_their_pixel_format(tmp_path):
    picture = np.array([[0xABC, 0x123]], np.uint16)
    write_frames(tmp_path / "a.raw", [picture], maxval=4095, storage=Storage(pixel_format="mono12p"))
    write_frames(tmp_path / "b.raw", [picture], storage=Storage(pixel_format="mono16", big_endian=True))
    assert [(tmp_path / name).read_bytes().hex() for name in ("a.raw", "b.raw")] == ["bc3a12", "0abc0123"]


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    picture = samples((4, 4))
    with open_sink(tmp_path / "a.png") as sink:
        sink.begin(geometry_of(picture))
        sink.write(picture)
        assert not (tmp_path / "a.png").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


@on_posix
def test_replacing_a_file_keeps_its_mode_and_the_links_to_it(tmp_path):
    real, link = tmp_path / "real.png", tmp_path / "link.png"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_image(link, samples((4, 4)))
    assert link.is_symlink() and stat.S_IMODE(real.stat().st_mode) == 0o640
    same(pillow(real), samples((4, 4)))


@pytest.mark.parametrize(
    "name",
    [
        "a [page=2].png",
        "100%d {x}.tif",
        "naïve 線.png",
        pytest.param("\udcff.png", marks=on_posix, id="no-utf-8"),
        pytest.param("n" * 250 + ".png", marks=on_posix),
    ],
)
def test_a_name_is_only_a_name(tmp_path, name):
    write_image(tmp_path / name, samples((4, 4)))
    same(read_image(tmp_path / name)[0], samples((4, 4)))


def test_lines_go_from_a_generator_to_a_file_and_back(tmp_path):
    picture = samples((20, 6, 3), "uint16")
    assert streamkf.write_lines(tmp_path / "a.tif", iter(picture)) == 20
    same(np.array(list(streamkf.read_lines(tmp_path / "a.tif"))), picture)


def test_a_bad_line_is_named_and_those_before_it_are_kept(tmp_path):
    picture = samples((3, 6))
    with pytest.raises(ValueError, match=r"line 4 has the shape \(5,\)"):
        streamkf.write_lines(tmp_path / "a.png", [*picture, picture[0, :5]])
    same(pillow(tmp_path / "a.png"), picture)

"""Stacks, maps and tags: all that tifffile shows of a file, it shows of the copy."""

import io
import json
import struct

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import streamkf
from streamkf import StreamError
from streamkf.io import open_sink, read_image
from streamkf.io.files.formats.tiff import append
from streamkf.io.files.formats.tiff import samples as tiff_samples
from streamkf.io.files.output import Output
from tests.cli.running import invoke
from tests.io.streams import frames_of, geometry_of, piped, same, samples

pytestmark = pytest.mark.usefixtures("in_tmp_path")

STACK = samples((6, 20, 24), "uint16")
TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float16", "float32", "float64"]
TAGS = [
    (271, "s", 0, "A maker", True),
    (33550, "d", 3, (30.0, 20.0, 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1), True),
    (65000, "s", 0, "gain 2 µs".encode(), False),
    (65001, "2i", 2, (-1, 3, 5, 7), True),
    (65002, "B", 5, b"\0\1\2\3\4", False),
    (65003, "f", 1, 0.25, True),
]


def copied(*flags, target="out.tif"):
    result = invoke("filter", "in.tif", target, "--sigma", 0, *flags)
    assert result.exit_code == 0, result.stderr
    return result.stderr


def shown(path):
    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages[0]
        tags = [{tag.code: tag.value for tag in each.aspage().tags if tag.code >= 65000} for each in file.pages]
        tags[0] |= {code: page.tags.valueof(code) for code in (271, 282, 283, 296, 305, 33550, 34735)}
        shaped = [{**each, "truncated": None} for each in file.shaped_metadata or ()]
        single = series.is_truncated or page.imagedepth > 1
        return series.asarray(), (series.axes, file.imagej_metadata, file.ome_metadata, shaped), tags, single


@st.composite
def stacks(draw):
    kind = draw(st.sampled_from(["imagej", "ome", "shaped", "volume"]))
    types = {"imagej": ["uint8", "uint16", "float32"], "ome": [*TYPES[:6], *TYPES[-2:]]}.get(kind, TYPES)
    dtype = np.dtype(draw(st.sampled_from(types)))
    outer = "Z" if kind == "volume" else "".join(letter for letter in "TZC" if draw(st.booleans()))
    colour = draw(st.sampled_from(["YX", "YXS", "SYX"] if kind in ("ome", "shaped") else ["YX"]))
    sizes = {"Y": draw(st.integers(5, 35)), "X": draw(st.integers(5, 35)), "S": 3}
    shape = [sizes.get(letter) or draw(st.integers(2, 3)) for letter in outer + colour]
    codec = draw(st.sampled_from([None, None, "lzw", "zlib", "packbits", "zstd", "lzma"]))
    options = {
        "photometric": "rgb" if "S" in colour else "minisblack",
        "planarconfig": {"YXS": "contig", "SYX": "separate"}.get(colour),
        "byteorder": draw(st.sampled_from("<>")),
        "bigtiff": kind != "imagej" and draw(st.booleans()),
        "compression": codec,
        "compressionargs": {"level": 0} if codec == "lzma" else None,
        "predictor": codec in ("lzw", "zlib") and dtype.itemsize <= 4 and draw(st.booleans()),
        "resolution": (draw(st.sampled_from([6.25, 300, 1 / 3])), 2),
        "resolutionunit": draw(st.sampled_from([1, 2, 3])),
        "extratags": draw(st.lists(st.sampled_from(TAGS), unique=True)),
        "imagej": kind == "imagej",
        "ome": kind == "ome",
        "metadata": {"axes": outer + colour}
        | {
            "imagej": {"spacing": 0.5, "unit": "um", "Info": "a µ note", "Ranges": (1.0, 9.0)},
            "ome": {"PhysicalSizeX": 0.2, "Name": "cells"},
        }.get(kind, {"note": [1, "two"]}),
    }
    if kind == "volume":
        options |= {"volumetric": True, "tile": draw(st.sampled_from([None, (1, 16, 16), (2, 16, 16)]))}
    elif draw(st.booleans()):
        options |= {"tile": (16, 16)}
    else:
        options |= {"rowsperstrip": draw(st.sampled_from([None, 1, 7]))}
        options |= {"truncate": kind != "ome" and not codec and draw(st.booleans())}
    return samples(shape, dtype), options


@settings(max_examples=3 * settings().max_examples)
@given(stacks(), st.sampled_from(["none", "same", "zstd", "packbits", "lzw"]))
def test_any_stack_passes_through_with_its_metadata(stack, compression):
    array, options = stack
    tifffile.imwrite("in.tif", array, **options)
    streamkf.filter_file("in.tif", "out.tif", sigma=0, compression=compression)
    (_, described, tags, single), (found, found_described, found_tags, _) = shown("in.tif"), shown("out.tif")
    same(found, array)
    assert found_described == described
    assert found_tags[:1] == tags[:1] if single else found_tags == tags
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        wanted = before.pages[0].compression if compression == "same" else tifffile.COMPRESSION[compression.upper()]
        assert after.pages[0].compression == wanted


@pytest.mark.parametrize("kind", [{"imagej": True}, {}])
def test_planes_that_share_a_directory_are_all_filtered(kind):
    tifffile.imwrite("in.tif", STACK, truncate=True, **kind)
    streamkf.filter_file("in.tif", "in.tif", sigma=9000)
    with tifffile.TiffFile("in.tif") as file:
        same(file.asarray(), np.array([streamkf.filter_image(plane, sigma=9000) for plane in STACK]))
        assert np.ptp(np.diff([page.dataoffsets[0] for page in file.pages]) - STACK[0].nbytes) == 0
        assert file.pages[1].dataoffsets[0] == file.pages[0].dataoffsets[0] + STACK[0].nbytes, "as ImageJ expects"


@pytest.mark.parametrize("metadata", [None, {}])
def test_a_volume_keeps_its_axis(metadata):
    tifffile.imwrite("in.tif", STACK, volumetric=True, tile=(4, 16, 16), metadata=metadata)
    copied()
    same(shown("out.tif")[0], STACK)
    assert shown("out.tif")[1][0] == "ZYX"


def test_a_metamorph_stack_gives_all_its_planes(tmp_path):
    planes = np.array([[1, 2, 2451545, 1000 * n, 2451545, 0] for n in range(6)]).ravel().tolist()
    tags = [(33628, "I", 2, (0, 0)), (33629, "2I", 18, planes)]
    tifffile.imwrite("in.tif", STACK, truncate=True, extratags=tags)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags[270].overwrite("Exposure: 20 ms")
        at = file.pages[0].tags[33629].offset + 4
        file.filehandle.seek(at)
        file.filehandle.write(struct.pack("<I", 6))  # it counts the planes, and not its numbers
    assert copied().endswith("dropped: tag UIC1tag, tag UIC2tag\n")
    same(shown("out.tif")[0], STACK)
    assert shown("out.tif")[1][0] == "ZYX"


def test_chroma_at_half_the_resolution():
    coded = np.tile(np.array([90, 90, 90, 90, 100, 200], np.uint8), (4, 4)).reshape(4, 8, 3)
    tifffile.imwrite("in.tif", coded, photometric="ycbcr", metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for code, value in {530: (2, 2), 257: 8, 278: 8}.items():
            file.pages[0].tags[code].overwrite(value)
    shown = np.array(Image.new("YCbCr", (8, 8), (90, 100, 200)).convert("RGB"))
    np.testing.assert_allclose(read_image("in.tif")[0], shown.astype(int), atol=1)


def test_a_cut_off_stack_is_refused_and_a_stale_description_corrected(tmp_path):
    tifffile.imwrite("in.tif", STACK, truncate=True, imagej=True)
    (tmp_path / "in.tif").write_bytes((tmp_path / "in.tif").read_bytes()[: -STACK[0].nbytes - 9])
    with pytest.raises(StreamError, match="truncated after 4 of 6 planes"):
        frames_of("in.tif")
    tifffile.imwrite("in.tif", STACK[0], description="ImageJ=1.54\nimages=6\nslices=6\nunit=um\n", metadata=None)
    assert "warning: in.tif describes 6 planes, but holds 1" in copied()
    with tifffile.TiffFile("out.tif") as file:
        assert file.imagej_metadata == {"ImageJ": 1.54, "images": 1, "slices": 1, "unit": "um"}


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
@pytest.mark.parametrize(
    ("flags", "part"),
    [
        (["--crop", "4:"], np.s_[..., 4:]),
        (["--crop", ":10", "--output-type", "float32"], np.s_[..., :10]),
        (["--frames", 4], np.s_[:2]),
    ],
)
def test_a_description_is_true_of_a_part_or_named_as_dropped(kind, flags, part):
    stack = STACK.reshape(3, 2, 20, 24)
    tifffile.imwrite("in.tif", stack, metadata={"axes": "ZCYX"}, **{kind: True})
    closing = copied(*flags)
    with tifffile.TiffFile("out.tif") as file:
        if (kind, flags[0]) == ("ome", "--frames"):
            assert closing.endswith("dropped: OME description\n") and not file.is_ome
            same(file.asarray(), STACK[:4])
        else:
            assert "dropped" not in closing and (file.series[0].kind, file.series[0].axes) == (kind, "ZCYX")
            same(file.asarray(), stack[part].astype("float32" if "float32" in flags else "uint16"))
        if file.is_ome:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (pixels["SizeX"], pixels["Type"] == "float") == (stack[part].shape[-1], "float32" in flags)


def test_a_stack_that_ends_within_a_plane_loses_its_description():
    tifffile.imwrite("in.tif", STACK, imagej=True)
    assert "dropped: ImageJ description" in copied("--lines", 30)
    assert [len(plane) for _, plane in frames_of("out.tif")] == [20, 10]


def test_ome_planes_are_found_under_the_new_name_and_a_set_of_files_is_named():
    def ome(second):
        data = '<TiffData FirstZ="{0}" IFD="{0}" PlaneCount="1"><UUID FileName="{1}.tif">urn:uuid:{1}</UUID></TiffData>'
        pixels = '<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="20" SizeZ="2" SizeC="1" SizeT="1">'
        planes = data.format(0, "in") + data.format(1, second)
        return f'<OME UUID="urn:uuid:in"><Image>{pixels}{planes}</Pixels></Image></OME>'

    tifffile.imwrite("in.tif", STACK[:2], description=ome("in"), metadata=None)
    copied(target="é&.tif")
    assert tifffile.tiffcomment("é&.tif") == ome("in").replace("in.tif", "&#233;&amp;.tif")
    tifffile.imwrite("in.tif", STACK[0], description=ome("other"), metadata=None)
    assert copied().endswith("the others were not read; dropped: OME description\n")


@pytest.mark.parametrize(
    ("tags", "code", "moved"),
    [
        ({33550: (30, 20, 0), 33922: (0, 0, 0, 5e5, 4e6, 0)}, 33922, (0, 0, 0, 5e5 + 120, 4e6, 0)),
        ({33922: (0, 0, 0, 7, 8, 0, 9, 9, 0, 5, 6, 0)}, 33922, (-4, 0, 0, 7, 8, 0, 5, 9, 0, 5, 6, 0)),
        ({34264: (3, 1, 0, 50, 2, -3, 0, 70, *[0] * 7, 1)}, 34264, (3, 1, 0, 62, 2, -3, 0, 78, *[0] * 7, 1)),
    ],
)
def test_a_crop_moves_a_maps_origin(tags, code, moved):
    tifffile.imwrite("in.tif", STACK[0], byteorder=">", extratags=[(c, "d", len(v), v) for c, v in tags.items()])
    copied("--crop", "4:")
    with tifffile.TiffFile("out.tif") as file:
        assert tuple(file.pages[0].tags[code].value) == moved
    assert copied(target="out.png").endswith("dropped: GeoTIFF tags\n")


def test_exif_is_kept_and_a_tag_that_points_elsewhere_is_named():
    exif = Image.Exif()
    exif.get_ifd(34665).update({33434: 0.25, 37500: b"a maker's own offsets"})
    exif.get_ifd(34853).update({1: "N", 2: (52.0, 12.0, 30.5)})
    exif[34665] = exif[34853] = 0
    Image.fromarray(STACK[0]).save("in.tif", exif=exif)
    assert copied("--compression", "deflate").endswith("dropped: tag MakerNote\n")
    with Image.open("out.tif") as image:
        assert image.getexif().get_ifd(34665) == {33434: 0.25}
        assert image.getexif().get_ifd(34853) == {1: "N", 2: (52, 12, 30.5)}
        same(np.array(image), STACK[0])


def test_each_page_keeps_its_own_tags():
    with tifffile.TiffWriter("in.tif") as file:
        for number, plane in enumerate(STACK):
            file.write(plane, description=f"time {number}", metadata=None, extratags=[(65000, "H", 1, number)])
    copied()
    with tifffile.TiffFile("out.tif") as file:
        assert [(page.description, page.tags[65000].value) for page in file.pages] == [
            (f"time {n}", n) for n in range(6)
        ]


def test_the_picture_under_a_thumbnail_is_read_with_the_cameras_tags():
    with tifffile.TiffWriter("in.tif") as file:
        file.write(samples((5, 6, 3)), subfiletype=1, subifds=2, extratags=[(272, "s", 0, "A camera")], metadata=None)
        file.write(STACK[0], metadata=None)
        file.write(STACK[0, ::2, ::2], subfiletype=1, metadata=None)
    assert copied().endswith("dropped: thumbnails and reduced copies\n")
    with tifffile.TiffFile("out.tif") as file:
        same(file.asarray(), STACK[0])
        assert file.pages[0].tags[272].value == "A camera"


def test_a_mosaic_keeps_its_pattern_through_a_crop():
    pattern = [(33421, "H", 2, (2, 2)), (33422, "B", 4, b"\0\1\1\2")]
    tifffile.imwrite("in.tif", STACK[0], photometric="cfa", extratags=pattern)
    copied("--crop", "3:")
    assert read_image("in.tif")[1].bayer == "rggb"
    assert read_image("in.tif", crop=(3, None))[1].bayer == read_image("out.tif")[1].bayer == "grbg"


@pytest.mark.parametrize("weights", [(0, 1, 0), (1, 1, 1), (1, -1, 0.5)])
def test_a_display_table_stays_one_channel_of_counts(weights):
    table = (np.outer(weights, np.arange(256)) * 257 % 65536).astype("uint16")
    table[2, 0] = 65535  # as a table that marks black has it
    tifffile.imwrite("in.tif", samples((9, 9)), colormap=table)
    copied()
    with tifffile.TiffFile("out.tif") as file:
        same(file.asarray(), samples((9, 9)))
        same(file.pages[0].colormap, table)
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.PALETTE


def test_a_fourth_band_is_no_alpha():
    picture = samples((20, 24, 4))
    tifffile.imwrite("in.tif", picture, photometric="rgb", extrasamples=["unspecified"])
    streamkf.filter_file("in.tif", "out.tif", sigma=40)
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages[0].photometric, file.pages[0].extrasamples) == (2, (0,))
        same(file.asarray(), streamkf.filter_image(picture, sigma=40))


def test_jpeg_2000_is_read_and_same_loses_nothing():
    tifffile.imwrite("in.tif", STACK[0], compression="jpeg2000", tile=(16, 16))
    assert "Deflate" in copied("--compression", "same")
    same(tifffile.imread("out.tif"), STACK[0])


def test_luma_and_chroma_become_the_colours_that_a_viewer_shows():
    coded = Image.fromarray(samples((20, 24, 3))).convert("YCbCr")
    coded.save("in.tif")
    np.testing.assert_allclose(read_image("in.tif")[0], np.array(coded.convert("RGB")).astype(int), atol=1)


@pytest.mark.parametrize("codec", ["lzw", "packbits", "lzma", "zstd"])
@pytest.mark.parametrize("top", [3, 65535])
def test_a_long_strip_is_read_in_pieces(tmp_path, monkeypatch, codec, top):
    monkeypatch.setattr(tiff_samples, "LONG_STRIP_BYTES", 100)
    monkeypatch.setattr(tiff_samples, "BLOCK_BYTES", 500)
    picture = samples((150, 201), "uint16", top)
    level = {"level": 0} if codec == "lzma" else None
    tifffile.imwrite("in.tif", picture, compression=codec, compressionargs=level, rowsperstrip=150, byteorder=">")
    same(read_image("in.tif")[0], picture)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags[279].overwrite(file.pages[0].databytecounts[0] // 2)
    with pytest.raises(StreamError, match="truncated or damaged"):
        read_image("in.tif")


@pytest.mark.parametrize(("mode", "codec"), [("1", "group4"), ("L", "jpeg"), ("YCbCr", "jpeg"), ("L", "tiff_lzw")])
def test_long_strips_of_another_encoder(monkeypatch, mode, codec):
    Image.fromarray(samples((160, 200, 3))).convert(mode).save("in.tif", compression=codec, strip_size=1 << 30)
    whole = read_image("in.tif")[0]
    monkeypatch.setattr(tiff_samples, "LONG_STRIP_BYTES", 100)
    np.testing.assert_allclose(read_image("in.tif")[0], whole.astype(int), atol=2 * (codec == "jpeg"))


@pytest.mark.parametrize("long", [False, True])
def test_floats_are_differenced_as_words(monkeypatch, long):
    monkeypatch.setattr(tiff_samples, "LONG_STRIP_BYTES", 1 if long else 1 << 20)
    picture = samples((9, 9), "float32")
    Image.fromarray(picture).save("in.tif", compression="tiff_lzw", tiffinfo={317: 2})
    same(read_image("in.tif")[0], picture)


@pytest.mark.parametrize("bits", [1, 4, 12])
def test_packed_samples_can_be_compressed(bits):
    picture = samples((9, 11), np.min_scalar_type((1 << bits) - 1), (1 << bits) - 1)
    tifffile.imwrite("in.tif", picture, bitspersample=bits, photometric="miniswhite")
    copied("--compression", "lzw")
    (before, was), (after, now) = read_image("in.tif"), read_image("out.tif")
    same(after, before)
    assert now.maxval == was.maxval == (1 << bits) - 1


def test_a_stack_from_a_pipe_keeps_its_description():
    data = io.BytesIO()
    tifffile.imwrite(data, STACK, imagej=True, truncate=True, metadata={"axes": "TYX", "finterval": 2})
    with piped(data.getvalue()) as pipe:
        streamkf.filter_file(pipe, "out.tif", sigma=0)
    with tifffile.TiffFile("out.tif") as file:
        same(file.asarray(), STACK)
        assert file.imagej_metadata["finterval"] == 2


def test_an_array_gives_a_stack_its_axes():
    array = samples((2, 3, 9, 4, 11), "int16")
    np.save("in.npy", array)
    streamkf.filter_file("in.npy", "out.tif", axes="TZYCX", sigma=0)
    assert json.loads(tifffile.tiffcomment("out.tif"))["axes"] == "TZYXC"
    same(tifffile.imread("out.tif"), array.swapaxes(3, 4))


@pytest.mark.parametrize("limit", [1 << 30, 2500])
def test_a_live_file_is_valid_after_every_write(monkeypatch, limit):
    monkeypatch.setattr(append, "CLASSIC_BYTES", limit)
    monkeypatch.setattr(append, "BLOCK_BYTES", 500)
    overwrite, done, sizes = Output.overwrite, 0, []

    def watched(out, offset, data):
        overwrite(out, offset, data)
        if done:
            with tifffile.TiffFile(io.BytesIO(out.read_back(0, 1 << 20))) as file:
                lines = np.concatenate([page.asarray().reshape(-1, 24) for page in file.pages])
                sizes.append(file.is_bigtiff)
            assert len(lines) >= done
            same(lines, STACK.reshape(-1, 24)[: len(lines)])

    monkeypatch.setattr(Output, "overwrite", watched)
    with open_sink("out.tif", live=True) as sink:
        for plane in STACK[:3]:
            sink.begin(geometry_of(plane))
            for top in (0, 10):
                sink.write(plane[top : top + 10])
                done += 10
    assert (sizes[0], sizes[-1]) == (False, limit == 2500)


@pytest.mark.parametrize(("code", "value"), [(257, 2**32 - 1), (256, 2**20), (277, 2000)])
@pytest.mark.parametrize("layout", [{}, {"compression": "zstd"}, {"compression": "lzw", "tile": (16, 16)}])
def test_an_absurd_size_is_refused(tmp_path, code, value, layout):
    tifffile.imwrite("in.tif", STACK[0], **layout)
    with tifffile.TiffFile("in.tif") as file:
        at = file.pages[0].tags[code].valueoffset
    data = bytearray((tmp_path / "in.tif").read_bytes())
    struct.pack_into("<I", data, at, value)
    (tmp_path / "in.tif").write_bytes(data)
    with pytest.raises(StreamError, match="truncated or damaged"):
        frames_of("in.tif")

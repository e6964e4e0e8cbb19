"""A run writes no file that the user did not name or expect, and none but through a draft."""

import os
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf.io import open_sink, read_image, write_image
from tests.cli.running import invoke, one_line
from tests.io.streams import geometry_of, same, samples
from tests.systems import on_posix

PICTURE = samples((12, 16), "uint16")
OF_A_TIFF = "ENVI\nsamples = 16\nlines = 12\nbands = 1\nfile type = TIFF\ndata type = 12\nwavelength = {550}\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.bil", "scene.tif", "dark.npy"):
        write_image(name, PICTURE)
    Path("scene.hdr").write_text(OF_A_TIFF)
    Path("scene.tfw").write_text("1\n0\n0\n-1\n0\n0\n")
    os.link("a.bil", "linked.bil")
    streamkf.NoiseModel([0], [4.0]).save("noise.json")


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def run(*arguments):
    return invoke("filter", *arguments, "--sigma", 0)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("filter a.hdr o.tif --std a.bil", "--std and IN"),
        ("filter a.bil o.tif --removed a.hdr", "--removed and IN"),
        ("filter a.bil o.tif --std linked.bil", "--std and IN"),
        ("filter a.bil o.tif --times a.hdr", "--times and a file that describes IN"),
        ("filter scene.tif o.tif --times scene.tfw", "--times and a file that describes IN"),
        ("filter scene.tif o.bil --times o.hdr", "the header of OUT and --times"),
        ("filter a.bil o.raw --times o.hdr", "the header of OUT and --times"),
        ("filter scene.tif o.hdr --std o.img", "--std and OUT"),
        ("filter dark.npy scene.hdr", "scene.hdr describes another file"),
        ("filter a.bil dark.npy --dark dark.npy", "OUT and --dark"),
        ("filter a.bil o.tif --noise noise.json --times noise.json", "--times and --noise"),
        pytest.param("filter a.bil - --std /dev/stdout", "--std and OUT", marks=on_posix),
        ("compare a.hdr -o a.bil", "the sheet and IMAGE"),
        ("fit a.bil a.hdr", "MODEL and a file that describes IN"),
    ],
)
def test_a_clash_is_refused_before_the_first_byte(command, cause):
    before = contents()
    result = invoke(*command.split())
    assert result.exit_code == 2 and cause in one_line(result.stderr)
    assert contents() == before


def test_python_refuses_the_same_by_keyword():
    with pytest.raises(ValueError, match=r"std= and IN cannot both be a\.bil"):
        streamkf.filter_file("a.hdr", "o.tif", std="a.bil")


@pytest.mark.parametrize("header", [OF_A_TIFF, "#?RADIANCE\n"])
def test_another_files_header_stays(header):
    Path("scene.hdr").write_text(header)
    for _ in range(2):
        assert run("scene.tif", "scene.img").exit_code == 0
    assert Path("scene.hdr").read_text() == header
    same(read_image("scene.img")[0], PICTURE)


def test_a_header_is_not_put_where_it_would_be_taken_for_another_files():
    Path("dump.raw").write_bytes(bytes(1000))
    run("scene.tif", "dump.img")
    assert not Path("dump.hdr").exists() and Path("dump.img.hdr").exists()


def test_a_cube_that_is_written_again_keeps_its_one_header():
    for source in ("scene.tif", "a.bil", "o.bil"):
        assert run(source, "o.bil").exit_code == 0
    assert sorted(map(str, Path().glob("o.*"))) == ["o.bil", "o.hdr"]


def test_cubes_of_one_run_get_a_header_each():
    for _ in range(2):
        assert invoke("filter", "scene.tif", "o.bil", "--std", "o.img", "--removed", "o.bip").exit_code == 0
    assert [read_image(name)[0].dtype.name for name in ("o.hdr", "o.img", "o.bip")] == ["uint16", *["float32"] * 2]


def test_cubes_of_two_runs_at_once_get_a_header_each():
    with open_sink("o.bil") as first, open_sink("o.img") as second:
        for sink, picture in ((first, PICTURE), (second, PICTURE.astype("float32"))):
            sink.begin(geometry_of(picture))
            sink.write(picture)
            sink.finish()
    same(read_image("o.bil")[0], PICTURE)
    same(read_image("o.img")[0], PICTURE.astype("float32"))


def test_cubes_of_one_folder_get_a_header_each():
    Path("in").mkdir()
    cubes = {"c.bil": PICTURE, "c.bip": PICTURE.astype("float32"), "c.img": PICTURE[:5]}
    for name, picture in cubes.items():
        write_image(f"in/{name}", picture)
    assert run("in", "out/", "-j", 2).exit_code == 0
    for name, picture in cubes.items():
        same(read_image(f"out/{name}")[0], picture)


def test_side_files_are_named_and_never_filtered():
    Path("in").mkdir()
    for name in ("m.tif", "m.tif.ovr", "m.tif.msk"):
        write_image(f"in/{name}", PICTURE, format="tiff")
    result = run("in", "out/", "-j", 1)
    assert result.exit_code == 0 and os.listdir("out") == ["m.tif"]  # noqa: PTH208
    assert "the side file .tif.ovr" in result.stderr
    assert "the side file .tfw, the side file .hdr" in run("scene.tif", "o.tif").stderr
    assert f"m.tif.ovr, in{os.sep}m.tif.msk may no longer be true" in run("scene.tif", "in/m.tif").stderr


def test_a_header_whose_samples_are_missing_fails_a_folder():
    Path("in").mkdir()
    Path("a.hdr").rename("in/a.hdr")
    result = run("in", "out/", "-j", 1)
    assert result.exit_code == 1 and "no file of samples" in result.stderr


def test_a_folders_run_clears_away_only_drafts_that_nobody_is_writing():
    for folder in ("in", "out"):
        Path(folder).mkdir()
    write_image("in/c.bil", PICTURE)
    for name in (".c.bil.0123abcd.part", ".c.bil.0123abcd.part.hdr"):
        Path("out", name).touch()
    with open_sink("out/c.bil") as other:
        other.begin(geometry_of(PICTURE))
        other.write(PICTURE[:5])
        other.finish()
        assert run("in", "out/", "-j", 1).exit_code == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["c.bil", "c.hdr"]
    same(read_image("out/c.bil")[0], PICTURE[:5])


def test_filter_file_takes_what_the_command_does():
    Path("dump.raw").write_bytes(b"head" + PICTURE.astype(">u2").tobytes())
    keywords = {"width": 16, "pixel_format": "mono16", "skip_bytes": 4, "lines": 9, "sigma": 900}
    flags = [word for name, value in keywords.items() for word in (f"--{name.replace('_', '-')}", value)]
    invoke("filter", "dump.raw", "1.npy", *flags, "--big-endian", "--crop", "2:9", "--std", "1s.npy")
    streamkf.filter_file("dump.raw", "2.npy", **keywords, big_endian=True, crop=(2, 9), std="2s.npy")
    same(np.load("2.npy"), streamkf.filter_image(PICTURE[:9, 2:9], sigma=900))
    assert [Path(name).read_bytes() for name in ("1.npy", "1s.npy")] == [contents()[n] for n in ("2.npy", "2s.npy")]


def test_python_reads_a_protocol_and_warns_of_missing_lines():
    Path("log").write_text("5,1,9,2\n" * 3 + "5,x,9,2\n" + "5,1,9,2\n")
    assert [np.ma.is_masked(line) for line in streamkf.read_lines("log", protocol="text")] == [0, 0, 0, 1, 0]
    with pytest.warns(UserWarning, match="4 good, 0 lost, 1 corrupt"):
        streamkf.filter_file("log", "o.npy", protocol="text")

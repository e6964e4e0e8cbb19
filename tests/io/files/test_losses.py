"""What a picture's file says is kept, or named; and what a run would cut from its own input is said first."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import streamkf
from streamkf.cli import run as command_run
from streamkf.io import read_image, write_image
from tests.cli.running import invoke, one_line
from tests.io.streams import piped, same, samples

pytestmark = pytest.mark.usefixtures("in_tmp_path")

PICTURE = samples((20, 24))


def run(*arguments):
    return invoke("filter", *arguments, "--sigma", 0)


def test_png_text_and_exif_are_kept():
    text, exif = PngImagePlugin.PngInfo(), Image.Exif()
    text.add_text("Author", "A lab")
    text.add_text("Comment", "long " * 50, zip=True)
    text.add_itxt("Title", "線")
    exif.update({271: "A maker", 274: 3})
    Image.fromarray(PICTURE).save("in.png", pnginfo=text, exif=exif)
    data, late = Path("in.png").read_bytes(), b"tEXtLate\0after the pixels"
    data = data[:-12] + struct.pack(">I", len(late) - 4) + late + struct.pack(">I", zlib.crc32(late)) + data[-12:]
    Path("in.png").write_bytes(data)
    assert "dropped" not in run("in.png", "out.png").stderr
    with Image.open("in.png") as before, Image.open("out.png") as after:
        assert len(after.text) == 4 and after.text == before.text and after.getexif() == exif
    assert run("in.png", "out.pgm").stderr.endswith("dropped: PNG text, orientation, Exif\n")
    with piped(data) as pipe, pytest.warns(UserWarning, match="without: PNG text after the pixels"):
        streamkf.filter_file(pipe, "out.png", sigma=0)


def test_a_photographs_exif_goes_into_png():
    exif = Image.Exif()
    exif[272] = "A camera"
    Image.fromarray(PICTURE).save("in.jpg", exif=exif)
    run("in.jpg", "out.png")
    with Image.open("out.png") as after:
        assert after.getexif() == exif


@pytest.mark.parametrize(("hidden_first", "frames"), [(False, [PICTURE[::-1]]), (True, [PICTURE[::-1], PICTURE])])
def test_an_animated_png_is_refused_unless_one_frame_is_asked_for(hidden_first, frames):
    others = list(map(Image.fromarray, frames))
    Image.fromarray(PICTURE).save("in.png", save_all=True, append_images=others, default_image=hidden_first)
    result = run("in.png", "out.tif")
    assert result.exit_code == 1 and f"animated PNG of {len(frames) + 1} frames" in one_line(result.stderr)
    assert not Path("out.tif").exists()
    run("in.png", "out.tif", "--frames", 1)
    same(tifffile.imread("out.tif"), PICTURE)


@pytest.mark.parametrize("name", ["a.png", "a.raw", "a.csv"])
@pytest.mark.parametrize(("crop", "columns"), [("1:", np.s_[1:]), (":10", np.s_[:10]), (":", np.s_[:])])
def test_a_crop_may_be_open_at_either_end(name, crop, columns):
    write_image(name, PICTURE)
    assert run(name, "out.npy", "--crop", crop, *["--width", 24] * (name == "a.raw")).exit_code == 0
    same(np.load("out.npy"), PICTURE[:, columns])


@pytest.mark.parametrize(
    ("flags", "loss"),
    [
        (["--lines", 10], "all its lines after line 10"),
        (["--lines", 20], "all its lines after line 20"),
        (["--frames", 1], "all its frames after frame 1"),
        (["--crop", "1:"], "the columns outside --crop"),
        (["--crop", ":23"], "the columns outside --crop"),
        (["--lines", 40, "--frames", 2, "--crop", "0:24"], None),
    ],
)
def test_what_a_file_would_lose_to_its_own_result_is_said_even_when_quiet(flags, loss):
    tifffile.imwrite("a.tif", np.array([PICTURE, PICTURE]), metadata=None)
    result = run("a.tif", "./a.tif", "--quiet", *flags)
    assert result.stderr == (f"streamkf: warning: OUT is IN, so a.tif will lose: {loss}\n" if loss else "")


@pytest.mark.parametrize("flags", [["--lines", 10], []])
def test_at_a_terminal_it_can_be_declined(monkeypatch, flags):
    Path("a.pgm").write_bytes(b"P5\n# a comment\n24 20 255\n" + PICTURE.tobytes())
    monkeypatch.setattr(command_run, "_is_watched", lambda: True)
    result = run("a.pgm", "a.pgm", *flags)  # and nobody answers yes
    assert result.exit_code == 1 and result.stderr.endswith("a.pgm was left as it was; give another OUT\n")
    assert b"comment" in Path("a.pgm").read_bytes() and len(read_image("a.pgm")[0]) == 20

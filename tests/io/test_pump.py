"""Source to filter to sink: the same result as the library's, whatever happens on the way."""

import signal

import numpy as np
import pytest

import streamkf
from streamkf import StreamError
from streamkf.io import Block, Source, open_sink, pump, read_image, write_image
from tests.io.streams import frames_of, geometry_of, same
from tests.pictures import add_noise, rms, scene

CLEAN = scene(60, 48)
NOISY = add_noise(CLEAN, 10, dtype="uint8")


class Scripted(Source):
    """Gives out events, and calls whatever among them is a function."""

    def __init__(self, *script, live=False):
        self.script, self.live = script, live

    def __iter__(self):
        for step in self.script:
            if callable(step):
                step()
            else:
                yield step

    def close(self):
        pass


def pull_the_cable():
    raise StreamError("the cable was pulled")


def pumped(source, path, **options):
    with open_sink(path, live=source.live) as sink:
        return pump(source, sink, **{"sigma": 10, **options})


def through_file(tmp_path, picture, name="a.tif", **options):
    write_image(tmp_path / name, picture)
    streamkf.filter_file(tmp_path / name, tmp_path / name, **options)
    return read_image(tmp_path / name)[0]


def test_1024_lines_at_once_give_what_single_lines_do(tmp_path):
    picture = np.tile(NOISY, (18, 1))[:1024]
    pumped(Scripted(geometry_of(picture), Block(picture[:1]), Block(picture[1:])), tmp_path / "block.png")
    pumped(Scripted(geometry_of(picture), *(Block(line[None]) for line in picture)), tmp_path / "lines.png")
    for name in ("block.png", "lines.png"):
        same(read_image(tmp_path / name)[0], streamkf.filter_image(picture, sigma=10))


def test_each_frame_starts_afresh(tmp_path):
    pictures = [NOISY, NOISY[::-1], NOISY[:20, :30].astype(np.float32)]
    events = [event for picture in pictures for event in (geometry_of(picture), Block(picture))]
    tally = pumped(Scripted(*events), tmp_path / "a.tif")
    assert (tally.frames, tally.lines) == (3, 140)
    for (_, found), picture in zip(frames_of(tmp_path / "a.tif"), pictures, strict=True):
        same(found, streamkf.filter_image(picture, sigma=10))


def test_only_the_valid_lines_of_a_buffer_are_used(tmp_path):
    valid = np.ones(NOISY.shape, bool)
    valid[30:34] = False
    for name, junk in (("a.png", 0), ("b.png", 255)):
        pumped(Scripted(geometry_of(NOISY), Block(np.where(valid, NOISY, np.uint8(junk)), valid)), tmp_path / name)
    same(read_image(tmp_path / "a.png")[0], read_image(tmp_path / "b.png")[0])


@pytest.mark.parametrize(("limit", "lines"), [({"max_lines": 25}, 25), ({"max_frames": 1}, 60)])
def test_a_limit_ends_the_run_without_waiting_for_more(tmp_path, limit, lines):
    pumped(Scripted(geometry_of(NOISY, height=60), Block(NOISY), pull_the_cable), tmp_path / "a.png", **limit)
    same(read_image(tmp_path / "a.png")[0], streamkf.filter_image(NOISY[:lines], sigma=10))


@pytest.mark.parametrize("name", ["a.pgm", "a.pfm", "a.png", "a.tif", "a.npy", "a.csv"])
@pytest.mark.parametrize("height", [None, 1000])
def test_a_pulled_cable_leaves_every_line_in_a_valid_file(tmp_path, name, height):
    with pytest.raises(StreamError, match="cable"):
        pumped(Scripted(geometry_of(NOISY, height=height), Block(NOISY), pull_the_cable, live=True), tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name)[0], streamkf.filter_image(NOISY, sigma=10))


def test_ctrl_c_while_filtering_waits_for_the_lines_in_hand(tmp_path):
    def press(tally):
        if tally.lines:
            signal.raise_signal(signal.SIGINT)

    source = Scripted(geometry_of(NOISY), Block(NOISY), Block(NOISY), live=True)
    with pytest.raises(KeyboardInterrupt):
        pumped(source, tmp_path / "a.png", on_progress=press)
    same(read_image(tmp_path / "a.png")[0], streamkf.filter_image(NOISY, sigma=10))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(("live", "blocks"), [(False, [Block(NOISY)]), (True, [])])
def test_an_older_file_stays_if_the_input_is_a_file_or_gave_nothing(tmp_path, live, blocks):
    (tmp_path / "a.png").write_bytes(b"older")
    with pytest.raises(StreamError, match="cable"):
        pumped(Scripted(geometry_of(NOISY), *blocks, pull_the_cable, live=live), tmp_path / "a.png")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"older"]


def test_maxval_is_the_filters_white(tmp_path):
    picture = add_noise(CLEAN * 30, 200, dtype="uint16").clip(0, 4095)
    pumped(Scripted(geometry_of(picture, maxval=4095), Block(picture)), tmp_path / "a.pgm", sigma=200)
    found, geometry = read_image(tmp_path / "a.pgm")
    assert geometry.maxval == 4095
    same(found, streamkf.filter_image(picture, sigma=200, limits=(0, 4095)))


def test_alpha_passes_through(tmp_path):
    picture = np.dstack([NOISY, NOISY[::-1]])
    found = through_file(tmp_path, picture, "a.png", sigma=10)
    same(found[..., 1], picture[..., 1])
    assert rms(found[..., 0], CLEAN) < 7


def test_a_pixel_that_is_always_nan_is_filled_in(tmp_path):
    picture = NOISY.astype(np.float32)
    picture[:, 17] = np.nan
    found = through_file(tmp_path, picture, "a.csv", sigma=10)
    assert rms(found, CLEAN) < 7 and rms(found[:, 17], CLEAN[:, 17]) < 15


def test_a_constant_picture_is_unchanged(tmp_path):
    same(through_file(tmp_path, np.full((30, 20), 77, np.uint8)), np.full((30, 20), 77, np.uint8))


@pytest.mark.parametrize(("dtype", "scale", "offset"), [("uint16", 0.3, 16000), ("float32", 1e-6, 0)])
def test_deep_data_is_filtered_in_its_own_units(tmp_path, dtype, scale, offset):
    clean = CLEAN * scale + offset
    found = through_file(tmp_path, add_noise(clean, 10 * scale, dtype=dtype))
    assert found.dtype == dtype and rms(found, clean) < 7 * scale

"""Arrays of any axes and type, and lines of several channels."""

import ctypes
import pickle

import numpy as np
import pytest

import streamkf
from streamkf.io import read_image, write_image
from tests.io.streams import same, samples
from tests.pictures import add_noise, scene

STACK = np.array([add_noise(scene(24, 32), 10, dtype="uint8", seed=seed) for seed in range(3)])
CLEANED = np.array([streamkf.filter_image(plane, sigma=10) for plane in STACK])


@pytest.mark.parametrize("axes", ["ZYX", "YXZ", "YZX", "XYZ", "ZXY"])
def test_a_stack_is_filtered_plane_by_plane_however_it_lies(axes):
    order = ["ZYX".index(letter) for letter in axes]
    found, std = streamkf.filter_image(STACK.transpose(order), axes=axes.lower(), sigma=10, std=True)
    np.testing.assert_allclose(found, CLEANED.transpose(order).astype(int), atol=1)
    assert std.shape == found.shape and std.min() > 0


def test_only_s_is_colour():
    picture = STACK.transpose(1, 2, 0)
    same(streamkf.filter_image(picture, axes="YXS", sigma=10), streamkf.filter_image(picture, sigma=10))
    assert (streamkf.filter_image(picture, axes="YXC", sigma=10) != streamkf.filter_image(picture, sigma=10)).any()


def test_a_long_last_axis_gets_a_warning():
    with pytest.warns(UserWarning, match='axes="ZYX"'):
        streamkf.filter_image(STACK, sigma=0)


@pytest.mark.parametrize("axes", ["YX", "ZYY", "Z YX", "ZY1"])
def test_axes_that_do_not_fit_are_refused(axes):
    with pytest.raises(ValueError, match="axes"):
        streamkf.filter_image(STACK, axes=axes)


@pytest.mark.parametrize("dtype", ["int8", "int32", ">u4", "int64", "uint64", "float16"])
def test_every_type_of_number_comes_back_as_it_was(dtype):
    picture = (STACK[0] // 2).astype(dtype)
    found = streamkf.filter_image(picture, sigma=5)
    assert found.dtype == picture.dtype
    np.testing.assert_allclose(found, streamkf.filter_image(picture.astype(float), sigma=5), atol=0.6)
    np.testing.assert_array_equal(list(streamkf.filter_lines(picture, sigma=5)), found)
    extremes = samples((9, 9), np.dtype(dtype).name)
    same(streamkf.filter_image(extremes, sigma=0), extremes)
    same(np.array(list(streamkf.filter_lines([extremes[0], extremes[1:]], sigma=0))), extremes)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_the_lines_of_a_colour_file_are_filtered_as_colour(tmp_path, channels):
    write_image(tmp_path / "in.png", STACK[[0, 1, 2, 0][:channels]].transpose(1, 2, 0))
    lines = (line[:] for line in streamkf.read_lines(tmp_path / "in.png"))
    streamkf.write_lines(tmp_path / "lines.png", streamkf.filter_lines(streamkf.filter_lines(lines, sigma=0), sigma=10))
    streamkf.filter_file(tmp_path / "in.png", tmp_path / "file.png", sigma=10)
    same(read_image(tmp_path / "lines.png")[0], read_image(tmp_path / "file.png")[0])
    line = next(streamkf.read_lines(tmp_path / "in.png"))
    assert type(line.max()) is np.uint8 and type(pickle.loads(pickle.dumps(line))) is np.ndarray


def test_a_block_that_may_be_a_colour_line_gets_a_warning():
    with pytest.warns(UserWarning, match="channels=3"):
        assert len(list(streamkf.filter_lines(STACK.transpose(1, 2, 0), sigma=0))) == 24 * 32


@pytest.mark.parametrize(
    "buffer",
    [
        np.empty(1 << 16, object),
        np.zeros(1 << 16, [("a", "u8"), ("b", "O")]),
        np.zeros(1 << 16, "M8[s]"),
        (ctypes.py_object * (1 << 16))(),
        (ctypes.c_char_p * (1 << 16))(),
    ],
    ids=["objects", "fields", "dates", "ctypes objects", "pointers"],
)
def test_a_buffer_of_anything_but_numbers_is_refused(buffer):
    with pytest.raises(TypeError, match="buffer must"):
        streamkf.LineFilter(8, sigma=5, buffer=buffer)

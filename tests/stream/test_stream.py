"""LineFilter, filter_image and filter_lines: what is the same for every method."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import streamkf
from streamkf import LineFilter, filter_image, filter_lines
from tests.pictures import add_noise, rms, run, scene

IMAGE = add_noise(scene(30, 40), 10, dtype="uint8")
CLEANED = filter_image(IMAGE, sigma=10)


def test_every_public_name_loads():
    assert all(getattr(streamkf, name) is not None for name in streamkf.__all__)
    assert set(streamkf.__all__) <= set(dir(streamkf))
    with pytest.raises(AttributeError, match="nothing"):
        _ = streamkf.nothing


def test_streaming_loads_little_besides_numpy():
    script = "import sys, streamkf; streamkf.filter_image([[1.0, 2.0]] * 20); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "streamkf.kernels.adaptive.kernel" in loaded
    assert not {"scipy", "click", "rich", "pyvips", "PIL", "serial", "torch", "streamkf.reference"} & set(loaded)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"width": 0}, ValueError, "width must be from 1 to 1,048,576"),
        ({"width": 2**20 + 1}, ValueError, "width must be from"),
        ({"width": 8.0}, TypeError, "width must be a whole number"),
        ({"channels": 2049}, ValueError, "channels must be from 1 to 2,048"),
        ({"width": 2**20, "channels": 256}, ValueError, "over 2 GiB"),
        ({"dtype": "int32"}, TypeError, "not int32"),
        ({"sigma": -1}, ValueError, "sigma must be at least 0"),
        ({"sigma": float("nan")}, ValueError, "sigma must be finite"),
        ({"sigma": "5"}, TypeError, "sigma must be a number"),
        ({"method": "median"}, ValueError, "no method 'median'; choose from"),
        ({"method": streamkf.RUKF}, TypeError, "options object"),
        ({"alpha": True}, ValueError, "alpha needs a second channel"),
        ({"limits": (0, 4095)}, ValueError, "limits must be at most 255"),
        ({"limits": (9, 9)}, ValueError, "black below white"),
        ({"method": "hmsmd", "std": True}, ValueError, "cannot report its error"),
        ({"threads": 0}, ValueError, "threads must be from 1"),
        ({"buffer": bytearray(100)}, ValueError, "holds 100 bytes, but the state needs"),
        ({"buffer": bytes(1 << 20)}, ValueError, "must be writable"),
        ({"buffer": [0] * 10}, TypeError, "buffer must be"),
        ({"memory": "lots"}, ValueError, "memory must be a size"),
    ],
)
def test_bad_options_are_refused_by_name(options, error, words):
    with pytest.raises(error, match=words):
        LineFilter(**{"width": 8, **options})


@pytest.mark.parametrize(
    ("lines", "options", "error", "words"),
    [
        (np.zeros(5, np.uint8), {}, ValueError, r"must have shape \(4,\)"),
        (np.zeros((1, 1, 4), np.uint8), {}, ValueError, r"got \(1, 1, 4\)"),
        (np.zeros(4), {}, TypeError, "takes uint8 samples, not float64"),
        ([1, 2, 3, 256], {}, ValueError, "do not fit uint8"),
        ([1, 2, 3, 4.5], {}, ValueError, "do not fit uint8"),
        (None, {}, TypeError, "takes uint8 samples"),
        ([1, 2, 3, 4], {"mask": [1, 1, 0, 1]}, TypeError, "mask must be boolean"),
        ([1, 2, 3, 4], {"out": np.zeros((1, 4))}, TypeError, "out must be an array of uint8"),
        ([1, 2, 3, 4], {"out": np.zeros((1, 8), np.uint8)[:, ::2]}, ValueError, "C-contiguous"),
    ],
)
def test_bad_pushes_are_refused_by_name(lines, options, error, words):
    with pytest.raises(error, match=words):
        LineFilter(4, sigma=1).push(lines, **options)


@pytest.mark.parametrize("convert", [np.ndarray.tolist, np.ndarray.tobytes, memoryview])
def test_a_line_may_be_a_list_or_bytes(convert):
    f = LineFilter(40, sigma=10)
    assert np.array_equal(np.concatenate([*(f.push(convert(line)) for line in IMAGE), f.flush()]), CLEANED)


@pytest.mark.parametrize("options", [{"sigma": 0}, {"strength": 0}])
def test_no_noise_passes_the_data_through(options):
    image = np.array([[1e300, np.nan], [-0.0, 1e-320]])
    f = LineFilter(2, "float64", **options)
    assert (f.latency, f.state_bytes) == (0, 0)
    assert f.push(image).tobytes() == image.tobytes()
    assert len(f.flush()) == 0


def test_strength_scales_the_noise_that_is_assumed():
    image = IMAGE.astype(np.float64)
    np.testing.assert_allclose(filter_image(image, sigma=5, strength=2), filter_image(image, sigma=10), atol=0.02)
    assert rms(filter_image(image, strength=0.3), image) < rms(filter_image(image), image) / 2


def test_out_receives_the_lines_and_may_be_the_input():
    f, block = LineFilter(40, sigma=10), IMAGE.copy()
    done = f.push(block, out=block)
    assert np.shares_memory(done, block)
    assert np.array_equal(np.concatenate([done, f.flush()]), CLEANED)


@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("dtype", ["uint8", "float64"])
def test_alpha_passes_through_and_does_not_touch_the_colours(channels, dtype):
    image = add_noise(scene(30, 40, channels=channels), 10, dtype=dtype)
    result = filter_image(image, alpha=True)
    assert np.array_equal(result[..., -1], image[..., -1])
    assert np.array_equal(result[..., :-1], filter_image(image[..., :-1]))


def test_bands_are_filtered_apart():
    image = add_noise(scene(30, 40, channels=5), 10)
    apart = np.stack([filter_image(image[..., band], sigma=10) for band in range(5)], -1)
    assert np.array_equal(filter_image(image, sigma=10), apart)


def test_a_mask_may_name_pixels_or_columns_or_come_with_the_array():
    image = add_noise(scene(30, 40, channels=3), 10)
    columns = np.arange(40) != 7
    full = np.broadcast_to(columns[:, None], image.shape)
    expected = filter_image(np.where(full, image, np.nan), sigma=10)
    for mask in (columns, full[..., 0], full):
        assert np.array_equal(filter_image(image, mask=mask, sigma=10), expected)
    assert np.array_equal(filter_image(np.ma.array(image, mask=~full), sigma=10), expected)


def test_results_saturate_at_the_limits():
    bars = np.tile(np.repeat([0, 4095], 5), (30, 6))
    image = add_noise(bars, 400, dtype="uint16").clip(0, 4095)
    result = filter_image(image, sigma=400, limits=(0, 4095))
    assert (result.min(), result.max()) == (0, 4095)
    assert rms(result, bars) < rms(image, bars)


def test_lines_beyond_the_usable_range_pass_through_and_are_counted():
    image = add_noise(scene(60, 40), 10)
    image[30, 5:7] = 1e30, 2e30
    f = LineFilter(40, "float64", sigma=10)
    result = run(f, image, sizes=[1])
    assert f.lines_passed == 1
    assert np.array_equal(result[30], image[30])
    assert np.array_equal(result[:30], filter_image(image[:30], sigma=10))
    assert np.array_equal(result[31:], filter_image(image[31:], sigma=10))


def test_a_level_far_from_the_first_lines_is_filtered_as_well():
    clean = scene(200, 64)
    clean[20:] += 2e7
    assert rms(filter_image(add_noise(clean, 10), sigma=10)[80:], clean[80:]) < 5


def test_sigma_is_the_given_one_or_the_estimate():
    assert LineFilter(40, sigma=3).sigma == 3
    f = LineFilter(200)
    assert f.sigma is None
    run(f, add_noise(scene(100, 200), 10, dtype="uint8"))
    assert f.sigma == pytest.approx(10, rel=0.1)
    f.reset()
    assert f.sigma is None


def test_filter_image_keeps_the_shape():
    assert np.array_equal(filter_image(IMAGE[..., None], sigma=10), CLEANED[..., None])
    assert filter_image(IMAGE[:0]).shape == (0, 40)
    with pytest.raises(ValueError, match="an image has shape"):
        filter_image(IMAGE[None, None])


def test_filter_lines_takes_lines_or_blocks_and_need_not_end():
    assert np.array_equal(list(filter_lines(IMAGE, sigma=10)), CLEANED)
    assert np.array_equal(list(filter_lines([IMAGE[:17], IMAGE[17], IMAGE[18:]], sigma=10)), CLEANED)
    assert np.array_equal(list(itertools.islice(filter_lines(itertools.cycle(IMAGE), sigma=10), 20)), CLEANED[:20])
    assert list(filter_lines([])) == []


def test_filter_lines_names_a_ragged_line_after_giving_those_before_it():
    lines = []
    with pytest.raises(ValueError, match=r"line 31: .*\(80,\)"):
        for line in filter_lines([*IMAGE, np.zeros(80, np.uint8)], sigma=10):
            lines.append(line)
    assert np.array_equal(lines, CLEANED)


def test_the_error_comes_line_for_line_however_it_is_asked_for():
    picture, std = filter_image(IMAGE, sigma=10, std=True)
    lines, stds = zip(*filter_lines(IMAGE, sigma=10, std=True), strict=True)
    assert std.dtype == np.float32
    assert np.array_equal(lines, picture)
    assert np.array_equal(stds, std)
    with pytest.raises(ValueError, match="std=True"):
        _ = LineFilter(40).std


@pytest.mark.kernels
@pytest.mark.parametrize("limits", [(0, 255), (40, 130)])
def test_bytes_round_and_saturate_just_as_wider_counts_do(limits):
    """uint8 has conversions of its own."""
    image = np.random.default_rng(0).choice(np.array([0, 90, 255], np.uint8), (9, 25)).repeat(4, 0).repeat(3, 1)
    options = {"method": streamkf.VectorAR(psf=np.ones((1, 5))), "sigma": 3, "limits": limits}  # it overshoots
    result = filter_image(image, **options)
    assert (result.min(), result.max()) == limits
    assert np.array_equal(result, filter_image(image.astype(np.uint16), **options))

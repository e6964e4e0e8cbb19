"""Lines that belong in turn to several pictures."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, NoiseModel, Patterns, filter_image
from streamkf.methods import METHODS
from tests.cli.running import invoke
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels


def in_turn(pictures):
    return np.stack(pictures, axis=1).reshape(-1, *pictures[0].shape[1:])


@pytest.mark.parametrize("method", METHODS)
def test_each_picture_is_filtered_as_itself(method):
    pictures = [add_noise(scene(24, 40, seed) / (1 + seed), 10, seed, dtype="int16") for seed in range(3)]
    for picture in pictures:
        picture[0] = pictures[0][0]  # a frame's first line gives the level that some methods start from
    options = {"method": method, "sigma": 10, "output_dtype": "float32"}
    expected = in_turn([filter_image(picture, **options) for picture in pictures])
    np.testing.assert_allclose(filter_image(in_turn(pictures), interleave=3, **options), expected, atol=0.02)


@given(
    shape=st.tuples(st.integers(1, 60), st.integers(1, 40), st.integers(1, 3)),
    count=st.integers(2, 5),
    sigma=st.sampled_from([10, None]),
    cut=st.integers(0, 60),
)
def test_the_stream_contract(shape, count, sigma, cut):
    height, width, channels = shape
    image = add_noise(scene(height, width, cut, channels), 10)
    options = {"sigma": sigma, "interleave": count, "alpha": channels == 2}
    stream = LineFilter(width, "float64", channels, **options)
    assert stream.latency == count * (LineFilter(width, sigma=sigma).latency + 1) - 1
    head = stream.push(image[:cut])
    assert len(head) == max(min(cut, height) - stream.latency, 0)
    rest = run(pickle.loads(pickle.dumps(stream)), image[cut:], None, [2])
    assert np.array_equal(np.concatenate([head, rest]), filter_image(image, **options))


def test_each_picture_has_its_own_noise_dark_and_error():
    clean, sigmas, darks = [scene(90, 128, seed, 2) for seed in range(2)], [4, 16], [10, 50]
    noisy = in_turn([add_noise(each, sigma) + dark for each, sigma, dark in zip(clean, sigmas, darks, strict=True)])
    patterns = Patterns(dark=np.broadcast_to(np.tile(darks, 4)[:, None, None], (8, 128, 2)))
    stream = LineFilter(128, "float64", 2, interleave=2, patterns=patterns)
    assert rms(run(stream, noisy), in_turn(clean)) < 6
    found = [stream.noise.sigma_at(125, plane) for plane in range(4)]
    np.testing.assert_allclose(found, np.repeat(sigmas, 2), rtol=0.15)
    _, std = filter_image(noisy, interleave=2, noise=stream.noise, std=True)
    assert std[1::2].mean() > 2 * std[::2].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interleave": 0}, "interleave must be"),
        ({"interleave": 2, "bayer": "rggb"}, "cannot be a Bayer mosaic"),
        ({"interleave": 2, "joint": True}, "cannot be filtered jointly"),
        ({"interleave": 3, "noise": NoiseModel([[0], [0]], [[1], [2]])}, "is for 2 channels"),
        ({"interleave": 3, "patterns": Patterns(dark=np.zeros((2, 8)))}, "at least the 3 that take turns"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        LineFilter(8, **options)


def test_filter_plan_and_compare_take_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = add_noise(in_turn([scene(30, 40), scene(30, 40, 1)]), 10, dtype="uint8")
    np.save("in.npy", image)
    assert invoke("filter", "in.npy", "out.npy", "--interleave", 2).exit_code == 0
    assert np.array_equal(np.load("out.npy"), filter_image(image, interleave=2))
    monkeypatch.setattr("streamkf.cli.plan._SECONDS", 0.001)
    for flags, options in (
        (["--interleave", 2], {"interleave": 2}),
        (["--line-shift", "auto"], {"patterns": Patterns(shift="auto")}),
    ):
        size = f"{LineFilter(40, sigma=10, method='still', **options).state_bytes:,}"
        assert size in invoke("compare", "in.npy", "-m", "still", "--sigma", 10, *flags).output
        assert size in invoke("plan", "--width", 40, "--sigma", 10, "--max-latency", 1, *flags).output

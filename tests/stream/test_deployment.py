"""Memory budgets, pickles and threads."""

import pickle
import re

import numpy as np
import pytest

from streamkf import Adaptive, LineFilter, filter_image
from streamkf.methods import METHODS
from streamkf.stream.budget import parse_bytes
from tests.pictures import add_noise, run, scene

SPECIAL = ("still", "hmsmd", "mrukf")  # the last two remove specks by design


def sizes(width, **options):
    return {name: LineFilter(width, method=name, **options).state_bytes for name in METHODS if name not in SPECIAL}


@pytest.mark.parametrize(
    ("text", "count"),
    [(100, 100), ("100", 100), ("64K", 65536), ("64 kB", 65536), ("1.5MiB", 3 << 19), ("4g", 1 << 32)],
)
def test_sizes_are_read_in_powers_of_1024(text, count):
    assert parse_bytes(text) == count


@pytest.mark.parametrize("sigma", [5, None])
def test_a_budget_takes_the_best_method_that_fits_with_protection_and_says_so(sigma):
    needs = sizes(2048, sigma=sigma, protect=True)
    del needs["adaptive-best"]
    assert LineFilter(2048, sigma=sigma, memory=needs.pop("adaptive")).method == Adaptive()
    for budget in filter(LineFilter(2048, sigma=sigma).state_bytes.__gt__, needs.values()):
        best = next(name for name, size in needs.items() if size <= budget)
        with pytest.warns(UserWarning, match=f"filtering with {best}$"):
            stream = LineFilter(2048, sigma=sigma, memory=budget)
        assert (stream.method, stream.state_bytes) == (METHODS[best].options(), needs[best])
        assert pickle.loads(pickle.dumps(stream)).state_bytes == needs[best]


@pytest.mark.parametrize("method", [None, "adaptive"])
def test_a_budget_gives_up_protection_only_if_nothing_fits_with_it_and_it_was_not_asked_for(method):
    needs = sizes(2048, sigma=5, protect=True)
    options = {"sigma": 5, "method": method, "memory": (needs[method] if method else min(needs.values())) - 1}
    with pytest.warns(UserWarning, match="no protection"):
        assert LineFilter(2048, **options).state_bytes <= options["memory"]
    with pytest.raises(ValueError, match="bytes"):
        LineFilter(2048, protect=True, **options)


def test_a_budget_that_is_too_small_names_the_smallest_that_would_do():
    name, size = min(sizes(2048, sigma=5).items(), key=lambda item: item[1])
    for method in (None, "adaptive"):
        with pytest.raises(ValueError, match=re.escape(f"the smallest method is {name}, at {size:,} bytes")):
            LineFilter(2048, sigma=5, method=method, memory=size - 1)


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("sigma", [10, None])
def test_a_pickled_filter_resumes_with_the_same_bits(name, sigma):
    image = add_noise(scene(90, 50, channels=3), 10, dtype=">i2" if name == "adaptive-fast" else ">f4")
    f = LineFilter(50, image.dtype, 3, method=name, sigma=sigma)
    parts = []
    for block in np.split(image, [0, 3, 41]):
        parts.append(f.push(block))
        f = pickle.loads(pickle.dumps(f))
    whole = run(LineFilter(50, image.dtype, 3, method=name, sigma=sigma), image)
    assert np.concatenate([*parts, f.flush()]).tobytes() == whole.tobytes()


def test_only_a_filter_in_mid_frame_is_tied_to_its_build(monkeypatch):
    f = LineFilter(8, sigma=1)
    fresh = pickle.dumps(f)
    f.push(bytes(8))
    running = pickle.dumps(f)
    monkeypatch.setattr("streamkf.stream.line_filter._BUILD", "streamkf 99 on baseline")
    assert pickle.loads(fresh).latency == f.latency
    with pytest.raises(ValueError, match="cannot resume in streamkf 99"):
        pickle.loads(running)


@pytest.mark.kernels
@pytest.mark.parametrize("name", ["adaptive", "adaptive-best", "rukf"])
@pytest.mark.parametrize("sigma", [10, None])
@pytest.mark.parametrize("threads", [2, 3])
def test_threads_give_the_same_bits(name, sigma, threads):
    image = add_noise(np.tile(scene(100, 300), 10), 10, dtype="float32")
    alone = run(LineFilter(3000, "float32", method=name, sigma=sigma), image)
    shared = run(LineFilter(3000, "float32", method=name, sigma=sigma, threads=threads), image, sizes=[60, 1, 20])
    assert shared.tobytes() == alone.tobytes()


@pytest.mark.kernels
@pytest.mark.parametrize(("dtype", "channels"), [("uint8", 1), ("uint8", 3), ("uint16", 2), ("float64", 1)])
def test_threads_convert_and_unclip_each_part_of_a_line_alike(dtype, channels):
    image = add_noise(scene(12, 4101, channels=channels), 60, dtype=dtype).clip(0, 255)
    options = {"sigma": 60, "limits": (0, 255)}
    alone, shared = (run(LineFilter(4101, dtype, channels, threads=n, **options), image) for n in (1, 2))
    assert shared.tobytes() == alone.tobytes()


def test_the_floating_point_mode_is_restored():
    run(LineFilter(8, sigma=1), np.zeros((20, 8), np.uint8))
    assert (np.float32(1e-38) / np.float32(100)).view(np.uint32) != 0


def test_a_filter_whose_buffer_was_given_away_raises_until_it_is_reset():
    arena, lines = memoryview(bytearray(1 << 21)), np.random.default_rng(0).normal(120, 10, (40, 256)).astype("uint16")
    first = LineFilter(256, "uint16", buffer=arena)
    neighbour = LineFilter(256, "uint16", buffer=arena[first.state_bytes :])
    first.push(lines)
    sigma = first.sigma
    second = LineFilter(50, "uint16", method="strip", buffer=arena[100 : first.state_bytes])
    second.push(lines[:, :50])
    for use in (lambda: first.push(lines), first.flush, lambda: pickle.dumps(first)):
        with pytest.raises(ValueError, match="given to another filter"):
            use()
    assert first.sigma == sigma
    first.reset()
    for each in (first, neighbour):
        np.testing.assert_array_equal(np.concatenate([each.push(lines), each.flush()]), filter_image(lines))
    with pytest.raises(ValueError, match="given to another filter"):
        second.flush()

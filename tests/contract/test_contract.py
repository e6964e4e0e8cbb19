"""The stream contract, held against every method in the table."""

import os
import subprocess
import sys
import tracemalloc
from functools import cache
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, filter_image
from streamkf.kernels import ISA
from streamkf.kernels.engine.loop import VECTOR_LANES
from streamkf.methods import METHODS
from streamkf.stream.sample_types import convert
from tests.contract import cases
from tests.contract.cases import SIGMA
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels

# In sigmas. float32 keeps 7 digits of data that span 20 sigmas, and a recursion gathers some hundreds of roundings.
TOLERANCE = 2e-3
CASES = cases.load()
TYPES = ["uint8", "uint16", "int16", "float32", "float64"]

every_method = pytest.mark.parametrize("name", METHODS)
takes_floats = pytest.mark.parametrize("name", [name for name in METHODS if not CASES[name].in_integers])
given_or_blind = pytest.mark.parametrize("sigma", [SIGMA, None], ids=["given", "blind"])
seeds = st.integers(0, 2**31)
sigmas = st.sampled_from([SIGMA, None])
batch_sizes = st.lists(st.integers(0, 12), max_size=5).map(lambda sizes: [*sizes, 1])


def type_for(name, dtype="float64"):
    """tests/methods/test_adaptive_fast.py holds a method in integers to what these tests ask of floats alone."""
    return "int16" if CASES[name].in_integers and np.dtype(dtype).kind == "f" else dtype


def noisy_for(name, clean, dtype="float64"):
    return add_noise(clean, SIGMA, dtype=type_for(name, dtype))


def sizes(largest):
    return st.one_of(st.integers(1, largest), st.integers(largest // 2, largest))


@st.composite
def masks(draw, shape):
    """None, or scattered gaps with perhaps a lost line and a dead column."""
    if draw(st.booleans()):
        return None
    rng = np.random.default_rng(draw(seeds))
    valid = rng.random(shape) >= draw(st.sampled_from([0.0, 0.03, 0.3]))
    if draw(st.booleans()):
        valid[rng.integers(shape[0])] = False
    if draw(st.booleans()):
        valid[:, rng.integers(shape[1])] = False
    return valid


@st.composite
def streams(draw):
    """A noisy picture of any type and number of channels, and its mask."""
    seed, channels = draw(seeds), draw(st.sampled_from([1, 1, 2, 3]))
    image = add_noise(
        scene(draw(sizes(48)), draw(sizes(150)), seed, channels), SIGMA, seed, draw(st.sampled_from(TYPES))
    )
    return image, draw(masks(image.shape))


def filter_for(image, name, sigma, **options):
    return LineFilter(image.shape[1], image.dtype, *image.shape[2:], method=name, sigma=sigma, **options)


def test_every_method_has_a_case():
    assert set(CASES) == set(METHODS)


def test_the_chosen_instruction_set_is_the_one_that_runs():
    assert os.environ.get("STREAMKF_ISA", ISA) == ISA
    assert {"baseline": 4, "avx2": 8, "avx512": 16}[ISA] == VECTOR_LANES


@every_method
@given(data=st.data(), seed=seeds, dtype=st.sampled_from(TYPES))
def test_stream_equals_the_whole_image_reference(name, data, seed, dtype):
    case = CASES[name]
    options = data.draw(case.options)
    shape = data.draw(sizes(case.largest[0])), data.draw(sizes(case.largest[1]))
    image = add_noise(scene(*shape, seed), SIGMA, seed, type_for(name, dtype))
    valid = data.draw(masks(shape))
    if valid is None:
        valid = np.ones(shape, bool)
    valid[0, 0] = True  # before the first sample there is no level to predict from
    samples = case.untie(np.where(valid, image, np.nan).astype(np.float64), SIGMA, options)
    if not np.array_equal(samples[valid], image[valid]):
        image = samples

    streamed = run(filter_for(image, options, SIGMA), image, None if valid.all() else valid, data.draw(batch_sizes))

    expected = case.reference(samples, SIGMA, options, *[image.dtype] * case.in_integers)
    rounding = 0.5 if image.dtype.kind != "f" and not case.in_integers else 0
    if rounding:
        expected = expected.clip(np.iinfo(image.dtype).min, np.iinfo(image.dtype).max)
    np.testing.assert_allclose(streamed, expected, rtol=0, atol=TOLERANCE * SIGMA + rounding, equal_nan=False)


@every_method
@given(stream=streams(), sigma=sigmas, split=batch_sizes, offset=st.integers(64, 127))
def test_any_batching_in_any_block_gives_the_same_bits_within_the_latency(name, stream, sigma, split, offset):
    """Nothing outside the block is written, and neither its old content nor the bytes around it affect the result."""
    image, valid = convert(stream[0], np.dtype(type_for(name, stream[0].dtype))), stream[1]
    plain = filter_for(image, name, sigma)
    whole = run(plain, image, valid)
    assert (whole.shape, whole.dtype) == (image.shape, image.dtype)
    assert np.isfinite(whole).all()

    memory = np.full(plain.state_bytes + 4096, 0xFF, np.uint8)
    placed = filter_for(image, name, sigma, buffer=memory[offset : offset + plain.state_bytes])
    parts, pushed, counts = [], 0, cycle(split)
    while pushed < len(image):
        rows = slice(pushed, min(pushed + next(counts), len(image)))
        parts.append(placed.push(image[rows], None if valid is None else valid[rows]))
        pushed = rows.stop
        assert pushed - placed.latency <= sum(map(len, parts)) <= pushed
    assert np.concatenate([*parts, placed.flush()]).tobytes() == whole.tobytes()
    assert (memory[:offset] == 0xFF).all()
    assert (memory[offset + plain.state_bytes :] == 0xFF).all()


@every_method
@given_or_blind
def test_the_latency_holds_after_every_line(name, sigma):
    image = noisy_for(name, scene(48, 20))
    f = filter_for(image, name, sigma)
    counts = np.cumsum([len(f.push(line)) for line in image])
    assert all(n - f.latency <= count <= n for n, count in enumerate(counts, 1))


@every_method
@given_or_blind
def test_a_frame_owes_nothing_to_the_one_before(name, sigma):
    image = noisy_for(name, scene(40, 50))
    f = filter_for(image, name, sigma)
    first = run(f, image)
    run(f, 3 * image[::-1])
    assert np.array_equal(run(f, image), first)
    f.push(3 * image[::-1])
    f.reset()
    assert np.array_equal(run(f, image), first)


@every_method
@given_or_blind
def test_a_copy_of_the_block_is_the_whole_filter(name, sigma):
    image = noisy_for(name, scene(160, 40))
    size = filter_for(image, name, sigma).state_bytes
    memory = np.zeros(2 * (size + 64), np.uint8)
    blocks = memory[:size], memory[(size + 63) // 64 * 64 :][:size]
    original, copy = (filter_for(image, name, sigma, buffer=block) for block in blocks)
    original.push(image[:37])
    blocks[1][:] = blocks[0]
    assert run(copy, image[37:]).tobytes() == run(original, image[37:]).tobytes()


@every_method
def test_memory_does_not_grow_with_the_lines(name):
    block = add_noise(scene(64, 48), SIGMA, dtype="uint8")
    f, out = filter_for(block, name, None), np.empty_like(block)
    for _ in range(20):
        f.push(block, out=out)
    tracemalloc.start()
    for _ in range(100):
        f.push(block, out=out)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100 * block.nbytes / 4


@takes_floats
@given_or_blind
@pytest.mark.parametrize(("scale", "offset"), [(2.0**-100, 0), (2.0**100, 0), (1, 2.0**30), (256, -5000)])
def test_scaling_and_offsetting_the_data_does_the_same_to_the_result(name, sigma, scale, offset):
    image = np.rint(add_noise(scene(48, 64), SIGMA) * 64) / 64  # so that the change of units is itself exact
    moved = filter_image(image * scale + offset, method=name, sigma=sigma and sigma * scale)
    expected = filter_image(image, method=name, sigma=sigma)
    np.testing.assert_allclose((moved - offset) / scale, expected, rtol=0, atol=TOLERANCE * SIGMA)


@every_method
@pytest.mark.parametrize("dtype", TYPES)
def test_byte_order_and_strides_do_not_matter(name, dtype):
    image = noisy_for(name, scene(20, 30), dtype)
    expected = filter_image(image, method=name, sigma=SIGMA)
    swapped = image.astype(image.dtype.newbyteorder())
    for other in (swapped, np.asfortranarray(image), np.repeat(image[::-1], 2, axis=1)[::-1, ::2]):
        result = filter_image(other, method=name, sigma=SIGMA)
        assert result.dtype == other.dtype
        assert np.array_equal(result, expected)


@every_method
@given(
    shape=st.tuples(sizes(40), sizes(70), st.sampled_from([1, 3])),
    constant=st.sampled_from(
        [np.uint8(0), np.uint8(3), np.uint8(255), np.uint16(65535), np.int16(-77), np.float32(0.1), np.float64(-1e200)]
    ),
    sigma=sigmas,
)
def test_a_constant_stays_constant(name, shape, constant, sigma):
    image = convert(np.full(shape, constant), np.dtype(type_for(name, constant.dtype)))
    assert np.array_equal(filter_image(image, method=name, sigma=sigma), image)


@every_method
@given_or_blind
def test_noise_is_reduced_right_up_to_the_borders(name, sigma):
    clean = 120 + 20 * np.sin(np.add.outer(np.arange(96) / 15, np.arange(160) / 20))
    error = filter_image(noisy_for(name, clean), method=name, sigma=sigma) - clean
    assert rms(error) < 0.75 * SIGMA
    for border in (error[8 * CASES[name].columns_alone], error[-1], error[:, 0], error[:, -1]):
        assert rms(border) < SIGMA
        assert abs(border.mean()) < 0.35 * SIGMA


@takes_floats
@given_or_blind
def test_nan_infinity_and_the_mask_all_mean_missing(name, sigma):
    clean = 120 + 20 * np.sin(np.add.outer(np.arange(60) / 15, np.arange(80) / 20))
    image = add_noise(clean, SIGMA)
    valid = np.random.default_rng(1).random(image.shape) > 0.05
    valid[30] = valid[:, 40] = False
    masked = filter_image(np.where(valid, image, 1e300), mask=valid, method=name, sigma=sigma)
    for gap in (np.nan, np.inf, -np.inf):
        assert np.array_equal(filter_image(np.where(valid, image, gap), method=name, sigma=sigma), masked)
    assert rms(masked[~valid], clean[~valid]) < SIGMA


@takes_floats
@given(data=st.data(), sigma=st.sampled_from([None, 1e-30, 1.0, 1e30]), dtype=st.sampled_from(["float32", "float64"]))
def test_any_finite_input_gives_finite_output(name, data, sigma, dtype):
    floats = st.floats(allow_nan=False, allow_infinity=False, width=8 * np.dtype(dtype).itemsize)
    values = np.array(data.draw(st.lists(floats, min_size=1, max_size=4)), dtype)
    rng = np.random.default_rng(data.draw(seeds))
    shape = data.draw(sizes(30)), data.draw(sizes(40))
    image = (
        rng.choice(values, shape)
        if data.draw(st.booleans())
        else rng.choice(values, shape[:1])[:, None] * np.ones(shape, dtype)
    )
    result = run(filter_for(image, name, sigma), image, sizes=[7])
    assert result.shape == image.shape
    assert np.isfinite(result).all()


@every_method
@given(
    stream=streams(),
    sigma=st.sampled_from([0.3, SIGMA / 3, SIGMA, 3 * SIGMA]),
    share=st.sampled_from([0, 0.003, 0.2]),
    size=st.sampled_from([4, 8, 1000]),
    seed=seeds,
)
def test_with_protection_no_measured_sample_moves_by_five_sigmas(name, stream, sigma, share, size, seed):
    (image, valid), rng = stream, np.random.default_rng(seed)
    specks = (rng.random(image.shape) < share) * rng.normal(0, size * sigma, image.shape)
    image = convert(image + specks, np.dtype(type_for(name, image.dtype)))
    result = run(filter_for(image, name, sigma, protect=True, impulses=False), image, valid)
    moves = abs(result.astype(float) - image)[True if valid is None else valid]
    assert moves.max(initial=0) < 5 * sigma + (image.dtype.kind != "f")


@cache
def undisturbed(name, sigma, shape):
    return filter_image(noisy_for(name, scene(*shape)), method=name, sigma=sigma)


@every_method
@given_or_blind
@pytest.mark.parametrize("size", [1e2, 1e5, 1e30])
@pytest.mark.parametrize("first", [0, 60])
def test_a_burst_of_garbage_is_forgotten(name, sigma, size, first):
    clean = scene(420, 128)
    spoilt = noisy_for(name, clean)
    spoilt[first : first + 20] = convert(np.random.default_rng(2).uniform(-size, size, (20, 128)) * SIGMA, spoilt.dtype)
    later = slice(first + 220, None)
    usual = rms(undisturbed(name, sigma, clean.shape)[later], clean[later])
    assert rms(filter_image(spoilt, method=name, sigma=sigma)[later], clean[later]) < 1.1 * usual


@every_method
@given_or_blind
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_blank_start_does_not_spoil_the_rest(name, sigma, dtype):
    clean = scene(200, 128)
    image = noisy_for(name, clean, dtype)
    late = filter_image(np.vstack([np.full((100, 128), 30, image.dtype), image]), method=name, sigma=sigma)[100:]
    assert rms(late[40:], clean[40:]) < 1.1 * rms(filter_image(image, method=name, sigma=sigma)[40:], clean[40:])


@every_method
def test_it_runs_on_a_thread_with_128_kib_of_stack(name):
    """In a process of its own, since running out would be a crash."""
    program = f"""
import threading, numpy as np, streamkf
image, results = np.random.default_rng(0).normal(120, 10, (40, 4200, 3)).astype("uint8"), []
streamkf.filter_image(image[:, :40], method={name!r})  # importing takes stack too
threading.stack_size(128 * 1024)
options = dict(method={name!r}, protect=True, impulses=True, threads=2)
thread = threading.Thread(target=lambda: results.append(streamkf.filter_image(image, **options)))
thread.start()
thread.join()
assert results[0].std() < 0.95 * image.std()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@every_method
def test_a_rejected_push_changes_nothing_and_the_caller_may_reuse_its_buffer(name):
    image = add_noise(scene(30, 20), SIGMA, dtype="uint8")
    f, line, parts = filter_for(image, name, SIGMA), np.empty(20, np.uint8), []
    for row in image:
        for lines, options in [
            (row[:-1], {}),
            (row.astype(np.float32), {}),
            (row, {"mask": np.ones(3, bool)}),
            (row, {"out": np.empty((0, 20), np.uint8)}),
        ]:
            with pytest.raises((ValueError, TypeError)):
                f.push(lines, **options)
        line[:] = row
        parts.append(f.push(line))
        line[:] = 0
    assert np.array_equal(np.concatenate([*parts, f.flush()]), filter_image(image, method=name, sigma=SIGMA))

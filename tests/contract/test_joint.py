"""The stream contract, for bands that are filtered together."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamkf import LineFilter, filter_image
from streamkf.gains.joint.learning import Learner, memory_type
from streamkf.reference.joint import in_one_basis, joint
from streamkf.stream.sample_types import convert
from tests.contract.test_contract import TOLERANCE, TYPES, batch_sizes, masks, seeds, sigmas, sizes
from tests.cubes import SIGMA, cube, noise_for, unrelated
from tests.pictures import assert_matches, rms, run

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [SIGMA, None], ids=["given", "blind"])
CLEAN = cube(70, 50, 32)
NOISY = CLEAN + noise_for(CLEAN)


def filter_for(image, **options):
    return LineFilter(image.shape[1], image.dtype, image.shape[2], **options)


def assert_equals_the_reference(image, sigma, *, always=False, method="adaptive", split=(1 << 30,)):
    options = {"sigma": sigma, "method": method, "bands": True}

    def apart(part):
        return filter_image(part, joint=False, **options)  # which the other tests hold to its own reference

    stream = filter_for(image, joint=always or "auto", **options)
    result = run(stream, image, None, split)
    expected = joint(image, sigma, apart, always=always, best=method == "adaptive-best")
    assert_matches(
        result, expected, TOLERANCE * SIGMA, filter_image(image, joint=always or "auto", protect=False, **options)
    )
    return stream.joined


@st.composite
def cubes(draw):
    """A noisy cube with NaN for gaps. Its materials may change half-way."""
    seed, shape = draw(seeds), (draw(sizes(40)), draw(sizes(36)), draw(st.sampled_from([2, 5, 16, 31])))
    clean = cube(*shape, seed)
    if draw(st.booleans()):
        clean[shape[0] // 2 :] = cube(*shape, seed + 9)[shape[0] // 2 :]
    image = clean + noise_for(clean, draw(st.sampled_from(["white", "photon", "shared", "by column"])), seed)
    if (valid := draw(masks(shape))) is not None:
        valid[0, 0] = True  # before the first sample there is no level to predict from
        image[~valid] = np.nan
    return image


@settings(max_examples=settings.default.max_examples // 2)
@given(image=cubes(), sigma=sigmas, always=st.booleans(), split=batch_sizes)
def test_the_stream_equals_the_whole_cube_reference(image, sigma, always, split):
    assert_equals_the_reference(image, sigma, always=always or image.shape[2] < 16, split=split)


@given_or_blind
@pytest.mark.parametrize(("method", "shape"), [("adaptive", (36, 300, 16)), ("adaptive-best", (52, 40, 16))])
def test_also_for_a_wide_cube_and_for_the_best_method(sigma, method, shape):
    clean = cube(*shape)
    assert assert_equals_the_reference(clean + noise_for(clean), sigma, method=method)


@given_or_blind
def test_also_when_the_bands_cease_to_be_related_and_are_again(sigma):
    clean = np.concatenate([cube(32, 48, 16), 4 * unrelated(32, 48, 16), cube(64, 48, 16)])
    image = clean + noise_for(clean)
    assert_equals_the_reference(image, sigma)
    result, apart = (filter_image(image, bands=True, sigma=sigma, joint=each) - clean for each in ("auto", False))
    assert rms(result[32:48]) == pytest.approx(
        rms((filter_image(image[32:], bands=True, sigma=sigma, joint=False) - clean[32:])[:16]), rel=1e-3
    )
    for lines in np.s_[:28], np.s_[-30:]:
        assert rms(result[lines]) < 0.85 * rms(apart[lines])


def test_std_equals_the_reference():
    image = (CLEAN + noise_for(CLEAN, "photon"))[:23]
    design = Learner(np.zeros((), memory_type(32)), always=False, given=None).observe(image[:16].transpose(0, 2, 1), 0)
    _, std = filter_image(image, bands=True, std=True, protect=False)
    np.testing.assert_allclose(std, in_one_basis(image, design)[1] ** 0.5, rtol=2e-3)


@given(image=cubes(), dtype=st.sampled_from(TYPES), sigma=sigmas, split=batch_sizes, offset=st.integers(64, 127))
def test_any_batching_in_any_block_gives_the_same_bits_within_the_latency(image, dtype, sigma, split, offset):
    image, valid = convert(np.nan_to_num(image) / 4, np.dtype(dtype)), ~np.isnan(image)
    plain = filter_for(image, sigma=sigma, joint=True)
    whole = run(plain, image, valid)
    assert (whole.shape, whole.dtype, plain.latency) == (image.shape, image.dtype, 16)
    assert np.isfinite(whole).all()
    memory = np.full(plain.state_bytes + 4096, 0xFF, np.uint8)
    placed = filter_for(image, sigma=sigma, joint=True, buffer=memory[offset : offset + plain.state_bytes], threads=1)
    assert run(placed, image, valid, split).tobytes() == whole.tobytes()
    assert (memory[:offset] == 0xFF).all()
    assert (memory[offset + plain.state_bytes :] == 0xFF).all()


@given_or_blind
def test_each_line_comes_out_in_time_from_a_filter_that_is_pickled_after_each(sigma):
    stream, parts = filter_for(NOISY, sigma=sigma), []
    for n, line in enumerate(NOISY[:40], 1):
        parts.append(stream.push(line))
        assert sum(map(len, parts)) == max(n - 16, 0)
        stream = pickle.loads(pickle.dumps(stream))
    assert np.array_equal(np.concatenate([*parts, stream.flush()]), filter_image(NOISY[:40], bands=True, sigma=sigma))
    assert stream.joined
    assert pickle.loads(pickle.dumps(stream)).joined


def test_a_frame_owes_nothing_to_the_one_before_and_threads_change_no_bit():
    clean = cube(40, 700, 16)
    image = clean + noise_for(clean)
    stream = filter_for(image, threads=2)
    run(stream, 3 * image[::-1])
    assert np.array_equal(run(stream, image), filter_image(image, bands=True))


def test_memory_does_not_grow_with_the_lines():
    block = NOISY[:64].astype("uint16")
    stream, out = filter_for(block), np.empty_like(block)
    stream.push(block, out=out)
    tracemalloc.start()
    for _ in range(20):
        stream.push(block, out=out)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < block.nbytes / 2


@given_or_blind
@pytest.mark.parametrize(("scale", "offset"), [(2.0**-100, 0), (2.0**100, 0), (1, 2.0**30), (256, -5000)])
def test_scaling_and_offsetting_the_data_does_the_same_to_the_result(sigma, scale, offset):
    image = np.rint(NOISY * 64) / 64
    moved = filter_image(image * scale + offset, bands=True, sigma=sigma and sigma * scale)
    expected = filter_image(image, bands=True, sigma=sigma)
    np.testing.assert_allclose((moved - offset) / scale, expected, rtol=0, atol=TOLERANCE * SIGMA)


@given_or_blind
@pytest.mark.parametrize("constant", [np.uint8(3), np.uint16(65535), np.float32(0.1), np.float64(-1e200)])
def test_a_constant_stays_constant(sigma, constant):
    image = np.full((20, 20, 16), constant)
    assert np.array_equal(filter_image(image, bands=True, joint=True, sigma=sigma), image)


@given(data=st.data(), sigma=st.sampled_from([None, 1e-30, 1.0, 1e30]), dtype=st.sampled_from(["float32", "float64"]))
def test_any_finite_input_gives_finite_output(data, sigma, dtype):
    floats = st.floats(allow_nan=False, allow_infinity=False, width=8 * np.dtype(dtype).itemsize)
    values = np.array(data.draw(st.lists(floats, min_size=1, max_size=4)), dtype)
    shape = data.draw(sizes(50)), data.draw(sizes(30)), data.draw(st.sampled_from([2, 9, 31]))
    drawn = [size if data.draw(st.booleans()) else 1 for size in shape]
    image = np.broadcast_to(np.random.default_rng(data.draw(seeds)).choice(values, drawn), shape)
    result, std = filter_image(image, bands=True, joint=True, sigma=sigma, std=True)
    assert np.isfinite(result).all()
    assert not np.isnan(std).any()


def test_noise_at_the_end_of_float64_has_no_model():
    image = np.random.default_rng(0).choice([0, 3.101791834574179e304, 7.131927777125873e307], (5, 21, 2))
    stream = filter_for(image, joint=True)
    assert np.isfinite(run(stream, image)).all()
    assert stream.noise is None


@given(
    image=cubes(),
    sigma=st.sampled_from([0.3, SIGMA, 3 * SIGMA]),
    share=st.sampled_from([0, 0.003, 0.2]),
    size=st.sampled_from([4, 8, 1000]),
    seed=seeds,
)
def test_no_measured_sample_moves_by_five_sigmas(image, sigma, share, size, seed):
    rng = np.random.default_rng(seed)
    image = image + (rng.random(image.shape) < share) * rng.normal(0, size * sigma, image.shape)
    result = filter_image(image, bands=True, joint=True, sigma=sigma, impulses=False)
    assert np.nanmax(abs(result - image)) < 5 * sigma


@given_or_blind
@pytest.mark.parametrize("size", [1e2, 1e5, 1e30])
@pytest.mark.parametrize("first", [0, 60])
def test_a_burst_of_garbage_is_forgotten(sigma, size, first):
    clean = cube(360, 40, 24)
    noisy = clean + noise_for(clean)
    spoilt = noisy.copy()
    spoilt[first : first + 20] = np.random.default_rng(2).uniform(-size, size, (20, 40, 24)) * SIGMA
    usual, after = (
        rms((filter_image(each, bands=True, sigma=sigma) - clean)[first + 220 :]) for each in (noisy, spoilt)
    )
    assert after < 1.1 * usual


def test_it_runs_on_a_thread_with_128_kib_of_stack():
    program = """
import threading, numpy as np, streamkf
rng, results = np.random.default_rng(0), []
image = rng.normal(rng.uniform(50, 200, (40, 300, 1)) * np.linspace(1, 2, 300), 10).astype("uint16")
streamkf.filter_image(image[:, :40, :40], bands=True)  # importing takes stack too
threading.stack_size(128 * 1024)
thread = threading.Thread(target=lambda: results.append(streamkf.filter_image(image, bands=True)))
thread.start()
thread.join()
assert np.diff(results[0].astype(float)).std() < 5
"""
    subprocess.run([sys.executable, "-c", program], check=True)

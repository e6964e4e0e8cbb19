"""The block filter in integers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, NoiseModel, Patterns, filter_image
from streamkf.models.adaptive_fast import BANKS, MEMBERS, TAP_UNIT, fitted_integers
from streamkf.reference.adaptive_fast.noise import WIDEST_BLOCK
from tests.contract.cases.adaptive_fast import whole_reference
from tests.contract.test_contract import batch_sizes, masks, seeds, sizes
from tests.noise.sensors import with_impulses
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("given", [True, False], ids=["given", "blind"])
CLEAN = scene(200, 256)


def fast(image, **options):
    return filter_image(image, method="adaptive-fast", **options)


@st.composite
def cases(draw):
    """A picture of any depth and ratio of range to noise, which may be clipped or garbage, and a filter's options."""
    dtype, rng = np.dtype(draw(st.sampled_from(["uint8", "uint16", "int16"]))), np.random.default_rng(draw(seeds))
    lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
    black, white = draw(st.sampled_from([(lowest, highest), (highest // 64, highest // 16 + 60)]))
    sigma = (white - black) * 2.0 ** draw(st.integers(-16, 0)) * 0.9
    shape = draw(sizes(40)), draw(sizes(300))
    contrast = draw(st.sampled_from([(white - black) / 100, sigma / 10]))
    clean = (black + white) / 2 * draw(st.sampled_from([1, 1, 0])) + contrast * (scene(*shape, draw(seeds)) - 120)
    specks = (rng.random(shape) < draw(st.sampled_from([0, 0.003, 0.1]))) * rng.normal(0, 8 * sigma, shape)
    image = {
        "scene": rng.normal(clean + specks, sigma).clip(
            black, draw(st.sampled_from([white, np.median(clean) + sigma]))
        ),
        "extremes": rng.choice([lowest, highest], shape),
        "squares": black + rng.integers(0, 2, shape) * sigma * draw(st.sampled_from([4, 9, 30, 80])),
    }[draw(st.sampled_from(["scene", "scene", "scene", "extremes", "squares"]))]
    curve = NoiseModel(
        [black, (black + white) / 2, white],
        sigma * np.array(draw(st.sampled_from([[0, 0.7, 1], [1, 1, 1], [1.5, 0.4, 1]]))),
        spectrum=np.linspace(1.5, 0.5, 9),
        columns=draw(st.sampled_from([None, [0.3, 3, 1]])),
    )
    options = {"limits": (black, white), "protect": draw(st.booleans()), "strength": draw(st.sampled_from([1, 0.5]))}
    noise = draw(st.sampled_from([{"sigma": sigma}, {"noise": curve}]))
    return np.rint(image).clip(lowest, highest).astype(dtype), draw(masks(shape)), options | noise


@given(cases(), batch_sizes)
def test_it_gives_the_bits_of_a_reference_in_which_nothing_wraps(case, split):
    image, valid, options = case
    stream = LineFilter(image.shape[1], image.dtype, method="adaptive-fast", **options)
    expected = whole_reference(np.where(True if valid is None else valid, image, np.nan), image.dtype, **options)
    assert np.array_equal(run(stream, image, valid, split), expected)


@given(cases())
def test_the_way_through_floats_gives_the_same_bits(case):
    image, valid, options = case
    valid = np.ones(image.shape, bool) if valid is None else valid
    valid[0, 0] = True
    with_alpha = fast(np.dstack([image, np.ones_like(image)]), alpha=True, mask=valid, **options)
    assert np.array_equal(with_alpha[..., 0], fast(image, mask=valid, **options))


def test_no_block_that_is_filtered_can_overflow_the_transforms():
    """For any samples, and any gains from 0 to 1. The bounds are sums of sizes, so each case is the worst."""
    down, along, back_down, back_along = (
        np.hstack([half, half[:, ::-1] * (-1) ** np.arange(8)[:, None]])
        for half in (getattr(fitted_integers(), name) * TAP_UNIT for name in BANKS)
    )
    swing, analysis = WIDEST_BLOCK / 2, np.kron(down, along)
    assert 4 * abs(down[1:]).sum(1).max() * swing < 32767  # the second transform's differences of sums
    assert abs(analysis[1:]).sum(1).max() * swing < 32767
    for synthesis in (np.kron(np.eye(8), back_along), np.kron(back_down, back_along)):
        reach = sum(abs(synthesis[group == 1].T @ analysis[group == 1]).sum(1) for group in MEMBERS.T)
        assert (reach.reshape(8, 2, 4).sum(1) * swing).max() < 32767  # two blocks overlap before the sums saturate


def test_with_the_noise_given_a_line_never_becomes_floats():
    narrow, wide = (LineFilter(width, method="adaptive-fast", sigma=25) for width in (2048, 4096))
    assert narrow._pipeline.settings.stays_in_counts
    assert (narrow.latency, LineFilter(2048, method="adaptive-fast").latency) == (9, 16)
    assert narrow.state_bytes < 56 * 2048
    assert wide.state_bytes - narrow.state_bytes < 48 * 2048


@given_or_blind
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("uint8", 1, 0), ("uint16", 16, 0), ("uint16", 257, 0), ("uint16", 0.5, 60_000), ("int16", 40, -30_000)],
)
def test_at_any_depth_it_is_nearly_as_clean_as_the_default(given, dtype, gain, offset):
    clean = offset + gain * CLEAN
    image, sigma = add_noise(clean, 10 * gain, dtype=dtype), 10 * gain if given else None
    assert rms(fast(image, sigma=sigma), clean) < 1.1 * rms(filter_image(image, sigma=sigma), clean)


def test_what_stands_far_above_the_noise_passes_and_the_rest_is_cleaned():
    clean = np.where(np.arange(256) // 64 % 2, 64_000.0, np.full((100, 1), 1000.0))
    error = fast(add_noise(clean, 3, dtype="uint16"), sigma=3) - clean
    assert abs(error).max() < 5 * 3
    assert rms(error[:, 16:48]) < 0.7


@given_or_blind
def test_it_follows_a_noise_curve(given):
    clean = np.where(np.arange(256) < 128, 100.0, np.full((200, 1), 2500.0))
    image = np.random.default_rng(0).poisson(clean).astype("uint16")
    error = (fast(image, noise=NoiseModel([0, 4096], [0, 64]) if given else None) - clean) / clean**0.5
    assert max(rms(error[40:, 8:120]), rms(error[40:, 136:])) < 0.2


@pytest.mark.parametrize("output", [None, "float32"])
@pytest.mark.parametrize("noise", ["sigma", "model", "blind"])
@pytest.mark.parametrize("rate", [0.2, 1, 5])
def test_photons_keep_their_light(rate, noise, output):
    image = np.random.default_rng(0).poisson(rate * CLEAN / CLEAN.mean()).astype("uint16")
    options = {"sigma": {"sigma": rate**0.5}, "model": {"noise": NoiseModel([0, 30], [0, 30**0.5])}, "blind": {}}[noise]
    result = fast(image, output_dtype=output, **options)
    assert result.mean() == pytest.approx(image.mean(), rel=0.02)
    assert output is None or rms(result, rate * CLEAN / CLEAN.mean()) < 0.5 * rate**0.5


@given_or_blind
def test_pinholes_keep_their_depth(given):
    holes = np.zeros((400, 400), bool)
    holes[20::37, 20::41] = True
    result = fast(add_noise(2000 - 160.0 * holes, 20, dtype="uint16"), sigma=20 if given else None)
    assert 2000 - result[holes].mean() > 0.85 * 160


@given_or_blind
def test_clipping_leaves_no_bias_and_an_unnamed_ceiling_stays(given):
    image = add_noise(np.tile(np.repeat([20.0, 128, 235], 128), (200, 1)), 40, dtype="uint8")
    result = fast(image, sigma=40 if given else None)
    assert [result[20:, 16:112].mean(), result[20:, 272:].mean()] == pytest.approx([20, 235], abs=2)
    clean = np.linspace(3000, 5000, 256) + np.zeros((100, 1))
    result = fast(np.minimum(add_noise(clean, 80, dtype="uint16"), 4095), sigma=80 if given else None)
    assert (result[clean > 4095 + 240] == 4095).mean() > 0.9


@given_or_blind
def test_gaps_are_filled_and_what_they_held_does_not_matter(given):
    clean = 120 + 20 * np.sin(np.add.outer(np.arange(60) / 15, np.arange(80) / 20))
    image, valid = add_noise(clean, 10, dtype="uint8"), np.random.default_rng(1).random(clean.shape) > 0.05
    valid[30] = valid[:, 40] = False
    results = [
        fast(np.where(valid, image, junk).astype("uint8"), mask=valid, sigma=10 if given else None) for junk in (0, 255)
    ]
    assert np.array_equal(*results)
    assert rms(results[0][~valid], clean[~valid]) < 5


def test_colours_are_filtered_apart_and_threads_change_no_bit():
    image = add_noise(scene(40, 5000, channels=3), 10, dtype="uint8")
    apart = np.dstack([fast(image[..., c], sigma=10) for c in range(3)])
    assert np.array_equal(fast(image, sigma=10), apart)
    assert np.array_equal(fast(image, sigma=10, threads=3), apart)
    assert np.array_equal(fast(image, threads=2), fast(image))


def test_the_estimate_filters_as_the_same_noise_does_when_it_is_given():
    rng, clean = np.random.default_rng(0), 10 * scene(600, 400)
    image = np.rint(clean + rng.normal(0, clean**0.5 * np.linspace(1, 3, 400))).astype("uint16")
    stream = LineFilter(400, "uint16", method="adaptive-fast")
    blind = run(stream, image)[-100:]
    assert rms(blind, 1.0 * fast(image, noise=stream.noise)[-100:]) < 0.15 * rms(blind, clean[-100:])


def test_a_change_of_the_noise_that_changes_the_units_leaves_no_mark():
    clean, sigmas = np.full((600, 256), 30_000.0), np.repeat([4, 1500, 4], 200)[:, None]
    image = np.random.default_rng(0).normal(clean, sigmas).astype("uint16")
    error = (fast(image) - clean) / sigmas
    assert max(rms(error[start : start + 60]) for start in (130, 330, 530)) < 0.25
    assert abs(error[410:]).max() < 6


def test_calibration_loses_nothing_beyond_16_bits():
    clean = np.tile(np.repeat([-5000.0, -20, 30_000, 80_000], 64), (40, 1))
    flat = np.repeat([1000, 1000, 1000, 500], 64)
    image = add_noise(6000 + clean * flat / flat.mean(), 10, dtype="uint16")
    result = fast(image, sigma=10, patterns=Patterns(dark=np.full(256, 6000), flat=6000 + flat), output_dtype="float32")
    assert abs(result - clean).max() < 100
    assert rms(result[:, 80:112], clean[:, 80:112]) < 3


def test_impulses_are_rejected_when_asked():
    image = with_impulses(add_noise(CLEAN, 10, dtype="uint8"), 0.01)
    assert rms(fast(image, sigma=10, impulses=True), CLEAN) < 0.5 * rms(fast(image, sigma=10), CLEAN)


def test_floats_are_sent_to_the_default():
    with pytest.raises(ValueError, match="not float32: use adaptive"):
        fast(np.zeros((4, 4), "float32"))
    with pytest.warns(UserWarning, match="strip-rukf"):
        LineFilter(2048, "float32", sigma=5, memory="192K")

import numpy as np
import pytest

from streamkf import MRUKF, StripRUKF, filter_image, fit_model
from streamkf.noise.scores import DISTRIBUTIONS
from streamkf.reference.mean import around_mean
from streamkf.reference.strip_rukf import strip_rukf
from tests.nshp import KNOWN
from tests.pictures import add_noise, rms, scene
from tools.papers.wu_kundu import drawn_errors

pytestmark = pytest.mark.kernels

CLEAN = scene(96, 128)
IMPULSIVE_STRIPS = StripRUKF(distribution="impulsive")


def with_impulses(image, size):
    rng = np.random.default_rng(5)
    hit = rng.random(image.shape) < 0.01
    return image + hit * rng.choice([-size, size], image.shape), hit


@pytest.mark.parametrize("score", ["exact", "saddlepoint"])
def test_as_the_impulses_vanish_the_score_function_filter_becomes_the_plain_one(score):
    image = add_noise(CLEAN[:30], 10)
    image[0] = 125  # the two seed the lines above from its median and its mean
    faint = StripRUKF(model=KNOWN, distribution="impulsive", impulse_rate=1e-6, impulse_size=0.1, score=score)
    plain = filter_image(image, method=StripRUKF(model=KNOWN), sigma=10)
    np.testing.assert_allclose(filter_image(image, method=faint, sigma=10), plain, rtol=0, atol=2e-3)
    assert np.array_equal(filter_image(image, method=StripRUKF(model=KNOWN, score=score), sigma=10), plain)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS[1:])
@pytest.mark.parametrize("score", ["exact", "saddlepoint"])
def test_the_kernel_equals_the_reference_among_impulses(distribution, score):
    image = add_noise(CLEAN[:6, :20], 10)
    image[2, 5] += 150
    image[4, 11] -= 45
    image[3:, 14:] += 90
    method = StripRUKF(model=KNOWN, distribution=distribution, score=score, strip_width=12, band=3)
    expected = around_mean(lambda z: strip_rukf(z, (KNOWN, 10), 12, 3, method), image)
    np.testing.assert_allclose(filter_image(image, method=method, sigma=10), expected, rtol=0, atol=0.02)


@pytest.mark.parametrize("distribution", ["laplacian", "uniform"])
@pytest.mark.parametrize("score", ["exact", "saddlepoint"])
def test_knowing_the_distribution_helps(distribution, score):
    rng = np.random.default_rng(0)
    clean = 120 + 20 * np.sin(np.add.outer(np.arange(96) / 15, np.arange(128) / 20))
    unit = {"laplacian": rng.laplace(0, 0.5**0.5, clean.shape), "uniform": rng.uniform(-1, 1, clean.shape) * 3**0.5}
    image = clean + 10 * unit[distribution]
    model = fit_model(image, 2, 10)
    told, plain = (
        rms(filter_image(image, method=StripRUKF(model=model, distribution=each, score=score), sigma=10), clean)
        for each in (distribution, "gaussian")
    )
    assert told < 0.98 * plain


@pytest.mark.parametrize(
    ("method", "size"),
    [(MRUKF(), 150), (MRUKF(), 50_000), (IMPULSIVE_STRIPS, 150), (IMPULSIVE_STRIPS, 2000)],
)
def test_impulses_leave_no_spots_and_do_not_spoil_the_model(method, size):
    clean = 120 + 20 * np.sin(np.add.outer(np.arange(96) / 15, np.arange(128) / 20))
    image = add_noise(clean, 10)
    spotted, hit = with_impulses(image, size)
    error = filter_image(spotted, method=method, sigma=10) - clean
    assert np.abs(error[hit]).max() < 25
    assert rms(error) < 1.1 * rms(filter_image(image, method=method, sigma=10), clean)


def test_what_lies_beyond_an_edge_is_not_taken_for_impulses():
    clean = np.full((80, 80), 200.0)
    clean[50:, 30:60] = 20
    result = filter_image(add_noise(clean, 5), method=IMPULSIVE_STRIPS, sigma=5)
    assert rms(result[58:, 36:54], 20) < 10


def test_the_paper_s_mean_keeps_edges_better_than_a_box():
    image = add_noise(CLEAN, 10)
    paper, box = (rms(filter_image(image, method=MRUKF(mean=mean), sigma=10), CLEAN) for mean in ("hmsmd", "box"))
    assert paper < 0.9 * box


def test_the_filter_restores_texture_that_the_mean_loses():
    clean = 120 + 12 * np.sin(np.add.outer(np.arange(96) * 0.7, np.arange(128) * 0.9))
    image = add_noise(clean, 10)
    whole, mean = (rms(filter_image(image, method=name, sigma=10), clean) for name in ("mrukf", "hmsmd"))
    assert whole < 0.8 * mean


@pytest.mark.parametrize(("shape", "most"), [("quarter disk", 10), ("thin ring", 12)])
def test_the_drawn_pictures_of_tables_iv_and_v(shape, most):
    assert np.mean(drawn_errors(shape, MRUKF(), 8)) < most


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("score", ["exact", "saddlepoint"])
@pytest.mark.parametrize("sigma", [1e-3, 1, 1e4])
def test_no_score_lets_the_filter_run_away(distribution, score, sigma):
    image, _ = with_impulses(add_noise(CLEAN[:24, :60], 10), 1000)
    image[10, 20:30] = np.nan
    for options in (MRUKF, StripRUKF):
        result = filter_image(image, method=options(distribution=distribution, score=score), sigma=sigma)
        assert np.abs(result - 125).max() < 2000


@pytest.mark.parametrize("options", [{"mean": "median"}, {"window": 4}, {"distribution": "t"}, {"strip_width": 3}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        MRUKF(**options)

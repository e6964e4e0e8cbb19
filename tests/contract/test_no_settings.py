"""The path with no settings, from the survey to the range, against the references joined in the same order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from streamkf import LineFilter, Patterns, filter_image
from streamkf.reference.adaptive import adaptive
from streamkf.reference.frontend import with_frontend
from streamkf.reference.survey import survey
from tests.contract.cases import SIGMA
from tests.contract.test_contract import TOLERANCE, batch_sizes, seeds, sizes
from tests.noise.sensors import with_impulses
from tests.pictures import assert_matches, run, scene

pytestmark = pytest.mark.kernels

BLURS = {"smeared": (0, 1), "grain": 0.7, "speckle": 0.6, "colour grain": 0.7}
CHANNELS = {"colour": 3, "colour grain": 3, "bands": 2}
KINDS = ["white", "photon", "gaps", "impulses", "pulses", "clipped", "tilted", "range", "jump", *(BLURS | CHANNELS)]


def picture(kind, height, width, seed):
    rng = np.random.default_rng(seed)
    clean = scene(height, width, seed, CHANNELS.get(kind, 1)) - 100 * (kind == "clipped")
    noise = gaussian_filter(rng.normal(size=clean.shape), BLURS.get(kind, 0))
    rows, columns = np.indices(clean.shape)[:2]
    sizes = {
        "photon": clean / 125,
        "speckle": clean / 12,
        "range": 8 ** (columns / width - 0.7),
        "jump": 0.3 + 2 * (rows > 30),
    }
    image = clean + SIGMA * sizes.get(kind, 1) * noise
    if kind == "tilted":
        image = SIGMA * (noise / 4 + 2 + 20 * rows / height)
    if kind == "pulses":
        image = 20 + SIGMA * (noise / 4 + rng.gamma(4.0 * rng.poisson(0.03, clean.shape)))
    if kind == "gaps":
        image[1:][rng.random(image.shape)[1:] < 0.03] = image[20:21] = np.nan
    return (with_impulses(image, 0.02, seed) if kind == "impulses" else image).clip(0, 255)


def reference(image, method, limits, **options):
    noise = [estimates for estimates in survey(image, **options) for _ in range(8)]
    latency = LineFilter(1, method=method, sigma=SIGMA).latency

    def kernel(planes, noise):
        return adaptive(planes, noise, best=method == "adaptive-best")[0]

    return with_frontend(kernel, image, noise, limits, latency=latency)


@pytest.mark.parametrize(("method", "shape"), [("adaptive", (150, 300)), ("adaptive-best", (45, 150))])
@pytest.mark.parametrize("kind", KINDS)
def test_the_stream_equals_the_references(method, shape, kind):
    image = picture(kind, *shape, 0)
    result = filter_image(image, method=method, limits=(0, 255))
    unprotected = filter_image(image, method=method, limits=(0, 255), protect=False)
    assert_matches(result, reference(image, method, (0, 255)), TOLERANCE * SIGMA, unprotected)


@settings(max_examples=2 * settings.default.max_examples)
@given(st.sampled_from(KINDS), sizes(100), sizes(200), seeds, st.sampled_from(["auto", True, False]), batch_sizes)
def test_at_any_size_and_for_each_choice_of_correlated(kind, height, width, seed, correlated, split):
    image = picture(kind, height, width, seed)
    result = run(
        LineFilter(width, "float64", *image.shape[2:], limits=(0, 255), correlated=correlated), image, None, split
    )
    expected = reference(image, "adaptive", (0, 255), correlated=correlated)
    sigma = max(SIGMA, np.nanstd(image - expected))  # that of the speckle is five times the others'
    unprotected = filter_image(image, limits=(0, 255), correlated=correlated, protect=False)
    assert_matches(result, expected, TOLERANCE * sigma, unprotected)


def test_with_a_flat_line():
    flat = np.random.default_rng(0).uniform(0.7, 1, 200) * np.linspace(1, 0.3, 200)
    image, gains = picture("white", 90, 200, 0), flat.mean() / flat
    result = filter_image(image, patterns=Patterns(flat=flat))
    expected = reference(image * gains, "adaptive", None, gains=gains[None])
    np.testing.assert_allclose(result, expected, rtol=0, atol=TOLERANCE * SIGMA)

"""The path with no settings, from the survey to the range, against the references joined in the same order."""

import numpy as np
import pytest

from streamkf import LineFilter, filter_image
from streamkf.reference.adaptive import adaptive
from streamkf.reference.frontend import with_frontend
from streamkf.reference.survey import survey
from tests.contract.cases import SIGMA
from tests.contract.test_contract import TOLERANCE
from tests.noise.sensors import with_impulses
from tests.pictures import scene

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("method", ["adaptive", "adaptive-best"])
@pytest.mark.parametrize("kind", ["white", "photon", "gaps", "impulses", "clipped", "colour", "bands"])
def test_the_stream_equals_the_references(method, kind):
    rng = np.random.default_rng(0)
    clean = scene(45, 150, channels={"colour": 3, "bands": 2}.get(kind, 1)) - 100 * (kind == "clipped")
    image = rng.normal(clean, SIGMA * clean / 125 if kind == "photon" else SIGMA).clip(0, 255)
    if kind == "gaps":
        image[1:][rng.random(image.shape)[1:] < 0.03] = image[20] = np.nan
    if kind == "impulses":
        image = with_impulses(image, 0.02)
    noise = [estimates for estimates in survey(image) for _ in range(8)]
    latency = LineFilter(1, method=method, sigma=SIGMA).latency

    def kernel(planes, noise):
        return adaptive(planes, noise, best=method == "adaptive-best")[0]

    expected = with_frontend(kernel, image, noise, (0, 255), latency=latency)
    result = filter_image(image, method=method, limits=(0, 255))
    np.testing.assert_allclose(result, expected, rtol=0, atol=TOLERANCE * SIGMA)

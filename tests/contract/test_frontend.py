"""The stages around the adaptive kernel, against their references, with a kernel that does nothing in its place."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamkf import Adaptive, NoiseModel, filter_image
from streamkf.kernels.wu_kundu.impulse_screen import Passthrough
from streamkf.methods.base import Design
from streamkf.reference.frontend import with_frontend
from streamkf.reference.levels import rounded
from streamkf.reference.survey import Estimate
from tests.pictures import add_noise, scene

pytestmark = pytest.mark.kernels


class Idle(Adaptive):
    def _design(self, width, std):
        return Design(Passthrough(width))


def curve_of(model, channel=0):
    variances, factors = model.sigmas[channel] ** 2, model.columns[channel] ** 2
    return Estimate(model.levels[channel], variances, factors=factors, usual_level=model.usual_levels[channel])


@given(
    shape=st.tuples(st.integers(20, 70), st.integers(1, 400) | st.just(1100), st.sampled_from([1, 1, 2])),
    sigmas=st.sampled_from([None, [6, 7, 8], [1, 7, 11]]),
    slope=st.sampled_from([0, 1]),
    share=st.sampled_from([0.003, 0.01, 0.05]),
    values=st.sampled_from([[0, 255], range(256)]),
    start=st.sampled_from([0, 18]),
    gaps=st.sampled_from([0, 0.05]),
    impulses=st.sampled_from(["auto", "auto", True]),
    seed=st.integers(0, 2**31),
)
@example(  # an impulse on line 0 is pushed by its own channel's noise
    shape=(20, 1100, 2),
    sigmas=[6, 7, 8],
    slope=0,
    share=0.003,
    values=[0, 255],
    start=0,
    gaps=0.05,
    impulses="auto",
    seed=0,
)
def test_gaps_impulses_and_range_equal_the_reference(shape, sigmas, slope, share, values, start, gaps, impulses, seed):
    rng = np.random.default_rng(seed)
    image = add_noise(np.atleast_3d(scene(*shape[:2], seed, shape[2])) - 60, 7, seed).clip(0, 255)
    hit = (rng.random(shape) < share) & (np.arange(shape[0]) >= start)[:, None, None]
    image[hit] = rng.choice(values, hit.sum())
    image[1:][rng.random(shape)[1:] < gaps] = np.nan
    columns = 2 ** (slope * (np.arange(shape[1]) - (shape[1] - 1) / 2) / shape[1])
    model = sigmas and NoiseModel([0, 70, 255], np.outer([1, 1.1], sigmas)[: shape[2]], columns=columns)
    noise = [[curve_of(model, c) for c in range(shape[2])]] if model else 7
    options = {"noise": model} if model else {"sigma": 7}
    result = filter_image(image, method=Idle(), limits=(0, 255), impulses=impulses, **options)
    expected = with_frontend(lambda plane, noise: plane, image, noise, (0, 255), latency=2, impulses=impulses)
    np.testing.assert_allclose(result, expected, rtol=0, atol=0.014)


def test_the_rounding_error_is_carried_only_where_the_curve_is_low():
    image = np.random.default_rng(0).uniform(0, 5, (30, 200))
    photons = NoiseModel([0, 100], [0, 10])
    result = filter_image(image, method=Idle(), noise=photons, output_dtype="uint8")
    assert (result != rounded(image, [curve_of(photons)])).mean() < 0.002  # all but the ties
    assert (result != np.rint(image)).mean() > 0.05

"""The stages around the adaptive kernel, against their references, with a kernel that does nothing in its place."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import Adaptive, filter_image
from streamkf.kernels.wu_kundu.impulse_screen import Passthrough
from streamkf.methods.base import Design
from streamkf.reference.frontend import with_frontend
from tests.pictures import add_noise, scene

pytestmark = pytest.mark.kernels


class IdleKernel(Passthrough):
    def connect(self, *arguments, **options):
        pass


class Idle(Adaptive):
    def _design(self, width, std):
        return Design(IdleKernel(width))


@given(
    shape=st.tuples(st.integers(20, 70), st.integers(1, 400)),
    share=st.sampled_from([0.003, 0.01, 0.05]),
    values=st.sampled_from([[0, 255], range(256)]),
    start=st.sampled_from([0, 18]),
    gaps=st.sampled_from([0, 0.05]),
    impulses=st.sampled_from(["auto", "auto", True]),
    seed=st.integers(0, 2**31),
)
def test_gaps_impulses_and_range_equal_the_reference(shape, share, values, start, gaps, impulses, seed):
    rng = np.random.default_rng(seed)
    image = add_noise(scene(*shape, seed), 7, seed)
    hit = (rng.random(shape) < share) & (np.arange(shape[0]) >= start)[:, None]
    image[hit] = rng.choice(values, hit.sum())
    image[1:][rng.random(shape)[1:] < gaps] = np.nan
    result = filter_image(image, method=Idle(), sigma=7, limits=(0, 255), impulses=impulses)
    expected = with_frontend(lambda plane, sigma: plane, image, 7, (0, 255), latency=1, impulses=impulses)
    np.testing.assert_allclose(result, expected, rtol=0, atol=0.014)

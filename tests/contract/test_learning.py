"""The methods that learn their model, their noise or both as they run, against whole-image references that do too."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, filter_image
from streamkf.methods import METHODS
from tests.contract.cases import SIGMA
from tests.contract.test_contract import CASES, TOLERANCE, batch_sizes, masks, seeds, sizes
from tests.pictures import add_noise, run, scene

pytestmark = pytest.mark.kernels
every_learner = pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.learning is not None])


def changing_picture(height, width, seed, contrast, loudness):
    """Half-way down, the scene's contrast and the noise's size change by these factors."""
    lower = (np.arange(height) >= height / 2)[:, None]
    clean = 125 + (scene(height, width, seed) - 125) * np.where(lower, contrast, 1)
    return clean + add_noise(np.zeros_like(clean), SIGMA, seed) * np.where(lower, loudness, 1)


@every_learner
@pytest.mark.parametrize(("given_model", "sigma"), [(False, SIGMA), (False, None), (True, None)])
@given(data=st.data(), seed=seeds, contrast=st.sampled_from([1, 0.1, 4]), loudness=st.sampled_from([1, 0.25, 2]))
def test_the_stream_equals_the_reference(name, given_model, sigma, data, seed, contrast, loudness):
    case = CASES[name]
    options = data.draw(case.options if given_model else case.learning)
    # In one or two columns mrukf's residual can be blank but for rounding, and a blank line is not learned from.
    shape = data.draw(sizes(40)), data.draw(sizes(min(case.largest[1], 48))) + 2 * (name == "mrukf")
    image, valid = changing_picture(*shape, seed, contrast, loudness), data.draw(masks(shape))
    if valid is not None:
        valid[0, 0] = True  # before the first sample there is no level to predict from
        image[~valid] = np.nan
    image = case.untie(image, SIGMA, options)
    stream = LineFilter(shape[1], "float64", method=options, sigma=sigma)
    result = run(stream, image, None, data.draw(batch_sizes))
    np.testing.assert_allclose(result, case.reference(image, sigma, options), rtol=0, atol=TOLERANCE * SIGMA)


@pytest.mark.parametrize("name", ["strip", "rukf"])
@pytest.mark.parametrize(("sigma", "contrast", "loudness"), [(SIGMA, 4, 1), (SIGMA, 0.02, 0.2), (None, 1, 2)])
def test_also_when_the_lines_are_long_and_many(name, sigma, contrast, loudness):
    """After 64 lines, the moments of a wide picture skip lines, and designs wait for a change."""
    image = changing_picture(200, 520, 0, contrast, loudness)
    expected = CASES[name].reference(image, sigma, METHODS[name].options())
    np.testing.assert_allclose(filter_image(image, method=name, sigma=sigma), expected, rtol=0, atol=TOLERANCE * SIGMA)


@every_learner
def test_each_channel_is_designed_when_it_needs_that_and_not_when_another_does(name):
    planes = [changing_picture(150, 40, seed, contrast, 1) for seed, contrast in enumerate([1, 4])]
    result = filter_image(np.dstack(planes), method=name, sigma=SIGMA)
    for c, plane in enumerate(planes):
        assert np.array_equal(result[..., c], filter_image(plane, method=name, sigma=SIGMA))

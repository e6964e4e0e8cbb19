"""Wide gaps: the level of their shores, and the error that is reported inside them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from streamkf import NoiseModel, filter_image
from streamkf.methods import METHODS
from streamkf.reference.adaptive import adaptive
from streamkf.reference.gap_variance import gap_variance
from streamkf.reference.repair import repair
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels
WITH_STD = [name for name, entry in METHODS.items() if entry.options()._reports_variance]
LINE, COLUMN = np.indices((256, 384))
REGIONS = {
    "receding": COLUMN + 0.4 * LINE > 150,
    "shallow": COLUMN - 3 * LINE < 20,
    "corner": (COLUMN > 150) | (LINE > 100),
    "disc": np.hypot(LINE - 128, COLUMN - 192) < 110,
}


@pytest.mark.parametrize("region", REGIONS)
def test_the_shore_of_a_region_with_no_data_keeps_its_level(region):
    seen = REGIONS[region]
    shore = seen & ~ndimage.binary_erosion(seen, border_value=1)
    for seed in range(4):
        image = np.where(seen, np.random.default_rng(seed).normal(size=seen.shape), np.nan)
        assert abs(filter_image(image, nodata=np.nan, sigma=1)[shore].mean()) < 0.12


@pytest.mark.parametrize("name", WITH_STD)
def test_std_grows_with_the_distance_to_measured_lines(name):
    lost = LINE % 64 >= 44
    _, std = filter_image(add_noise(scene(256, 384), 5), mask=~lost, method=name, sigma=5, std=True)
    by_depth = [rms(std[43 + depth :: 64]) for depth in (0, 1, 2, 4, 8)]
    assert by_depth == sorted(set(by_depth))


@pytest.mark.parametrize("name", ["adaptive", "still"])
@pytest.mark.parametrize("gap", [4, 20])
def test_std_is_near_the_error_of_lost_lines(name, gap):
    clean, lost = scene(512, 384), np.indices((512, 384))[0] % 64 >= 64 - gap
    result, std = filter_image(add_noise(clean, 5), mask=~lost, method=name, sigma=5, std=True)
    assert 1 / 1.5 < rms(result[lost], clean[lost]) / rms(std[lost]) < 1.5


@given(height=st.integers(1, 50), width=st.integers(1, 80), seed=st.integers(0, 2**31))
def test_what_gaps_add_equals_the_reference(height, width, seed):
    """Repair's own doubts vanish beside so large a sigma."""
    rng = np.random.default_rng(seed)
    missing = ndimage.maximum_filter(rng.random((height, width)) < 0.01, rng.integers(1, 12, 2))
    missing[rng.integers(height) :][: rng.integers(4)] = True
    missing[0, 0] = False
    image = np.where(missing, np.nan, add_noise(scene(height, width, seed), 1, seed))
    result, std = filter_image(image, sigma=100, impulses=False, protect=False, std=True)
    expected = adaptive(repair(image, 100, impulses=False), 100)[1] ** 2 + gap_variance(
        missing, result, 100, sideways=True
    )
    np.testing.assert_allclose(std, expected**0.5, rtol=0, atol=0.2)


@pytest.mark.parametrize("noise", [{"sigma": 3}, {"noise": NoiseModel([0, 200], [3, 3], columns=[1, 1])}, {}])
def test_lines_that_pass_unfiltered_report_the_noise(noise):
    image = np.random.default_rng(0).normal(100, 3, (6, 2000))
    _, std = filter_image(image, strength=0, std=True, **noise)
    np.testing.assert_allclose(std, 3, rtol=0.15)
    image[3, :2] = 1e30, -1e30  # beyond the usable range
    result, std = filter_image(image, std=True, **noise)
    assert np.array_equal(result[3], image[3])
    np.testing.assert_allclose(std[3], 3, rtol=0.15)

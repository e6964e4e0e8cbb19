"""No-data samples, mosaics, the output's type and its rounding, held against every method in the table."""

import pickle

import numpy as np
import pytest

from streamkf import LineFilter, filter_image
from streamkf.methods import METHODS
from streamkf.reference.levels import rounded
from tests.contract.cases import SIGMA
from tests.contract.test_contract import noisy_for, type_for
from tests.pictures import add_noise, run, scene

pytestmark = pytest.mark.kernels
every_method = pytest.mark.parametrize("name", METHODS)
given_or_blind = pytest.mark.parametrize("sigma", [SIGMA, None], ids=["given", "blind"])


def holes(shape):
    """A first line, a border that covers most of the next, and scattered samples."""
    rows, columns = np.indices(shape)[:2]
    return (rows == 0) | (columns < shape[1] - 10 - 3 * rows) | (np.random.default_rng(0).random(shape) < 0.02)


@every_method
@given_or_blind
def test_nodata_is_missing_inside_and_comes_out_as_it_went_in(name, sigma):
    image = noisy_for(name, scene(24, 37, channels=2), "float32")
    hole = holes(image.shape)
    options = {"method": name, "sigma": sigma}
    expected = filter_image(image, mask=~hole, **options)
    for value, declared in [(-9999, -9999), (np.nan, np.nan), (-3.4e38, None)][: 3 if image.dtype.kind == "f" else 1]:
        stream = LineFilter(37, image.dtype, 2, nodata=declared, **options)
        result = run(stream, np.where(hole, image.dtype.type(value), image), sizes=[5])
        np.testing.assert_array_equal(result, np.where(hole, image.dtype.type(value), expected))
        assert stream.lines_passed == 0


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (23, 37), (24, 36)])
def test_a_mosaic_is_filtered_as_its_four_sites(name, shape):
    rows, columns = np.indices(shape)
    image = noisy_for(name, scene(*shape) + 40 * (rows % 2 + 2 * (columns % 2)))
    image[0] = image[0, 0]  # so that the sites have the mosaic's centre
    image[1:2] = image[0, 0]
    whole = np.pad(image.astype(float), [(0, size % 2) for size in shape], constant_values=np.nan)
    sites = np.dstack([whole[r::2, k::2] for r in range(2) for k in range(2)])
    expected = filter_image(np.nan_to_num(sites).astype(image.dtype), mask=~np.isnan(sites), method=name, sigma=SIGMA)
    expected = expected.reshape(*sites.shape[:2], 2, 2).transpose(0, 2, 1, 3)

    stream, parts = LineFilter(shape[1], image.dtype, method=name, sigma=SIGMA, bayer="grbg"), []
    for n, line in enumerate(image):
        parts.append(stream.push(line))
        assert sum(map(len, parts)) == max(n + 1 - stream.latency, 0)
        stream = pickle.loads(pickle.dumps(stream)) if n == 10 else stream
    result = np.concatenate([*parts, stream.flush()])
    np.testing.assert_allclose(result, expected.reshape(whole.shape)[: shape[0], : shape[1]], rtol=0, atol=1e-3)


@every_method
@pytest.mark.parametrize(("dtype", "output"), [("uint8", "int16"), ("float32", "uint8")])
@pytest.mark.parametrize("sigma", [0.6, SIGMA])
def test_integer_output_is_the_rounded_estimate_and_keeps_each_lines_sum_in_faint_noise(name, dtype, output, sigma):
    image = add_noise(20.3 + scene(12, 90) * sigma / 100, sigma, dtype=type_for(name, dtype))
    estimate = filter_image(image, method=name, sigma=sigma, output_dtype="float64")
    result = filter_image(image, method=name, sigma=sigma, output_dtype=output)
    assert result.dtype == output
    assert abs(estimate - np.rint(estimate)).mean() > 0.05
    assert abs(result - estimate).max() < (1 if sigma < 1 else 0.501)
    if sigma < 1:
        assert (result != rounded(estimate, sigma))[1:].mean() < 0.005  # all but the ties, which line 0 starts on
        assert abs((result - estimate).sum(axis=1)).max() < 1

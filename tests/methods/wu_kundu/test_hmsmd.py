import numpy as np
import pytest

from streamkf import HMSMD, filter_image
from streamkf.reference.local_mean import local_mean

pytestmark = pytest.mark.kernels

WINDOW = np.array([[1.0, 9, 2], [40, 30, 7], [3, 100, 4]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"form": "msm"}, 30),  # the medians of the four lines are 30, 4, 30 and 3
        ({"form": "d"}, 16.5),  # of 50.5, 21, 16.5, 6.5 and 7
        ({"threshold": 24}, 21.5),  # of 7, 9, 30 and 40, which pair up as 23.5 and 19.5
        ({"threshold": 0}, 30),
        ({"form": "box"}, 196 / 9),
    ],
)
def test_a_worked_window(options, expected):
    assert filter_image(WINDOW, method=HMSMD(window=3, **options), sigma=1)[1, 1] == pytest.approx(expected)


@pytest.mark.parametrize("window", [3, 5, 7])
@pytest.mark.parametrize("form", ["hmsmd", "despeckled", "msm", "d"])
def test_the_networks_sort_any_order_with_any_number_missing(form, window):
    rng = np.random.default_rng(window)
    image = rng.integers(0, 1000, (60, 90)).astype(float)
    image[rng.random(image.shape) < np.linspace(-0.2, 1.2, 90)] = np.nan
    result = filter_image(image, method=HMSMD(form=form, window=window, threshold=400.1), sigma=1)
    np.testing.assert_allclose(result, local_mean(image, form, window, 400.1), atol=1e-3)


@pytest.mark.parametrize("line", [np.s_[10, :], np.s_[:, 10], np.diag_indices(21)])
@pytest.mark.parametrize("form", ["hmsmd", "despeckled"])
def test_a_thin_line_stays_and_an_impulse_goes(form, line):
    clean = np.full((21, 21), 100, np.uint8)
    clean[line] = 180
    spotted = clean.copy()
    spotted[4, 15], spotted[16, 3], spotted[0, 20] = 255, 0, 255
    assert np.array_equal(filter_image(spotted, method=HMSMD(form=form), sigma=5), clean)


def test_only_the_despeckled_form_drops_three_impulses_in_a_row():
    spotted = np.full((12, 12), 100, np.uint8)
    spotted[5, 4:7] = 255
    plain, despeckled = (filter_image(spotted, method=HMSMD(form=form), sigma=5) for form in ("hmsmd", "despeckled"))
    assert np.array_equal(plain, spotted)
    assert (despeckled == 100).all()
    assert np.array_equal(local_mean(spotted.astype(float), "despeckled", 5, 14), despeckled)


@pytest.mark.parametrize("options", [{"window": 4}, {"window": 9}, {"form": "mean"}, {"threshold": -1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        HMSMD(**options)

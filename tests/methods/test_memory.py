"""The state of the two strip filters, against the order M, the strip's width L and the line's width."""

import numpy as np
import pytest

from streamkf import LineFilter, NSHPModel, Strip, StripRUKF

ORDERS = [1, 2, 3, 4, 6, 8, 10]


def fixed_and_by_column(kind, order, **options):
    coefficients = np.zeros((order + 1, 2 * order + 1))
    coefficients[1, order] = 0.5
    method = kind(model=NSHPModel(coefficients, 1), **options)
    narrow, wide = (LineFilter(width, method=method, sigma=1).state_bytes for width in (4096, 8192))
    return 2 * narrow - wide, (wide - narrow) / 4096


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("strip_width", [32, 128, 1024])
def test_the_strip_rukf_holds_m_cubed_l_floats_and_m_plus_two_lines(order, strip_width):
    """A dense covariance, of (M + 1)² L² floats, would pass this bound only in the narrowest strips."""
    fixed, by_column = fixed_and_by_column(StripRUKF, order, strip_width=strip_width)
    assert by_column == 4 * (order + 2)
    assert 4 * (order + 1) ** 3 * strip_width < fixed < 48 * (order + 1) ** 3 * strip_width + 4096


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("strip_width", [16, 32, 64])
def test_the_strip_processor_holds_one_covariance_and_m_lines_of_each_strip(order, strip_width):
    fixed, by_column = fixed_and_by_column(Strip, order, strip_width=strip_width, keep=strip_width // 2)
    assert by_column == 4 * (2 * order + 2)  # the strips cover each column twice
    assert fixed < 24 * ((order + 1) * strip_width) ** 2 + 1024 * strip_width

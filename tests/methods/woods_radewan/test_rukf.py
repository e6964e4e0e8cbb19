import numpy as np
import pytest

from firmware_sim import DrawnScene, Sensor
from streamkf import RUKF, LineFilter, NSHPModel, filter_image
from streamkf.reference.field import draw_field
from streamkf.reference.mean import around_mean
from streamkf.reference.rukf import rukf
from tests.nshp import KNOWN, separable
from tests.pictures import add_noise, rms

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("width", [224, 993, 2048])
@pytest.mark.parametrize(
    ("model", "update"),
    [
        (KNOWN, (2, 2)),
        (KNOWN, (16, 3)),
        (separable(0.8, 0.9, 10), (2, 2)),
        (separable(0.99, 0.5, 0.01), (1, 1)),  # its response along the line outlasts the kernel's tables
        (NSHPModel([[0, 0, 0], [0, 0.9, 0]], 10), (1, 1)),  # it has none
    ],
)
def test_the_parts_of_a_wide_line_join_exactly(model, update, width):
    image = add_noise(draw_field(KNOWN, 4, width), 10)
    image[2, 100:103] = np.nan
    expected = around_mean(lambda z: rukf(z, (model, 10), update), image)
    result = filter_image(image, method=RUKF(model=model, update=update), sigma=10)
    np.testing.assert_allclose(result, expected, atol=2e-3)


def test_a_larger_update_region_is_later_and_better():
    model = separable(0.95, 0.95, 1)
    clean = draw_field(model, 150, 150)
    narrow, wide = (
        rms(filter_image(add_noise(clean, 10), method=RUKF(model=model, update=update), sigma=10), clean)
        for update in (None, 4)
    )
    assert wide < 0.95 * narrow
    assert LineFilter(100, method=RUKF(model=model, update=(2, 4)), sigma=10).latency == 4


@pytest.mark.parametrize("width", [256, 2048, 100_000])
def test_order_two_holds_at_most_32_bytes_a_column(width):
    assert LineFilter(width, method=RUKF(model=KNOWN), sigma=10).state_bytes <= 32 * width


def test_a_faint_and_unsteady_noise_estimate_seldom_calls_for_new_gains(monkeypatch):
    """On this belt the survey doubts its own figure, which then swings a thousandfold. It cost a design in 8 lines."""
    designs, design = [], RUKF._gains
    monkeypatch.setattr(RUKF, "_gains", lambda *given: designs.append(given) or design(*given))
    filter_image(Sensor(DrawnScene(4096), bits=12, read_noise=8, full_well=10_000).read(640), method="rukf")
    assert 8 <= len(designs) < 32


def test_the_update_region_must_cover_the_model():
    with pytest.raises(ValueError, match="at least the model's order"):
        RUKF(order=3, update=(3, 2))

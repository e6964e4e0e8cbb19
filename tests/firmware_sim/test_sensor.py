from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from firmware_sim import DrawnScene, Picture, Sensor


def flat(level=0.5, **options):
    return Sensor(Picture(np.full((50, 400), level)), bits=12, **options)


def test_any_lines_can_be_had_again_and_another_seed_differs():
    def build(seed):
        return Sensor(DrawnScene(50, seed=seed), read_noise=5, full_well=900, impulses=0.01, motion_blur=3, seed=seed)

    lines = np.array(list(islice(build(1), 150)))
    assert_array_equal(build(1).read(70, start=61), lines[61:131], strict=True)
    assert not np.array_equal(build(2).read(150), lines)


def test_the_drawn_scene_has_detail_however_far_on_and_no_seams():
    truth = Sensor(DrawnScene(300)).truth(256, start=64 * 10**9)
    steps = np.abs(np.diff(truth, axis=0)).mean(axis=1)
    assert truth.std() > 20
    assert steps[63::64].mean() < 1.5 * steps.mean()


@pytest.mark.parametrize("shape", [(7, 5), (7, 5, 3), (1, 1)])
def test_without_noise_a_picture_comes_back_frame_after_frame(shape):
    picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    frames = np.concatenate([picture] * 6)
    assert_array_equal(Sensor(Picture(picture)).read(len(frames)), frames, strict=True)
    assert_allclose(Sensor(Picture(picture), read_noise=9).truth(len(frames)), frames)


def test_read_noise():
    assert flat(read_noise=30).read(100).std() == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize("level", [0.1, 0.8])
def test_shot_noise_follows_the_root_of_the_light(level):
    lines = flat(level, full_well=2000).read(100)
    assert (lines.mean(), lines.std()) == pytest.approx((4095 * level, 4095 * (level / 2000) ** 0.5), rel=0.02)


def test_column_noise_is_fixed():
    lines = flat(column_noise=20).read(100)
    assert (lines == lines[0]).all()
    assert lines[0].std() == pytest.approx(20, rel=0.1)


def test_impulses_and_dead_pixels():
    lines = flat(impulses=0.1).read(100)
    assert [(lines == value).mean() for value in (0, 4095)] == pytest.approx([0.05, 0.05], rel=0.1)
    assert (flat(dead_pixels=0.01, read_noise=30).read(100) == 0).all(axis=0).sum() == 4


def test_motion_blur_spreads_a_row_and_leaves_the_truth_sharp():
    sensor = Sensor(Picture(np.eye(7)[:, 3:4]), motion_blur=3)
    assert sensor.read(7).ravel().tolist() == [0, 0, 85, 85, 85, 0, 0]
    assert sensor.truth(7).ravel().tolist() == [0, 0, 0, 255, 0, 0, 0]


@pytest.mark.parametrize(("bits", "dtype"), [(1, "uint8"), (8, "uint8"), (9, "uint16"), (16, "uint16")])
def test_the_adc_saturates(bits, dtype):
    lines = Sensor(DrawnScene(64), bits=bits, read_noise=2**bits).read(10)
    assert (lines.dtype, lines.min(), lines.max()) == (dtype, 0, 2**bits - 1)


@pytest.mark.parametrize("options", [{"bits": 17}, {"read_noise": -1}, {"impulses": 2}, {"line_rate": 0}])
def test_impossible_sensors_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Sensor(DrawnScene(8), **options)

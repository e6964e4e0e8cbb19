"""The sensor, proved as a camera is: its lines give back the figures that it was built from."""

import hashlib
from itertools import count, islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from firmware_sim import DrawnScene, Picture, Sensor
from streamkf import Patterns, filter_image
from tests.pictures import rms

SHEET = {"bits": 12, "gain": 0.35, "full_well": 10_000, "black_level": 100, "read_noise": 4.2}
UNEVEN = {"column_noise": 3, "prnu": 0.02}


def camera(**figures):
    return Sensor(DrawnScene(8192), **SHEET | figures)


def temporal(lines):
    return lines.var(axis=0, ddof=1).mean()


def spatial(lines):
    return lines.mean(axis=0).var() - temporal(lines) / len(lines)


def test_a_photon_transfer_run_gives_each_figure_back():
    sensor, hot = (camera(**UNEVEN, dark_current=400, exposure=seconds) for seconds in (0, 0.5))
    dark, flats = sensor.dark(64), [sensor.flat(32, level=level) for level in np.linspace(0.05, 0.7, 8)]
    signals = [flat.mean() - dark.mean() for flat in flats]
    gain = np.polyfit(signals, [temporal(flat) for flat in flats], 1)[0]
    found = {
        "gain": gain,
        "black_level": dark.mean(),
        "read_noise": np.sqrt(temporal(dark) - 1 / 12),
        "full_well": (sensor.flat(8, level=1).mean() - dark.mean()) / gain,
        "column_noise": np.sqrt(spatial(dark)),
        "prnu": np.sqrt(spatial(flats[5]) - spatial(dark)) / signals[5],
        "dark current by the mean": (hot.dark(32).mean() - dark.mean()) / gain / 0.5,
        "dark current by the variance": (temporal(hot.dark(64)) - temporal(dark)) / gain**2 / 0.5,
    }
    given = SHEET | UNEVEN
    assert found == pytest.approx({name: given.get(name, 400) for name in found}, rel=0.03)
    assert dark.min() > 0
    assert temporal(sensor.flat(8, level=1)) < 0.6 * gain**2 * 10_000  # it saturates before the ADC does


def test_what_a_seed_gave_in_earlier_releases_stays_the_same():
    faults = {"column_noise": 4, "impulses": 0.01, "dead_pixels": 0.03, "motion_blur": 3}
    belt = Sensor(DrawnScene(70, seed=3), bits=12, read_noise=5, full_well=900, seed=3, **faults)
    colour = Sensor(Picture(np.random.default_rng(0).random((9, 11, 3))), read_noise=3, full_well=50, motion_blur=2)
    digests = [hashlib.sha256(each.read(100).tobytes()).hexdigest()[:16] for each in (belt, colour)]
    assert digests == ["201e6cd75721e0c8", "056fc25f3972c693"]


@pytest.mark.parametrize("figures", [{}, {"smear": 0.4}, {"dark_current": 2000, "exposure": 0.5}, {"gain": None}])
def test_the_noise_model_is_true(figures):
    sensor = camera(**figures)
    model, less_dark = sensor.noise_model(), sensor.noise_model(less_dark=True)
    for level in 0, 0.1, 0.6:
        lines = sensor.flat(32, level=level).astype(float)
        assert model.sigma_at(lines.mean()) == pytest.approx(lines.std(), rel=0.01)
        assert less_dark.sigma_at(lines.mean() - sensor.dark(32).mean()) == pytest.approx(lines.std(), rel=0.01)
    powers = np.mean(abs(np.fft.rfft(lines - lines.mean())) ** 2, axis=0) / lines.shape[1] / lines.var()
    assert [powers[max(512 * k - 64, 0) : 512 * k + 64].mean() for k in range(9)] == pytest.approx(
        model.spectrum[0], rel=0.1
    )


def test_the_optics_and_the_lamp():
    flat = camera(vignetting=0.3).flat(32).mean(axis=0) - 100
    assert [flat[:40].mean(), flat[2028:2068].mean()] == pytest.approx(1750 * np.array([0.7, 0.925]), rel=0.01)
    flickering = camera(flicker=0.02)
    assert np.std(flickering.flat(320).mean(axis=1)) == pytest.approx(0.02 * 1750, rel=0.1)
    assert np.std(flickering.dark(64).mean(axis=1)) < 0.1
    spot = Sensor(np.pad([[1.0]], 15), bits=16, lens_blur=1.5).read(31) / 65535
    for profile in spot.sum(axis=0), spot.sum(axis=1):
        assert (profile.sum(), profile @ (np.arange(31) - 15) ** 2) == pytest.approx((1, 1.5**2), rel=0.01)
    step = Sensor(np.repeat([[0.0, 1.0]], 4, axis=1), smear=0.5).read(1)
    assert_allclose(step[0], [0, 0, 0, 0, 127.5, 191, 223, 239], atol=0.6)


def test_the_recorded_dark_and_flat_undo_an_uneven_sensor():
    scene, figures = DrawnScene(512), {"bits": 12, "gain": 1.8, "full_well": 2000, "black_level": 200, "read_noise": 12}
    even, uneven = Sensor(scene, **figures), Sensor(scene, **figures, prnu=0.02, column_noise=55)  # a sigma at mid-grey
    patterns, truth = Patterns(dark=uneven.dark(512), flat=uneven.flat(512)), even.truth(256) - 200
    ideal = rms(filter_image(even.read(256)) - 200.0, truth)
    assert rms(filter_image(uneven.read(256), patterns=patterns), truth) < 10 ** (0.3 / 20) * ideal
    assert rms(filter_image(uneven.read(256)) - 200.0, truth) > 1.5 * ideal


@pytest.mark.parametrize("shape", [(70, 9), (64, 9, 5), (1, 4)])
def test_an_iterable_of_lines_is_seen_as_its_array_is_but_ends(shape):
    picture, figures = np.random.default_rng(0).random(shape), {"lens_blur": 1, "motion_blur": 2}
    lines = list(Sensor(iter(picture), **figures))
    assert_array_equal(lines, Sensor(picture, **figures).read(len(picture)))
    sensor = Sensor(iter(picture))
    assert len(sensor.read(100)) == len(sensor.truth(100)) == len(picture)


def test_an_endless_iterable_is_held_in_flat_memory():
    sensor = Sensor(np.full(3, n % 256, np.uint8) for n in count())
    assert [line[0] for line in islice(sensor, 9000)] == [n % 256 for n in range(9000)]
    assert sensor.truth(1, start=8000)[0, 0] == 8000 % 256
    with pytest.raises(ValueError, match="line 0 is gone"):
        sensor.read(1)


def test_the_belt_says_where_its_defects_are():
    marked = DrawnScene(300, seed=2, defects=2000, defect_depth=0.05)
    change = Sensor(DrawnScene(300, seed=2)).truth(200, start=64) - Sensor(marked).truth(200, start=64)
    expected, defects = np.zeros((202, 300)), marked.defects(200, start=64)
    for line, column, size in defects:
        expected[line - 64 : line - 64 + size, column : column + size] = 0.05 * 255
    assert_allclose(change, expected[:200], atol=1e-9)
    assert len(defects) == pytest.approx(120, rel=0.25)
    assert {each.size for each in defects} == {1, 2}


def test_a_belt_of_many_bands_is_a_mixture_of_a_few_materials():
    sensor = Sensor(DrawnScene(80, bands=40), **SHEET, **UNEVEN)
    assert sensor.read(50).shape == sensor.dark(50).shape == (50, 80, 40)
    assert 2 < np.linalg.matrix_rank((sensor.truth(50) - 100).reshape(-1, 40), tol=1e-3) <= 5


@pytest.mark.parametrize(
    ("scene", "figures", "cause"),
    [
        (DrawnScene(8), {"dark_current": 5, "gain": 1}, "needs an exposure"),
        (DrawnScene(8), {"dark_current": 5, "exposure": 1}, "a gain or a full_well"),
        (DrawnScene(8), {"black_level": 255}, "black_level"),
        (DrawnScene(8), {"gain": 0}, "gain"),
        ("belt.png", {}, "a scene is a Picture"),
        ([], {}, "a line is"),
        ([np.zeros(4), np.zeros(5)], {}, r"line 2 is \(5,\)"),
    ],
)
def test_a_wrong_figure_or_scene_is_named(scene, figures, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Sensor(scene, **figures).read(2)

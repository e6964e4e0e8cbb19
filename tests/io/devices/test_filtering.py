"""What the filter makes of a device's lines."""

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import streamkf
from firmware_sim import Device, DrawnScene, Faults, Sensor
from streamkf.cli import main
from streamkf.io import read_image, read_lines, write_image
from tests.io.devices.rig import write_video
from tests.pictures import add_noise, rms, scene


def filter_to(path, source, *flags):
    result = CliRunner().invoke(main, ["filter", str(source), str(path), *map(str, flags)])
    assert result.exit_code == 0, result.output
    return read_image(path)


def test_missing_lines_are_predicted_and_the_depth_is_kept(tmp_path):
    sensor = Sensor(DrawnScene(96), bits=14, read_noise=1500)
    faults = Faults(lost_lines=0.03, bit_flips=0.03)
    missing = np.array([fate != "good" for fate, _ in zip(faults.fates(), range(150), strict=False)])
    with Device(sensor, lines=150, faults=faults) as device:
        filtered, geometry = filter_to(tmp_path / "out.pgm", device.port, "--sigma", 1500)
    mask = np.repeat(~missing[:, None], 96, axis=1)
    assert_array_equal(filtered, streamkf.filter_image(sensor.read(150), mask=mask, sigma=1500, limits=(0, 16383)))
    assert geometry.maxval == 16383
    assert rms(filtered[missing], sensor.truth(150)[missing]) < 1500


def test_a_buffer_of_1024_lines_gives_the_same_as_line_by_line(tmp_path, monkeypatch):
    pytest.importorskip("pypylon")
    monkeypatch.setenv("PYLON_CAMEMU", "1")
    noisy = add_noise(scene(1024, 32), 10, dtype="uint8")
    write_image(tmp_path / "in.png", noisy)
    camera = (
        f"pylon:emulator?Width=32&Height=1024&TestImageSelector=Off&ImageFileMode=On&ImageFilename={tmp_path}/in.png"
    )
    filtered, _ = filter_to(tmp_path / "out.png", camera, "--lines", 1024, "--sigma", 10)
    assert_array_equal(filtered, list(streamkf.filter_lines(noisy, sigma=10)))


def test_each_frame_of_a_video_restarts_the_filter(tmp_path):
    frames = [add_noise(scene(24, 32, seed), 10, seed, "uint8") for seed in range(2)]
    write_video(tmp_path / "clip.mkv", np.array(frames), "gray", "gray")
    filter_to(tmp_path / "out.tif", f"camera:{tmp_path}/clip.mkv", "--sigma", 10)
    expected = np.concatenate([streamkf.filter_image(frame, sigma=10) for frame in frames])
    assert_array_equal(list(read_lines(tmp_path / "out.tif")), expected)


def test_a_thermal_pixel_that_is_always_nan_never_enters_the_state(tmp_path):
    clean = scene(40, 32) / 100 + 20
    noisy = add_noise(clean, 0.1)
    noisy[:, 7] = np.nan
    np.savetxt(tmp_path / "log", noisy, "%.3f")
    filtered, _ = filter_to(tmp_path / "out.npy", tmp_path / "log", "--protocol", "text", "--sigma", 0.1)
    assert filtered.dtype == np.float32
    assert rms(filtered, clean) < 0.1

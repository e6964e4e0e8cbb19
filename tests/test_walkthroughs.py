"""Each page of docs/walkthroughs is followed, command by command, and gives what it promises."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile

from firmware_sim.cortex_m.toolchain import missing_packages
from streamkf.io import read_image
from tools.walkthroughs.follow import PAGES, follow


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return read_image(name)[0].astype(float)


def test_every_page_has_its_test():
    assert {f"test_{page.stem}" for page in PAGES.glob("*.md")} <= set(globals())


def test_spectrometer():
    _, watched, *_ = follow("spectrometer")
    assert "http://127.0.0.1:" in watched
    lamp = read("lamp.png")[0] / 16
    raw, live, fine, error = (read(f"{name}.csv") for name in ("raw", "spectra", "fine", "error"))
    assert raw.shape == live.shape == (80, 3648)
    assert np.std(raw - lamp) == pytest.approx(40, rel=0.02)
    assert np.std(live[-1] - lamp) < 10
    assert live[-1].max() == pytest.approx(lamp.max(), rel=0.02)
    assert np.abs(fine - live).max() <= 1
    assert np.mean(abs(fine - lamp)[-1] < 2 * error[-1]) > 0.9


def test_belt(capsys):
    follow("belt")
    truth = read("truth.png") - 64  # the black level goes with the stripes
    belt, gentle, removed = read("belt.png"), read("gentle.png"), read("removed.tif")
    assert np.std(belt - truth) < np.std(gentle - truth) < 48
    raw, filtered = map(int, re.findall(r"png (\d+) of", capsys.readouterr().out))
    assert filtered > 3 * raw
    with Path("times.csv").open() as table:
        spoilt = [row["status"] != "good" for row in csv.DictReader(table)]
    assert any(spoilt)
    assert np.isnan(removed).all(axis=1).tolist() == spoilt
    kept, rejected = ((read(f"{name}.png") < 130).sum() for name in ("kept", "rejected"))
    assert kept == 100 > 2 * rejected
    assert read("emulated.png").shape == (256, 512)


def test_stacks():
    follow("stacks")
    for name in ("monday/a.tif", "monday/b.tif", "tuesday/a.tif"):
        before = tifffile.imread(f"scans/{name}")
        with tifffile.TiffFile(f"clean/{name}") as file:
            after = file.asarray()
            assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZYX", 0.5)
        assert (after.shape, after.dtype) == (before.shape, np.float32)
        assert after.sum() / before.sum() == pytest.approx(1, abs=0.01)
        assert np.diff(after).std() < np.diff(before.astype(float)).std() / 2


def test_cube():
    said, *_ = follow("cube")
    assert "filtered the bands together" in said
    assert "left the bad bands as they were, 2 of 120" in said
    light, scan, clean, apart = np.load("light.npy"), read("scan.bil"), read("clean.bil"), read("apart.bil")
    assert np.array_equal(clean[..., :2], scan[..., :2])
    before, together, alone = (np.std((each - light)[..., 2:]) for each in (scan, clean, apart))
    assert together < min(before / 6, alone / 2)
    assert (clean - clean[90, 94])[90:92, 90:92, 70:80].mean() == pytest.approx(-30, abs=6)
    assert "wavelength = {400" in Path("clean.hdr").read_text()


@pytest.mark.skipif(bool(missing_packages()), reason="needs QEMU and GCC for Arm")
def test_board():
    report = follow("board")[-1]
    preview, example, board = (read(f"{name}.png") for name in ("preview", "example", "board"))
    assert np.array_equal(example, preview)
    assert np.array_equal(board, preview)
    before, after = map(float, re.findall(r"([\d.]+) dB", report))
    assert after > before + 6
    for row in (
        r"flash +[\d,]+ bytes",
        r"of 65,536 bytes",
        r"high-water mark \d",
        r"\d instructions a pixel",
        "not cycles",
    ):
        assert re.search(row, report)

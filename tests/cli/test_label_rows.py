"""Telemetry and time stamps among a frame's lines."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import filter_file, filter_image
from streamkf.io.run.label_rows import with_label_rows
from streamkf.io.source import Block, Geometry
from tests.cli.running import invoke, one_line
from tests.pictures import add_noise, scene


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_labels(picture, count, seed=0):
    labels = np.random.default_rng(seed).integers(0, 65536, (abs(count), picture.shape[1]), np.uint16)
    return np.vstack([labels, picture] if count > 0 else [picture, labels])


@pytest.mark.parametrize("count", [2, -3])
def test_labels_pass_and_the_rest_is_filtered_as_if_they_were_not_there(count):
    pictures = [add_noise(scene(30, 40, seed), 10, dtype="uint16") for seed in range(2)]
    np.save("in.npy", [with_labels(picture, count, seed) for seed, picture in enumerate(pictures)])
    flags = "--label-rows", count, "--axes", "TYX"
    assert invoke("filter", "in.npy", "out.npy", *flags, "--removed", "removed.npy", "--std", "std.npy").exit_code == 0
    expected = [with_labels(filter_image(picture), count, seed) for seed, picture in enumerate(pictures)]
    assert np.array_equal(np.load("out.npy"), expected)
    assert np.array_equal(np.load("removed.npy"), np.load("in.npy").astype(float) - expected)
    assert (np.load("std.npy") == 0).sum() == 2 * abs(count) * 40
    filter_file("in.npy", "python.npy", label_rows=count, axes="TYX")
    assert np.array_equal(np.load("python.npy"), expected)


def test_a_dark_frame_has_them_too():
    dark = np.tile(np.arange(100, 400, 10, np.uint16)[:, None], 40)
    np.save("dark.npy", with_labels(dark, 2, 1))
    np.save("in.npy", with_labels(dark + 50, 2))
    assert "pixel by pixel" in invoke("filter", "in.npy", "out.npy", "--label-rows", 2, "--dark", "dark.npy").output
    assert np.array_equal(np.load("out.npy"), with_labels(0 * dark + 50, 2))
    assert "leave no picture" in one_line(invoke("filter", "in.npy", "out.npy", "--label-rows", 32).output)


@given(count=st.integers(-4, 4), size=st.integers(1, 7), known=st.booleans(), fails=st.booleans())
def test_the_right_lines_are_marked_however_they_come_and_none_is_lost(count, size, known, fails):
    def events():
        reused = np.empty((size, 1))
        for _ in range(2):
            yield Geometry(1, reused.dtype, height=9 if known else None)
            for top in range(0, 9, size):
                reused[:, 0] = np.arange(top, top + size)
                yield Block(reused[: 9 - top])
        if fails:
            raise EOFError

    seen, failed = [], False
    try:
        for event in with_label_rows(events(), count):
            seen += [(row, event.is_label) for row in event.lines[:, 0].tolist()] if isinstance(event, Block) else []
    except EOFError:
        failed = True
    assert (seen, failed) == (2 * [(row, row < count or row >= 9 + count) for row in range(9)], fails)

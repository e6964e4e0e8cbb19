"""A kill can come between any two system calls, so the draft is copied after each one and must open every time."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firmware_sim import Device
from streamkf._drafts import live_draft
from streamkf.io import Geometry, open_sink, write_image
from streamkf.io.system import native
from tests.io.devices.rig import sensor, start, wait_until
from tools.benchmarks.kills import ONE_FRAME, SUFFIXES, drafts_of, read_as_usual, read_with_streamkf

LINES = np.random.default_rng(0).integers(1, 256, (12, 40), np.uint8)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("height", "frames"), [(None, 1), (1000, 1), (4, 3)])
def test_a_live_draft_opens_after_every_write(tmp_path, monkeypatch, suffix, height, frames):
    if suffix in (".pgm", ".pam") and not shutil.which("pamtopnm"):
        pytest.skip("needs Netpbm")
    if frames > 1 and suffix in ONE_FRAME:
        frames, height = 1, 12  # these hold one frame
    folder, name, written, moments = tmp_path / "run", f"scan{suffix}", 0, []
    folder.mkdir()

    def note_the_moment():
        if written:
            moments.append((written, shutil.copytree(folder, tmp_path / str(len(moments)))))

    def write_at(*arguments, real=native.write_at):
        note_the_moment()
        return real(*arguments)

    monkeypatch.setattr(native, "write_at", write_at)
    with open_sink(folder / name, live=True) as sink:
        for frame in np.split(LINES, frames):
            sink.begin(Geometry(40, LINES.dtype, height=height))
            for block in np.split(frame, 2):
                sink.write(block)
                written += len(block)
        note_the_moment()
        monkeypatch.undo()
    assert not drafts_of(folder / name)
    for lines, copy in moments:
        (draft,) = drafts_of(copy / name)
        assert_array_equal(read_with_streamkf(draft, 40)[:lines], LINES[:lines])
        assert_array_equal(read_as_usual(draft, 40)[:lines], LINES[:lines])


def test_a_killed_run_leaves_its_lines_their_times_and_the_older_file(tmp_path):
    out, source = tmp_path / "scan.png", sensor(height=10**4)
    write_image(out, LINES)
    older = out.read_bytes()
    with (
        Device(source, baud=100_000) as device,
        start("streamkf", "filter", device.port, out, "--sigma", 0, "--times", tmp_path / "times.csv") as reader,
    ):
        wait_until(lambda: any(path.stat().st_size > 2000 for path in drafts_of(tmp_path / "scan.png")))
        reader.kill()
    kept = read_as_usual(*drafts_of(tmp_path / "scan.png"), 40)
    assert len(kept) > 10
    assert_array_equal(kept, source.read(len(kept)))
    assert drafts_of(tmp_path / "times.csv")[0].read_text().count("good") >= len(kept)
    assert out.read_bytes() == older


def test_a_raw_draft_that_ends_within_a_line_opens(tmp_path):
    draft = live_draft(tmp_path / "scan.raw")
    draft.write_bytes(LINES.tobytes()[:-7])
    assert_array_equal(read_with_streamkf(draft, 40), LINES[:-1])


@pytest.mark.parametrize("name", [".hidden.png", "é" * 125 + ".png"])
def test_a_drafts_name_is_visible_and_not_too_long(tmp_path, name):
    draft = live_draft(tmp_path / name)
    draft.touch()
    assert not draft.name.startswith(".")
    assert name[:100] in draft.name

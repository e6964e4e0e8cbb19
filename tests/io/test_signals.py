"""A signal ends a run in the midst of slow work. The tests count steps, never seconds."""

import signal

import numpy as np
import pytest

from streamkf import LineFilter, VectorAR
from streamkf.io import Tally, open_sink, open_source, pump, write_image
from streamkf.io.system import interrupts
from tests.cli.running import invoke, one_line

PICTURE = np.random.default_rng(0).integers(0, 256, (200, 1000), np.uint8)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "DRAIN_SECONDS", -1)
    write_image(tmp_path / "in.pgm", PICTURE)

    def run(**options):
        with open_source(tmp_path / "in.pgm") as source, open_sink(tmp_path / "out.pgm") as sink:
            pump(source, sink, **options)

    return run


def test_a_design_shows_its_progress_and_stops_at_the_next_step(run):
    shares = []

    def interrupt_halfway(tally):
        if tally.designed is not None:
            shares.append(tally.designed)
            if tally.designed >= 0.5:
                signal.raise_signal(signal.SIGINT)

    with pytest.raises(interrupts.Interrupted):
        run(method=VectorAR(psf=np.ones((3, 7)), lag=9), sigma=2, on_progress=interrupt_halfway)
    assert shares == sorted(shares)
    assert len(shares) > 20
    assert shares[-2] < 0.5 == shares[-1]


def test_a_block_is_broken_off(run, monkeypatch):
    def push(*arguments, real=LineFilter.push):
        signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(LineFilter, "push", push)
    tally = Tally()
    with pytest.raises(interrupts.Interrupted):
        run(sigma=0, tally=tally)
    assert 0 < tally.lines < 20


def test_a_hopeless_design_is_refused_before_the_input_is_opened():
    result = invoke(
        "filter",
        "missing.png",
        "out.png",
        "--blur",
        "along:3",
        "--set",
        "lines=360",
        "--set",
        "lag=0",
        "--set",
        "order=8",
    )
    assert result.exit_code == 2
    assert "too long to design" in one_line(result.stderr)

from itertools import accumulate, chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamkf
from firmware_sim import Board, DrawnScene, Sensor

RAM = 256 << 10


def sensor():
    return Sensor(DrawnScene(96), read_noise=20, line_rate=1)


def test_the_real_filter_runs_with_its_state_in_the_boards_ram():
    board, blocks, states = Board(sensor(), ram=RAM, sigma=20), [], []

    def output(lines):
        blocks.append(lines.copy())
        states.append(board._ram[board._buffer_bytes :].tobytes())

    report = board.run(40, output=output)
    assert_array_equal(np.concatenate(blocks), streamkf.filter_image(sensor().read(40), sigma=20))
    assert states[0] != states[1]
    assert 0 < report.state_bytes <= RAM - report.buffer_bytes
    assert report.buffer_bytes >= 5 * 96
    assert report.noisy_psnr == pytest.approx(20 * np.log10(255 / 20), abs=0.4)
    assert report.filtered_psnr > report.noisy_psnr + 3


def test_the_state_never_outgrows_the_ram():
    report = Board(sensor(), ram=RAM, sigma=20).run(1)
    exact = report.state_bytes + report.buffer_bytes
    assert Board(sensor(), ram=exact, sigma=20).run(10).state_bytes == report.state_bytes
    tighter = Board(sensor(), ram=exact - 1, sigma=20).run(10)
    assert tighter.method != report.method
    assert tighter.state_bytes < report.state_bytes
    with pytest.raises(ValueError, match="1,024 bytes of RAM leave 512"):
        Board(sensor(), ram=1024, sigma=20)
    with pytest.raises(ValueError, match="FIFO and output line alone"):
        Board(sensor(), ram=400, sigma=20)


@pytest.mark.parametrize(
    ("periods", "options", "high_water", "late", "overruns"),
    [
        ([0.5], {}, 1, 0, 0),
        ([0.5], {"deadline": 0.25}, 1, 12, 0),
        ([2.75, 0.25], {}, 3, 3, 0),  # the FIFO absorbs one slow line
        ([2.75, 0.25], {"fifo": 2}, 2, 2, 1),
        ([0.5], {"fifo": 1, "slowdown": 4}, 1, 6, 6),
    ],
)
def test_the_fifo_and_deadline_follow_the_line_times(monkeypatch, periods, options, high_water, late, overruns):
    spans = chain(periods, repeat(periods[-1]))
    readings = accumulate(chain.from_iterable((0, span) for span in spans))
    monkeypatch.setattr("firmware_sim.board.native", SimpleNamespace(working_time=lambda: next(readings)))
    report = Board(sensor(), ram=RAM, sigma=0, **options).run(12)
    assert (report.fifo_high_water, report.late, report.overruns) == (high_water, late, overruns)
    assert len(report.line_seconds) == 12 - overruns
    assert report.filtered_psnr == report.noisy_psnr  # each line is scored against its own truth

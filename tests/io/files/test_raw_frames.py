import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamkf import StreamError
from streamkf.io import Block, open_source
from streamkf.wire.pixels import LineLayout
from tests.wire.decoding import bit_stream

FRAMES = np.random.default_rng(0).integers(0, 1024, (3, 7, 5)).astype(np.uint16)
LINES = FRAMES.reshape(-1, 5)


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "in.raw").write_bytes(data)
        with open_source(tmp_path / "in.raw", width=5, **options) as source:
            return np.concatenate([event.lines.copy() for event in source if isinstance(event, Block)])

    return read


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("told", [True, False])
def test_joined_lines_are_read_when_the_flag_or_the_file_says_so(read, bits, told):
    options = {"pixel_format": f"mono{bits}p", "joined_lines": told}
    assert_array_equal(read(bit_stream(LINES, bits), **options), LINES)
    assert_array_equal(read(b"".join(bit_stream(frame, bits) for frame in FRAMES), frame_lines=7, **options), LINES)


def test_lines_that_each_begin_on_a_byte_are_not_taken_for_joined_ones(read):
    data = LineLayout(5, "mono12p").pack(LINES[:15])  # as long as 16 joined lines
    assert_array_equal(read(data, pixel_format="mono12p"), LINES[:15])
    with pytest.raises(StreamError, match="cut off"):
        read(data[:15], pixel_format="mono12p")


def test_padding_after_a_frames_last_line_is_left_out(read):
    data = b"".join(frame.astype("<u2").tobytes() + b"\xff" * 30 for frame in FRAMES)
    assert_array_equal(read(data, pixel_format="mono10", frame_lines=7, frame_bytes=100), LINES)

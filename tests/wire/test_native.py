import numpy as np
import pytest

from streamkf.wire.native import FORMAT_CODES, LINE, Header, NativeEncoder, encode_packet
from streamkf.wire.pixels import PIXEL_FORMATS, LineLayout
from tests.wire.decoding import decode


def packets(frames=1, rows=4, height=None, width=3):
    """Line i is all i. Each frame is `rows` packets and then its end."""
    encoder = NativeEncoder(LineLayout(width), height)
    sent = []
    for frame in range(frames):
        sent += [encoder.line(np.full(width, frame * rows + row, np.uint8)) for row in range(rows)]
        sent.append(encoder.end_frame())
    return sent


def numbers(*chunks):
    return decode(*chunks, row=lambda line: int(line[0]))


@pytest.mark.parametrize("name", PIXEL_FORMATS)
def test_every_pixel_format_travels(name):
    layout = LineLayout(5, name)
    shape = (5, layout.format.channels) if layout.format.channels > 1 else (5,)
    line = np.arange(np.prod(shape)).reshape(shape).astype(layout.format.dtype)
    result = decode(NativeEncoder(layout).line(line))
    assert (result.starts, result.rows) == ([(5, name, None)], [line.tolist()])


def test_a_flip_of_any_bit_costs_that_line_alone():
    sent = packets()
    for bit in range(8 * len(sent[1])):  # the delimiters too
        damaged = bytearray(sent[1])
        damaged[bit // 8] ^= 1 << bit % 8
        result = numbers(sent[0], bytes(damaged), *sent[2:])
        assert (result.rows, result.counts) == ([0, None, 2, 3], {"good": 3, "corrupt": 1}), bit


def test_a_reader_can_join_at_any_byte():
    sent = packets(rows=8)
    stream = b"".join(sent[4:])
    for start in range(len(sent[4]) + 2):
        result = numbers(stream[start:])
        assert result.rows == ([4, 5, 6, 7] if start < 2 else [5, 6, 7])
        assert set(result.counts) == {"good"}


def test_a_frame_of_known_height_keeps_it_when_joined_late():
    result = numbers(*packets(2, height=4)[2:])
    assert result.frames == [[None, None, 2, 3], [4, 5, 6, 7]]
    assert result.starts == [(3, "mono8", 4)] * 2


def test_a_damaged_first_line_keeps_its_place():
    first, *rest = packets()
    assert numbers(first[:9] + first[10:], *rest).rows == [None, 1, 2, 3]


@pytest.mark.parametrize("height", [None, 4])
def test_lines_lost_on_both_sides_of_a_lost_frame_end(height):
    sent = packets(2, height=height)
    result = numbers(*sent[:3], *sent[6:])
    assert result.frames == [[0, 1, 2, None], [None, 5, 6, 7]]
    assert result.counts == {"good": 6, "lost": 2}


def test_a_wholly_lost_frame_is_counted_and_left_out():
    sent = packets(3, height=4)
    result = numbers(*sent[:4], *sent[10:])
    assert result.frames == [[0, 1, 2, 3], [8, 9, 10, 11]]
    assert result.counts == {"good": 8, "lost": 4}


def test_the_frame_end_reveals_lost_last_lines():
    sent = packets()
    assert numbers(*sent[:2], sent[4]).rows == [0, 1, None, None]


def line_packet(row, counter, **changes):
    header = Header(1, LINE, FORMAT_CODES["mono8"], 1, 0, row, counter)
    return encode_packet(header._replace(**changes), b"\7")


def test_counters_wrap():
    top = (1 << 32) - 1
    assert numbers(line_packet(top - 1, top), line_packet(0, 1)).rows == [7, None, 7]


@pytest.mark.parametrize("counter", [0, 1 << 30])
def test_a_restart_or_wild_jump_opens_a_new_frame(counter):
    result = numbers(line_packet(50, 50), line_packet(counter, counter))
    assert (result.frames, result.counts) == ([[7], [7]], {"good": 2})


def test_the_stream_end_stops_the_reader_unless_it_belongs_to_an_earlier_scan():
    end = NativeEncoder(LineLayout(1)).end_stream()
    assert numbers(end, line_packet(0, 0)).rows == [7]
    last = encode_packet(Header(1, 2, 1, 1, 0, 1, 1))
    result = numbers(line_packet(0, 0), last + line_packet(0, 1) + b"junk")
    assert (result.rows, result.ended, result.counts) == ([7], True, {"good": 1})


def test_reserved_kinds_and_debug_prints_are_skipped():
    result = numbers(b"boot\r\n", line_packet(0, 0), line_packet(1, 1, kind=9), b"hot!", line_packet(1, 1))
    assert (result.rows, result.counts) == ([7, 7], {"good": 2})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "upgrade streamkf"),
        ({"format": 99}, "unknown code 99"),
        ({"width": 2}, "2 mono8 pixels take 2"),
        ({"width": 1 << 31}, "width must be"),
        ({"height": 1}, "outside its frame"),
    ],
)
def test_a_sound_packet_that_cannot_be_read_is_refused_after_the_lines_before(changes, cause):
    result = numbers(line_packet(0, 0) + line_packet(1, 1, **changes))
    assert result.rows == [7]
    assert cause in result.error

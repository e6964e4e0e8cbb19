import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamkf.wire.pixels import PIXEL_FORMATS, LineLayout

TEN = [0x123, 0x2AB, 0x3C5, 0x07E]
TWELVE = [0xABC, 0x123]


@pytest.mark.parametrize(
    ("name", "pixels", "stored"),
    [
        ("Mono10p", TEN, "23 AD 5A BC 1F"),
        ("raw10", TEN, "48 AA F1 1F 9F"),
        ("mono12p", TWELVE, "BC 3A 12"),
        ("mono12packed", TWELVE, "AB 3C 12"),
        ("raw12", TWELVE, "AB 12 3C"),
        ("mono12", TWELVE, "BC 0A 23 01"),
        ("mono10p", TEN[:2], "23 AD 0A"),
        ("raw10", TEN[:1], "48 00 00 00 03"),
        ("bgra8", [[1, 2, 3, 4]], "03 02 01 04"),
        ("int16", [-2], "FE FF"),
        ("float32", [1.0], "00 00 80 3F"),
    ],
)
def test_published_layouts(name, pixels, stored):
    layout = LineLayout(len(pixels), name)
    assert layout.unpack(bytes.fromhex(stored)).tolist() == [pixels]
    assert layout.pack(np.array([pixels], layout.format.dtype)) == bytes.fromhex(stored)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(list(PIXEL_FORMATS)), st.integers(1, 13), st.integers(0, 3), st.integers(0, 5), st.data())
def test_any_layout_round_trips(name, width, height, padding, data):
    entry = PIXEL_FORMATS[name]
    start = data.draw(st.integers(0, width - 1))
    stop = data.draw(st.integers(start + 1, width))
    big_endian = not entry.packing and data.draw(st.booleans())
    layout = LineLayout(
        width, name, stride=entry.line_bytes(width) + padding, big_endian=big_endian, crop=(start, stop)
    )
    shape = (height, width) + (entry.channels,) * (entry.channels > 1)
    lines = np.random.default_rng(width).integers(0, (entry.maxval or 65535) + 1, shape).astype(entry.dtype)
    stored = layout.pack(lines)
    assert len(stored) == height * layout.stride
    back = layout.unpack(stored)
    assert back.flags.aligned
    np.testing.assert_array_equal(back, lines[:, start:stop], strict=True)


def test_big_endian_words():
    assert LineLayout(1, "mono16", big_endian=True).unpack(b"\x12\x34").tolist() == [[0x1234]]


def test_padded_and_cropped_lines_are_not_copied():
    data = bytearray(2 * 6592)
    lines = LineLayout(3280, "mono16", stride=6592, crop=(8, 3000)).unpack(data)
    assert np.shares_memory(lines, np.frombuffer(data, np.uint8))


def test_packing_saturates():
    assert LineLayout(2, "mono12p").pack(np.array([[5000, 0]], np.uint16)) == bytes.fromhex("FF 0F 00")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"width": 0}, "width"),
        ({"width": 4, "format": "mono9"}, "unknown pixel format"),
        ({"width": 4, "stride": 3}, "too short"),
        ({"width": 4, "stride": 1 << 40}, "limit"),
        ({"width": 4, "crop": (2, 5)}, "crop"),
        ({"width": 4, "format": "raw10", "big_endian": True}, "bit order"),
    ],
)
def test_impossible_layouts_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        LineLayout(**options)

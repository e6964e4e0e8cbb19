"""Every decoder gives the same lines for any chunking, and survives any bytes in bounded memory."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamkf.wire.native import Header, encode_packet
from streamkf.wire.protocols import PROTOCOLS, WireSettings
from tests.wire.decoding import decode

# Random bytes alone would never pass a checksum or spell a marker, so streams are also built of meaningful pieces.
small = st.integers(0, 4)
packet = st.builds(
    lambda kind, height, row, counter: encode_packet(Header(1, kind, 1, 2, height, row, counter), b"ab" * (kind == 0)),
    st.sampled_from([0, 0, 0, 0, 1, 2, 3]),
    st.sampled_from([0, 5]),
    small,
    small | st.just(1 << 31),
)
marked = st.sampled_from([b"<<>", b"<", b"<<", b"ab", b"cdef", b"<<>ab", b"<<>abcdef"])
words = st.sampled_from(
    [b"1,2,3\n", b"4 5 6\r\n", b"7,8\n", b"1,5;2,5;3\n", b"-", b".", b"nan", b"\n", b"\xff\xfe", b"1\0,\0", b"\n\0"]
)
CASES = {
    "native": ({}, packet),
    "raw": ({"protocol": "raw", "width": 3, "pixel_format": "mono12p", "stride": 6}, marked),
    "raw, 14 bits": ({"protocol": "raw", "width": 1, "pixel_format": "mono14"}, marked),
    "line marker": ({"protocol": "raw", "width": 2, "sync": b"<<>"}, marked),
    "frame marker": ({"protocol": "raw", "width": 2, "sync": b"<<>", "frame_lines": 3}, marked),
    "one-byte frame marker": ({"protocol": "raw", "width": 2, "sync": b"<", "frame_lines": 2}, marked),
    "text": ({"protocol": "text"}, words),
    "text, given": ({"protocol": "text", "width": 3, "pixel_format": "mono8"}, words),
    "text, colour": ({"protocol": "text", "pixel_format": "rgb8"}, words),
    "tsl1401": ({"protocol": "tsl1401"}, words | st.just(b"512," * 128 + b",\r\n")),
    "tcd1304": ({"protocol": "tcd1304"}, st.sampled_from([b"\1" * 7388, b"\2" * 3000])),
    "ov7670": ({"protocol": "ov7670"}, st.sampled_from([b"*RDY*", b"*RD", b"." * 38_400, b"-" * 319])),
}


def test_every_protocol_has_a_case():
    assert {options.get("protocol", "native") for options, _ in CASES.values()} == set(PROTOCOLS)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=3 * settings.default.max_examples)
@given(data=st.data())
def test_chunking_does_not_matter(case, data):
    options, piece = CASES[case]
    pieces = st.lists(st.one_of(piece, piece, st.binary(max_size=6)), min_size=4, max_size=24)
    stream = data.draw(pieces.map(b"".join) | st.binary(max_size=200))
    cuts = data.draw(st.lists(st.integers(0, len(stream)), max_size=8))
    whole = decode(stream, row=np.ndarray.tobytes, **options)
    for edges in ([0, *sorted(cuts), len(stream)], [*range(min(len(stream), 600)), len(stream)]):
        assert decode(*(stream[a:b] for a, b in pairwise(edges)), row=np.ndarray.tobytes, **options) == whole


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("filler", [b"7", b"\xff<"])
def test_an_endless_run_with_no_delimiter_is_not_kept(protocol, filler):
    options = {"width": 100, "sync": b"<>"} if protocol == "raw" else {}
    decoder = WireSettings(protocol=protocol, **options).resolved().decoder()
    chunk = filler * (65_536 // len(filler))
    tracemalloc.start()
    try:
        held = []
        for _ in range(2):
            for _ in range(160):  # 10 MiB, more than the longest packet
                list(decoder.feed(chunk))
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 100_000

import numpy as np
import pytest

from streamkf.wire.protocols import WireSettings
from tests.wire.decoding import PAUSE, bit_stream, decode


def text_rows(*chunks, **settings):
    return decode(*chunks, protocol="raw", width=4, row=lambda line: line.tobytes().decode(), **settings)


def test_unmarked_lines_and_a_last_partial_one():
    result = text_rows(b"aaaa..bbbb..cc", stride=6)
    assert (result.rows, result.counts) == (["aaaa", "bbbb"], {"good": 2, "corrupt": 1})


def test_samples_with_too_many_bits_are_corrupt():
    result = decode(bytes.fromhex("FF0F 0010 0100"), protocol="raw", width=1, pixel_format="mono12")
    assert result.rows == [[4095], None, [1]]


@pytest.mark.parametrize("sync", [b"", b"<>"])
def test_a_pause_puts_replies_back_in_step(sync):
    result = text_rows(sync + b"aaaa", PAUSE, sync + b"bbb", PAUSE, sync + b"cccc", PAUSE, sync=sync)
    assert (result.rows, result.counts) == (["aaaa", None, "cccc"], {"good": 2, "corrupt": 1})


def test_a_stray_byte_after_a_reply_does_not_shift_the_next():
    assert text_rows(b"aaaa\n", PAUSE, b"bbbb").rows == ["aaaa", "bbbb"]


@pytest.mark.parametrize(
    ("stream", "rows"),
    [
        (b"zz<>aaaa<>bbbb", ["aaaa", "bbbb"]),
        (b"<>aaaa<>bb<>cccc<>dddd", ["aaaa", None, "cccc", "dddd"]),
        (b"<>aaaa<>bbxbb<>cccc", ["aaaa", None, "cccc"]),
        (b"<>aaaa<>bbbb<?cccc<>dddd", ["aaaa", None, None, "dddd"]),
        (b"<>a<>a<>bbbb", ["a<>a", "bbbb"]),
        (b"<>z<>aaaa<>bbbb", ["aaaa", "bbbb"]),
    ],
)
def test_line_markers(stream, rows):
    assert text_rows(stream, sync=b"<>").rows == rows


@pytest.mark.parametrize(
    ("stream", "frames", "counts"),
    [
        (b"zzz<>aaaabbbb<>ccccdddd", [["aaaa", "bbbb"], ["cccc", "dddd"]], {"good": 4}),
        (b"<>a<>abbb<<>cccc<>dd", [["a<>a", "bbb<"], ["cccc", "<>dd"]], {"good": 4}),
        (b"<>aaaabbb<>ccccdddd", [["aaaa", None], ["cccc", "dddd"]], {"good": 3, "corrupt": 1}),
        (b"<>aaaa<>ccccdddd", [["aaaa", None], ["cccc", "dddd"]], {"good": 3, "lost": 1}),
        (b"<>aaaabbbb<?ccccdddd<>eeeeffff", [["aaaa", "bbbb"], ["eeee", "ffff"]], {"good": 4, "corrupt": 2}),
        (b"<>aaaabbbb\r\n<>cccc", [["aaaa", "bbbb"], ["cccc"]], {"good": 3}),
    ],
)
def test_frame_markers(stream, frames, counts):
    result = text_rows(stream, sync=b"<>", frame_lines=2)
    assert (result.frames, result.counts) == (frames, counts)


def test_lines_of_a_marked_frame_do_not_wait_for_its_end():
    decoder = WireSettings(protocol="ov7670").resolved().decoder()
    _, lines = decoder.feed(b"*RDY*" + bytes(2 * 320))
    assert lines.shape == (2, 320)


def test_the_tcd1304_request_is_what_its_firmware_reads():
    settings = WireSettings(protocol="tcd1304").resolved()
    assert (settings.request, settings.poll) == (bytes.fromhex("4552 000000C8 000186A0 00 01"), True)
    continuous = WireSettings(protocol="tcd1304", request=bytes.fromhex("4552 000000C8 000186A0 01 01"))
    assert continuous.resolved().poll is False


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"protocol": "morse"}, "unknown protocol"),
        ({"protocol": "raw"}, "needs a width"),
        ({"width": 640}, "name the protocol"),
        ({"protocol": "tsl1401", "sync": b"x"}, "takes no sync"),
        ({"poll": True}, "request bytes"),
        ({"protocol": "raw", "width": 4, "frame_bytes": 9}, "frame_lines="),
        ({"protocol": "raw", "width": 4, "frame_lines": 3, "frame_bytes": 9}, "too short"),
        ({"protocol": "raw", "width": 4, "joined_lines": True}, "packed pixel format"),
        ({"baud": 0}, "baud"),
        ({"protocol": "tcd1304", "request": b"go"}, "12 bytes"),
        ({"protocol": "tcd1304", "request": bytes.fromhex("4552 000000C8 000186A1 00 01")}, "multiple of SH"),
    ],
)
def test_contradictory_settings_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        WireSettings(**settings).resolved()


@pytest.mark.parametrize("sync", [None, b"<sync>"])
@pytest.mark.parametrize("padding", [0, 3, 40])
@pytest.mark.parametrize(("bits", "width"), [(12, 5), (10, 5), (10, 6), (12, 4)])
def test_joined_lines_in_padded_frames_however_the_bytes_are_cut(bits, width, padding, sync):
    frames = np.random.default_rng(0).integers(0, 1 << bits, (3, 7, width))
    stream = b"".join((sync or b"") + bit_stream(frame, bits) + b"\xff" * padding for frame in frames)
    size = len(bit_stream(frames[0], bits)) + padding
    settings = {"width": width, "pixel_format": f"mono{bits}p", "frame_lines": 7, "frame_bytes": size, "sync": sync}
    for chunks in ([stream], [bytes([byte]) for byte in stream]):
        result = decode(*chunks, protocol="raw", joined_lines=True, **settings)
        assert [row for frame in result.frames for row in frame] == frames.reshape(-1, width).tolist()
        assert result.counts == {"good": 21}


def test_a_marked_frames_padding_is_neither_a_line_nor_damage():
    result = text_rows(b"<>aaaabbbb...<>c<>cdddd...<>eeeeffff...", sync=b"<>", frame_lines=2)
    assert (result.frames, result.counts) == ([["aaaa", "bbbb"], ["c<>c", "dddd"], ["eeee", "ffff"]], {"good": 6})


def test_half_filled_frames_one_after_another_give_only_their_own_lines():
    result = text_rows(b"<=>aaaa<=>bbbb<=>cccc<=>ddddeeeeffffgggg", sync=b"<=>", frame_lines=4)
    assert [[row for row in frame if row] for frame in result.frames] == [
        ["aaaa"],
        ["bbbb"],
        ["cccc"],
        ["dddd", "eeee", "ffff", "gggg"],
    ]
    assert result.counts == {"good": 7, "lost": 9}

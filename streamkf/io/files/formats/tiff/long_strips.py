"""Expands one strip a piece at a time, where imagecodecs would hold all of it, packed and unpacked."""

import lzma
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from ...reader import BLOCK_BYTES
from .codecs import imagecodecs

Pieces = Iterator[bytes]

_CLEAR, _END = 256, 257
#: After a clear code, LZW's codes widen by a fixed rule, so their places are known. libtiff allows this many.
_WIDTHS = np.repeat([9, 10, 11, 12], [254, 512, 1024, 3330])
_ENDS = np.cumsum(_WIDTHS)
_RUN_BYTES = int(_ENDS[-1]) // 8 + 4


def _deflate(packed: Pieces) -> Pieces:
    inflater = zlib.decompressobj()
    for data in packed:
        while not inflater.eof and (piece := inflater.decompress(data, BLOCK_BYTES)):
            yield piece
            data = inflater.unconsumed_tail
    if not inflater.eof:
        raise ValueError("a strip ends before its checksum")


def _lzma(packed: Pieces) -> Pieces:
    expander = lzma.LZMADecompressor()
    for data in packed:
        yield b"" if expander.eof else expander.decompress(data, BLOCK_BYTES)
        while not (expander.eof or expander.needs_input):
            yield expander.decompress(b"", BLOCK_BYTES)


def _packbits(packed: Pieces) -> Pieces:
    """Cut between runs. A byte n begins n + 1 literal bytes, or above 128 one byte to repeat."""
    rest = b""
    for more in packed:
        data, start, at = rest + more, 0, 0
        while at < len(data) and (end := at + (data[at] + 2 if data[at] < 128 else 1 + (data[at] > 128))) <= len(data):
            at = end
            if at - start > BLOCK_BYTES // 64:
                yield imagecodecs().packbits_decode(data[start:at])
                start = at
        yield imagecodecs().packbits_decode(data[start:at])
        rest = data[at:]


def _lzw(packed: Pieces) -> Pieces:
    """Cut at the clear codes, since what follows one owes nothing to what came before."""
    data = next(packed, b"")
    if not data.startswith(b"\x80"):  # the old kind, with its bits in the other order
        yield imagecodecs().lzw_decode(b"".join([data, *packed]))
        return
    at = 9
    while True:
        while len(data) - at // 8 < _RUN_BYTES and (more := next(packed, b"")):
            data, at = data[at // 8 :] + more, at % 8
        run = data[at // 8 :][:_RUN_BYTES]
        octets = np.frombuffer(run.ljust(_RUN_BYTES, b"\0"), np.uint8).astype(np.int32)
        starts = _ENDS - _WIDTHS + at % 8
        words = (octets[:-2] << 16 | octets[1:-1] << 8 | octets[2:])[starts >> 3]
        codes = words >> (24 - _WIDTHS - (starts & 7)) & ((1 << _WIDTHS) - 1)
        stops = np.flatnonzero((codes | 1 == _END) | (starts + _WIDTHS > 8 * len(run)))
        if not len(stops):
            raise ValueError("a strip's table of codes overflows")
        last = stops[0]
        length, width = int(_ENDS[last] - _WIDTHS[last]), int(_WIDTHS[last])
        bits = int.from_bytes(run) >> (8 * len(run) - at % 8 - length) & ((1 << length) - 1)
        size = 9 + length + width
        alone = ((_CLEAR << length | bits) << width | _END) << (-size % 8)
        yield imagecodecs().lzw_decode(alone.to_bytes(-(-size // 8))) if length else b""
        if codes[last] != _CLEAR or starts[last] + width > 8 * len(run):
            return
        at += length + width


#: By TIFF's number for the compression.
EXPANDERS: dict[int, Callable[[Pieces], Pieces]] = {
    1: iter,
    5: _lzw,
    8: _deflate,
    32946: _deflate,
    32773: _packbits,
    34925: _lzma,
}

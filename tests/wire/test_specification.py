"""docs/wire-format.md is what firmware is written from, so its vectors, table and C code are checked here."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cobs import cobs

from streamkf.wire.native import FORMAT_CODES, NativeEncoder
from streamkf.wire.pixels import PIXEL_FORMATS, LineLayout
from tests.wire.decoding import decode

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "wire-format.md").read_text(encoding="utf-8")
SENDER = (ROOT / "examples" / "native_sender.c").read_text(encoding="utf-8")
LINES = [[0x00, 0x01, 0x80, 0xFF], [0x10, 0x20, 0x30, 0x40]]

# Sends its input as one frame.
MAIN = """
#include <stdio.h>
#include <stdlib.h>
void uart_write(const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }
int main(int argc, char **argv) {
    static uint8_t line[1000];
    struct skf link = {1, (uint32_t)atoi(argv[argc - 1]), 2, 0, 0};
    while (fread(line, link.width, 1, stdin)) skf_send(&link, SKF_LINE, line, link.width);
    skf_send(&link, SKF_FRAME_END, NULL, 0);
    skf_send(&link, SKF_STREAM_END, NULL, 0);
}
"""


def vectors():
    return re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_version_1_vectors_decode():
    result = decode(bytes.fromhex(vectors()))
    assert (result.starts, result.rows, result.ended) == ([(4, "mono8", 2)], LINES, True)


def test_the_encoder_writes_the_vectors():
    encoder = NativeEncoder(LineLayout(4), 2)
    packets = [*map(encoder.line, np.array(LINES, np.uint8)), encoder.end_frame(), encoder.end_stream()]
    assert packets == [bytes.fromhex(row) for row in vectors().splitlines()]
    assert cobs.decode(packets[0][1:-1]) == bytes.fromhex(re.search(r"before COBS:\s+(.*)", PAGE)[1])


def test_the_table_of_pixel_formats():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| `(.+?)` \| `(.+?)` \|", PAGE, re.MULTILINE)
    assert {name: int(code) for code, name, _, _ in rows} == FORMAT_CODES
    for _, name, pixels, stored in rows:
        samples = [int(pixel, 16) for pixel in pixels.split()]
        layout = LineLayout(len(samples) // PIXEL_FORMATS[name].channels, name)
        assert layout.unpack(bytes.fromhex(stored)).ravel().tolist() == samples


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_sender(tmp_path):
    program = tmp_path / "sender"
    subprocess.run(["cc", "-Wall", "-Werror", "-xc", "-", "-o", program], input=SENDER + MAIN, text=True, check=True)

    def send(lines):
        pixels = np.array(lines, np.uint8).tobytes()
        return subprocess.run([program, str(len(lines[0]))], input=pixels, capture_output=True, check=True).stdout

    assert send(LINES) == bytes.fromhex(vectors())
    for width in (250, 253, 254, 255, 700):  # around the longest COBS piece
        lines = [[9] * width, [9] * (width - 1) + [0]]
        assert decode(send(lines)).rows == lines

"""The exported encoder, the example, and the prefix."""

import shutil

import numpy as np
import pytest

from streamkf import filter_image
from streamkf.export import Export, write_folder
from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import LineLayout
from tests.export.compiled import SANITIZERS, STRICT, run
from tests.pictures import add_noise, scene
from tests.wire.decoding import decode

# Two exports in one C++ program. Each line of the input goes out by the left encoder; a line of ones is dropped.
TWO_FILTERS = """
#include <cstdio>
#include "left/streamkf_wire.h"
#include "right/streamkf_wire.h"

static void output(void *, const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }
static left_state left;
static right_state right;

int main() {
    static_assert(sizeof left == LEFT_STATE_BYTES && sizeof right == RIGHT_STATE_BYTES, "");
    left_sample line[LEFT_WIDTH];
    right_sample other[RIGHT_WIDTH] = {7, 7, 7};
    left_init(&left);
    right_init(&right);
    right_push(&right, other, other);
    if (left_flush(&left, line) || !right_flush(&right, other) || other[1] != 7) return 1;

    left_wire wire;
    left_wire_init(&wire, output, NULL, 3);
    while (fread(line, sizeof line, 1, stdin)) {
        left_wire_line(&wire, line[0] == 1 ? NULL : line);
        if (wire.row == 3) left_wire_end_frame(&wire);
    }
    left_wire_end_stream(&wire);
}
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_two_prefixes_share_a_cpp_program_and_the_encoder_writes_what_the_library_does(tmp_path):
    exports = {
        "left": Export(300, "uint16", prefix="left", method="rukf", sigma=9, limits=(0, 4095)),
        "right": Export(3, "uint8", prefix="right_", method="rukf", sigma=2),
    }
    for name, export in exports.items():
        write_folder(tmp_path / name, export.files("a test"))
        run("cc", *STRICT, *SANITIZERS, "-c", "streamkf.c", "streamkf_wire.c", folder=tmp_path / name)
    (tmp_path / "main.cpp").write_text(TWO_FILTERS)
    run("c++", *STRICT[1:], *SANITIZERS, "main.cpp", *tmp_path.glob("*/*.o"), "-o", "both", folder=tmp_path)

    lines = np.full((300, 300), 0x0909, np.uint16)
    lines[np.diag_indices(300)] = 0x0009  # COBS pieces of every length
    lines[0], lines[1], lines[4] = 0, 0x0FFF, 1
    encoder = NativeEncoder(LineLayout(300, "mono12"), 3)
    expected = b""
    for row, line in enumerate(lines):
        packet = encoder.line(line)
        expected += packet * (row != 4) + (encoder.end_frame() if row % 3 == 2 else b"")
    assert run(tmp_path / "both", data=lines.tobytes()) == expected + encoder.end_stream()


def test_the_example_builds_as_its_readme_says(tmp_path):
    export = Export(40, method="rukf", sigma=10)
    write_folder(tmp_path, export.files("a test"))
    (compile_it,) = (row.split() for row in (tmp_path / "README.md").read_text().splitlines() if "    cc " in row)
    run(*compile_it, *STRICT, folder=tmp_path)
    noisy = add_noise(scene(9, 40), 10, dtype="uint8")
    result = decode(run(tmp_path / "example", data=noisy.tobytes()))
    assert (result.starts, result.ended) == ([(40, "mono8", None)], True)
    assert np.abs(np.array(result.rows) - filter_image(noisy, **export.library_options)).max() <= 1
    with pytest.raises(AssertionError, match="ends 5 bytes into a line"):
        run(tmp_path / "example", data=bytes(45))

"""What firmware meets beside the filter: calibration, other builds, and programs written for release 0.2.0."""

import re

import numpy as np
import pytest

from streamkf import filter_image
from streamkf.export import Export, write_folder
from streamkf.export.sources import KERNELS
from tests.export.compiled import SANITIZERS, STRICT, run
from tests.pictures import add_noise, scene

CALIBRATING = """
#include <stdio.h>
#include "streamkf.h"
int main(void)
{
    skf_sample lines[3][SKF_WIDTH];
    uint16_t gains[SKF_WIDTH];
    if (fread(lines, sizeof lines, 1, stdin) != 1) return 1;
    skf_flat_gains(lines[0], lines[1], gains);
    skf_calibrate(lines[2], lines[0], gains, 100, lines[2]);
    skf_calibrate(lines[1], NULL, NULL, 0, lines[1]);
    return fwrite(lines[1], sizeof lines[1], 2, stdout) != 2;
}
"""
# Its state is static, so it is zero, and it has never needed skf_init.
FILTERING = """
#include <stdio.h>
#include "streamkf.h"
int main(void)
{
    static skf_state filter;
    skf_sample line[SKF_WIDTH];
    while (fread(line, sizeof line, 1, stdin) == 1) {
        if (skf_push(&filter, line, line)) fwrite(line, sizeof line, 1, stdout);
    }
    while (skf_flush(&filter, line)) fwrite(line, sizeof line, 1, stdout);
    return 0;
}
"""


def built(folder, export, program, *flags):
    write_folder(folder, export.files("a test"))
    (folder / "program.c").write_text(program)
    run("cc", *STRICT, *flags, "program.c", "streamkf.c", "-o", "program", folder=folder)
    return lambda lines: np.frombuffer(run(folder / "program", data=lines.tobytes()), lines.dtype).reshape(
        -1, lines.shape[1]
    )


def test_a_dark_and_a_flat_line_are_taken_out(tmp_path):
    calibrate = built(tmp_path, Export(200, "uint16", method="adaptive-fast", sigma=5), CALIBRATING, *SANITIZERS)
    rng = np.random.default_rng(0)
    dark, response, light = rng.integers(200, 400, 200), rng.integers(30_000, 60_000, 200), rng.uniform(-0.001, 1, 200)
    response[50] = 0
    line = np.rint(dark + light * response)
    line[70] = 65535
    flat, result = calibrate(np.array([dark, dark + response, line], "uint16"))
    expected = 100 + light * response[response > 0].mean()
    expected[50], expected[70] = expected[49], 65535
    np.testing.assert_allclose(result, expected, rtol=2e-4, atol=1.5)
    assert np.array_equal(flat, dark + response)


@pytest.mark.parametrize("name", KERNELS)
def test_a_program_for_the_last_release_works_and_fast_maths_adds_no_bias(tmp_path, name):
    export, picture = Export(300, method=name, sigma=8), add_noise(scene(200, 300), 8, dtype="uint8")
    error = built(tmp_path, export, FILTERING, "-Ofast")(picture) - 1.0 * filter_image(
        picture, **export.library_options
    )
    assert abs(error).max() <= 1
    assert abs(error).mean() < 0.01


def test_the_example_has_no_main_in_an_arduino_sketch(tmp_path):
    write_folder(tmp_path, Export(64, sigma=8).files("a test"))
    for flags, has_main in ((), True), (("-DARDUINO=10819",), False):
        run("cc", *STRICT, *flags, "-c", "main.c", folder=tmp_path)
        assert (b" T main" in run("nm", "main.o", folder=tmp_path)) == has_main


def test_the_filter_in_integers_has_no_float():
    files = Export(64, method="adaptive-fast", sigma=8).files("a test")
    code = re.sub(r"/\*.*?\*/", "", (files["streamkf.h"] + files["streamkf.c"]).decode(), flags=re.DOTALL)
    assert "filter_strips" in code
    assert not re.search(r"\b(float|double)\b|\d\.\d", code)


def test_rukf_warns_when_its_limits_leave_it_nothing_to_do(recwarn):
    Export(64, "uint16", method="rukf", sigma=100, limits=(0, 4095))
    assert not recwarn
    with pytest.warns(UserWarning, match="--limits"):
        Export(64, "uint16", method="rukf", sigma=100)

"""Pipes, with our own clients and with real ones at both ends."""

import io
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import streamkf
from tests.cli.running import COMMAND, CONFIRMATIONS, ENVIRONMENT, receive, running
from tests.io.streams import same, samples

PASS = shlex.join([*COMMAND, "filter", "-", "-", "--sigma=0"])


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def shell(line, **variables):
    command = ["bash", "-o", "pipefail", "-c", line]
    done = subprocess.run(command, capture_output=True, env=ENVIRONMENT | variables, timeout=CONFIRMATIONS)
    assert done.returncode == 0 and done.stdout, done.stderr
    return done.stdout


def test_lines_leave_as_they_finish():
    picture = samples((100, 32))
    latency, expected = streamkf.LineFilter(32, sigma=9).latency, streamkf.filter_image(picture, sigma=9)
    with running("filter", "-", "-", "--width=32", "--sigma=9") as process:
        for row, line in enumerate(picture):
            process.stdin.write(line.tobytes())
            if row >= latency:
                assert receive(process.stdout, 32) == expected[row - latency].tobytes()
        rest, _ = process.communicate(timeout=CONFIRMATIONS)
    assert rest == expected[len(picture) - latency :].tobytes()


def test_a_frame_leaves_whole_without_waiting_for_the_next():
    header = b"P5\n32 20\n255\n"
    with running("filter", "-", "-", "--sigma=9") as process:
        for picture in samples((2, 20, 32)):
            process.stdin.write(header + picture.tobytes())
            expected = header + streamkf.filter_image(picture, sigma=9).tobytes()
            assert receive(process.stdout, len(expected)) == expected


@needs("ffmpeg")
@pytest.mark.parametrize(
    ("encode", "flags", "decode"),
    [
        ("-c:v ppm -f image2pipe", "", "-f ppm_pipe"),
        ("-c:v png -f image2pipe", "", "-f png_pipe"),
        ("-f rawvideo", "--width=64 --frame-lines=48 --pixel-format=rgb8", "-f rawvideo -pix_fmt rgb24 -s 64x48"),
    ],
)
def test_ffmpeg(encode, flags, decode):
    film = "ffmpeg -v error -nostdin -f lavfi -i testsrc=s=64x48:r=3:d=1"
    found = shell(f"{film} {encode} - | {PASS} {flags} | ffmpeg -v error {decode} -i - -f rawvideo -")
    assert len(found) == 3 * 48 * 64 * 3 and found == shell(f"{film} -f rawvideo -")


@needs("pgmramp")
def test_netpbm():
    ramp = "pgmramp -diagonal -maxval 4095 50 20 | pnmtoplainpnm"
    assert shell(f"{ramp} | {PASS} | pnmtoplainpnm") == shell(ramp)


@needs("scanimage")
def test_scanimage(tmp_path):
    (tmp_path / "dll.conf").write_text("test\n")  # the only backend, so that no real scanner is sought
    (tmp_path / "test.conf").write_text("resolution 50.0\nbr_x 80.0\nbr_y 100.0\nmode Color\ndepth 8\n")
    # The test backend may hang as it closes, after the picture is sent.
    scan = "{ timeout -s KILL 10 scanimage -d test --format=pnm --test-picture Grid || true; }"
    copy = tmp_path / "scan.pnm"
    found = shell(f"{scan} | tee {shlex.quote(str(copy))} | {PASS} --output-format=png", SANE_CONFIG_DIR=str(tmp_path))
    with Image.open(copy) as scanned:
        assert scanned.height > 100
        same(np.array(Image.open(io.BytesIO(found))), np.array(scanned))

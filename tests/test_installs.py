"""Installs that lack most libraries, and builds on compilers that cannot do it."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import ENVIRONMENT
from tests.io.streams import same, samples

ROOT = Path(__file__).parents[1]
PICTURE = samples((20, 24))
ONLY = """
import sys
class Only:
    def find_spec(name, path=None, target=None):
        if name.partition(".")[0] not in {{*sys.stdlib_module_names, "streamkf", "numpy", *{}}} and name[0] != "_":
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Only)
import numpy as np, streamkf
def said(line):
    from streamkf.cli import main
    try:
        main(line.split())
    except SystemExit as end:
        return end.code
"""


def with_only(libraries, script, data=b""):
    command = [sys.executable, "-c", ONLY.format(libraries) + script]
    done = subprocess.run(command, input=data, capture_output=True, env=ENVIRONMENT)
    assert done.returncode == 0, done.stderr.decode()
    return done


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_arrays_raw_pipes_and_pnm_need_only_numpy():
    script = """
streamkf.filter_file("-", "a.pgm", width=24, sigma=0)
np.save("b.npy", streamkf.filter_image(np.array(list(streamkf.read_lines("a.pgm")))))
"""
    with_only([], script, PICTURE.tobytes())
    same(np.load("b.npy"), streamkf.filter_image(PICTURE))


def test_the_command_needs_only_click_besides_and_names_what_else_is_missing():
    write_image("a.png", PICTURE)
    write_image("a.tif", PICTURE)
    needs = {
        "filter a.png b.pgm": "'pyvips[binary]'",
        "filter a.tif b.pgm": "tifffile",
        "filter b.pgm b.fits": "'streamkf[fits]'",
        "filter loop:// b.pgm": "pyserial",
        "view b.pgm": "waitress",
        "compare b.pgm -m still": "pillow",
    }
    script = f"""
assert said("filter - b.pgm --width 24 --sigma 9 --quiet") == 0
assert [said(line) for line in {list(needs)}] == [2] * {len(needs)}
"""
    done = with_only(["click"], script, PICTURE.tobytes())
    assert [line.partition(": pip install ")[2] for line in done.stderr.decode().splitlines()] == list(needs.values())
    same(read_image("b.pgm")[0], streamkf.filter_image(PICTURE, sigma=9))


def test_tiff_without_imagecodecs():
    for codec in ("lzw", "deflate"):
        tifffile.imwrite(f"{codec}.tif", PICTURE, compression=codec, predictor=2)
    script = """
assert said("filter deflate.tif a.tif -s 0 -q --compression same") == 0
assert said("filter lzw.tif b.tif") == said("filter a.tif b.tif --compression zstd") == 2
"""
    lines = with_only(["click", "tifffile"], script).stderr.decode().splitlines()
    assert len(lines) == 2 and all(line.endswith("needs imagecodecs: pip install imagecodecs") for line in lines)
    same(tifffile.imread("a.tif"), PICTURE)


@pytest.fixture
def setup(monkeypatch):
    monkeypatch.chdir(ROOT)
    return runpy.run_path("setup.py")


def test_of_two_processors_the_build_keeps_this_one(setup):
    both = ["clang", "-arch", "arm64", "-arch", "x86_64", "-O3"]
    assert setup["for_one_processor"](both, "x86_64") == ["clang", "-arch", "x86_64", "-O3"]
    assert setup["for_one_processor"](both[:3], "x86_64") == both[:3]


def test_musl_goes_without_imagecodecs(setup, monkeypatch):
    usual = setup["dependencies"]()
    monkeypatch.setattr("sysconfig.get_config_var", {"HOST_GNU_TYPE": "aarch64-alpine-linux-musl"}.get)
    assert [each[:11] for each in usual if each not in setup["dependencies"]()] == ["imagecodecs"]


def test_a_compiler_that_cannot_do_it_says_what_to_install(tmp_path):
    command = [sys.executable, "setup.py", "-q", "build_ext", f"--build-temp={tmp_path}", f"--build-lib={tmp_path}"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"CC": "false"}, capture_output=True, text=True)
    assert done.returncode == 1 and "cannot be built by false: " in done.stderr and "Traceback" not in done.stderr

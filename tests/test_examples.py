"""The programs in examples/ and the examples in the docstrings run, and the docstrings explain each parameter."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import firmware_sim
import streamkf
from streamkf.io import InputOptions, OutputOptions
from streamkf.io.keywords import RunKeywords
from streamkf.stream.keywords import LineKeywords

EXAMPLES = Path(__file__).parents[1] / "examples"
PUBLIC = {name: getattr(streamkf, name) for name in streamkf.__all__}
CALLED = [name for name, value in PUBLIC.items() if inspect.isfunction(value)] + ["LineFilter", "Link"]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def printed_by(capsys, monkeypatch):
    def numbers(name):
        monkeypatch.setattr(sys, "argv", [name])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return [list(map(float, re.findall(r"\d+\.?\d*", line))) for line in capsys.readouterr().out.splitlines()]

    return numbers


def test_the_camera_callback_counts_the_defects(printed_by):
    ((found, drawn),) = printed_by("camera_callback.py")
    assert drawn > 30 and abs(found - drawn) <= 2


def test_the_serial_reader_names_each_invented_line(printed_by):
    *invented, (measured,) = printed_by("async_serial.py")
    assert invented and len(invented) + measured == 200


def test_the_simulated_sensor_gains(printed_by):
    ((before, after),) = printed_by("simulated_sensor.py")
    assert after < before / 2 and Path("simulated.png").exists()


@pytest.mark.parametrize("name", [name for name in PUBLIC if name in CALLED or ">>>" in PUBLIC[name].__doc__])
def test_a_docstrings_example_runs(name):
    names = {"np": np, "Path": Path, "streamkf": streamkf, "firmware_sim": firmware_sim}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("name", CALLED)
def test_each_parameter_is_in_the_signature_and_the_docstring(name):
    entries = re.findall(r"(?m)^(\w+(?:, \w+)*)\n    ", inspect.getdoc(PUBLIC[name]))
    assert sorted(inspect.signature(PUBLIC[name]).parameters) == sorted(", ".join(entries).split(", "))


def test_the_typed_keywords_are_all_the_options():
    def names(*owners):
        return {name for owner in owners for name in inspect.signature(owner).parameters}

    assert set(LineKeywords.__annotations__) == names(streamkf.LineFilter) - {"channels", "std"}
    hidden = {"dtype", "channels", "expect_counts", "numbers_are_pixels"}
    assert set(RunKeywords.__annotations__) == names(streamkf.LineFilter, InputOptions, OutputOptions) - hidden

"""Ways to run the command: in this process, which is quick, or in its own, with real pipes and signals."""

import os
import select
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from click.testing import CliRunner

import streamkf
from streamkf.cli import main
from tests.systems import WINDOWS

CONFIRMATIONS = 60
COMMAND = [sys.executable, "-m", "streamkf"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(streamkf.__file__).parents[1])}


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run(*arguments, data=b"", **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, input=data, capture_output=True, timeout=CONFIRMATIONS, **{"env": ENVIRONMENT, **options}
    )


@contextmanager
def running(*arguments, **options):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], bufsize=0, **{"env": ENVIRONMENT, **pipes, **options}
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def receive(pipe, count):
    data = b""
    while len(data) < count:
        assert WINDOWS or select.select([pipe], [], [], CONFIRMATIONS)[0], f"only {len(data)} of {count} bytes came"
        piece = pipe.read(count - len(data))
        assert piece, f"the pipe ended after {len(data)} of {count} bytes"
        data += piece
    return data


def one_line(text):
    (line,) = (text.decode() if isinstance(text, bytes) else text).splitlines()
    return line

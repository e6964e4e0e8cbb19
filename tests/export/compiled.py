"""Compiles exports for this computer, and runs them."""

import io
import os
import subprocess
from pathlib import Path

import numpy as np

from streamkf.export import write_folder

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-Wdouble-promotion", "-Wshadow"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero", "-fno-sanitize-recover=all"]
# The leak check stops the world with ptrace, which containers often forbid. An export has no heap to leak.
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}


def run(*command, folder=None, data=b""):
    done = subprocess.run(command, cwd=folder, input=data, capture_output=True, env=ENVIRONMENT, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


class Compiled:
    """An export and driver.c, under AddressSanitizer and UBSan."""

    def __init__(self, export, folder):
        self.export = export
        self.width, self.dtype, self.latency = export.settings.width, export.settings.dtype, export.kernel.latency
        write_folder(folder, export.files("a test"))
        self._program = folder / "driver"
        driver = Path(__file__).with_name("driver.c")
        run("cc", *STRICT, *SANITIZERS, "-I.", driver, "streamkf.c", "-o", self._program, folder=folder)

    def call(self, commands):
        """What each of the driver's commands gave: a line, or None."""
        replies = io.BytesIO(run(self._program, data=b"".join(commands)))
        size = self.width * self.dtype.itemsize
        return [np.frombuffer(replies.read(size), self.dtype) if replies.read(1)[0] else None for _ in commands]

    def filter(self, frames):
        """Each frame is a picture and which of its lines are lost. It checks the latency of every call."""
        commands, expected = [], []
        for picture, lost in frames:
            for row, line in enumerate(picture):
                commands.append(b"M" if lost[row] else (b"L", b"S")[row % 2] + line.tobytes())
                expected.append(row >= self.latency)
            inside = min(len(picture), self.latency)
            commands += [b"F"] * (inside + 1)
            expected += [True] * inside + [False]
        replies = self.call(commands)
        assert [reply is not None for reply in replies] == expected
        lines = np.array([reply for reply in replies if reply is not None])
        return np.split(lines, np.cumsum([len(picture) for picture, _ in frames])[:-1])

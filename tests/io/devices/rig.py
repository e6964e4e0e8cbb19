"""Small helpers for running simulated devices against the real readers."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from firmware_sim import Picture, Sensor
from streamkf import StreamError


def sensor(width=40, height=30, bits=8, channels=1):
    """Every line differs, and every byte value turns up."""
    shape = (height, width, 3) if channels == 3 else (height, width)
    return Sensor(Picture(np.random.default_rng(0).random(shape)), bits=bits)


def collect(lines):
    """All the lines as one masked array, and the message that ended them, if any."""
    taken, message = [], None
    try:
        for line in lines:
            taken.append(line)
    except StreamError as error:
        message = str(error)
    return (np.ma.stack(taken) if taken else np.ma.empty((0, 0))), message


def holes(lines):
    return np.ma.getmaskarray(lines).reshape(len(lines), -1).all(axis=1)


@contextmanager
def bare_pty():
    """A master to write anything to, and the name of its port."""
    tty = pytest.importorskip("tty", exc_type=ImportError)
    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        yield master, os.ttyname(slave)
    finally:
        os.close(master)
        os.close(slave)


def wait_until(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.005)


def start(package, *arguments, **options):
    """Run `streamkf` or `firmware_sim` as its own process."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    command = [sys.executable, "-m", package, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, **options)


def write_video(path, frames, stored, given, codec="ffv1"):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=10)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], stored
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=given)))
        container.mux(stream.encode())

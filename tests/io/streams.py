"""Small tools for the tests of files and pipes."""

import os
import threading
import time
from contextlib import contextmanager, suppress
from io import FileIO

import numpy as np
import pytest

from streamkf.io import Geometry, open_sink, open_source
from tests.systems import WINDOWS


def samples(shape, dtype="uint8", top=None, seed=0):
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 1000, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, top or limits.max, shape, dtype, endpoint=True)


def frames_of(path, **options):
    """Each frame of a file as (geometry, picture)."""
    frames = []
    with open_source(path, **options) as source:
        for event in source:
            if isinstance(event, Geometry):
                frames.append((event, []))
            else:
                frames[-1][1].append(event.lines.copy())
    return [(geometry, np.concatenate(blocks)) for geometry, blocks in frames]


def geometry_of(picture, **fields):
    return Geometry(picture.shape[1], picture.dtype, picture.shape[2] if picture.ndim == 3 else 1, **fields)


def write_frames(path, pictures, step=7, format=None, **fields):
    """Write in small blocks, by default without telling the height."""
    with open_sink(path, format=format) as sink:
        for picture in pictures:
            sink.begin(geometry_of(picture, **fields))
            for top in range(0, len(picture), step):
                sink.write(picture[top : top + step])


@contextmanager
def as_named(descriptor):
    """Windows has no name for a pipe, so there it stands in for standard input."""
    if not WINDOWS:
        yield f"/dev/fd/{descriptor}"
        return
    before = os.dup(0)
    os.dup2(descriptor, 0)
    try:
        yield "-"
    finally:
        os.dup2(before, 0)
        os.close(before)


@contextmanager
def piped(data, step=1 << 16):
    """The name of a pipe that delivers `data` in pieces, and then ends."""
    reading, writing = os.pipe()

    def feed():
        with suppress(OSError), FileIO(writing, "w") as pipe:
            for at in range(0, len(data), step):
                pipe.write(data[at : at + step])
                time.sleep(0)

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        with as_named(reading) as name:
            yield name
    finally:
        os.close(reading)
        feeder.join()


@contextmanager
def open_pipe():
    """A pipe that stays open, as (its reading end, its writing end)."""
    reading, writing = os.pipe()
    with FileIO(reading) as source, FileIO(writing, "w") as target:
        yield source, target


def name_of(file):
    if WINDOWS:
        pytest.skip("Windows has no name for a pipe")
    return f"/dev/fd/{file.fileno()}"


def same(found, expected):
    assert found.dtype == expected.dtype
    np.testing.assert_array_equal(found, expected, strict=True)

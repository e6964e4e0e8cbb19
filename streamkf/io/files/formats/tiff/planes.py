"""A list of the planes that were appended to a file."""

import pickle
import weakref
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ....source import Geometry
from ....system import native
from .tags import Tags


class Plane(NamedTuple):
    geometry: Geometry  # with its true height
    tags: Tags  # which say how it is to be packed
    pixels: int  # where its samples lie in the appended file


class Planes:
    """The planes so far, on disk, since each may have tags of its own."""

    def __init__(self, file: BinaryIO) -> None:
        self._descriptor = file.fileno()
        weakref.finalize(self, file.close)

    def put(self, at: int, plane: Plane) -> int:
        """Return where the next one goes."""
        data = pickle.dumps(plane)
        native.write_at(self._descriptor, at, len(data).to_bytes(8) + data)
        return at + 8 + len(data)

    def read(self, at: int, count: int) -> Iterator[tuple[int, Plane]]:
        for _ in range(count):
            size = int.from_bytes(native.read_at(self._descriptor, at, 8))
            yield at, pickle.loads(native.read_at(self._descriptor, at + 8, size))
            at += 8 + size

"""Writes frames of lines to a file or pipe, in any of the formats.

An odd depth, such as 1 or 12 bits, is kept in IN's own format; another format takes the next depth that holds it. Text,
gamma and chromaticities are kept in PNG, but from a pipe only those before the pixels. Exif is kept from PNG or JPEG to
PNG, and from TIFF to TIFF.
"""

import copy
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._checks import PathLike
from ..._spelling import option
from ...errors import StreamError
from ...stream.sample_types import convert
from ..source import Block, Geometry, Notes, Storage
from ..system import interrupts
from . import formats
from .formats.encoder import Encoder
from .output import Output
from .recognition import default_for, for_writing, suits
from .side_files import header_for, samples_path

#: The points to which a file can be cut back, to make room for its ending on a full disk.
_CHECKPOINTS = 24


class Sink:
    """Use in a `with` block: `begin` each frame, then `write` its lines.

    The file appears when the block ends well. If it fails, an older file of that name stays as it was, unless the sink
    is `live`: then the lines so far are kept in a valid file. Its draft is valid all along, in case of a kill.
    """

    def __init__(
        self,
        path: PathLike,
        format: str | None,
        dtype: DTypeLike | None,
        live: bool,
        compression: str,
        others: Sequence[PathLike],
    ) -> None:
        self.live = live
        self.notes = Notes()
        self.kept = 0  # lines in the finished file
        self._format = for_writing(path, format)
        self._by_suffix = format is None
        self._dtype = None if dtype is None else np.dtype(dtype)
        self._compression = compression
        self._aside: deque[Any] = deque()
        self._out = Output(samples_path(path), live=live)
        self.name = self._out.name
        self._path, self._others = path, others
        self._encoder: Encoder | None = None
        self._geometry: Geometry | None = None
        self._checkpoints: deque[tuple[int, Encoder]] = deque(maxlen=_CHECKPOINTS)
        self._unwritten: tuple[Geometry, Block] | None = None  # the lines whose writing failed
        self._torn = self._finished = False

    @property
    def draft(self) -> Path | None:
        """Where the lines of a live run are, if that file could not be given its name."""
        return self._out.left_draft

    def is_terminal(self) -> bool:
        return self._out.is_terminal()

    def outlives(self, failure: BaseException | None) -> bool:
        """Whether the lines so far are kept after this failure."""
        return self._out.outlives(failure)

    def begin(self, geometry: Geometry) -> None:
        """End the frame before, and refuse at once a geometry that the format cannot hold."""
        keeps_type = not geometry.measured and self._format in (None, geometry.storage.format)
        if self._dtype is not None and not keeps_type:
            geometry = _retyped(geometry, self._dtype)
        if self._encoder is None:
            name = self._format or default_for(geometry)
            if self._by_suffix and suits(name, geometry.storage.format):
                name = geometry.storage.format or name
            if self._out.is_terminal() and not formats.FORMATS[name].is_text:
                raise ValueError(f"{self.name} is a terminal; name a file, or redirect the picture")
            self._encoder = formats.encoder(name, self._out, self.notes, live=self.live, compression=self._compression)
            self._out.header_path = partial(header_for, name, self._path, self._others)
            self._settle(self._encoder)
        self.end_frame()
        self._encoder.check(geometry)
        self._geometry = geometry
        self.notes.drop(*formats.left_out(self._encoder.format, geometry))

    def set_aside(self, items: Iterable[Any]) -> None:
        """Keep a block's `aside` until its lines are written."""
        self._aside.extend(items)

    def write(self, lines: NDArray[Any]) -> None:
        """Add a block of lines. On a pipe they are sent before this returns, where the format allows."""
        geometry = self._geometry
        if self._encoder is None or geometry is None:
            raise ValueError("begin a frame before writing its lines")
        if lines.shape[1:] != geometry.line_shape:
            line = self._encoder.total + 1
            raise ValueError(f"line {line:,} has the shape {lines.shape[1:]}, not {geometry.line_shape}")
        if not len(lines):
            return
        lines = convert(lines, geometry.dtype)
        if geometry.maxval and lines.max() > geometry.maxval:
            lines = np.minimum(lines, geometry.maxval)
        block = Block(lines, aside=[self._aside.popleft() for _ in lines] if self._aside else None)
        try:
            self._add(self._encoder, geometry, block)
        except StreamError:
            self._unwritten = geometry, copy.deepcopy(block)
            raise

    def _add(self, encoder: Encoder, geometry: Geometry, block: Block) -> None:
        encoder.aside = () if block.aside is None else list(block.aside)
        self._torn = True
        encoder.add(geometry, block.lines)
        self._settle(encoder)
        self._out.reveal()

    def end_frame(self) -> None:
        self._geometry = None
        if self._encoder and self._encoder.rows:
            self._torn = True
            self._encoder.end_frame()
            self._settle(self._encoder)

    def _settle(self, encoder: Encoder) -> None:
        """Note a point at which the file could end: always the newest, and some older ones."""
        self._torn = False
        if self.live and self._out.is_file:
            marks = self._checkpoints
            marks.append((self._out.offset, copy.copy(encoder)))
            for at in reversed(range(1, len(marks) - 1)):  # they lie the further apart, the older they are
                if marks[at + 1][0] - marks[at - 1][0] <= marks[-1][0] - marks[at + 1][0]:
                    del marks[at]
                    break

    def finish(self) -> None:
        """Write the file's ending, so that only the change of name is left to do."""
        if self._encoder is None or not self._encoder.total:
            raise StreamError(f"there are no lines to write to {self.name}")
        if not self._finished:
            self.end_frame()
            self._torn = True
            self._encoder.finish()
            self._torn, self._finished = False, True

    def _commit(self) -> None:
        self.finish()
        self._out.commit()
        assert self._encoder
        self.kept = self._encoder.total if self._out.is_file else 0

    def _salvage(self) -> None:
        """Keep as many lines as the disk has room for."""
        if not self._torn:
            with suppress(StreamError):
                return self._commit()
        if self.draft:
            return None
        if self._unwritten and self._checkpoints:
            geometry, block = self._unwritten
            with suppress(StreamError):
                encoder = self._go_back(*self._checkpoints[-1])
                for row in range(len(block.lines)):
                    self._add(encoder, geometry, block.part(slice(row, row + 1)))
        for checkpoint in reversed(list(self._checkpoints)):
            with suppress(StreamError):
                self._go_back(*checkpoint)
                return self._commit()
            if self.draft:
                break
        return None

    def _go_back(self, offset: int, encoder: Encoder) -> Encoder:
        self._encoder, self._finished = copy.copy(encoder), False
        self._out.truncate(offset)
        return self._encoder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        with interrupts.held():
            try:
                if failure is None:
                    self._commit()
            finally:
                try:
                    if self.outlives(failure) and not self.kept and (failure or not self._finished):
                        self._salvage()
                finally:
                    self._out.close()


def _retyped(geometry: Geometry, dtype: np.dtype[Any]) -> Geometry:
    if dtype == geometry.dtype and geometry.storage.dtype is None:
        return geometry
    nodata = geometry.nodata
    if nodata is not None:
        nodata = float(convert(np.array([nodata]), dtype)[0])
        if dtype.kind != "f" and nodata != geometry.nodata:
            if not np.isnan(geometry.nodata or 0):
                raise ValueError(
                    f"{dtype} cannot hold the no-data value {geometry.nodata:g}; give another {option('output_dtype')}"
                )
            nodata = None
    storage: Storage = replace(geometry.storage, dtype=None, bits=None, pixel_format=None, zero_is_white=False)
    return replace(geometry, dtype=dtype, maxval=None, storage=storage, nodata=nodata)


def open_sink(
    path: PathLike,
    *,
    format: str | None = None,
    dtype: DTypeLike | None = None,
    live: bool = False,
    compression: str = "none",
    others: Sequence[PathLike] = (),
) -> Sink:
    """Open a file, or standard output for "-".

    The format is `format`, or else the one that the name's suffix stands for, or else the input's.
    With `dtype`, samples are rounded and saturated to that type. `compression` is one of `formats.COMPRESSIONS`.
    A header is named so that it is not taken for that of `others`, which are yet to be written.
    """
    return Sink(path, format, dtype, live, compression, others)

"""Writes TIFF. Lines are appended as they come; tifffile writes the finished file if it needs more than plain pages.

Only then are the heights, the number of planes and the size known, which tifffile and the descriptions need first.
"""

import math
from dataclasses import replace

from .....errors import StreamError, reporting
from .. import CODECS
from . import descriptions
from .append import Appender
from .codecs import check_can_code
from .planes import Plane, Planes
from .tags import Original, Tags, stored_type, tags_of

_DEFLATE_ALIAS = 32946
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3


class Writer(Appender):
    _planes: Planes | None = None
    _planes_end = 0
    _plain = True
    _cut = False  # the latest plane has fewer lines than it had

    def _open_frame(self) -> None:
        geometry, storage = self.geometry, self.geometry.storage
        found = tags_of(geometry)
        self._tags = self._packed(found or self._new_tags())
        if self._tags.compression != 1 and storage.bits and (storage.bits, geometry.channels) != (1, 1):
            self.geometry = replace(geometry, storage=replace(storage, bits=None, zero_is_white=False))
            self.notes.remark(f"{storage.bits}-bit samples were compressed in whole bytes")
        tags = self._tags
        check_can_code(self.out.name, tags.compression, tags.predictor)
        self._plain &= not (tags.compression != 1 or tags.descriptions or tags.fields or tags.directories or tags.stale)
        if not self.frames and (found or not self._plain):
            self._planes = Planes(self.out.scratch())
        super()._open_frame()

    def _new_tags(self) -> Tags:
        geometry, axes = self.geometry, self.geometry.storage.axes
        if axes is None or self.frames:
            return Tags(Original(1, geometry.height or 0, geometry.width, geometry.dtype.name))
        original = Original(math.prod(axes.frame_shape), axes.shape[axes.y], axes.shape[axes.x], geometry.dtype.name)
        return Tags(original, descriptions=(descriptions.of_axes(axes),))

    def _packed(self, tags: Tags) -> Tags:
        dtype, same = stored_type(self.geometry), self.compression == "same"
        codec = tags.compression if same else CODECS[self.compression]
        if codec not in (*CODECS.values(), _DEFLATE_ALIAS):
            self.notes.remark("packed with Deflate, since the input's own compression could lose detail")
            codec, same = CODECS["deflate"], False
        counts = dtype.kind != "f" and dtype.itemsize <= 4 and not self.geometry.storage.bits
        predictor = _DIFFERENCES if counts else _FLOAT_DIFFERENCES if dtype.kind == "f" and same else 1
        if codec in (CODECS["none"], CODECS["packbits"]) or (same and tags.predictor == 1):
            predictor = 1
        return replace(tags, compression=codec, predictor=predictor)

    def _close_frame(self) -> None:
        super()._close_frame()
        self._cut = self.rows < self._tags.original.height
        if (axes := self.geometry.storage.axes) is not None:
            self._cut = self.rows < axes.shape[axes.y]
        if self._planes:
            storage = replace(self.geometry.storage, metadata=self._tags)
            plane = Plane(replace(self.geometry, height=self.rows, storage=storage), self._tags, self.pixels)
            with reporting(f"write {self.out.name}"):
                self._planes_end = self._planes.put(self._planes_end, plane)

    def finish(self) -> None:
        super().finish()
        if self._planes and not self._plain:
            from .rewrite import Rewriter

            try:
                with self.out.rewriting() as file:
                    Rewriter(self, self._planes, last_is_cut=self._cut).write(file)
            except StreamError as error:
                if not self.live:
                    raise
                self.notes.drop(f"its tags and compression ({error})")

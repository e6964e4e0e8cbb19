"""The chunks of a PNG file that describe its picture."""

import struct
from dataclasses import dataclass, replace
from typing import Self

from ...source import Metadata

SIGNATURE = b"\x89PNG\r\n\x1a\n"
INCHES_PER_METRE = 1 / 0.0254
#: PNG has no field for a maxval that leaves the counts unscaled, so it goes in a text chunk.
MAXVAL_KEY = b"maxval\0"

_NAMES = {
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "PNG text"),
    **dict.fromkeys([b"gAMA", b"cHRM", b"sRGB", b"cICP"], "gamma and chromaticities"),
    **dict.fromkeys([b"pCAL", b"sCAL", b"oFFs"], "PNG calibration"),
    b"tIME": "PNG time",
}
_SAFE_TO_COPY = 0x20  # the bit of a type's last letter that says that the chunk does not depend on the samples


def name_of(kind: bytes) -> str:
    return _NAMES.get(kind, f"PNG chunk {kind.decode('latin-1')}")


def stays_true(kind: bytes) -> bool:
    return kind in _NAMES or bool(kind[3] & _SAFE_TO_COPY)


@dataclass(frozen=True)
class Chunks(Metadata):
    formats = ("png",)
    items: tuple[tuple[bytes, bytes], ...]  # (type, content)

    @property
    def names(self) -> list[str]:
        return [name_of(kind) for kind, _ in self.items if kind != b"pHYs"]

    def cropped(self, columns: slice) -> Self:
        """oFFs gives the left edge's place on the page, in pixels or else in micrometres."""
        physical = dict(self.items).get(b"pHYs", b"")
        per_metre = int.from_bytes(physical[:4]) if physical[8:] == b"\1" else 0

        def moved(content: bytes) -> bytes:
            left, top, unit = struct.unpack(">iiB", content)
            pixel = 1e6 / per_metre if unit and per_metre else int(not unit)
            return struct.pack(">iiB", min(left + round(columns.start * pixel), (1 << 31) - 1), top, unit)

        items = ((kind, moved(data) if (kind, len(data)) == (b"oFFs", 9) else data) for kind, data in self.items)
        return replace(self, items=tuple(items))

"""The descriptions that give a stack its axes: ImageJ's, OME's, and the shape that tifffile writes.

They are edited as text, so that all that need not change stays as it was.
"""

import json
import math
import re
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from .....stream.axes import Axes
from .tags import Original

IMAGEJ, OME, SHAPE = "ImageJ description", "OME description", "stack's shape and axes"

_PIXELS = re.compile(r"<(\w+:)?Pixels\b[^>]*>")
_REGIONS = re.compile(r"<(?:\w+:)?ROIRef\b[^>]*/>|<((?:\w+:)?ROI(?:Ref)?)\b.*?</\1>", re.DOTALL)
_DIGESTS = re.compile(r"<((?:\w+:)?HashSHA1)>[^<]*</\1>")
_OME_TYPES = {"float32": "float", "float64": "double"}
_IMAGEJ_AXES = {"c": "channels", "z": "slices", "t": "frames"}


def kind_of(description: bytes) -> str | None:
    if description.startswith((b"ImageJ=", b"SCIFIO=")):
        return IMAGEJ
    if description.rstrip().endswith(b"OME>"):
        return OME
    return SHAPE if shaped(description) else None


def shaped(description: bytes) -> dict[str, Any]:
    """What tifffile wrote, or nothing for any other text."""
    try:
        if description.startswith(b"shape=("):
            content = {"shape": [int(size) for size in re.findall(rb"\d+", description)]}
        else:
            content = json.loads(description) if description.startswith(b"{") else {}
        return content if all(type(size) is int and size > 0 for size in content["shape"]) else {}
    except (ValueError, TypeError, KeyError, RecursionError):
        return {}


def of_axes(axes: Axes) -> bytes:
    """A page has its channels last."""
    order = [*range(len(axes.frame_shape)), axes.y, axes.x, *axes.channel_axes]
    return json.dumps(
        {"shape": [axes.shape[i] for i in order], "axes": "".join(axes.letters[i] for i in order)}
    ).encode()


def with_axes(description: bytes, page: Axes) -> bytes:
    """A bare shape takes its last axes from the page, which a volume's planes no longer tell once they are pages."""
    content = shaped(description)
    if "axes" in content or tuple(content.get("shape", ()))[-len(page.shape) :] != page.shape:
        return description
    return json.dumps(content | {"axes": page.letters.rjust(len(content["shape"]), "Q")}).encode()


def _imagej_values(text: str) -> dict[str, str]:
    return dict(re.findall(r"^(\w+)=(.*?)\r?$", text, re.MULTILINE))


def _count(values: dict[str, str], key: str) -> int:
    return max(1, int(values[key])) if re.fullmatch(r"\d{1,18}", values.get(key, "")) else 1


def imagej_planes(description: bytes) -> int:
    return _count(_imagej_values(description.decode("latin-1")), "images")


def spans_files(ome: bytes) -> bool:
    """Whether some planes, or the description itself, lie in other files."""
    own = re.search(rb"<(?:\w+:)?OME\b[^>]*\bUUID=[\"']([^\"']*)", ome)
    named = {uuid.strip() for uuid in re.findall(rb"<(?:\w+:)?UUID\b[^>]*>([^<]*)", ome)}
    return b"BinaryOnly" in ome or (bool(named - {own[1]}) if own else len(named) > 1)


def untrue_parts(description: bytes, left: int) -> list[str]:
    """What `restated` takes out of it."""
    parts = {"OME's digests": _DIGESTS, **({"OME's regions": _REGIONS} if left else {})}
    text = description.decode("latin-1") if kind_of(description) == OME else ""
    return [name for name, pattern in parts.items() if pattern.search(text)]


def restated(description: bytes, was: Original, now: Original, left: int, names: tuple[str, str]) -> bytes | None:
    """The description made true of what was written, or None if it cannot be.

    `now` has no planes if they differ in height. `left` columns were cropped off, and `names` are IN's and OUT's.
    """
    kind, text = kind_of(description), description.decode("latin-1")
    if kind is None:
        return description
    if not now.planes:
        return None
    if kind == SHAPE:
        return _shape(description, was, now)
    if kind == OME and spans_files(description) and (was != now or names[0] != names[1]):
        return None
    if kind == OME:
        text = _DIGESTS.sub("", _REGIONS.sub("", text) if left else text)
    edited = _imagej(text, was, now, left) if kind == IMAGEJ else _ome(text, was, now, names)
    return None if edited is None else edited.encode("latin-1")


def _shape(description: bytes, was: Original, now: Original) -> bytes | None:
    content = shaped(description)
    if not content.pop("truncated", False) and was[:3] == now[:3]:
        return description
    shape, letters = content["shape"], content.get("axes")
    places = [y for y in range(len(shape) - 1) if shape[y : y + 2] == [was.height, was.width]]
    if isinstance(letters, str) and len(letters) == len(shape) and letters.find("YX") in places:
        places = [letters.index("YX")]
    if was[:3] != now[:3]:
        if not places:
            return None
        y = places[-1]
        axes = Axes("Q" * y + "YX" + "S" * (len(shape) - y - 2), tuple(shape))
        part = axes.resized(math.prod(shape[:y]) * now.planes // was.planes, now.height, now.width)
        content["shape"] = part.shape
        if isinstance(letters, str) and part.letters != axes.letters:
            content["axes"] = "I" + letters[y:]
    return json.dumps(content).encode()


def _imagej(text: str, was: Original, now: Original, left: int) -> str | None:
    values, changes = _imagej_values(text), {}
    if now.planes != was.planes:  # the slowest axis gets shorter
        order = values.get("order", "czt").lower().replace("default", "czt")
        keys = [key for letter in order if _count(values, key := _IMAGEJ_AXES.get(letter, "")) > 1]
        inner = math.prod(_count(values, key) for key in keys[:-1])
        if now.planes % inner:
            return None
        changes = {"images": str(now.planes)} | {key: str(now.planes // inner) for key in keys[-1:]}
    if left and re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", values.get("xorigin", "")):
        changes["xorigin"] = str(float(values["xorigin"]) - left)
    for key, value in changes.items():
        text = re.sub(rf"(?m)^{key}=[^\r\n]*", f"{key}={value}", text)
    return text


def _ome(text: str, was: Original, now: Original, names: tuple[str, str]) -> str | None:
    changes = {}
    if now.planes != was.planes:
        return None
    for key, old, new in (("SizeY", was.height, now.height), ("SizeX", was.width, now.width)):
        if old != new:
            if set(re.findall(rf"\b{key}=[\"'](\d+)", text)) != {str(old)}:  # pictures of several sizes
                return None
            changes[key] = str(new)
    if now.dtype != was.dtype:
        changes |= {
            "Type": _OME_TYPES.get(now.dtype, now.dtype),
            "SignificantBits": str(8 * np.dtype(now.dtype).itemsize),
        }

    def changed(pixels: re.Match[str]) -> str:
        return re.sub(
            r"(\w+)=([\"']).*?\2", lambda m: f'{m[1]}="{changes[m[1]]}"' if m[1] in changes else m[0], pixels[0]
        )

    if names[0] != names[1]:  # planes are found by the name of their file
        name = escape(names[1], {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
        text = re.sub(r"(<(?:\w+:)?UUID\b[^>]*\bFileName=)([\"']).*?\2", lambda m: f'{m[1]}"{name}"', text)
    return _PIXELS.sub(changed, text)

"""Joins the files in c/ and a filter's constants into the files of an export."""

import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from numpy.typing import DTypeLike

from .. import __version__
from ..methods import METHODS
from ..stream import LineFilter
from ..stream.settings import Settings
from ..wire.native import FORMAT_CODES
from . import adaptive, adaptive_fast, rukf, still
from .kernel import Kernel
from .literals import define

KERNELS: Mapping[str, Callable[[Settings], Kernel]] = {
    "adaptive": adaptive.kernel,
    "adaptive-fast": adaptive_fast.kernel,
    "rukf": rukf.kernel,
    "still": still.kernel,
}
TYPES = ("uint8", "uint16")
PREFIX = "skf"

_FRAME_BYTES = 16  # of skf_state, beside its kernel
_MOST_SIGMA = 1e6  # counts: far beyond any 16-bit sensor, and well within what float32 can square
_LEAST_STRENGTH = 1e-3
_IN_FLOATS = "It works in 32-bit floats, so it wants an FPU. `-O3 -ffp-contract=fast` makes it fastest."
_IN_INTEGERS = "It works in integers alone, so it needs no FPU. `-O3` makes it fastest."
_C_FILES = ("streamkf.h", "streamkf.c", "streamkf_wire.h", "streamkf_wire.c", "main.c")


class Export:
    """A filter of one channel as C. The options are LineFilter's method, sigma, noise, strength, limits and protect."""

    def __init__(self, width: int, dtype: DTypeLike = "uint8", *, prefix: str = PREFIX, **options: Any) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
            raise ValueError(f"the prefix must be a letter and then letters, digits or _, not {prefix!r}")
        self.settings = settings = LineFilter(width, dtype, **options)._settings
        self._prefix = prefix.rstrip("_")
        self.kernel = KERNELS[_exported_method(settings)](settings)
        self.state_bytes = _FRAME_BYTES + self.kernel.state_bytes

    @property
    def library_options(self) -> dict[str, Any]:
        """With these a LineFilter gives the same picture as the C: to the bit in integers, and else within a count."""
        method: Any = self.settings.method
        options = {name: getattr(self.settings, name) for name in ("sigma", "noise", "strength", "limits", "protect")}
        method = replace(method, model=self.kernel.model) if self.kernel.model else method
        return options | {"method": method, "impulses": False}

    def files(self, command: str) -> dict[str, bytes]:
        """Each file's content by its name. `command` is what the README says made them."""
        parts = {
            "sizes.h": self._sizes(),
            "constants.h": "\n".join(["/* ---- Constants ---- */", "", *self.kernel.constants]),
            "wire_constants.h": define("PIXEL_FORMAT", FORMAT_CODES[self._pixel_format], self._pixel_format),
            "method.h": _read(f"{self.kernel.name}.h"),
            "method.c": _read(f"{self.kernel.name}.c"),
        }
        texts = self._prefixed({name: _joined(_read(name), parts) for name in _C_FILES})
        texts["README.md"] = self._readme(command)
        contents = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
        if self.kernel.model:
            with tempfile.TemporaryDirectory() as folder:
                self.kernel.model.save(path := Path(folder, "model.json"))
                contents[path.name] = path.read_bytes()
        return contents

    @property
    def _pixel_format(self) -> str:
        """Where white is the top of 10, 12 or 14 bits, the reader is told so."""
        if self.settings.dtype == "uint8":
            return "mono8"
        return next((f"mono{bits}" for bits in (10, 12, 14) if self.settings.limits[1] == 2**bits - 1), "mono16")

    def _sizes(self) -> str:
        black, white = map(int, self.settings.limits)
        declarations = [
            define("SKF_WIDTH", self.settings.width, "samples in a line"),
            define("SKF_LATENCY", self.kernel.latency, "lines by which the output follows the input"),
            define("SKF_STATE_BYTES", self.state_bytes, "the size of skf_state"),
            define("SKF_STACK_BYTES", self.kernel.stack_bytes, "the most stack that a call takes, if optimised"),
            define("SKF_BLACK", black, "where the sensor saturates"),
            define("SKF_WHITE", white, "likewise"),
            *self.kernel.sizes,
        ]
        return "\n".join([*declarations, "", f"typedef {self.settings.dtype}_t skf_sample;"])

    def _renamed(self, text: str) -> str:
        return re.sub(r"\bSKF_", f"{self._prefix.upper()}_", re.sub(r"\bskf_", f"{self._prefix}_", text))

    def _prefixed(self, texts: dict[str, str]) -> dict[str, str]:
        names = set(re.findall(r"\w+", "\n".join(texts.values())))
        ours = {name for name in names if name.startswith(("skf_", "SKF_"))}
        if taken := sorted(set(map(self._renamed, ours)) & (names - ours)):
            raise ValueError(f"the prefix {self._prefix} would make {taken[0]}, which the C already uses")
        return {name: self._renamed(text) for name, text in texts.items()}

    def _readme(self, command: str) -> str:
        black, white = map(int, self.settings.limits)
        model = "| `model.json` | The image model. `streamkf filter --model model.json` uses the same one |\n"
        return Template(self._renamed(_read("README.md"))).substitute(
            method=self.kernel.name,
            width=f"{self.settings.width:,}",
            dtype=self.settings.dtype,
            version=__version__,
            command=command,
            state_bytes=f"{self.state_bytes:,}",
            stack_bytes=f"{self.kernel.stack_bytes:,}",
            latency=f"{self.kernel.latency} line{'s' * (self.kernel.latency != 1)}",
            black=black,
            white=white,
            arithmetic=_IN_INTEGERS if self.settings.method._works_in_counts else _IN_FLOATS,
            more_files=model if self.kernel.model else "",
        )


def _exported_method(settings: Settings) -> str:
    """The name of the method, if these settings can be exported."""
    method = settings.method
    kin = [name for name, entry in METHODS.items() if type(entry.options()) is type(method)]
    name = next((name for name in kin if METHODS[name].options() == method), kin[0] if kin else None)
    if name is None or name not in KERNELS:
        raise ValueError(f"{name or type(method).__name__} cannot be exported; choose {', '.join(KERNELS)}")
    if settings.dtype.name not in TYPES:
        raise ValueError(f"{settings.dtype} samples cannot be exported; choose {' or '.join(TYPES)}")
    if settings.protects and not method._protected_by_default:
        raise ValueError(f"{name} cannot be exported with protection; the adaptive methods can")
    if settings.blind:
        raise ValueError("a noise estimate cannot be exported: give --sigma, or --noise from `streamkf fit --noise`")
    if settings.passthrough:
        raise ValueError("a sigma or strength of 0 passes the data through, which leaves nothing to export")
    largest = settings.noise.sigmas.max() if settings.noise else settings.sigma or 0
    if not 1 / _MOST_SIGMA <= largest <= _MOST_SIGMA:
        raise ValueError(f"a sigma of {largest:g} cannot be exported: give the noise in the samples' own counts")
    if settings.strength < _LEAST_STRENGTH:
        raise ValueError(f"a strength of {settings.strength:g} cannot be exported; the least is {_LEAST_STRENGTH:g}")
    return name


def _read(name: str) -> str:
    folder = files("streamkf.kernels") if "/" in name else files(__package__) / "c"
    return (folder / name).read_text(encoding="utf-8")


def _joined(text: str, parts: Mapping[str, str]) -> str:
    """Put in place what is included, unless it is a file of the export."""

    def included(line: re.Match[str]) -> str:
        return line[0] if line[1] in _C_FILES else _joined(parts.get(line[1]) or _read(line[1]), parts).strip("\n")

    return re.sub(r'^#include "(.+)"$', included, text, flags=re.MULTILINE)

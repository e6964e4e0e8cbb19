"""The table of file formats. A format's module is imported only when it is used."""

import math
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, Protocol

from ...._checks import PathLike
from ...._libraries import needed_for
from ...._spelling import option
from ...options import InputOptions
from ...source import Block, Geometry, Notes
from ..output import Output
from ..reader import Reader
from .encoder import Encoder
from .envi import names as envi_names

Decoder = Callable[[Reader, InputOptions], Iterator[Geometry | Block]]


class Headers(Protocol):
    """Of a format whose header is a second file: how each of the two is found from the other."""

    def is_header(self, path: PathLike) -> bool: ...
    def describes_samples(self, header: PathLike) -> bool: ...
    def fits_exactly(self, header: Path, samples: PathLike) -> bool: ...
    def header_path(self, name: PathLike, others: Iterable[PathLike]) -> Path: ...
    def header_of(self, samples: PathLike) -> Path | None: ...
    def samples_of(self, header: PathLike) -> list[Path]: ...
    def samples_path(self, name: PathLike) -> PathLike: ...


class Format(NamedTuple):
    title: str  # as the help and messages list it
    suffixes: tuple[str, ...]  # the first is given to new files
    reader: str  # the module that has its `decode`
    writer: str | None = None  # the module that has its `Writer`
    signatures: tuple[bytes, ...] = ()  # what a file may begin with
    ending: bytes = b""  # what a whole file ends with
    options: tuple[str, ...] = ()  # the fields of InputOptions that its reader heeds. Any file can be cropped
    holds: tuple[str, ...] = ()  # of the properties in `left_out`
    is_text: bool = False
    unsigned_only: bool = False
    headers: Headers | None = None
    side_files: tuple[str, ...] = ()  # what other programs keep beside a file, by its {name} or {stem}


_PNM_SIGNATURES = tuple(
    mark + b"P" + bytes([kind, space])
    for mark in (b"", b"\xef\xbb\xbf")
    for kind in b"1234567fF"
    for space in b"\n\r \t#"
)
_OF_PICTURES = ("resolution", "ICC profile", "orientation")
_OF_GDAL = ("{name}.ovr", "{name}.msk", "{name}.aux.xml", "{stem}.wld", "{stem}.prj")
_OF_LINES = ("crop", "width", "frame_lines", "pixel_format")
_PNM = Format("PNM", (".pnm",), "pnm_read", "pnm_write", unsigned_only=True)
_TABLE = Format(
    "CSV",
    (".csv",),
    "table.read",
    "table.write",
    ending=b"\n",
    options=(*_OF_LINES, "skip_rows", "decimal", "ragged", "label_columns"),
    is_text=True,
)

FORMATS = {
    "pnm": _PNM._replace(signatures=_PNM_SIGNATURES),
    **{name: _PNM._replace(suffixes=(f".{name}",)) for name in ("pbm", "pgm", "ppm", "pam")},
    "pfm": _PNM._replace(suffixes=(".pfm",), unsigned_only=False),
    "png": Format(
        "PNG",
        (".png",),
        "png_read",
        "png_write",
        (b"\x89PNG",),
        b"IEND\xaeB`\x82",
        holds=(*_OF_PICTURES, "Exif"),
        unsigned_only=True,
        side_files=(*_OF_GDAL, "{stem}.pgw"),
    ),
    "tiff": Format(
        "TIFF",
        (".tif", ".tiff", ".btf"),
        "tiff.read",
        "tiff.write",
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        options=("axes",),
        holds=(*_OF_PICTURES, "no-data value"),
        side_files=(*_OF_GDAL, "{stem}.tfw", "{stem}.rpb", "{stem}.hdr"),
    ),
    "jpeg": Format("JPEG", (".jpg", ".jpeg"), "jpeg", None, (b"\xff\xd8\xff",), side_files=(*_OF_GDAL, "{stem}.jgw")),
    "npy": Format("NPY", (".npy",), "npy_read", "npy_write", (b"\x93NUMPY",), options=("axes",)),
    "fits": Format(
        "FITS", (".fits", ".fit", ".fts"), "fits.read", "fits.write", (b"SIMPLE  =",), holds=("no-data value",)
    ),
    "envi": Format(
        "ENVI",
        (*envi_names.SUFFIXES, ".hdr"),
        "envi.read",
        "envi.write",
        holds=("no-data value",),
        headers=envi_names,
        side_files=(*_OF_GDAL[:3], "{stem}.sta"),
    ),
    "csv": _TABLE,
    "tsv": _TABLE._replace(suffixes=(".tsv", ".txt")),
    "raw": Format(
        "raw",
        (".raw", ".bin", ".gray", ".rgb"),
        "raw",
        "raw",
        options=(*_OF_LINES, "frame_bytes", "stride", "joined_lines", "big_endian", "skip_bytes"),
    ),
}
#: The lossless codecs of TIFF, by the names that `compression` gives them, and their numbers there.
CODECS = {"none": 1, "lzw": 5, "deflate": 8, "packbits": 32773, "lzma": 34925, "zstd": 50000}
COMPRESSIONS = (*CODECS, "same")


def writable() -> list[str]:
    return [name for name, row in FORMATS.items() if row.writer]


def file_options() -> set[str]:
    """The fields of InputOptions that some format heeds."""
    return {"format", *(name for row in FORMATS.values() for name in row.options)}


def titles(*, but: str = "") -> str:
    """As in "PNM, PNG or raw"."""
    *others, last = dict.fromkeys(row.title for name, row in FORMATS.items() if name != but)
    return f"{', '.join(others)} or {last}"


def decoder(name: str) -> Decoder:
    with needed_for(FORMATS[name].title):
        decode: Decoder = import_module(f".{FORMATS[name].reader}", __name__).decode
    return decode


def encoder(name: str, out: Output, notes: Notes, *, live: bool, compression: str) -> Encoder:
    if compression not in COMPRESSIONS:
        raise ValueError(f"the compression must be one of {', '.join(COMPRESSIONS)}, not {compression!r}")
    if compression not in ("none", "same") and name != "tiff":
        raise ValueError(f"{option('compression', compression)} applies only to TIFF, and {out.name} is {name.upper()}")
    with needed_for(FORMATS[name].title):
        module = import_module(f".{FORMATS[name].writer}", __name__)
    writer: Encoder = module.Writer(name, out, notes, live=live, compression=compression)
    return writer


def left_out(name: str, geometry: Geometry) -> list[str]:
    """What describes this frame, and has no place in that format."""
    storage = geometry.storage
    properties = {
        "resolution": geometry.resolution,
        "ICC profile": storage.profile,
        "orientation": storage.orientation != 1,
        "Exif": storage.exif,
        "no-data value": geometry.nodata is not None and not math.isnan(geometry.nodata),
    }
    lost = [label for label, present in properties.items() if present and label not in FORMATS[name].holds]
    foreign = storage.metadata if storage.metadata and name not in storage.metadata.formats else None
    return [*foreign.names, *lost] if foreign else lost

"""The table of file formats, and how one is chosen. A format's module is imported only when it is used."""

import math
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...descriptors import PathLike
from ...source import Block, Geometry, Notes
from ..output import Output
from ..reader import Reader, ReadOptions
from .encoder import Encoder
from .envi import names as envi_names

Decoder = Callable[[Reader, ReadOptions], Iterator[Geometry | Block]]


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    reader: str  # the module that has its `decode`
    writer: str | None  # the module that has its `Writer`
    signatures: tuple[bytes, ...] = ()
    holds: tuple[str, ...] = ()  # of the properties in `left_out`


_PNM_SIGNATURES = tuple(
    mark + b"P" + bytes([kind, space])
    for mark in (b"", b"\xef\xbb\xbf")
    for kind in b"1234567fF"
    for space in b"\n\r \t#"
)

_OF_PICTURES = ("resolution", "ICC profile", "orientation")

FORMATS = {
    "pnm": Format((".pnm",), "pnm_read", "pnm_write", _PNM_SIGNATURES),
    **{name: Format((f".{name}",), "pnm_read", "pnm_write") for name in ("pbm", "pgm", "ppm", "pam", "pfm")},
    "png": Format((".png",), "png_read", "png_write", (b"\x89PNG",), (*_OF_PICTURES, "Exif")),
    "tiff": Format(
        (".tif", ".tiff", ".btf"),
        "tiff.read",
        "tiff.write",
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        (*_OF_PICTURES, "no-data value"),
    ),
    "jpeg": Format((".jpg", ".jpeg"), "jpeg", None, (b"\xff\xd8\xff",)),
    "npy": Format((".npy",), "npy_read", "npy_write", (b"\x93NUMPY",)),
    "fits": Format((".fits", ".fit", ".fts"), "fits.read", "fits.write", (b"SIMPLE  =",), ("no-data value",)),
    "envi": Format((".hdr", *envi_names.SUFFIXES), "envi.read", "envi.write", holds=("no-data value",)),
    "raw": Format((".raw", ".bin", ".gray", ".rgb"), "raw", "raw"),
    "csv": Format((".csv",), "table.read", "table.write"),
    "tsv": Format((".tsv", ".txt"), "table.read", "table.write"),
}
TEXT = ("csv", "tsv")
UNSIGNED_ONLY = ("pnm", "pbm", "pgm", "ppm", "pam", "png")
WRITABLE = tuple(name for name, entry in FORMATS.items() if entry.writer)
#: The lossless codecs of TIFF, by the names that `--compression` gives them, and their numbers there.
CODECS = {"none": 1, "lzw": 5, "deflate": 8, "packbits": 32773, "lzma": 34925, "zstd": 50000}
COMPRESSIONS = (*CODECS, "same")

_CONTROL_BYTES = frozenset(range(32)) - frozenset(b"\t\n\v\f\r\x1a")


def _named(format: str) -> str:
    name = format.lower() if format.lower() in FORMATS else named_by(f"name.{format}")
    if name is None:
        raise ValueError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    return name


def named_by(path: PathLike) -> str | None:
    suffix = Path(path).suffix.lower()
    return next((name for name, entry in FORMATS.items() if suffix in entry.suffixes), None)


def promised_by(path: PathLike) -> str | None:
    """ENVI's suffixes, such as .dat, are used for anything."""
    name = named_by(path)
    return None if name == "envi" else name


def for_reading(path: PathLike, options: ReadOptions) -> str | None:
    """The format, if the options or the name settle it; None leaves it to the content."""
    if options.format:
        return _named(options.format)
    name = promised_by(path)
    if name in TEXT or (name == "raw" and options.width):
        return name
    if options.ragged != "error" or options.decimal or options.skip_rows is not None:
        return None if name else "csv"
    return "raw" if options.width and name is None else None


def signed_as(reader: Reader) -> str | None:
    return next((name for name, entry in FORMATS.items() if any(map(reader.starts_with, entry.signatures))), None)


def recognise(reader: Reader, settled: str | None) -> str:
    """Tell the format from the first bytes, waiting for no more of them than it takes."""
    if settled:
        return settled
    if signed := signed_as(reader):
        return signed
    if reader.size and (envi_names.header_of(reader.name) or envi_names.is_header(reader.name)):
        return "envi"
    promised = promised_by(reader.name)
    if promised == "raw":
        return promised
    start = bytes(reader.peek(2)[:256])
    utf16 = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    if promised:
        cause = f"UTF-16 text, which a {promised.upper()} file cannot be; save it as ASCII"
        raise reader.error(f"it is {cause}" if utf16 else f"it does not begin as a {promised.upper()} file does")
    if utf16 or _CONTROL_BYTES.isdisjoint(start):
        return "csv"
    raise reader.error(
        "it is not PNM, PNG, TIFF, JPEG, NPY, FITS, ENVI or CSV; for raw lines give --width and --pixel-format"
    )


def for_writing(path: PathLike, format: str | None) -> str | None:
    """The format, if it is given or the name has a suffix; None leaves it to the input."""
    name = _named(format) if format else named_by(path)
    if name not in WRITABLE and (name or Path(path).suffix):
        suffixes = " ".join(FORMATS[known].suffixes[0] for known in WRITABLE)
        kind = name.upper() if name else repr(Path(path).suffix)
        raise ValueError(f"cannot write {kind} files; end the name in one of {suffixes}, or give --output-format")
    return name


def default_for(geometry: Geometry) -> str:
    """The input's own format. A device has none: its frames become PNM, and its endless lines raw."""
    if geometry.storage.format:
        return geometry.storage.format
    return "pnm" if geometry.height and geometry.dtype.kind == "u" else "raw"


def decoder(name: str) -> Decoder:
    decode: Decoder = import_module(f".{FORMATS[name].reader}", __name__).decode
    return decode


def encoder(name: str, out: Output, notes: Notes, *, live: bool, compression: str) -> Encoder:
    if compression not in COMPRESSIONS:
        raise ValueError(f"the compression must be one of {', '.join(COMPRESSIONS)}, not {compression!r}")
    if compression not in ("none", "same") and name != "tiff":
        raise ValueError(f"--compression {compression} applies only to TIFF, and {out.name} is {name.upper()}")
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

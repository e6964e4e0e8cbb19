"""An ENVI cube is two files, its samples and its header. Either may be named; this finds the other."""

import glob
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ....._checks import PathLike
from .header import LONGEST, Header

INTERLEAVES = ("bil", "bip", "bsq")
SUFFIXES = (".img", ".dat", *(f".{name}" for name in INTERLEAVES))
#: A header is taken to be for a file with one of these. For one with a maker's own suffix, its size must fit too.
_SAMPLES_SUFFIXES = ("", *SUFFIXES, ".raw", ".bin", ".cube", ".hyspex")


def is_header(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".hdr"


def _bare_header(path: Path) -> Header | None:
    """Its content, if it is an ENVI header of bare samples. ENVI also writes one beside a TIFF."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                header = Header.of(file.read(LONGEST))
            return header if header and header.is_of_bare_samples else None
    return None


def describes_samples(header: PathLike) -> bool:
    return _bare_header(Path(header)) is not None


def fits_exactly(header: Path, samples: PathLike) -> bool:
    content = _bare_header(header)
    return content is not None and Path(samples).is_file() and content.file_size == Path(samples).stat().st_size


def _specific_header(samples: Path) -> Path | None:
    return next(filter(_bare_header, (samples.parent / (samples.name + end) for end in (".hdr", ".HDR"))), None)


def header_of(samples: PathLike) -> Path | None:
    """`cube.bil.hdr` is the more specific, so it comes before `cube.hdr`."""
    path = Path(samples)
    if specific := _specific_header(path):
        return specific
    usual = next(filter(_bare_header, (path.parent / (path.stem + end) for end in (".hdr", ".HDR"))), None)
    is_known = path.suffix.lower() in _SAMPLES_SUFFIXES
    return usual if usual and not is_header(path) and (is_known or fits_exactly(usual, path)) else None


def _named_alike(header: Path) -> list[Path]:
    """The files that a header of this name would be taken for, whatever it said. Some disks ignore letter case."""
    ends = dict.fromkeys(end for suffix in _SAMPLES_SUFFIXES for end in (suffix, suffix.upper()))
    found: list[Path] = []
    for path in filter(Path.is_file, (header.parent / (header.stem + end) for end in ends)):
        is_new = not any(path.name.lower() == other.name.lower() and path.samefile(other) for other in found)
        if is_new and (path.name == header.stem or not _specific_header(path)):
            found.append(path)
    return found


def samples_of(header: PathLike) -> list[Path]:
    """The files that this header is taken for."""
    path = Path(header)
    if not _bare_header(path):
        return []
    alike = _named_alike(path) or sorted(path.parent.glob(glob.escape(path.stem) + ".*"))
    return [samples for samples in alike if (own := header_of(samples)) and own.samefile(path)]


def samples_path(name: PathLike) -> PathLike:
    """Where the samples of a file of this name are, or will be."""
    if not is_header(name):
        return name
    bare = Path(name).with_suffix("")
    return next(iter(samples_of(name)), bare if bare.suffix.lower() in _SAMPLES_SUFFIXES[1:] else f"{bare}.img")


def header_path(name: PathLike, others: Iterable[PathLike]) -> Path:
    """Where to write the header of a cube of this name, so that it replaces no other file's and is taken for no other.

    `others` are files that do not exist yet, and would also be read by `cube.hdr`.
    """
    path = Path(name)
    if is_header(path):
        if path.exists() and not (_bare_header(path) and len(samples_of(path)) <= 1):
            raise ValueError(f"{path} describes another file; name the cube's samples, as in {path.stem}.img")
        return path
    if specific := _specific_header(path):
        return specific
    own = header_of(path)
    usual = own or path.with_suffix(".hdr")
    rivals = [*_named_alike(usual), *samples_of(usual)]
    if not (own and path.exists()):
        alike = (other for other in map(Path, others) if other.suffix.lower() in _SAMPLES_SUFFIXES)
        rivals += [other for other in alike if other.with_suffix(".hdr").resolve() == usual.resolve()]
    is_free = own or (path.suffix.lower() in _SAMPLES_SUFFIXES and not usual.exists())
    if is_free and all(rival.resolve() == path.resolve() for rival in rivals):
        return usual
    return path.with_name(f"{path.name}.hdr")

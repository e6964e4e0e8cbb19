"""An ENVI cube is two files, its samples and its header. Either may be named; this finds the other."""

from contextlib import suppress
from pathlib import Path

from ....._checks import PathLike

INTERLEAVES = ("bil", "bip", "bsq")
SUFFIXES = (".img", ".dat", *(f".{name}" for name in INTERLEAVES))
_SAMPLES_SUFFIXES = ("", *SUFFIXES, ".raw", ".bin", ".cube")


def is_header(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".hdr"


def _begins_as_header(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16).removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"ENVI")
    return False


def header_of(samples: PathLike) -> Path | None:
    """`cube.bil.hdr` is the more specific, so it comes before `cube.hdr`."""
    path = Path(samples)
    stems = (path.name, path.stem) if path.suffix.lower() in _SAMPLES_SUFFIXES else (path.name,)
    return next(
        filter(_begins_as_header, (path.parent / (stem + end) for stem in stems for end in (".hdr", ".HDR"))), None
    )


def samples_of(header: PathLike) -> list[Path]:
    """The files that this header would be taken for."""
    path = Path(header)
    ends = dict.fromkeys(end for suffix in _SAMPLES_SUFFIXES for end in (suffix, suffix.upper()))
    found = (path.parent / (path.stem + end) for end in ends)
    return [samples for samples in found if samples.is_file() and header_of(samples) == path]


def samples_path(name: PathLike) -> PathLike:
    """Where the samples of a file of this name are, or will be."""
    if not is_header(name):
        return name
    bare = Path(name).with_suffix("")
    return next(iter(samples_of(name)), bare if bare.suffix.lower() in _SAMPLES_SUFFIXES[1:] else f"{bare}.img")


def header_path(samples: PathLike) -> Path:
    """Where to write the header: never over that of another cube, as `a.bsq` would over `a.bil`'s."""
    path = Path(samples)
    usual = header_of(path) or path.with_suffix(".hdr")
    taken = any(other != path for other in samples_of(usual)) or path.suffix.lower() not in _SAMPLES_SUFFIXES
    return path.with_name(f"{path.name}.hdr") if taken else usual

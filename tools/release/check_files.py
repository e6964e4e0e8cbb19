"""Passes every PNG, TIFF and PNM file in some folders through sigma 0, and compares with an independent decoder.

    python -m tools.release.check_files FOLDER...

The same decoder reads the file and its copy: imagecodecs for PNG, tifffile for TIFF, and Pillow for PNM.
"""

import tempfile
from pathlib import Path
from typing import Any

import click
import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

import streamkf

SUFFIXES = {".png", ".tif", ".tiff", ".pbm", ".pgm", ".ppm", ".pfm"}


def tiff_page(page: Any) -> NDArray[Any]:
    """Channels last, and a palette's colours in place of its indices, in 8 bits where they have no more."""
    samples: NDArray[Any] = page.asarray()
    if page.planarconfig == tifffile.PLANARCONFIG.SEPARATE and samples.ndim == 3:
        return np.moveaxis(samples, 0, -1)
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE:
        return samples
    palette = page.colormap.T
    colours: NDArray[Any] = (palette if (palette % 257).any() else palette // 257)[samples.astype(int)]
    return colours


def decode(path: Path) -> list[NDArray[Any]]:
    if path.suffix == ".png":
        return [imagecodecs.png_decode(path.read_bytes())]
    if path.suffix in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as file:
            return [tiff_page(page) for page in file.pages]
    with Image.open(path) as image:
        return [np.array(image)]


def fault(path: Path, copy: Path) -> str | None:
    try:
        streamkf.filter_file(path, copy, sigma=0)
    except (streamkf.StreamError, ValueError) as error:
        return str(error)
    before, after = decode(path), decode(copy)
    alike = len(before) == len(after) and all(map(np.array_equal, before, after))
    return None if alike else f"{path}: the values differ"


@click.command(help=__doc__)
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folders: tuple[Path, ...]) -> None:
    paths = sorted(path for folder in folders for path in folder.iterdir() if path.suffix in SUFFIXES)
    with tempfile.TemporaryDirectory() as scratch:
        faults = [found for path in paths if (found := fault(path, Path(scratch, f"copy{path.suffix}")))]
    click.echo("\n".join([*faults, f"{len(paths) - len(faults)} of {len(paths)} files keep their values"]))
    raise SystemExit(bool(faults) or not paths)


if __name__ == "__main__":
    main()

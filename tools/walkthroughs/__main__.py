"""Follow the walk-throughs, show what their commands print, and draw their pictures from the results."""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from matplotlib.figure import Figure
from PIL import Image

from streamkf.io import read_image
from tools.benchmarks.measuring import Array

from .follow import ROOT, follow


def read(name: str) -> Array:
    return np.asarray(read_image(name)[0], np.float64)


def side_by_side(panels: dict[str, Array], white: float) -> Figure:
    """One pixel of the figure for each of the panels'."""
    height, width = next(iter(panels.values())).shape
    step, title = width + 6, 22
    across = step * len(panels) - 6
    figure = Figure(figsize=(across / 100, (height + title) / 100))
    for place, (name, panel) in enumerate(panels.items()):
        figure.figimage(panel, place * step, 0, cmap="gray", vmin=0, vmax=white)
        figure.text((place * step + width / 2) / across, (height + 6) / (height + title), name, ha="center")
    return figure


def spectrometer() -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes, part = figure.subplots(), np.arange(1400, 1700)
    axes.plot(part, read("raw.csv")[-1, part], color="#aaa", linewidth=1, label="Line 80, as it came")
    axes.plot(part, read("spectra.csv")[-1, part], color="#0b5cad", linewidth=1.2, label="Filtered")
    axes.set(xlabel="Pixel", ylabel="Counts")
    axes.legend()
    return figure


def belt() -> Figure:
    after, removed = read("belt.png")[-220:], read("removed.tif")[-220:]
    panels = {"As it came; spoilt lines are black": after + removed, "Filtered": after}
    panels["Removed, × 4"] = 2048 + 4 * (removed - np.nanmean(removed))
    return side_by_side({name: np.nan_to_num(panel) for name, panel in panels.items()}, 4095)


def stacks() -> Figure:
    before, after = (tifffile.imread(f"{folder}/monday/a.tif")[0] for folder in ("scans", "clean"))
    return side_by_side({"As scanned": before, "Filtered": after}, 18)


def cube() -> Figure:
    before, after = read("scan.bil"), read("clean.bil")
    figure = Figure(figsize=(9, 2.7), layout="constrained")
    *pictures, axes = figure.subplots(1, 4, width_ratios=[1, 1, 1, 2])
    shown = {"Band 91, as it came": before[..., 90], "Filtered": after[..., 90]}
    for each, (title, band) in zip(pictures, shown.items(), strict=False):
        each.imshow(band, cmap="gray", vmin=0, vmax=400)
        each.set_title(title, fontsize=10)
    pictures[2].imshow(before[..., 90] - after[..., 90], cmap="gray")
    pictures[2].set_title("Removed", fontsize=10)
    for each in pictures:
        each.axis("off")
    axes.plot(before[60, 40], color="#aaa", linewidth=1, label="As it came")
    axes.plot(after[60, 40], color="#0b5cad", linewidth=1.2, label="Filtered")
    axes.set(xlabel="Band", ylabel="Counts")
    axes.legend()
    return figure


def board() -> Figure:
    return side_by_side({"From the sensor": read("sample.png"), "From the board": read("board.png")}, 255)


DRAWINGS = {drawing.__name__: drawing for drawing in (spectrometer, belt, stacks, cube, board)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", nargs="+", default=list(DRAWINGS), choices=DRAWINGS)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "pictures")
    args = parser.parse_args()
    for name in args.pages:
        path = args.out.resolve() / f"{name}.png"
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(f"{name}:", *filter(None, map(str.strip, follow(name))), sep="\n")
            DRAWINGS[name]().savefig(path, dpi=100)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    main()

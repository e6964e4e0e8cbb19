"""`streamkf compare`

The peak of the PSNR is white, or for floats the clean picture's range.
"""

import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._checks import Array
from ..io import Geometry, read_image, write_image
from ..io.run.paths import check_apart
from ..io.run.pump import filter_for
from ..io.system import interrupts
from ..methods import METHODS
from ..stream.line_filter import LineFilter
from .method_options import named_method
from .noise_options import (
    correlated_option,
    interleave_option,
    joint_option,
    layout_settings,
    line_shift_option,
    protect_option,
    switches,
)
from .progress import size_text
from .sheet import Panel, busiest_crops, draw_sheet
from .table import echo_table


@click.command("compare")
@click.argument("image_name", metavar="IMAGE")
@click.option("--clean", metavar="FILE", help="The same picture with no noise, to measure PSNR against.")
@click.option("--method", "-m", "names", multiple=True, metavar="NAME", help="Repeated, or with commas [default: all].")
@click.option("--sigma", "-s", type=float, help="The noise's standard deviation [default: estimated].")
@correlated_option
@protect_option
@joint_option
@interleave_option
@line_shift_option
@click.option(
    "--crop",
    "corners",
    multiple=True,
    metavar="X,Y",
    help="A crop's top left corner. May be repeated [default: the two with the most detail].",
)
@click.option(
    "--size", type=click.IntRange(8, 1024), metavar="N", default=96, show_default=True, help="A crop's side, in pixels."
)
@click.option(
    "--zoom", type=click.IntRange(1, 8), metavar="N", default=2, show_default=True, help="A crop's enlargement."
)
@click.option(
    "--out", "-o", metavar="FILE", help="The sheet [default: IMAGE's name with -compare.png, in this folder]."
)
def command(
    image_name: str,
    clean: str | None,
    names: tuple[str, ...],
    sigma: float | None,
    correlated: str | None,
    protect: str | None,
    joint: str | None,
    corners: tuple[str, ...],
    size: int,
    zoom: int,
    out: str | None,
    **layout: Any,
) -> None:
    """Run several methods on IMAGE, print their figures, and draw crops of the results on one labelled sheet.

    Unlike `filter`, this holds the whole picture in memory.
    """
    chosen = {name: named_method(name) for given in names or METHODS for name in given.split(",")}
    out = out or f"{Path(image_name).stem}-compare.png"
    check_apart([("IMAGE", image_name), *([("--clean", clean)] if clean else [])], [("the sheet", out)])
    image, geometry = read_image(image_name)
    if not names:
        chosen = {
            name: method
            for name, method in chosen.items()
            if method._takes(geometry.dtype) and (method._joins_bands or joint != "on")
        }
    truth = None if clean is None else read_image(clean)[0]
    if truth is not None and (truth.shape, truth.dtype) != (image.shape, image.dtype):
        raise ValueError(f"the clean picture is {truth.shape} {truth.dtype}, but IMAGE is {image.shape} {image.dtype}")
    places = [_corner(corner, image) for corner in corners]

    def quality(result: Array) -> list[str]:
        return [] if truth is None else [f"{_psnr(result, truth, geometry):.2f}"]

    noise = {"sigma": sigma, **switches({"correlated": correlated, "protect": protect, "joint": joint})}
    noise |= layout_settings(layout)
    panels = [Panel("input", [f"{score} dB" for score in quality(image)], image)]
    rows = [["input", "", "", "", *quality(image)]]
    for name, method in chosen.items():
        stream, result, rate = _run(image, geometry, {"method": method, **noise})
        label = f"{name}, joint" if stream.joined else name
        speed, scores = f"{rate / 1e6:.3g}", quality(result)
        rows.append([label, speed, str(stream.latency), f"{stream.state_bytes:,}", *scores])
        notes = [f"{speed} Mpixel/s", f"{stream.latency} lines late, {size_text(stream.state_bytes)}"]
        panels.append(Panel(label, [*(f"{score} dB" for score in scores), *notes], result))
    places = places or busiest_crops(panels[1].picture, size)
    if truth is not None:
        panels.append(Panel("clean", [], truth))
    sheet = draw_sheet(panels, places, size, zoom, geometry)
    interrupts.hold()
    write_image(out, sheet)
    if out != "-":
        echo_table(["method", "Mpixel/s", "lines late", "state bytes", *["PSNR dB"] * (truth is not None)], rows)
        click.echo(f"wrote {out!r}", err=True)


def _corner(text: str, image: Array) -> tuple[int, int]:
    try:
        left, top = map(int, text.split(","))
    except ValueError:
        raise ValueError(f"--crop takes X,Y in pixels, not {text!r}") from None
    if not (0 <= top < image.shape[0] and 0 <= left < image.shape[1]):
        raise ValueError(f"--crop {text} is outside the picture, which is {image.shape[1]} by {image.shape[0]}")
    return top, left


def _run(image: Array, geometry: Geometry, options: dict[str, Any]) -> tuple[LineFilter, Array, float]:
    """Also gives the pixels a second, of the lower half: at first the papers' methods keep stopping to design gains."""
    stream = filter_for(geometry, options)
    upper, lower = np.split(image, [len(image) // 2])
    head = stream.push(upper)
    start = time.perf_counter()
    body = stream.push(lower)
    rate = len(lower) * geometry.width / (time.perf_counter() - start)
    return stream, np.concatenate([head, body, stream.flush()]), rate


def _psnr(result: Array, truth: Array, geometry: Geometry) -> float:
    """The peak is white for integers, and the clean picture's range for floats."""
    if geometry.alpha:
        result, truth = result[..., :-1], truth[..., :-1]
    known = np.isfinite(result) & np.isfinite(truth)
    exact = truth[known].astype(np.float64)
    if not exact.size:
        raise ValueError("the two pictures have no finite sample in common")
    peak = np.ptp(exact) if truth.dtype.kind == "f" else geometry.maxval or np.iinfo(truth.dtype).max
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(np.float64(peak) ** 2 / np.mean((result[known] - exact) ** 2)))

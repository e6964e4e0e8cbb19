"""Measure every method and peer, print the table of docs/benchmarks.md, and draw the README's two pictures."""

import argparse
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import streamkf
from streamkf.io import write_image
from streamkf.methods import METHODS

from .measuring import Array, add_noise, in_blocks, mean_psnr, median_seconds, read_set, speed_peers, speed_picture
from .peers import PEERS
from .speed import SIGMA, with_model

SIGMAS = (15, SIGMA, 50)
# Where a label goes, as its offset in points and its alignment. Those that are not listed go above.
ABOVE, BELOW, LEFT, RIGHT = ((0, 6), "center"), ((0, -13), "center"), ((-7, -3), "right"), ((7, -3), "left")
PLACES = {
    "scikit-image non-local means": ((-12, 7), "left"),
    "OpenCV non-local means": RIGHT,
    "scikit-image total variation": RIGHT,
    "OpenCV bilateral 5×5": RIGHT,
    "OpenCV Gaussian blur": BELOW,
    "SciPy wiener": LEFT,
    "hmsmd": LEFT,
    "vector-ar": LEFT,
    "strip-rukf": BELOW,
    "wavefront": BELOW,
}


@dataclass
class Result:
    scores: list[float]
    speed: float = 0
    stream: streamkf.LineFilter | None = None


def measure(pictures: list[Array]) -> tuple[dict[str, Result], dict[str, float]]:
    picture = speed_picture(pictures)
    jobs, results = speed_peers(picture), {}
    for name in METHODS:
        stream = streamkf.LineFilter(picture.shape[1], method=with_model(name, picture[:256]), sigma=SIGMA)
        scores = [mean_psnr(partial(streamkf.filter_image, method=name, sigma=s), pictures, s) for s in SIGMAS]
        jobs[name], results[name] = in_blocks(stream, picture), Result(scores, stream=stream)
    for name, grid in PEERS.items():
        best = {s: max(((mean_psnr(peer, pictures, s), peer) for peer in grid(s)), key=lambda b: b[0]) for s in SIGMAS}
        jobs[name], results[name] = partial(best[SIGMA][1], picture), Result([score for score, _ in best.values()])
    speeds = {name: picture.size / seconds / 1e6 for name, seconds in median_seconds(jobs, 21).items()}
    for name, result in results.items():
        result.speed = speeds[name]
    return results, speeds


def print_table(results: dict[str, Result], speeds: dict[str, float]) -> None:
    print(f"B {speeds['B']:.0f} Mpixel/s, NLM {speeds['NLM']:.2f}")
    for name, result in results.items():
        stream = result.stream
        cells = [
            f"`{name}`" if stream else name,
            " / ".join(f"{score:.2f}" for score in result.scores),
            f"{result.speed:.{0 if result.speed > 20 else 1}f}",
            f"{result.speed / speeds['B']:.2f}",
            f"{result.speed / speeds['NLM']:.1f}",
            str(stream.latency) if stream else "",
            f"{stream.state_bytes / 2048:.0f}" if stream else "",
        ]
        print("|", " | ".join(cells), "|")


def draw_chart(results: dict[str, Result], path: Path) -> None:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplots()
    for label, colour, marker, ours in (
        ("streamkf, streaming", "#0b5cad", "o", True),
        ("whole image", "#777", "s", False),
    ):
        points = {name: (r.speed, r.scores[1]) for name, r in results.items() if (r.stream is not None) == ours}
        axes.scatter(*zip(*points.values(), strict=True), color=colour, marker=marker, label=label, zorder=2)
        for name, point in points.items():
            offset, side = PLACES.get(name, ABOVE)
            axes.annotate(name, point, offset, textcoords="offset points", ha=side, color=colour, fontsize=9)
    axes.set(xscale="log", xlabel="Mpixel/s on one core", ylabel=f"PSNR on Set12 at sigma {SIGMA}, dB")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.13, 0.08)
    axes.grid(color="#e8e8e8")
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=100)


def draw_before_and_after(path: Path) -> None:
    noisy = add_noise(data.camera(), 20, 0)
    before, after = (picture[60:340, 110:500] for picture in (noisy, streamkf.filter_image(noisy)))
    write_image(path, np.hstack([before, np.full((len(before), 6), 255, np.uint8), after]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="Set12")
    parser.add_argument("--out", type=Path, default=Path("docs/pictures"))
    args = parser.parse_args()
    results, speeds = measure(read_set(args.folder))
    print_table(results, speeds)
    args.out.mkdir(exist_ok=True)
    draw_chart(results, args.out / "quality-speed.png")
    draw_before_and_after(args.out / "before-after.png")


if __name__ == "__main__":
    main()

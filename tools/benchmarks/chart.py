"""Measure every method and peer, print the table of docs/benchmarks.md, and draw the README's two pictures."""

import argparse
import time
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
from .peers import PEERS, SLOW
from .speed import SIGMA

SIGMAS = (15, SIGMA, 50)
# Where a label goes, as its offset in points and its alignment. Those that are not listed go above.
ABOVE, BELOW, LEFT, RIGHT = ((0, 6), "center"), ((0, -13), "center"), ((-7, -3), "right"), ((7, -3), "left")
PLACES = {
    "scikit-image non-local means": ((-12, 7), "left"),
    "OpenCV non-local means": ((-7, -6), "right"),
    "scikit-image total variation": RIGHT,
    "OpenCV bilateral 5×5": RIGHT,
    "OpenCV Gaussian blur": ((0, -14), "center"),
    "SciPy wiener": LEFT,
    "adaptive-fast": RIGHT,
    "rukf-bank": RIGHT,
    "hmsmd": LEFT,
    "vector-ar": LEFT,
    "strip-rukf": ((4, 7), "center"),
    "rukf": ((7, -8), "left"),
    "wavefront": LEFT,
    "strip": ((7, 0), "left"),
}


@dataclass
class Result:
    scores: dict[int, float]  # by sigma
    speed: float = 0
    stream: streamkf.LineFilter | None = None


def measure(pictures: list[Array], rounds: int) -> tuple[dict[str, Result], dict[str, float]]:
    picture = speed_picture(pictures)
    jobs, results, speeds = speed_peers(picture), {}, {}
    for name in METHODS:
        stream = streamkf.LineFilter(picture.shape[1], method=name, sigma=SIGMA)
        scores = {s: mean_psnr(partial(streamkf.filter_image, method=name, sigma=s), pictures, s) for s in SIGMAS}
        jobs[name], results[name] = in_blocks(stream, picture), Result(scores, stream=stream)
    for name, grid in PEERS.items():
        sigmas = (SIGMA,) if name in SLOW else SIGMAS
        best = {s: max(((mean_psnr(peer, pictures, s), peer) for peer in grid(s)), key=lambda b: b[0]) for s in sigmas}
        results[name], peer = Result({s: score for s, (score, _) in best.items()}), best[SIGMA][1]
        if name in SLOW:
            part, start = picture[:256, :256], time.process_time()
            peer(part)
            speeds[name] = part.size / (time.process_time() - start) / 1e6
        else:
            jobs[name] = partial(peer, picture)
    speeds |= {name: picture.size / seconds / 1e6 for name, seconds in median_seconds(jobs, rounds).items()}
    for name, result in results.items():
        result.speed = speeds[name]
    return results, speeds


def print_table(results: dict[str, Result], speeds: dict[str, float]) -> None:
    print(f"B {speeds['B']:.0f} Mpixel/s, NLM {speeds['NLM']:.2f}")
    for name, result in results.items():
        stream = result.stream
        cells = [
            f"`{name}`" if stream else name,
            " / ".join(f"{result.scores[s]:.2f}" if s in result.scores else "–" for s in SIGMAS),
            f"{result.speed:.{0 if result.speed > 20 else 1 if result.speed > 1 else 2}f}",
            f"{result.speed / speeds['B']:.2f}",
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
        points = {name: (r.speed, r.scores[SIGMA]) for name, r in results.items() if (r.stream is not None) == ours}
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
    parser.add_argument("--rounds", type=int, default=21, help="of the timing")
    args = parser.parse_args()
    results, speeds = measure(read_set(args.folder), args.rounds)
    print_table(results, speeds)
    del results["still"]  # it is not for photographs, and would stretch the scale
    args.out.mkdir(exist_ok=True)
    draw_chart(results, args.out / "quality-speed.png")
    draw_before_and_after(args.out / "before-after.png")


if __name__ == "__main__":
    main()

"""What the default method pays for single lines, for estimating the noise and for wide lines, and gains by threads."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from threading import Thread

import numpy as np

from streamkf import LineFilter

from .measuring import Array, in_blocks, median_seconds, read_set, speed_peers, speed_picture

SIGMA = 25
CALLS = 2000


def line_by_line(stream: LineFilter, picture: Array) -> Callable[[], None]:
    lines = list(picture)

    def push_all() -> None:
        for line in lines:
            stream.push(line)

    return push_all


def push_overhead() -> float:
    """In 128-pixel numpy.add calls: a push of one line, less what that line costs in a block."""
    lines, addend = np.random.default_rng(0).integers(1, 255, (CALLS, 128), np.uint8), np.zeros(128, np.uint8)
    rows = list(lines)

    def add() -> None:
        for row in rows:
            np.add(row, addend)

    stream = LineFilter(128, sigma=SIGMA)
    seconds = median_seconds(
        {"add": add, "lines": line_by_line(stream, lines), "block": in_blocks(stream, lines, CALLS)}
    )
    return (seconds["lines"] - seconds["block"]) / seconds["add"]


def side_by_side(picture: Array) -> Callable[[], None]:
    """Two filters that share nothing, each with half the lines: the most that two threads can give here."""
    first, second = (in_blocks(LineFilter(picture.shape[1], sigma=SIGMA), half) for half in np.split(picture, 2))

    def run_both() -> None:
        thread = Thread(target=first)
        thread.start()
        second()
        thread.join()

    return run_both


def line_times(picture: Array) -> Array:
    stream, out = LineFilter(picture.shape[1]), np.empty_like(picture[:1])
    times = []
    for line in list(picture) * 100:
        start = time.perf_counter()
        stream.push(line, out=out)
        times.append(time.perf_counter() - start)
    return np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean grey PNG pictures")
    pictures = read_set(parser.parse_args().folder)
    picture = speed_picture(pictures)
    photons = (4 * np.random.default_rng(0).poisson(speed_picture(pictures, sigma=0) / 8)).clip(0, 255).astype(np.uint8)
    jobs = {
        "blocks": in_blocks(LineFilter(2048, sigma=SIGMA), picture),
        "unprotected": in_blocks(LineFilter(2048, sigma=SIGMA, protect=False), picture),
        "white, unprotected": in_blocks(LineFilter(2048, protect=False), picture),
        "lines": line_by_line(LineFilter(2048, sigma=SIGMA), picture),
        "white": in_blocks(LineFilter(2048), picture),
        "photon": in_blocks(LineFilter(2048), photons),
        "photon, given": in_blocks(LineFilter(2048, sigma=SIGMA), photons),
    }
    seconds = median_seconds(jobs, 41)
    print(f"single 2,048-pixel lines: {seconds['blocks'] / seconds['lines']:.0%} of the block speed")
    for noise, given in ("white", "blocks"), ("photon", "photon, given"):
        print(f"no settings, {noise} noise: {seconds[given] / seconds[noise]:.0%} of the speed with sigma given")
    for name, on, off in ("sigma given", "blocks", "unprotected"), ("no settings", "white", "white, unprotected"):
        print(f"protection, {name}: costs {1 - seconds[off] / seconds[on]:.0%} of the speed")
    print(f"Python overhead of a push: {push_overhead():.1f} numpy.add calls")
    median, tail = np.percentile(line_times(picture), [50, 99.9])
    print(f"line time with no settings: median {median * 1e6:.1f} µs, 99.9th percentile {tail / median:.1f} times that")
    for width in (2048, 8192, 16384):
        picture = speed_picture(pictures, width)
        jobs = {str(n): in_blocks(LineFilter(width, sigma=SIGMA, threads=n), picture) for n in (1, 2)}
        others = {"B": speed_peers(picture)["B"], "apart": side_by_side(picture)}
        seconds = median_seconds({**jobs, **others}, 41, time.perf_counter)
        speed = f"{picture.size / seconds['1'] / 1e6:.0f} Mpixel/s, {seconds['B'] / seconds['1']:.2f} × B"
        shared, apart = (seconds["1"] / seconds[name] for name in ("2", "apart"))
        print(f"{width:6,} columns: {speed}; two threads give {shared:.2f} times that, and two filters {apart:.2f}")


if __name__ == "__main__":
    main()

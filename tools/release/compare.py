"""Compares this checkout's methods with another built checkout's: their outputs, and their speed side by side.

python -m tools.release.compare OTHER_CHECKOUT [--methods NAME...] [--rounds N]
"""

import argparse
import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGMA = 10


def _picture(height: int, width: int, channels: int = 1) -> NDArray[np.float64]:
    rows, columns = np.mgrid[:height, :width]
    scene = 120 + 40 * np.sin(rows / 7) * np.cos(columns / 9) + 30 * (columns % 97 > rows)
    noisy = scene[..., None] + np.random.default_rng(0).normal(0, SIGMA, (height, width, channels))
    return np.asarray(noisy if channels > 1 else noisy[..., 0])


def _inputs() -> Iterator[tuple[NDArray[Any], dict[str, Any]]]:
    for shape in ((1, 1), (3, 5), (40, 17), (70, 224), (30, 1000)):
        yield _picture(*shape), {"sigma": SIGMA}
    yield _picture(80, 150), {}
    yield _picture(40, 60, 4).astype(np.float32), {"sigma": SIGMA, "alpha": True}
    damaged = _picture(60, 130)
    damaged[np.random.default_rng(1).random(damaged.shape) < 0.05] = np.nan
    damaged[20] = damaged[:, 50] = np.nan
    damaged[::9, ::13] = 255
    yield damaged, {"sigma": SIGMA}


def outputs(name: str) -> list[NDArray[Any]]:
    import streamkf

    return [streamkf.filter_image(image, method=name, **options) for image, options in _inputs()]


def seconds(name: str) -> float:
    """The least CPU time for 128 lines of 2,048 bytes, once the gains are designed."""
    import streamkf

    picture = _picture(128, 2048).clip(0, 255).astype(np.uint8)
    stream, out, times = streamkf.LineFilter(2048, method=name, sigma=SIGMA), np.empty_like(picture), []
    for _ in range(8):
        start = time.thread_time()
        stream.push(picture, out=out)
        times.append(time.thread_time() - start)
    return min(times)


class Checkout:
    """A process that runs this file's functions on the streamkf in a folder."""

    def __init__(self, folder: Path) -> None:
        environment = {**os.environ, "PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-P", __file__, "--serve"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def call(self, function: str, name: str) -> Any:
        assert self._process.stdin and self._process.stdout
        os.write(self._process.stdin.fileno(), f"{function} {name}\n".encode())
        return pickle.load(self._process.stdout)


def serve() -> None:
    for request in sys.stdin:
        function, name = request.split()
        pickle.dump({"outputs": outputs, "seconds": seconds}[function](name), sys.stdout.buffer)
        sys.stdout.flush()


def main() -> None:
    from streamkf.methods import METHODS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    ours, theirs = Checkout(Path(__file__).parents[2]), Checkout(args.other)
    print(f"{'':14} largest difference, in sigmas   time, ours / theirs")
    for name in args.methods:
        pairs = zip(ours.call("outputs", name), theirs.call("outputs", name), strict=True)
        difference = max(np.abs(a - b).max() for a, b in pairs) / SIGMA
        ratios = [ours.call("seconds", name) / theirs.call("seconds", name) for _ in range(args.rounds)]
        print(f"{name:14} {difference:29.1e} {statistics.median(ratios):21.2f}", flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()

"""Kills live runs at random moments, and checks what each leaves on disk.

    python -m tools.benchmarks.kills [--kills 200]

Each run reads raw lines from a pipe, which may stall. A line has left the filter once it and `latency` more have gone
into the pipe of a running process, so every line that was that far along a second before the kill must be in the draft.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamkf import LineFilter, StreamError
from streamkf._drafts import is_live_draft
from streamkf.io import Block, open_source

SUFFIXES = (".png", ".tif", ".pgm", ".pam", ".npy", ".raw", ".csv", ".fits", ".bil")
_WIDTH, _SIGMA, _FRAME_LINES = 300, 10, 150
ONE_FRAME = (".png", ".bil")


def read_with_streamkf(path: Path, width: int) -> NDArray[Any]:
    with open_source(path, **({"width": width} if path.suffix == ".raw" else {})) as source:
        return np.concatenate([event.lines.copy() for event in source if isinstance(event, Block)])


def read_as_usual(path: Path, width: int) -> NDArray[Any]:
    """All frames' lines, by a reader that is not ours."""
    if path.suffix == ".npy":
        frames = [np.load(path)]
    elif path.suffix == ".raw":
        data = np.fromfile(path, np.uint8)
        frames = [data[: len(data) // width * width]]
    elif path.suffix == ".csv":
        frames = [np.loadtxt(path, delimiter=",")]
    elif path.suffix == ".tif":
        import tifffile

        with tifffile.TiffFile(path) as tiff:
            frames = [page.asarray() for page in tiff.pages]
    elif path.suffix == ".fits":
        from astropy.io import fits

        with fits.open(path, memmap=False) as units:
            frames = [unit.data for unit in units if unit.data is not None]
    elif path.suffix == ".bil":
        from spectral.io import envi

        frames = [np.asarray(envi.open(f"{path}.hdr", path).load())]
    elif path.suffix == ".png":
        from PIL import Image

        with Image.open(path) as picture:
            frames = [np.asarray(picture)]
    else:
        frames = _read_netpbm(path)
    return np.concatenate([frame.reshape(-1, width) for frame in frames])


def _read_netpbm(path: Path) -> list[NDArray[Any]]:
    """Netpbm gives the frames that are whole, and then complains of any write that the kill broke off."""
    plain = subprocess.run(["pamtopnm", "-assume", "-plain", path], capture_output=True, check=False).stdout
    frames = [np.array(text.split()[3:], int) for text in plain.split(b"P2")[1:]]
    if not frames:
        raise ValueError("pamtopnm cannot open it")
    return frames


def kill_once(number: int) -> tuple[str, str | None]:
    """The format, and what was wrong if anything was."""
    random = np.random.default_rng(number)
    suffix = SUFFIXES[number % len(SUFFIXES)]
    framed = suffix not in ONE_FRAME and random.random() < 0.5
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, f"scan{suffix}")
        out.write_bytes(b"older")
        sent, due = _run_and_kill(out, framed, random)
        line_filter = LineFilter(_WIDTH, sigma=_SIGMA)
        frames = np.split(sent, range(_FRAME_LINES, len(sent), _FRAME_LINES)) if framed else [sent]
        expected = np.concatenate([part for frame in frames for part in (line_filter.push(frame), line_filter.flush())])
        due -= line_filter.latency
        drafts = drafts_of(out)
        if out.read_bytes() != b"older" or len(drafts) != 1:
            return suffix, f"left {sorted(path.name for path in out.parent.iterdir())}"
        for read in (read_with_streamkf, read_as_usual):
            try:
                kept = read(drafts[0], _WIDTH)
            except (StreamError, OSError, ValueError) as error:
                return suffix, f"{read.__name__}: {error}"
            while len(kept) and not kept[-1].any():  # an array fills its last frame with zeros
                kept = kept[:-1]
            if len(kept) < due or not np.array_equal(kept, expected[: len(kept)]):
                return suffix, f"{read.__name__}: {len(kept)} lines, where {due} right ones were due"
    return suffix, None


def drafts_of(out: Path) -> list[Path]:
    return [path for path in out.parent.glob(f"{out.name}*") if is_live_draft(path.name) and path.suffix != ".hdr"]


def _run_and_kill(out: Path, framed: bool, random: np.random.Generator) -> tuple[NDArray[np.uint8], int]:
    """The lines that were sent, and how many of them a second before the kill."""
    flags = ["--width", str(_WIDTH), "--sigma", str(_SIGMA), *["--frame-lines", str(_FRAME_LINES)] * framed]
    blocks: list[NDArray[np.uint8]] = []
    times: list[float] = []
    with subprocess.Popen([sys.executable, "-m", "streamkf", "filter", "-", out, *flags], stdin=subprocess.PIPE) as run:

        def send(lines: int) -> None:
            assert run.stdin
            blocks.append(random.integers(60, 200, (lines, _WIDTH), np.uint8))
            run.stdin.write(blocks[-1].tobytes())
            run.stdin.flush()
            times.append(time.monotonic())

        send(64)
        while not drafts_of(out) and run.poll() is None:
            time.sleep(0.02)
        end = time.monotonic() + random.uniform(1.05, 1.6)
        stall = end - 1.02 if random.random() < 0.3 else end
        while time.monotonic() < stall:
            time.sleep(0.02)
            send(int(random.integers(1, 20)))
        if stall < end:
            time.sleep(max(0, end - time.monotonic()))
        else:  # so that the kill finds the run at work
            for _ in range(10):
                send(int(random.integers(1, 60)))
                time.sleep(random.uniform(0, 0.0003))
        run.kill()
        killed = time.monotonic()
    return np.concatenate(blocks), sum(len(block) for block, at in zip(blocks, times, strict=True) if at < killed - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--at-once", type=int, default=2, help="runs side by side")
    arguments = parser.parse_args()
    with ThreadPoolExecutor(arguments.at_once) as pool:
        results = list(pool.map(kill_once, range(arguments.kills)))
    faults = [f"kill {number} ({suffix}): {fault}" for number, (suffix, fault) in enumerate(results) if fault]
    print(*faults, f"{len(faults)} faults in {dict(Counter(suffix for suffix, _ in results))}", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()

"""Measures the command line: its start, a raw pipe's speed, and memory on long pipes and tall files.

    python -m tools.benchmarks.files [start | pipe | memory | tall | stack | absurd]... [--method NAME]

Needs Linux, `cat`, `head`, and temporary space: about 2 GB for `tall`, and 7 GB for `stack`.
"""

import os
import resource
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import tifffile
from numpy.typing import NDArray

import streamkf
from streamkf.methods import DEFAULT

WIDTH, BLOCK, SIGMA = 2048, 64, 25
STREAMKF = (sys.executable, "-m", "streamkf")
NUMPY = (sys.executable, "-c", "import numpy")
#: A child's peak counts its parent's memory at the fork, so each command is started from this small process.
LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def noisy_lines(height: int, width: int = WIDTH) -> NDArray[np.uint8]:
    rows, columns = np.mgrid[:height, :width]
    scene = 128 + 40 * np.sin(rows / 20 + columns / 31) + 30 * ((rows // 32 + columns // 48) % 2)
    noisy: NDArray[Any] = np.rint(scene + np.random.default_rng(0).normal(0, SIGMA, scene.shape))
    return noisy.clip(0, 255).astype(np.uint8)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_mib(command: Sequence[object], source: str = "true") -> float:
    """The peak resident size of `command`, with the shell command `source` piped in."""
    launch = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
    done = subprocess.run(["sh", "-c", f'{source} | "$@" >/dev/null', "sh", *launch], capture_output=True, text=True)
    if done.returncode:
        raise click.ClickException(done.stderr)
    return int(done.stderr.split()[-1]) / 1024


def repeated(folder: Path, width: int, lines: int) -> str:
    """A shell command that sends this many noisy raw lines."""
    sample = folder / f"{width}.raw"
    noisy_lines(4096, width).tofile(sample)
    return f"while cat '{sample}'; do :; done 2>/dev/null | head -c {width * lines}"


def start(_folder: Path, _method: str) -> Iterator[str]:
    def run(command: Sequence[str]) -> float:
        return seconds(lambda: subprocess.run(command, stdout=subprocess.DEVNULL, check=True))

    turns = [(run([*STREAMKF, "--help"]), run(NUMPY)) for _ in range(9)]
    ours, numpy = map(statistics.median, zip(*turns, strict=True))
    yield f"streamkf --help: {ours * 1e3:.0f} ms, {ours / numpy:.2f} × import numpy ({numpy * 1e3:.0f} ms)"


def pipe(folder: Path, method: str) -> Iterator[str]:
    """The pipe's rate is the one that the command reports, which leaves out its start."""
    sample = noisy_lines(4096)
    sample.tofile(folder / "sample.raw")
    stream = streamkf.LineFilter(WIDTH, method=method, sigma=SIGMA)
    out = np.empty((BLOCK, WIDTH), np.uint8)

    def push(times: int) -> None:
        for top in list(range(0, len(sample), BLOCK)) * times:
            stream.push(sample[top : top + BLOCK], out=out)
        stream.flush()

    times = max(1, round(1.5 / seconds(lambda: push(1))))
    command = [*STREAMKF, "filter", "-", "-", f"--width={WIDTH}", f"--sigma={SIGMA}", f"--method={method}"]
    script = f'cat {" sample.raw" * times} | (cd "$0" && "$@") | cat >/dev/null'
    library, piped = [], []
    for _ in range(5):
        library.append(times * len(sample) / seconds(lambda: push(times)))
        done = subprocess.run(["sh", "-c", script, Path.cwd(), *command], cwd=folder, capture_output=True, text=True)
        piped.append(float(done.stderr.split(" lines/s")[0].split()[-1].replace(",", "")))
    inside, outside = (statistics.median(rates) * WIDTH / 1e6 for rates in (library, piped))
    yield f"{method}, pipe to pipe: {outside:.0f} Mpixel/s, {outside / inside:.0%} of the library's {inside:.0f}"


def memory(folder: Path, method: str) -> Iterator[str]:
    raw = [*STREAMKF, "filter", "-", "-", "--quiet"]
    short, long = (
        peak_mib([*raw, "--width=512", f"--method={method}"], repeated(folder, 512, lines)) for lines in (10**5, 10**6)
    )
    yield f"{method}, 512 columns on a pipe: {short:.1f} MiB for 100,000 lines, {long:.1f} MiB for 1,000,000"
    model = folder / "model.json"
    streamkf.fit_model(noisy_lines(256), order=2, sigma=SIGMA).save(model)
    given = [*raw, f"--width={WIDTH}", f"--sigma={SIGMA}", "--method=rukf", f"--model={model}"]
    ours, numpy = peak_mib(given, repeated(folder, WIDTH, 20_000)), peak_mib(NUMPY)
    yield f"rukf with a given model, raw pipe: {ours:.1f} MiB, {ours - numpy:.1f} above bare numpy"


def tall(folder: Path, method: str) -> Iterator[str]:
    sample = noisy_lines(1000)
    for suffix, target in ((".png", ".tif"), (".tif", ".png")):
        peaks = []
        for height in (20_000, 200_000):
            source = folder / f"tall{suffix}"
            streamkf.write_lines(source, (sample[row % len(sample)] for row in range(height)))
            peaks.append(peak_mib([*STREAMKF, "filter", source, folder / f"out{target}", "-q", f"--method={method}"]))
        for file in (source, folder / f"out{target}"):
            file.unlink()
        yield f"{suffix} to {target}: {peaks[0]:.1f} MiB for 20,000 lines, {peaks[1]:.1f} for 200,000"


def stack(folder: Path, method: str) -> Iterator[str]:
    plane = noisy_lines(1024, 1024).astype(np.uint16) * 16
    source, target = folder / "stack.tif", folder / "out.tif"

    def peak() -> float:
        return peak_mib([*STREAMKF, "filter", source, target, "-q", f"--method={method}", f"--sigma={16 * SIGMA}"])

    peaks = []
    for planes in (102, 1024):
        tifffile.imwrite(source, (plane for _ in range(planes)), shape=(planes, *plane.shape), dtype="u2", imagej=True)
        peaks.append(peak())
    yield f"ImageJ stack: {peaks[0]:.1f} MiB for 0.2 GiB, {peaks[1]:.1f} MiB for 2 GiB"
    tifffile.imwrite(source, np.tile(plane, (5, 6))[:5000, :5600], compression="lzw", rowsperstrip=5000)
    yield f"5,600 × 5,000 in one strip of LZW: {peak():.1f} MiB"


def absurd(folder: Path, _method: str) -> Iterator[str]:
    """Small files whose headers promise terabytes, read with 1 GiB of address space."""
    huge = 2**32 - 1
    layouts: dict[str, dict[str, Any]] = {"strips": {}, "lzw": {"compression": "lzw"}, "tiles": {"tile": (16, 16)}}
    for name, layout in layouts.items():
        tifffile.imwrite(folder / f"{name}.tif", noisy_lines(16, 16), **layout)
        with tifffile.TiffFile(folder / f"{name}.tif", mode="r+") as file:
            for code, value in {256: 2**20, 257: huge, 278: huge, 322: 2**20, 323: huge - 15}.items():
                if code in file.pages[0].tags:
                    file.pages[0].tags[code].overwrite(value)
    tifffile.imwrite(
        folder / "stack.tif",
        noisy_lines(16, 16),
        description=f'{{"shape": [{huge}, 16, 16], "truncated": true}}',
        metadata=None,
    )
    cards = {"SIMPLE": "T", "BITPIX": 16, "NAXIS": 2, "NAXIS1": 2**20, "NAXIS2": huge}
    (folder / "sky.fits").write_text(
        ("".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END").ljust(5760)
    )
    (folder / "cube.hdr").write_text(
        f"ENVI\nsamples = 8192\nlines = {huge}\nbands = 2048\ndata type = 12\ninterleave = bsq\n"
    )
    (folder / "cube.img").write_bytes(bytes(100))
    header = f"{{'descr': '<u2', 'fortran_order': False, 'shape': ({huge}, {2**20})}}".encode()
    (folder / "array.npy").write_bytes(b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header)
    for path in sorted(set(folder.iterdir()) - {folder / "cube.img"}):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = ["sh", "-c", 'ulimit -v 1048576; "$@"', "sh", *STREAMKF, "filter", str(path), str(folder / "out.tif")]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
        yield f"status {done.returncode} in {used:.2f} CPU s: {done.stderr.strip().replace(f'{folder}/', '')}"


MEASURES = {measure.__name__: measure for measure in (start, pipe, memory, tall, stack, absurd)}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(MEASURES)))
@click.option("--method", default=DEFAULT, show_default=True)
def main(names: tuple[str, ...], method: str) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # alike for the command and for bare numpy
    for name in names or MEASURES:
        with tempfile.TemporaryDirectory() as folder:
            for line in MEASURES[name](Path(folder), method):
                click.echo(line)


if __name__ == "__main__":
    main()

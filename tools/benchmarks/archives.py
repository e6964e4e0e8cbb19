"""Measures `streamkf filter IN... OUT/` against separate runs, and its memory against the number of files.

    python -m tools.benchmarks.archives [small | large | memory]... [--files N] [--loop N]

Times are given on the clock and in CPU seconds. The clock means something only on an idle machine.
"""

import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from streamkf.io import write_image

from .files import STREAMKF, noisy_lines, peak_mib

FILTER = (*STREAMKF, "filter", "--quiet")


def timed(*commands: Sequence[object]) -> tuple[float, float]:
    """The seconds that these take side by side, on the clock and of CPU."""
    start, before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    processes = [subprocess.Popen(list(map(str, command))) for command in commands]
    statuses = [process.wait() for process in processes]
    if any(statuses):
        raise click.ClickException("a run failed")
    return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def scans(folder: Path, count: int, height: int, width: int, suffix: str) -> list[Path]:
    folder.mkdir()
    first, *others = paths = [folder / f"scan-{number:06}{suffix}" for number in range(count)]
    write_image(first, np.tile(noisy_lines(min(height, 1000), width), (max(1, height // 1000), 1)))
    for path in others:
        shutil.copy(first, path)
    return paths


def small(folder: Path, files: int, loop: int) -> Iterator[str]:
    paths = scans(folder / "in", files, 256, 256, ".png")[:loop]
    each = np.mean([timed([*FILTER, path, folder / path.name]) for path in paths], axis=0)
    clock, cpu = timed([*FILTER, folder / "in", folder / "out"])
    yield (
        f"{files:,} PNG files of 256 × 256: {clock:.1f} s, {each[0] * files / clock:.1f} times as fast as a loop "
        f"(timed on {len(paths):,} of them); {cpu:.1f} CPU s, {each[1] * files / cpu:.1f} times less"
    )


def large(folder: Path, _files: int, _loop: int) -> Iterator[str]:
    paths = scans(folder / "in", 2, 100_000, 2048, ".tif")
    ratios = []
    for _ in range(3):
        apart = timed(*([*FILTER, path, folder / path.name] for path in paths))
        together = timed([*FILTER, folder / "in", folder / "out", "--jobs=2"])
        ratios.append(np.divide(together, apart))
    clock, cpu = map(statistics.median, zip(*ratios, strict=True))
    yield f"2 TIFF files of 2,048 × 100,000: --jobs 2 takes {clock:.2f} × the time of two runs, {cpu:.2f} × the CPU"


def memory(folder: Path, files: int, _loop: int) -> Iterator[str]:
    peaks = []
    for count in (files // 10, files * 5):
        scans(folder / f"in{count}", count, 16, 16, ".tif")
        peaks.append(peak_mib([*FILTER, folder / f"in{count}", folder / f"out{count}", "--jobs=2", "--sigma=25"]))
    yield f"the largest process: {peaks[0]:.1f} MiB for {files // 10:,} files, {peaks[1]:.1f} MiB for {files * 5:,}"


MEASURES = {measure.__name__: measure for measure in (small, large, memory)}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(MEASURES)))
@click.option("--files", type=click.IntRange(min=10), default=1000, show_default=True, help="How many small files.")
@click.option("--loop", type=click.IntRange(min=1), default=50, show_default=True, help="How many to run one by one.")
def main(names: tuple[str, ...], files: int, loop: int) -> None:
    for name in names or MEASURES:
        with tempfile.TemporaryDirectory() as folder:
            for line in MEASURES[name](Path(folder), files, loop):
                click.echo(line)


if __name__ == "__main__":
    main()

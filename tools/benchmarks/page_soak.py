"""Watches a fast sensor in Chromium for a long time, and checks the page, the memory and OUT. Linux only.

    python -m tools.benchmarks.page_soak [--minutes 10]

The lines are the simulator's, in the native protocol, over a loopback socket. They repeat, so that making them takes
none of the machine. `filter` then gets the same bytes as fast as it can take them, and both outputs are hashed.
"""

import argparse
import hashlib
import itertools
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

from playwright.sync_api import Page, sync_playwright

from firmware_sim import DrawnScene, Sensor
from streamkf.wire.native import NativeEncoder
from streamkf.wire.pixels import LineLayout

WIDTH, RATE = 2048, 5000
_BATCH = 25  # lines
_STREAMKF = [sys.executable, "-m", "streamkf"]
_WARM_SECONDS = 15
_GROWTH = 1.25  # the most that memory may grow by, from then on


def batches(count: int) -> Iterator[bytes]:
    encoder = NativeEncoder(LineLayout(WIDTH))
    lines = itertools.cycle(Sensor(DrawnScene(WIDTH), read_noise=12).read(1999))
    for _ in range(count // _BATCH):
        yield b"".join(map(encoder.line, itertools.islice(lines, _BATCH)))
    yield encoder.end_frame() + encoder.end_stream()


def send(listener: socket.socket, count: int, rate: float) -> None:
    with listener.accept()[0] as connection:
        start = None
        for number, batch in enumerate(batches(count)):
            start = start or time.monotonic()
            time.sleep(max(0, start + number * _BATCH / rate - time.monotonic()))
            connection.sendall(batch)


def digest(pipe: IO[bytes], size: int) -> str:
    hashed = hashlib.sha256()
    while size and (data := pipe.read(min(size, 1 << 16))):
        hashed.update(data)
        size -= len(data)
    return f"{hashed.hexdigest()[:16]}, {size} bytes short"


def family(pid: int) -> Iterator[int]:
    yield pid
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from family(int(child))


def usage(pids: list[int]) -> tuple[float, float]:
    """Resident MiB, and CPU seconds."""
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    pages, ticks = sum(int(each[21]) for each in fields), sum(int(each[11]) + int(each[12]) for each in fields)
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20, ticks / os.sysconf("SC_CLK_TCK")


def watch(page: Page, view: int, seconds: float) -> list[str]:
    """What fell short."""

    def figure(selector: str) -> int:
        return int(page.locator(selector).last.inner_text().replace(",", "") or 0)

    start = time.monotonic()
    sizes = []
    ours = {os.getpid(), *family(view)}
    print("seconds     lines  page behind  skipped  view MiB  browser MiB  view CPU s  browser CPU s")
    for moment in range(_WARM_SECONDS, int(seconds), max(10, int(seconds) // 10)):
        time.sleep(max(0, start + moment - time.monotonic()))
        shown, lines, skipped = figure("#line-number"), figure("#total"), figure("#counts dd")
        (memory, cpu), browser = usage([view]), usage([pid for pid in family(os.getpid()) if pid not in ours])
        sizes.append((memory, browser[0]))
        print(
            f"{moment:7} {lines:9,} {max(0, lines - shown):12,} {skipped:8,} {memory:9.1f} {browser[0]:12.0f} "
            f"{cpu:11.1f} {browser[1]:14.1f}",
            flush=True,
        )
    page.wait_for_selector("#reason:not(:empty)", timeout=1000 * (seconds + 60))
    time.sleep(1)
    print(page.inner_text("#reason"), *page.inner_text("#counts").split(), f"in {time.monotonic() - start - 1:.1f} s")
    grown = [
        name
        for name, first, last in zip(("view", "the browser"), sizes[0], sizes[-1], strict=True)
        if last > _GROWTH * first
    ]
    return [f"{name} grew" for name in grown] + ["the page skipped lines"] * (figure("#counts dd") > 0)


def run(command: str, count: int, page: Page | None) -> tuple[str, list[str]]:
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        flags = ["--when-slow", "drop", "--no-browser"] if page else []
        arguments = [*_STREAMKF, command, port, "-", "--output-format", "raw", *flags]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout
            assert process.stderr
            try:
                hashed = pool.submit(digest, process.stdout, count * WIDTH)
                if page:
                    page.goto(process.stderr.readline().decode())
                pool.submit(send, listener, count, RATE if page else float("inf"))
                faults = watch(page, process.pid, count / RATE) if page else []
                return hashed.result(), faults
            finally:
                process.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    count = round(parser.parse_args().minutes * 60 * RATE / _BATCH) * _BATCH
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        viewed, faults = run("view", count, browser.new_page(viewport={"width": 1440, "height": 900}))
    filtered, _ = run("filter", count, None)
    print(f"OUT of view: {viewed}\nOUT of filter: {filtered}")
    sys.exit("; ".join(faults + ["the outputs differ"] * (viewed != filtered)) or None)


if __name__ == "__main__":
    main()

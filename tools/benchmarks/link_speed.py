"""How many bytes a second each protocol sustains from a pseudo-terminal, through pyserial, to blocks of lines.

    python -m tools.benchmarks.link_speed [--seconds 2]

Another process writes lines that were encoded beforehand, so that the figure is the reader's.
"""

import argparse
import multiprocessing
import os
import time
import tty
from multiprocessing.synchronize import Event

from firmware_sim import DrawnScene, Sensor
from firmware_sim.feed import Feed
from firmware_sim.firmware import Firmware
from streamkf.io.opening import open_device
from streamkf.io.options import InputOptions
from streamkf.wire.protocols import WireSettings

CASES = (("native", 2048, 8), ("native", 256, 8), ("raw", 2048, 8), ("text", 2048, 10), ("text", 128, 10))
STREAM_BYTES = 8 << 20


def encoded(protocol: str, width: int, bits: int) -> tuple[bytes, int]:
    """A run of lines, and their number. Sent again, it looks like a device that has restarted."""
    sensor = Sensor(DrawnScene(width), bits=bits, read_noise=2**bits / 20)
    firmware = Firmware(Feed(sensor, None, 0), WireSettings(protocol=protocol))
    lines = sensor.read(64)
    parts = [firmware.line(lines[number % len(lines)]) for number in range(STREAM_BYTES // width // 4)]
    return b"".join(parts), len(parts)


def write_for_ever(master: int, data: bytes, opened: Event) -> None:
    opened.wait()
    while True:
        view = memoryview(data)
        while view:
            view = view[os.write(master, view) :]


def measure(protocol: str, width: int, bits: int, seconds: float) -> str:
    data, lines = encoded(protocol, width, bits)
    master, slave = os.openpty()
    tty.setraw(slave)
    context = multiprocessing.get_context("fork")
    opened = context.Event()
    writer = context.Process(target=write_for_ever, args=(master, data, opened), daemon=True)
    writer.start()
    options = InputOptions(protocol=protocol, width=width if protocol == "raw" else None)
    with open_device(os.ttyname(slave), options) as source:
        opened.set()
        started, processor = time.perf_counter(), time.process_time()
        for _ in source:
            if time.perf_counter() - started > seconds:
                break
        elapsed, processor = time.perf_counter() - started, time.process_time() - processor
        counts = dict(source.counts)
    writer.terminate()
    writer.join()
    os.close(master)
    os.close(slave)
    good = counts.pop("good")
    megabytes = good * len(data) / lines / 1e6
    return (
        f"{protocol:8} {width:6} {megabytes / elapsed:8.1f} {megabytes / processor:20.1f} "
        f"{good / elapsed:9,.0f} {sum(counts.values()):8}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=2, help="for each case")
    seconds = parser.parse_args().seconds
    print("protocol  width     MB/s  MB a processor-sec.   lines/s  missing")
    for case in CASES:
        print(measure(*case, seconds), flush=True)


if __name__ == "__main__":
    main()

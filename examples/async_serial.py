"""Reads a serial device in an asyncio program, and tells measured lines from those that the filter invented.

    python async_serial.py [PORT]

With no port, it reads a simulated device whose link loses some lines.
"""

import asyncio
import sys

import streamkf
from firmware_sim import Device, DrawnScene, Faults, Sensor


async def watch(port: str) -> None:
    async with streamkf.Link(port) as link:
        async for each in streamkf.filter_lines(link, records=True):
            if each.fate != "good":
                print(
                    f"line {each.number} was {each.fate} at {each.time:.3f}; its mean is put at {each.line.mean():.1f}"
                )
        print(f"{link.counts['good']} lines were measured")


def main() -> None:
    if len(sys.argv) > 1:
        asyncio.run(watch(sys.argv[1]))
        return
    with Device(Sensor(DrawnScene(256), read_noise=8), lines=200, faults=Faults(lost_lines=0.03)) as device:
        asyncio.run(watch(device.port))


if __name__ == "__main__":
    main()

"""Sends native lines over a faulty pseudo-terminal, and compares what was read with what was injected.

python -m tools.benchmarks.link_damage [--lines 100000] [--width 256] [--seed 0]
"""

import argparse
from collections import Counter

import numpy as np

from firmware_sim import Device, Faults, Picture, Sensor
from streamkf import Link


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lines", type=int, default=100_000)
    parser.add_argument("--width", type=int, default=256)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    picture = np.random.default_rng(arguments.seed).integers(0, 256, (1009, arguments.width), np.uint8)
    faults = Faults(bit_flips=0.004, lost_bytes=0.004, lost_lines=0.002, seed=arguments.seed)
    outcomes: Counter[str] = Counter()
    with Device(Sensor(Picture(picture)), lines=arguments.lines, faults=faults) as device, Link(device.port) as link:
        for number, (line, fate) in enumerate(zip(link, faults.fates(), strict=False)):
            delivered = not np.ma.isMaskedArray(line)
            if fate == "good":
                outcomes["in place"] += delivered and np.array_equal(line, picture[number % len(picture)])
            else:
                outcomes["accepted"] += delivered
    print(f"injected: {dict(device.counts)}")
    print(f"counted:  {dict(link.counts)}")
    print(f"intact lines in their place: {outcomes['in place']:,} of {device.counts['good']:,}")
    print(f"damaged lines accepted: {outcomes['accepted']:,}")


if __name__ == "__main__":
    main()

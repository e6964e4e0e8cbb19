"""Push ten million lines through one frame, and check that the last are as good, as fast and as small as the first."""

import argparse
import resource
import time

import numpy as np

import streamkf
from streamkf.methods import DEFAULT, METHODS

from .measuring import Array, add_noise, psnr

PERIOD, STAGES, SIGMA = 500, 10, 15
WORST_LOSS_DB, WORST_SLOWING, WORST_GROWTH_KIB = 0.1, 2, 2048


def endless_scene(width: int) -> Array:
    """PERIOD lines that join up with themselves."""
    rows, columns = np.mgrid[:PERIOD, :width]
    scene: Array = 128 + 50 * np.sin(2 * np.pi * rows / 125 + columns / 11) + 40 * ((rows // 50 + columns // 32) % 2)
    return scene


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default=DEFAULT, choices=METHODS)
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--width", type=int, default=256)
    parser.add_argument("--sigma", action="store_true", help="give the filter its sigma")
    args = parser.parse_args()
    clean = endless_scene(args.width)
    noisy, flat = add_noise(clean, SIGMA, 0), np.full(clean.shape, 128, np.uint8)
    stream = streamkf.LineFilter(args.width, method=args.method, sigma=SIGMA if args.sigma else None)
    out, truth = np.empty_like(noisy), np.roll(clean, stream.latency, axis=0)
    blocks = max(args.lines // PERIOD // STAGES, 20)
    figures = []
    print("      lines     dB  Mpixel/s  peak KiB")
    for stage in range(1, STAGES + 1):
        start = time.thread_time()
        for block in range(blocks):
            # A tenth is blank, so that the state decays to where denormal numbers would slow it.
            stream.push(flat if block < blocks // 10 else noisy, out=out)
        speed = blocks * noisy.size / (time.thread_time() - start) / 1e6
        figures.append((psnr(out, truth), speed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
        print("{:11,} {:6.2f} {:9.1f} {:9,}".format(stage * blocks * PERIOD, *figures[-1]), flush=True)
    (first_db, first_speed, first_peak), (last_db, last_speed, last_peak) = figures[0], figures[-1]
    failures = {
        "worse": last_db < first_db - WORST_LOSS_DB,
        "slower": last_speed * WORST_SLOWING < first_speed,
        "larger": last_peak > first_peak + WORST_GROWTH_KIB,
    }
    if any(failures.values()):
        raise SystemExit("the stream ended " + " and ".join(name for name, failed in failures.items() if failed))


if __name__ == "__main__":
    main()

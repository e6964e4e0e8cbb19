"""The table of docs/deployment.md: each exported method on the emulated Cortex-M4F, and built for an M0+."""

import argparse

from firmware_sim import DrawnScene, Sensor
from firmware_sim.cortex_m import run_firmware
from streamkf import NoiseModel

LINES = 64
CASES = [("adaptive-fast", 1024, 8), ("adaptive", 1024, 8), ("rukf", 2048, 8), ("still", 3648, 12)]  # columns, bits
COLUMNS = ["Method", "Columns", "State", "Flash", "Stack", "Lines late", "Instructions a pixel", "With a noise curve"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(f"| {' | '.join(COLUMNS)} | On an M0+ |\n{'| --- ' * (len(COLUMNS) + 1)}|")
    for method, width, bits in CASES:
        sigma = 2**bits / 20
        sensor = Sensor(DrawnScene(width), bits=bits, read_noise=sigma)
        curve = NoiseModel([0, sensor.maxval], [sigma, 1.2 * sigma])
        plain, curved, small = (
            run_firmware(sensor, LINES, method=method, **options)
            for options in ({"sigma": sigma}, {"noise": curve}, {"sigma": sigma, "core": "m0plus"})
        )
        assert max(each.largest_difference for each in (plain, curved, small)) <= (method != "adaptive-fast")
        print(
            f"| `{method}` | {width:,}, {sensor.dtype} | {plain.export.state_bytes / 1024:.1f} KiB "
            f"| {plain.binary.filter_flash / 1024:.1f} KiB | {plain.filter_stack:,} B | {plain.export.kernel.latency} "
            f"| {plain.instructions:,.0f} | {curved.instructions:,.0f} | {small.instructions:,.0f} |"
        )


if __name__ == "__main__":
    main()

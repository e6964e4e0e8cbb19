"""The table of docs/deployment.md: each exported method on the emulated Cortex-M4F. It takes about two minutes.

python -m tools.benchmarks.board
"""

from firmware_sim import DrawnScene, Sensor
from firmware_sim.cortex_m import run_firmware
from streamkf import NoiseModel

LINES = 64
CASES = [("still", 3648, 12), ("rukf", 2048, 8), ("adaptive", 1024, 8)]  # method, columns, bits


def main() -> None:
    print("| Method | Columns | State | Flash | Stack | Lines late | Instructions a pixel | With a noise curve |")
    print("| --- " * 8 + "|")
    for method, width, bits in CASES:
        sigma = 2**bits / 20
        sensor = Sensor(DrawnScene(width), bits=bits, read_noise=sigma)
        curve = NoiseModel([0, sensor.maxval], [sigma, 1.2 * sigma])
        plain, curved = (
            run_firmware(sensor, LINES, method=method, **noise) for noise in ({"sigma": sigma}, {"noise": curve})
        )
        assert max(plain.largest_difference, curved.largest_difference) <= 1
        print(
            f"| `{method}` | {width:,}, {sensor.dtype} | {plain.export.state_bytes / 1024:.1f} KiB "
            f"| {plain.binary.filter_flash / 1024:.1f} KiB | {plain.filter_stack:,} B | {plain.export.kernel.latency} "
            f"| {plain.instructions:.0f} | {curved.instructions:.0f} |"
        )


if __name__ == "__main__":
    main()

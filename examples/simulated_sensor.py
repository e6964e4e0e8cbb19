"""Simulates a sensor from its data sheet, and measures what the filter gains against the scene with no noise."""

import numpy as np

import streamkf
from firmware_sim import DrawnScene, Sensor

LINES = 400


def main() -> None:
    sensor = Sensor(DrawnScene(1024), bits=12, full_well=2000, read_noise=6)
    truth = sensor.truth(LINES, start=0)
    noisy = sensor.read(LINES)
    clean = streamkf.filter_image(noisy)
    before, after = (np.sqrt(np.mean((lines - truth) ** 2)) for lines in (noisy, clean))
    print(f"the error falls from {before:.1f} to {after:.1f} counts")
    streamkf.write_lines("simulated.png", np.hstack([noisy, clean]) * 16)


if __name__ == "__main__":
    main()

"""A camera hands its buffers to a callback, which filters them and counts the defects on a plain belt."""

import numpy as np

import streamkf
from firmware_sim import DrawnScene, Sensor

WIDTH, BUFFER_LINES = 1024, 128
DEPTH = 150  # counts under the belt's own level, from which a pixel is a defect's


class DefectCounter:
    def __init__(self) -> None:
        self.filter = streamkf.LineFilter(WIDTH, "uint16")
        self.defects = 0
        self._above = np.zeros(WIDTH, bool)  # which pixels of the last line were dark

    def on_buffer(self, buffer: bytes) -> None:
        """The camera's driver calls this, with any number of whole lines."""
        self._count(self.filter.push(buffer))

    def on_end(self) -> None:
        self._count(self.filter.flush())

    def _count(self, lines: np.ndarray) -> None:
        for line in lines:
            dark = line < np.median(line) - DEPTH
            touches = np.convolve(self._above, [1, 1, 1], "same") > 0  # a defect is counted at its first pixel alone
            touches[1:] |= dark[:-1]
            self.defects += int((dark & ~touches).sum())
            self._above = dark


def main() -> None:
    belt = DrawnScene(WIDTH, shapes=False, defects=50, defect_depth=0.1)
    camera, counter = Sensor(belt, bits=12, read_noise=40), DefectCounter()
    for _ in range(8):
        counter.on_buffer(camera.read(BUFFER_LINES).tobytes())
    counter.on_end()
    print(f"found {counter.defects} defects of {len(list(belt.defects(8 * BUFFER_LINES)))}")


if __name__ == "__main__":
    main()

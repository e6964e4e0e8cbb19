"""`firmware-sim demo`"""

import os
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from streamkf import LineFilter, Link, StreamError
from streamkf.cli.method_options import filter_settings, method_options
from streamkf.cli.program import printable
from streamkf.io import read_image, write_image

from ..device import Device
from ..faults import Faults
from ..scene import Picture
from ..sensor import Sensor, psnr
from .table import print_table

#: Photographs from scikit-image's wheel, with their credits. A copy of the first lies beside this file.
_PHOTOGRAPHS = {
    "camera": "Lav Varshney, CC0",
    "chelsea": "Stefan van der Walt, CC0",
    "coffee": "Rachel Michetti, CC0",
    "astronaut": "NASA, public domain",
}
_GUTTER = 8


@click.command("demo")
@click.option("--out", default="demo", metavar="FOLDER", show_default=True, help="Where the pictures go.")
@click.option("--photo", type=click.Choice(list(_PHOTOGRAPHS)), default="camera", show_default=True)
@click.option("--read-noise", type=float, default=20, metavar="COUNTS", show_default=True, help="The noise to add.")
@click.option("--baud", type=click.IntRange(min=0), default=3_000_000, show_default=True, help="0 does not pace.")
@method_options
def command(out: str, photo: str, read_noise: float, baud: int, **parameters: Any) -> None:
    """Scan a photograph with a noisy sensor, send it down a faulty serial link, and clean it as it arrives."""
    clean = _photograph(photo)
    sensor = Sensor(Picture(clean), read_noise=read_noise)
    stream = LineFilter(sensor.width, sensor.dtype, sensor.channels, **filter_settings(parameters))
    folder = Path(out)
    folder.mkdir(parents=True, exist_ok=True)

    received, finished, seconds = [], [], 0.0
    cable = "pty" if hasattr(os, "openpty") else "socket"
    with (
        Device(sensor, to=cable, baud=baud, faults=Faults(bit_flips=0.006, lost_lines=0.004)) as device,
        Link(device.port) as link,
    ):
        for line in link:
            received.append(line)
            started = time.thread_time()
            finished.append(stream.push(line))
            seconds += time.thread_time() - started
    filtered = np.concatenate([*finished, stream.flush()])
    noisy = np.ma.stack(received)

    before = noisy.filled(0)
    gutter = np.full_like(before[:, :_GUTTER], sensor.maxval)
    write_image(folder / "noisy.png", before)
    write_image(folder / "filtered.png", filtered)
    write_image(folder / "before-after.png", np.hstack([before, gutter, filtered]))
    scores = [psnr(np.mean((picture.astype(float) - clean) ** 2), sensor.maxval) for picture in (noisy, filtered)]
    told = "given as" if parameters["sigma"] is not None else "estimated at"
    print_table(
        {
            "sensor": f"{sensor.width} × {len(clean)}, scikit-image's {photo} ({_PHOTOGRAPHS[photo]})",
            "link": f"{device.port}, native protocol, " + (f"{baud:,} baud" if baud else "not paced"),
            "lines": ", ".join(f"{count} {fate}" for fate, count in link.counts.items()),
            "noise": f"sigma {read_noise:g}, {told} {stream.sigma or 0:.1f}",
            "PSNR": f"{scores[0]:.2f} dB as received, {scores[1]:.2f} dB filtered",
            "filter": f"{stream.latency} lines late, {stream.state_bytes:,} bytes of state, "
            f"{1e6 * seconds / len(clean):.0f} µs a line",
            "picture": printable(str(folder / "before-after.png")),
        }
    )


def _photograph(name: str) -> NDArray[np.uint8]:
    if name == "camera":
        return read_image(Path(__file__).with_name("camera.png"))[0]
    try:
        from skimage import data
    except ImportError:
        raise StreamError(f"{name} comes with scikit-image: pip install 'streamkf[demo]'") from None
    return np.asarray(getattr(data, name)())

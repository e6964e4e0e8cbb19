"""The flags that describe a scene and a sensor."""

from collections.abc import Mapping
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from streamkf.cli.input_options import flags
from streamkf.io import read_image

from ..scene import DrawnScene, Picture, Scene
from ..sensor import Sensor

_DRAWN_WIDTH = 512
_READ_NOISE = 0.05  # of white
_LUMA = (0.299, 0.587, 0.114)

sensor_options = flags(
    click.argument("picture", required=False),
    click.option(
        "--width",
        type=click.IntRange(1, 1 << 20),
        metavar="N",
        help=f"Pixels in a line; a picture is stretched to fit [default: the picture's, or {_DRAWN_WIDTH}].",
    ),
    click.option("--grey", is_flag=True, help="Scan a colour picture in grey."),
    click.option("--bits", type=int, help="The ADC's depth, 1 to 16 [default: the picture's, or 8]."),
    click.option("--read-noise", type=float, metavar="COUNTS", help="White noise [default: a twentieth of white]."),
    click.option("--full-well", type=float, metavar="ELECTRONS", help="Add the shot noise of this charge at white."),
    click.option("--column-noise", type=float, metavar="COUNTS", help="The spread of the columns' fixed offsets."),
    click.option("--impulses", type=float, metavar="SHARE", help="Samples that jump to black or white."),
    click.option("--dead-pixels", type=float, metavar="SHARE", help="Columns that always read 0."),
    click.option("--motion-blur", type=int, metavar="LINES", help="How far the scene moves in one exposure."),
    click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the scene, the noise and the faults."),
)


def read_sensor(
    parameters: Mapping[str, Any], *, width: int | None, bits: int | None, height: int | None = None, grey: bool = False
) -> Sensor:
    """Build the sensor from a command's parameters, with the size and depth that the command has settled on."""
    scene: Scene
    if parameters["picture"] is None:
        scene = DrawnScene(width or _DRAWN_WIDTH, seed=parameters["seed"])
    else:
        pixels, white = _read_picture(parameters["picture"], grey or parameters["grey"])
        scene = Picture(_stretched(_stretched(pixels, width, axis=1), height, axis=0), white=white)
        bits = (int(white).bit_length() if white > 255 else 8) if bits is None else bits
    bits = 8 if bits is None else bits
    names = ("read_noise", "full_well", "column_noise", "impulses", "dead_pixels", "motion_blur", "line_rate", "seed")
    given = {name: parameters[name] for name in names if parameters[name] is not None}
    given.setdefault("read_noise", _READ_NOISE * (2 ** min(bits, 16) - 1))
    return Sensor(scene, bits=bits, **given)


def _read_picture(path: str, grey: bool) -> tuple[NDArray[Any], float]:
    pixels, geometry = read_image(path)
    white = geometry.maxval or (1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
    if pixels.ndim == 3:
        pixels = pixels[..., :3] if geometry.channels - geometry.alpha == 3 else pixels[..., 0]
    return pixels @ _LUMA if grey and pixels.ndim == 3 else pixels, white


def _stretched(pixels: NDArray[Any], size: int | None, axis: int) -> NDArray[Any]:
    """Each new pixel is the mean of the old ones that it covers."""
    old = pixels.shape[axis]
    if size in (None, old):
        return pixels
    assert size
    edges = np.linspace(0, old, size + 1)

    def resample(line: NDArray[Any]) -> NDArray[np.float64]:
        integral = np.concatenate([[0], np.cumsum(np.nan_to_num(line), dtype=np.float64)])
        return np.asarray(np.diff(np.interp(edges, np.arange(old + 1), integral)) * size / old)

    return np.apply_along_axis(resample, axis, pixels)

"""The flags that describe a scene and a sensor."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from streamkf.cli.input_options import flags
from streamkf.io import read_image

from ..belt import DrawnScene
from ..scene import Picture, Scene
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
    click.option("--gain", type=float, metavar="COUNTS", help="For each electron [default: to fill the ADC's range]."),
    click.option("--black-level", type=float, metavar="COUNTS", help="The mean with no light."),
    click.option("--column-noise", type=float, metavar="COUNTS", help="DSNU: the spread of the columns' offsets."),
    click.option("--prnu", type=float, metavar="SHARE", help="The spread of the columns' response to light."),
    click.option("--dark-current", type=float, metavar="ELECTRONS", help="A second. It needs --exposure."),
    click.option("--exposure", type=float, metavar="SECONDS", help="Over which dark current gathers."),
    click.option("--lens-blur", type=float, metavar="PIXELS", help="The deviation of a Gaussian."),
    click.option("--vignetting", type=float, metavar="SHARE", help="Of the light, that the line's ends lose."),
    click.option("--flicker", type=float, metavar="SHARE", help="The lamp's deviation from line to line."),
    click.option("--smear", type=float, metavar="SHARE", help="Of each sample, that is carried on to the next."),
    click.option("--impulses", type=float, metavar="SHARE", help="Samples that jump to black or white."),
    click.option("--dead-pixels", type=float, metavar="SHARE", help="Columns that always read 0."),
    click.option("--motion-blur", type=int, metavar="LINES", help="How far the scene moves in one exposure."),
    click.option("--plain", is_flag=True, help="Draw no shapes on the belt."),
    click.option("--defects", type=float, metavar="N", help="Dark specks on the belt, in a million pixels."),
    click.option(
        "--defect-depth", type=float, metavar="SHARE", help="Of white, by which they are darker [default: 0.1]."
    ),
    click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the scene, the noise and the faults."),
)


def read_sensor(
    parameters: Mapping[str, Any], *, width: int | None, bits: int | None, height: int | None = None, grey: bool = False
) -> Sensor:
    """Build the sensor from a command's parameters, with the size and depth that the command has settled on."""
    scene: Scene
    belt = {name: parameters[name] for name in ("defects", "defect_depth") if parameters[name] is not None}
    if parameters["picture"] is None:
        scene = DrawnScene(width or _DRAWN_WIDTH, seed=parameters["seed"], shapes=not parameters["plain"], **belt)
    elif belt or parameters["plain"]:
        raise ValueError("--plain, --defects and --defect-depth are for the drawn belt, not for a picture")
    else:
        pixels, white = _read_picture(parameters["picture"], grey or parameters["grey"])
        scene = Picture(_stretched(_stretched(pixels, width, axis=1), height, axis=0), white=white)
        bits = (int(white).bit_length() if white > 255 else 8) if bits is None else bits
    bits = 8 if bits is None else bits
    names = signature(Sensor).parameters.keys() - {"scene", "bits"}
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

"""The flags that describe the sensor: its noise model, and the patterns to take out."""

from collections.abc import Mapping
from typing import Any

import click

from ..errors import StreamError
from ..io.files.arrays import read_image
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns
from .input_options import flags

#: Pass the command's parameters to `noise_settings`.
noise_options = flags(
    click.option("--noise", metavar="FILE", help="A noise model from `streamkf fit --noise`, in place of --sigma."),
    click.option("--dark", metavar="FILE", help="Lines taken with no light. Their mean is subtracted."),
    click.option("--flat", metavar="FILE", help="Lines taken with even light, to even out the columns' gains."),
    click.option("--remove-columns", is_flag=True, help="Estimate each column's offset, and subtract it."),
    click.option("--remove-flicker", is_flag=True, help="Even out changes of gain and offset from line to line."),
)


def noise_model(path: str) -> NoiseModel:
    from ..models.file import load_model

    model = load_model(path)
    if not isinstance(model, NoiseModel):
        raise StreamError(f"{path} holds an image model, for --model; `streamkf fit --noise` writes a noise model")
    return model


def _calibration_lines(flag: str, path: str | None) -> Any:
    if path in ("", "-"):
        raise ValueError(f"{flag} needs the name of a file")
    return None if path is None else read_image(path)[0]


def noise_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for LineFilter that the user gave, out of all a command's parameters."""
    settings: dict[str, Any] = {}
    if parameters["noise"] is not None:
        if parameters["sigma"] is not None:
            raise ValueError("give --sigma or --noise, not both")
        settings["noise"] = noise_model(parameters["noise"])
    dark, flat = (_calibration_lines(f"--{name}", parameters[name]) for name in ("dark", "flat"))
    columns, flicker = parameters["remove_columns"], parameters["remove_flicker"]
    if dark is not None or flat is not None or columns or flicker:
        settings["patterns"] = Patterns(dark=dark, flat=flat, columns=columns, flicker=flicker)
    return settings

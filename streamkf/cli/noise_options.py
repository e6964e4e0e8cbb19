"""The flags that describe the sensor: its range, layout and noise model, and the impulses and patterns to take out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import click
from click.decorators import FC

from .._checks import BAYER_PATTERNS
from ..errors import StreamError
from ..io.recorded import recorded_lines
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns
from .input_options import flags

_SWITCH = {"auto": "auto", "on": True, "off": False}


def _switch_option(flag: str, text: str) -> Callable[[FC], FC]:
    return click.option(flag, type=click.Choice(list(_SWITCH), case_sensitive=False), help=text)


correlated_option = _switch_option(
    "--correlated",
    "Count a grain that is blurred both ways as noise: on evidence, always, or never [default: auto].",
)

protect_option = _switch_option(
    "--protect",
    "Give back what noise cannot have made, such as a pinhole "
    "[default: auto: on for the adaptive methods and rukf-bank].",
)

joint_option = _switch_option(
    "--joint",
    "Filter the bands together [default: auto: where 16 or more prove to say much the same].",
)

interleave_option = click.option(
    "--interleave",
    type=click.IntRange(min=1),
    metavar="N",
    help="The lines belong in turn to N pictures, as under N lamps: filter each as itself.",
)

line_shift_option = click.option(
    "--line-shift",
    metavar="auto|PIXELS",
    help="Align a scan that runs both ways, whose odd lines lie this far to the right.",
)

#: Pass the command's parameters to `noise_settings`.
noise_options = flags(
    click.option("--noise", metavar="FILE", help="A noise model from `streamkf fit --noise`, in place of --sigma."),
    correlated_option,
    click.option(
        "--limits", metavar="BLACK:WHITE", help="Where the sensor saturates [default: as IN says, or its type's]."
    ),
    click.option(
        "--nodata", type=float, metavar="V", help="Samples of this value are no measurement, and stay as they are."
    ),
    click.option(
        "--bayer",
        type=click.Choice(BAYER_PATTERNS, case_sensitive=False),
        metavar="PATTERN",
        help=f"Filter each colour of a mosaic as itself: {', '.join(BAYER_PATTERNS)}.",
    ),
    interleave_option,
    _switch_option(
        "--impulses",
        "Reject lone samples: those that no optics could have made, all, or none [default: auto].",
    ),
    protect_option,
    joint_option,
    click.option(
        "--dark", metavar="FILE", help="Lines taken with no light. Their mean is subtracted, or a whole frame."
    ),
    click.option("--flat", metavar="FILE", help="Lines taken with even light, to even out the columns' gains."),
    click.option("--remove-columns", is_flag=True, help="Estimate each column's offset, and subtract it."),
    click.option("--remove-flicker", is_flag=True, help="Even out changes of gain and offset from line to line."),
    line_shift_option,
)


def noise_model(path: str) -> NoiseModel:
    from ..models.file import load_model

    model = load_model(path)
    if not isinstance(model, NoiseModel):
        raise StreamError(f"{path} holds an image model, for --model; `streamkf fit --noise` writes a noise model")
    return model


def _calibration_lines(flag: str, path: str | None, label_rows: int) -> Any:
    if path in ("", "-"):
        raise ValueError(f"{flag} needs the name of a file")
    return None if path is None else recorded_lines(path, label_rows)


def _limits(text: str) -> tuple[float, float]:
    try:
        black, white = map(float, text.split(":"))
    except ValueError:
        raise ValueError(f"--limits takes BLACK:WHITE, such as 0:4095, not {text!r}") from None
    return black, white


def _line_shift(text: str | None) -> Any:
    try:
        return "auto" if text and text.lower() == "auto" else float(0 if text is None else text)
    except ValueError:
        raise ValueError(f"--line-shift takes auto or a number of pixels, not {text!r}") from None


def layout_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for LineFilter that --interleave and --line-shift make."""
    settings: dict[str, Any] = {"interleave": parameters["interleave"]} if parameters["interleave"] else {}
    if shift := _line_shift(parameters["line_shift"]):
        settings["patterns"] = Patterns(shift=shift)
    return settings


def switches(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of LineFilter's options that are auto, on or off, if the command has them and the user gave them."""
    return {
        name: _SWITCH[parameters[name]]
        for name in ("impulses", "correlated", "protect", "joint")
        if parameters.get(name)
    }


def noise_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for LineFilter that the user gave, out of all a command's parameters."""
    settings = {name: parameters[name] for name in ("nodata", "bayer") if parameters[name] is not None}
    if parameters["limits"] is not None:
        settings["limits"] = _limits(parameters["limits"])
    settings |= switches(parameters) | layout_settings(parameters)
    if parameters["noise"] is not None:
        if parameters["sigma"] is not None:
            raise ValueError("give --sigma or --noise, not both")
        settings["noise"] = noise_model(parameters["noise"])
    dark, flat = (
        _calibration_lines(f"--{name}", parameters[name], parameters["label_rows"] or 0) for name in ("dark", "flat")
    )
    columns, flicker = parameters["remove_columns"], parameters["remove_flicker"]
    if dark is not None or flat is not None or columns or flicker:
        settings["patterns"] = replace(
            settings.get("patterns", Patterns()), dark=dark, flat=flat, columns=columns, flicker=flicker
        )
    return settings

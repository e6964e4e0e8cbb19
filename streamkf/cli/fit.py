"""`streamkf fit`"""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._checks import Array
from ..errors import StreamError
from ..io import Block, Geometry, InputOptions, Source, open_source
from ..io.run.file_run import counted, grain_remark
from ..io.run.paths import check_apart
from ..io.run.pump import filter_for
from ..io.system import interrupts
from ..methods import METHODS
from ..methods.base import Method
from ..models.fitting.picture import ESTIMATORS, fit_model
from ..stream.functions import model_for
from ..stream.line_filter import LineFilter
from .input_options import file_options
from .link_options import link_options
from .method_options import named_method, option_names
from .noise_options import correlated_option, switches
from .program import printable

_HALF_PLANE_METHODS = ("rukf", "strip", "strip-rukf")  # these share one model, as fit_model gives it


def _parse_order(_context: click.Context, _parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        numbers = tuple(map(int, text.lower().replace("×", ",").replace("x", ",").split(",")))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a whole number M, or M1xM2 as in 3x2") from None
    return numbers[0] if len(numbers) == 1 else numbers


@click.command("fit")
@click.argument("source_name", metavar="IN")
@click.argument("target", metavar="MODEL")
@click.option("--noise", is_flag=True, help="Fit a noise model instead, for `filter --noise`.")
@correlated_option
@click.option("--method", "-m", default="rukf", metavar="NAME", show_default=True, help="The method that will use it.")
@click.option("--order", callback=_parse_order, metavar="M|M1xM2", help="Reach along the line, and lines up.")
@click.option("--sigma", "-s", type=float, help="The noise that is in IN; 0 for a clean picture [default: estimated].")
@click.option(
    "--estimator",
    type=click.Choice(list(ESTIMATORS)),
    help=f"For {', '.join(_HALF_PLANE_METHODS)} [default: least-squares].",
)
@click.option(
    "--lines", type=click.IntRange(min=1), default=2048, metavar="N", show_default=True, help="Use the first N lines."
)
@click.option("--quiet", "-q", is_flag=True, help="Print nothing but errors.")
@file_options
@link_options
def command(source_name: str, target: str, **parameters: Any) -> None:
    """Fit an image or noise model to the first frame of IN, and write it to the JSON file MODEL.

    IN is anything that `filter` reads. The lines that are used are held in memory.

    \b
    For example:
      streamkf fit sample.png model.json
      streamkf filter scan.png clean.png --model model.json
      streamkf fit sample.png noise.json --noise
    """
    if parameters["noise"]:
        _fit_noise(source_name, target, parameters)
        return
    method = _method(parameters)
    _check_target(source_name, target, parameters["record"])
    with open_source(source_name, InputOptions.among(parameters)) as source:
        lines, valid, geometry = _first_lines(source, parameters["lines"])
    sigma = parameters["sigma"]
    if sigma is None:
        sigma = _estimating(lines, valid, geometry, parameters).sigma or 0.0
    planes = np.atleast_3d(np.where(valid, lines, np.nan))[..., : geometry.channels - geometry.alpha]
    if parameters["method"] in _HALF_PLANE_METHODS:
        given = {name: parameters[name] for name in ("order", "estimator") if parameters[name] is not None}
        model = fit_model(planes, sigma=sigma, **given)
    else:
        model = model_for(method, planes[..., planes.shape[2] // 2], sigma)  # of colour, the green
    interrupts.hold()
    model.save(target)
    if not parameters["quiet"]:
        origin = " (estimated)" * (parameters["sigma"] is None)
        click.echo(f"wrote {printable(target)} from {counted(len(lines), 'line')}, sigma {sigma:.4g}{origin}", err=True)


def _fit_noise(source_name: str, target: str, parameters: dict[str, Any]) -> None:
    for name in ("order", "sigma", "estimator"):
        if parameters[name] is not None:
            raise ValueError(f"--{name} applies to an image model, not to --noise")
    _check_target(source_name, target, parameters["record"])
    with open_source(source_name, InputOptions.among(parameters)) as source:
        lines, valid, geometry = _first_lines(source, parameters["lines"])
    stream = _estimating(lines, valid, geometry, parameters)
    if stream.noise is None:
        raise StreamError(f"{source_name} shows no noise to fit")
    interrupts.hold()
    stream.noise.save(target)
    if not parameters["quiet"]:
        wrote = f"wrote {printable(target)} from {counted(len(lines), 'line')}, sigma {stream.sigma:.4g}"
        click.echo(f"{wrote}; {grain_remark(stream.grain)}" if stream.grain else wrote, err=True)


def _method(parameters: dict[str, Any]) -> Method:
    name, order = parameters["method"], parameters["order"]
    known = option_names(named_method(name))
    if "model" not in known:
        takers = [other for other in METHODS if "model" in option_names(named_method(other))]
        raise ValueError(f"{name} takes no model; choose a --method from {', '.join(takers)}")
    if order is not None and "order" not in known:
        raise ValueError(f"--order does not apply to {name}, whose model has a fixed order")
    if parameters["estimator"] and name not in _HALF_PLANE_METHODS:
        raise ValueError(f"--estimator applies only to {', '.join(_HALF_PLANE_METHODS)}")
    return METHODS[name].options(**({} if order is None else {"order": order}))


def _check_target(source_name: str, target: str, record: str | None) -> None:
    if target in ("", "-"):
        raise ValueError("MODEL must be a file name, such as model.json")
    check_apart([("IN", source_name)], [("MODEL", target), *([("--record", record)] if record else [])])
    if not target.lower().endswith(".json") and Path(target).is_file():
        raise ValueError(f"{target} exists and is not a .json file; MODEL is the file to write")


def _first_lines(source: Source, most: int) -> tuple[Array, Array, Geometry]:
    """Up to `most` lines of the first frame, which of their samples are valid, and the frame's geometry."""
    geometry, blocks, masks, count = None, [], [], 0
    for event in source:
        if isinstance(event, Block):
            blocks.append(event.lines.copy())
            masks.append(np.ones(event.lines.shape, bool) if event.valid is None else event.valid.copy())
            count += len(event.lines)
        elif not count:
            geometry = event
        if count >= most or (count and isinstance(event, Geometry)):
            break
    if geometry is None or not count:
        raise StreamError("no lines came from the input")
    return np.concatenate(blocks)[:most], np.concatenate(masks)[:most], geometry


def _estimating(lines: Array, valid: Array, geometry: Geometry, parameters: dict[str, Any]) -> LineFilter:
    """A filter that has seen the lines, and so knows their noise."""
    stream = filter_for(geometry, {"method": "rukf", **switches(parameters)})
    stream.push(lines, valid)
    stream.flush()
    return stream

"""`streamkf plan`"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from .._checks import SAMPLE_TYPES, real
from ..methods import METHODS
from ..stream.budget import parse_bytes, sized_methods
from ..stream.line_filter import LineFilter
from ..stream.settings import Settings
from .noise_options import interleave_option, joint_option, layout_settings, line_shift_option, protect_option, switches
from .table import echo_table
from .trial import NOISE, changing_scene, time_lines

if TYPE_CHECKING:
    from ..export import Export

_SECONDS = 0.15  # spent timing each method


@dataclass(frozen=True)
class _Candidate:
    name: str
    state_bytes: int
    latency: int
    sigma: float | None
    joint: bool | str
    may_join: bool


@dataclass(frozen=True)
class _Budget:
    memory: int
    latency: float
    line_rate: float

    def refusal(self, name: str, size: int, latency: int) -> str | None:
        if size > self.memory:
            return f"{name} needs {size:,} bytes"
        return f"{name} is {latency} lines late" if latency > self.latency else None


@click.command("plan")
@click.option("--width", type=int, required=True, help="Pixels in a line.")
@click.option("--memory", metavar="SIZE", help="The most that the filter's state may take, such as 64K.")
@click.option("--max-latency", type=click.IntRange(min=0), metavar="N", help="The most lines of delay.")
@click.option(
    "--line-rate", type=click.FloatRange(0, min_open=True), metavar="R", help="Lines a second to keep up with."
)
@click.option("--channels", type=int, default=1, show_default=True, help="Samples in a pixel.")
@click.option("--dtype", type=click.Choice(SAMPLE_TYPES), default="uint8", show_default=True, help="Of a sample.")
@click.option(
    "--sigma", "-s", type=click.FloatRange(0, min_open=True), help="Plan for a known sigma, which saves state."
)
@protect_option
@joint_option
@interleave_option
@line_shift_option
@click.option("--export", "exported", is_flag=True, help="Plan for the C that `streamkf export` writes.")
def command(
    width: int, memory: str | None, max_latency: int | None, line_rate: float | None, exported: bool, **stream: Any
) -> None:
    """List the methods that fit a budget, best first, with their exact state and their speed on this machine.

    Each is timed line by line on a changing scene, with no model, and with the noise estimated unless the last column
    says that sigma must be given. A FIFO must hold the lines that come during the worst one.

    With --export, --memory is for the C's state and stack, and its stack and flash are upper bounds.
    The exit status is 2 if none fits.
    """
    budget = _Budget(
        parse_bytes("2G" if memory is None else memory),
        math.inf if max_latency is None else max_latency,
        0 if line_rate is None else real("--line-rate", line_rate, 0),
    )
    given = stream.pop("sigma")
    stream |= switches({name: stream.pop(name) for name in ("protect", "joint")})
    stream |= layout_settings({name: stream.pop(name) for name in ("interleave", "line_shift")})
    plain = {name: value for name, value in stream.items() if name != "patterns"}
    settings = LineFilter(width, sigma=given, strength=0, **plain)._settings
    settings = replace(settings, strength=1, patterns=stream.get("patterns"))
    if exported:
        _plan_export(settings, budget)
    else:
        _plan_library(settings, budget, stream)


def _plan_library(settings: Settings, budget: _Budget, stream: dict[str, Any]) -> None:
    joints = [settings.joint]
    if settings.may_join and settings.joint == "auto":
        joints.append(False)
    sigmas = [None, NOISE] if settings.blind else [NOISE]
    choices = [_candidates(settings, sigma, joint) for sigma in sigmas for joint in joints]
    scene = changing_scene(settings.line_shape, settings.dtype)
    rows, refusals = [], []
    for forms in zip(*choices, strict=True):
        for form in forms:
            if refusal := budget.refusal(form.name, form.state_bytes, form.latency):
                continue
            trial = LineFilter(
                settings.width,
                method=form.name,
                sigma=form.sigma,
                memory=budget.memory,
                **(stream | {"joint": form.joint}),
            )
            mean, worst = time_lines(trial, scene, _SECONDS)
            if mean * budget.line_rate <= 1:
                speeds = (
                    f"{1 / mean:,.0f}",
                    f"{settings.width / mean / 1e6:.1f}",
                    f"{mean * 1e6:,.0f}",
                    f"{worst * 1e6:,.0f}",
                )
                source = "given" if form.sigma else "estimated"
                rows.append(
                    [
                        f"{form.name}, joint" if form.may_join else form.name,
                        f"{form.state_bytes:,}",
                        str(form.latency),
                        *speeds,
                        source,
                    ]
                )
                break
            refusal = f"{form.name} keeps up with {1 / mean:,.0f} lines/s"
        refusals += [refusal] if refusal else []
    if not rows:
        smallest = min(choices[-1], key=lambda candidate: candidate.state_bytes)
        if smallest.state_bytes > budget.memory:
            refusals = [f"the smallest is {smallest.name}, at {smallest.state_bytes:,} bytes"]
        raise ValueError(f"no method fits, even with sigma given: {', '.join(refusals)}")
    echo_table(["method", "state bytes", "lines late", "lines/s", "Mpixel/s", "mean µs", "worst µs", "sigma"], rows)
    if refusals:
        click.echo(f"Left out, even with sigma given: {', '.join(refusals)}.", err=True)


def _candidates(settings: Settings, sigma: float | None, joint: bool | str) -> list[_Candidate]:
    return [
        _Candidate(name, pipeline.engine.state_bytes, pipeline.latency, sigma, joint, pipeline.settings.may_join)
        for name, pipeline in sized_methods(replace(settings, sigma=sigma, joint=joint))
    ]


def _plan_export(settings: Settings, budget: _Budget) -> None:
    if budget.line_rate:
        raise ValueError("this computer cannot time a board: `firmware-sim run --core` counts the C's instructions")
    if settings.channels > 1:
        raise ValueError("an exported filter takes one channel")
    if settings.interleave > 1 or settings.patterns:
        raise ValueError("--interleave and --line-shift cannot be exported")
    rows, refusals = [], []
    for export in _exports(settings):
        kernel = export.kernel
        if refusal := budget.refusal(kernel.name, export.state_bytes + kernel.stack_bytes, kernel.latency):
            refusals.append(refusal)
            continue
        sizes = (f"{size:,}" for size in (export.state_bytes, kernel.stack_bytes, kernel.flash_bytes))
        arithmetic = "integers" if export.settings.method._works_in_counts else "floats"
        rows.append([kernel.name, *sizes, str(kernel.latency), arithmetic])
    if not rows:
        raise ValueError(f"no export fits: {', '.join(refusals)}")
    echo_table(["method", "state bytes", "stack bytes", "flash bytes", "lines late", "works in"], rows)
    if refusals:
        click.echo(f"Left out: {', '.join(refusals)}.", err=True)


def _exports(settings: Settings) -> Iterator["Export"]:
    """Their sizes do not depend on sigma, nor on a model, whose lack an export would warn of."""
    from ..export.sources import KERNELS, Export

    for name in KERNELS:
        if settings.protect is not True or METHODS[name].options()._protected_by_default:
            with warnings.catch_warnings(action="ignore"):
                export = Export(settings.width, settings.dtype, method=name, sigma=NOISE, protect=settings.protect)
            yield export

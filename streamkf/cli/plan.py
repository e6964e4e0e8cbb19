"""`streamkf plan`"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from .._checks import SAMPLE_TYPES, Array, real
from ..stream.budget import parse_bytes, sized_methods
from ..stream.line_filter import LineFilter
from ..stream.settings import Settings
from .noise_options import protect_option, switches
from .table import echo_table

_SECONDS = 0.15  # spent timing each method
_WARM_UP_LINES = 96  # an estimated model is designed again and again at first
_MOST_SAMPLES = 1 << 18  # in the trial's block
_NOISE = 10.0


@dataclass(frozen=True)
class _Candidate:
    name: str
    state_bytes: int
    latency: int
    sigma: float | None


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
def command(width: int, memory: str | None, max_latency: int | None, line_rate: float | None, **stream: Any) -> None:
    """List the methods that fit a budget, best first, with their exact state and their speed on this machine.

    The last column says whether there is room to estimate the noise, or sigma must be given.
    The exit status is 2 if none fits.
    """
    if line_rate is not None:
        real("--line-rate", line_rate, 0)
    budget = parse_bytes("2G" if memory is None else memory)
    latest = math.inf if max_latency is None else max_latency
    given = stream.pop("sigma")
    stream |= switches({"protect": stream.pop("protect")})
    settings = LineFilter(width, sigma=given, strength=0, **stream)._settings
    choices = [_candidates(settings, sigma) for sigma in ([None, _NOISE] if given is None else [_NOISE])]
    rows, refusals = [], []
    for forms in zip(*choices, strict=True):
        candidate = next((form for form in forms if form.state_bytes <= budget and form.latency <= latest), forms[-1])
        if candidate.state_bytes > budget:
            refusals.append(f"{candidate.name} needs {candidate.state_bytes:,} bytes")
        elif candidate.latency > latest:
            refusals.append(f"{candidate.name} is {candidate.latency} lines late")
        else:
            trial = LineFilter(width, method=candidate.name, sigma=candidate.sigma, memory=budget, **stream)
            rate = _lines_a_second(trial, _trial_lines(settings.line_shape, settings.dtype))
            if line_rate is not None and rate < line_rate:
                refusals.append(f"{candidate.name} keeps up with {rate:,.0f} lines/s")
            else:
                figures = f"{candidate.state_bytes:,}", str(candidate.latency), f"{rate:,.0f}"
                source = "given" if candidate.sigma else "estimated"
                rows.append([candidate.name, *figures, f"{rate * width / 1e6:.1f}", source])
    if not rows:
        smallest = min(choices[-1], key=lambda candidate: candidate.state_bytes)
        if smallest.state_bytes > budget:
            refusals = [f"the smallest is {smallest.name}, at {smallest.state_bytes:,} bytes"]
        raise ValueError(f"no method fits, even with sigma given: {', '.join(refusals)}")
    echo_table(["method", "state bytes", "lines late", "lines/s", "Mpixel/s", "sigma"], rows)
    if refusals:
        click.echo(f"Left out, even with sigma given: {', '.join(refusals)}.", err=True)


def _candidates(settings: Settings, sigma: float | None) -> list[_Candidate]:
    sized = sized_methods(replace(settings, sigma=sigma))
    return [_Candidate(name, pipeline.engine.state_bytes, pipeline.latency, sigma) for name, pipeline in sized]


def _trial_lines(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    rng = np.random.default_rng(0)
    count = min(max(_MOST_SAMPLES // int(np.prod(shape)), 2), 64)
    waves = 128 + 50 * np.sin(np.add.outer(np.arange(count) * 2 * np.pi / count, np.arange(shape[0]) / 9))
    clean = waves.reshape(count, shape[0], *[1] * (len(shape) - 1))
    lines: Array = clean + rng.normal(0, _NOISE, (count, *shape))
    return lines.clip(1, 254).astype(dtype)


def _lines_a_second(stream: LineFilter, lines: Array) -> float:
    out = np.empty_like(lines)

    def push_for(seconds: float, most_lines: float) -> float:
        start, count = time.perf_counter(), 0
        while count == 0 or (time.perf_counter() - start < seconds and count < most_lines):
            stream.push(lines, out=out)
            count += len(lines)
        return count / (time.perf_counter() - start)

    push_for(10 * _SECONDS, _WARM_UP_LINES)
    return push_for(_SECONDS, np.inf)

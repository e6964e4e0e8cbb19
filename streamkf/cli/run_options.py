"""The flags that `filter` and `view` share."""

from collections.abc import Mapping
from typing import Any

import click

from ..io.files.formats import COMPRESSIONS, writable
from ..stream.sample_types import FILTER_TYPES
from .blur_options import blur_options, with_blur
from .input_options import file_options, flags
from .link_options import link_options
from .method_options import filter_settings, method_options
from .noise_options import noise_options, noise_settings

# A group of flags is a file with two parts: a decorator, listed here, and a function that turns the command's
# parameters into options of LineFilter, listed in `run_settings`.
run_options = flags(
    method_options,
    blur_options,
    noise_options,
    click.option(
        "--label-rows",
        type=int,
        default=0,
        metavar="N",
        help="Each frame's first N lines, or its last if N is negative, are telemetry: pass them untouched.",
    ),
    click.option("--std", metavar="FILE", help="Also write each pixel's error standard deviation, as float32."),
    click.option("--removed", metavar="FILE", help="Also write the input less the output, as float32."),
    click.option("--times", metavar="FILE", help="Also write a table of each line's number, time of arrival and fate."),
    click.option("--lines", type=click.IntRange(min=1), metavar="N", help="Stop after N lines."),
    click.option("--frames", type=click.IntRange(min=1), metavar="N", help="Stop after N frames."),
    click.option(
        "--output-format",
        type=click.Choice(writable(), case_sensitive=False),
        metavar="FORMAT",
        help=f"One of {', '.join(writable())} [default: by the suffix of OUT, or else as IN].",
    ),
    click.option(
        "--output-type",
        "output_dtype",
        type=click.Choice(FILTER_TYPES),
        metavar="TYPE",
        help=f"Give the estimate as one of {', '.join(FILTER_TYPES)} [default: as IN].",
    ),
    click.option(
        "--compression",
        type=click.Choice(COMPRESSIONS, case_sensitive=False),
        default="none",
        metavar="CODEC",
        help=f"How to pack TIFF, without loss: {', '.join(COMPRESSIONS)} [default: none].",
    ),
    click.option("--quiet", "-q", is_flag=True, help="Print nothing but errors and warnings."),
    file_options,
    link_options,
)


def run_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for LineFilter that the user gave, out of all a command's parameters."""
    return {
        **filter_settings(with_blur(parameters)),
        **noise_settings(parameters),
    }

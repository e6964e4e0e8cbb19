"""`streamkf export`"""

import shlex
from collections import defaultdict
from typing import Any

import click

from ..export import Export, write_folder
from ..export.sources import KERNELS, PREFIX, TYPES
from ..io.run.file_run import counted
from ..io.system import interrupts
from ..methods import DEFAULT
from .method_options import filter_settings
from .noise_options import noise_settings, protect_option
from .program import printable


class _Command(click.Command):
    """Keeps its arguments for the README, and knows the flags of `filter` that it must refuse."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            from .filter import command as filter_command

            if any(error.option_name in parameter.opts for parameter in filter_command.params):
                raise ValueError(f"{error.option_name} cannot be exported: only `streamkf filter` has it") from None
            raise


@click.command("export", cls=_Command)
@click.argument("folder", metavar="DIR")
@click.option("--method", "-m", metavar="NAME", help=f"{', '.join(KERNELS)} [default: {DEFAULT}].")
@click.option("--width", type=int, required=True, metavar="N", help="Samples in a line, of one channel.")
@click.option("--dtype", default=TYPES[0], metavar="TYPE", show_default=True, help=f"{' or '.join(TYPES)}.")
@click.option("--sigma", "-s", type=float, help="The noise's standard deviation, in counts.")
@click.option("--noise", metavar="FILE", help="A noise model from `streamkf fit --noise`, in place of --sigma.")
@click.option("--model", metavar="FILE", help="For rukf, an image model from `streamkf fit` [default: a general one].")
@click.option("--strength", type=float, help="Filter as if the noise were this many times as large [default: 1].")
@click.option("--limits", metavar="BLACK:WHITE", help="Where the sensor saturates [default: the type's range].")
@click.option("--set", "assignments", multiple=True, metavar="OPTION=VALUE", help="Set one of the method's options.")
@protect_option
@click.option("--impulses", default="off", hidden=True)
@click.option("--prefix", default=PREFIX, metavar="NAME", show_default=True, help="Of every public name in the C.")
@click.option("--quiet", "-q", is_flag=True, help="Print nothing but errors.")
@click.pass_context
def command(context: click.Context, /, folder: str, **parameters: Any) -> None:
    """Write a filter into DIR as C99, with a wire encoder and an example.

    Files in DIR that export did not write, or that were edited since, are never replaced.

    \b
    For example:
      streamkf export firmware --width 1024 --sigma 8
      streamkf export firmware --method still --width 3648 --dtype uint16 --limits 0:4095 --noise noise.json
    """
    if folder in ("", "-"):
        raise ValueError("DIR must be the name of a folder")
    if parameters["impulses"] != "off":
        raise ValueError(f"--impulses {parameters['impulses']} cannot be exported: the C rejects no impulses")
    given = defaultdict(lambda: None, parameters)  # `filter`'s other flags are absent
    options = filter_settings(given) | noise_settings(given)
    export = Export(parameters["width"], parameters["dtype"], prefix=parameters["prefix"], **options)
    typed = printable(shlex.join(["streamkf", "export", *context.meta["arguments"]]))
    files = export.files(typed)
    interrupts.hold()
    left_alone = write_folder(folder, files)
    if parameters["quiet"]:
        return
    kernel = export.kernel
    notes = [
        f"wrote {kernel.name} to {printable(folder)}: {export.state_bytes:,} bytes of state, "
        f"{counted(kernel.latency, 'line')} late"
    ]
    if kernel.model and parameters["model"] is None:
        black, white = export.settings.limits
        notes.append(f"its model is a general one, for pictures that fill {black:g} to {white:g}; see `streamkf fit`")
    notes += [f"left {name} as it was, since export did not write it or it has changed" for name in left_alone]
    click.echo("\n".join(notes), err=True)

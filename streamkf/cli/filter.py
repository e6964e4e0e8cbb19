"""`streamkf filter`"""

import os
from pathlib import Path
from typing import Any

import click

from ..io.files.formats import titles
from .run import file_run, filter_and_report
from .run_options import run_options
from .sections import Sectioned


def is_archive(names: tuple[str, ...], target: str) -> bool:
    first, last = (name not in ("", "-") and Path(name).is_dir() for name in (names[0], target))
    return len(names) > 1 or target.endswith(("/", os.sep)) or last or (first and not Path(target).suffix)


@click.command("filter", cls=Sectioned)
@click.argument("names", metavar="IN... OUT", nargs=-1)
@run_options
@click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Work on N files at once [default: all cores]."
)
@click.option(
    "--skip-existing", is_flag=True, help="Leave the finished files in the folder OUT alone, to resume a run."
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="Send the files to this Dask cluster, which must see the same disks."
)
def command(
    names: tuple[str, ...], jobs: int | None, skip_existing: bool, scheduler: str | None, **parameters: Any
) -> None:
    """Clean IN into OUT, line by line, in fixed memory.

    IN is a {formats} file, - for standard input, a serial port or pyserial
    URL, camera:... or pylon:... OUT is a file, which may be IN, or - for standard output. Several files, or folders of
    them, go to a folder OUT/ under their own names.

    \b
    For example:
      streamkf filter noisy.png clean.png
      streamkf filter scans/ clean/ --skip-existing
      scanimage --format=pnm | streamkf filter - scan.tif
      streamkf filter /dev/ttyACM0 scan.png --protocol tcd1304 --lines 1000
    """
    if len(names) < 2:
        raise click.UsageError(f"Missing argument '{'OUT' if names else 'IN'}'.")
    names, target = names[:-1], names[-1]
    if is_archive(names, target):
        from .archive.command import filter_archive

        filter_archive(names, target, parameters, jobs=jobs, skip_existing=skip_existing, scheduler=scheduler)
        return
    if skip_existing or scheduler:
        raise ValueError(f"--{'scheduler' if scheduler else 'skip-existing'} needs a folder as OUT, such as clean/")
    run = file_run(names[0], target, parameters)
    with run.open_input() as source:
        filter_and_report(run, source, parameters)


command.help = (command.help or "").format(formats=titles())

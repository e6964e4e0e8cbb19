"""Plain tables, which a script can read as well as a person."""

from collections.abc import Sequence

import click


def echo_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The first column is text, and the others are figures."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for name, *figures in (headings, *rows):
        click.echo("  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]).rstrip())

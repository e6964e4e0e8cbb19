"""Prints figures under one another."""

from collections.abc import Mapping

import click


def print_table(rows: Mapping[str, str], *, err: bool = False) -> None:
    width = max(map(len, rows))
    for label, text in rows.items():
        click.echo(f"{click.style(label.ljust(width), bold=True)}  {text}", err=err)

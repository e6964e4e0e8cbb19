"""`streamkf methods`"""

import inspect

import click

from ..methods import METHODS
from .method_options import named_method, option_names


@click.command("methods")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the methods, or describe the one called NAME and the options that `filter --set` can change."""
    if name is None:
        column = max(map(len, METHODS), default=0)
        for each, entry in METHODS.items():
            click.echo(f"{each:{column}}  {entry.summary}")
        return
    method = named_method(name)
    text = (inspect.getdoc(method) or "").partition("\n\n>>> ")[0]  # its example is for Python
    click.echo(f"{name}: {METHODS[name].summary}\n\n{text}\n\nOptions, with their defaults:")
    for option in option_names(method):
        click.echo(f"  {option}={_spelled(getattr(method, option))}")


def _spelled(value: object) -> str:
    """As `--set` reads it."""
    if isinstance(value, tuple):
        return ",".join(map(_spelled, value))
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)

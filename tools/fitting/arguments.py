"""The arguments that every fit takes."""

from argparse import ArgumentParser
from pathlib import Path


def add_fit_arguments(parser: ArgumentParser, out: Path | None) -> None:
    """`out` is the package's own file of constants."""
    parser.add_argument("photographs", type=Path, help="a folder of PNG pictures: Kodak's, for the shipped constants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=out, help="in place of the package's own file")

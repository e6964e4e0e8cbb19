"""Print the packages that streamkf needs with one of its extras, as a requirements file."""

import argparse
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]


def packages_of(extra: str) -> Iterator[str]:
    for requirement in PROJECT["optional-dependencies"][extra]:
        if requirement.startswith("streamkf["):
            for other in requirement.removeprefix("streamkf[").removesuffix("]").split(","):
                yield from packages_of(other.strip())
        else:
            yield requirement


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extra", choices=PROJECT["optional-dependencies"])
    print(*PROJECT["dependencies"], *packages_of(parser.parse_args().extra), sep="\n")


if __name__ == "__main__":
    main()

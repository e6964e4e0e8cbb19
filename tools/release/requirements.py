"""Print the packages that streamkf needs with one of its extras, as a requirements file."""

import argparse
import tomllib
from collections.abc import Iterator
from pathlib import Path

SETTINGS = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]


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
    parser.add_argument(
        "--lowest", action="store_true", help="pin all but the tests' own tools to their lowest versions"
    )
    arguments = parser.parse_args()
    packages = [*SETTINGS["tool"]["streamkf"]["dependencies"], *packages_of(arguments.extra)]
    tools = PROJECT["optional-dependencies"]["test"]
    print(
        *(each.replace(">=", "==") if arguments.lowest and each not in tools else each for each in packages), sep="\n"
    )


if __name__ == "__main__":
    main()

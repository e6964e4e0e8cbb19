"""The settings that a page can change, and the command that would give them."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..methods import METHODS
from ..methods.base import Method

_OF_ONE_METHOD = ("--method", "--set", "--model", "--blur")


@dataclass(frozen=True)
class Choices:
    """How the run began, and what has been chosen since. None is as it began."""

    arguments: Sequence[str]  # IN and OUT
    flags: Sequence[Sequence[str]]  # each a long name and its value, as they were typed
    first_settings: Mapping[str, Any] = field(repr=False)
    method: str | None = None
    strength: float | None = None

    @property
    def first_strength(self) -> float:
        return float(self.first_settings.get("strength", 1))

    @property
    def settings(self) -> dict[str, Any]:
        chosen = {"method": self.method, "strength": self.strength}
        return {**self.first_settings, **{name: value for name, value in chosen.items() if value is not None}}

    @property
    def command(self) -> str:
        flags = list(self.flags)
        if self.method is not None:
            flags = [*(flag for flag in flags if flag[0] not in _OF_ONE_METHOD), ("--method", self.method)]
        if self.strength is not None:
            flags = [*(flag for flag in flags if flag[0] != "--strength"), ("--strength", f"{self.strength:.15g}")]
        names = [f"./{name}" if name.startswith("-") and name != "-" else name for name in self.arguments]
        return shlex.join(["streamkf", "filter", *names, *(word for flag in flags for word in flag)])


def name_of(method: Method) -> str:
    """Of the entries for this class of options, the one whose preset says most and holds."""
    fitting = [
        name
        for name, entry in METHODS.items()
        if entry.options_class == type(method).__name__
        and all(getattr(method, option) == value for option, value in entry.preset.items())
    ]
    return max(fitting, key=lambda name: len(METHODS[name].preset))

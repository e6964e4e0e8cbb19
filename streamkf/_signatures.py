"""Shows the keywords behind `**options` to `help`, to notebooks and to `inspect`."""

import inspect
import re
import typing
from collections.abc import Callable
from typing import Any, TypeVar

Public = TypeVar("Public", bound=Callable[..., Any])

#: In a docstring: a line of names, and the indented lines that explain them.
_ENTRY = re.compile(r"^(\w+(?:, \w+)*)\n(?:    .+\n?)+", re.MULTILINE)


def spelled_out(*owners: Callable[..., Any]) -> Callable[[Public], Public]:
    """For a function or class that takes `**options: Unpack[...]`. `owners` explain the keywords."""

    def decorate(public: Public) -> Public:
        signature = inspect.signature(public)
        *own, options = signature.parameters.values()
        names = typing.get_args(options.annotation)[0].__annotations__.keys() - signature.parameters.keys()
        known = {name: each for owner in owners for name, each in inspect.signature(owner).parameters.items()}
        added = [
            each.replace(kind=each.KEYWORD_ONLY, default=None if each.default is each.empty else each.default)
            for name, each in known.items()
            if name in names
        ]
        plain = [each.replace(annotation=each.empty) for each in (*own, *added)]  # numpy's types fill a page
        public.__signature__ = inspect.Signature(plain)  # type: ignore[attr-defined]
        wanted = ""
        for owner in reversed(owners):  # of two that have one keyword, the later is meant
            entries = _ENTRY.finditer(inspect.cleandoc(owner.__doc__ or ""))
            chosen = [entry for entry in entries if names & set(entry[1].split(", "))]
            wanted = "".join(entry[0].rstrip() + "\n" for entry in chosen) + wanted
            names -= {name for entry in chosen for name in entry[1].split(", ")}
        text, prompt, example = inspect.cleandoc(public.__doc__ or "").partition("\n>>> ")
        public.__doc__ = f"{text.rstrip()}\n{wanted}{prompt}{example}"
        return public

    return decorate

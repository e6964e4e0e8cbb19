"""The names that a file has until it is finished."""

import os
import re
from pathlib import Path

_LONGEST_NAME = 240  # bytes; most file systems allow 255, and a header's suffix may be added
_LIVE_DRAFT = re.compile(r".*\.partial-[0-9a-f]{8}(\.\w+)?", re.DOTALL)


def hidden_draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:48]}.{os.urandom(4).hex()}.part")


def live_draft(target: Path) -> Path:
    """A name that whoever looks for `target` after a kill will find, and that other programs know by its suffix."""
    ending = f".partial-{os.urandom(4).hex()}{target.suffix[:8]}"
    name = f"draft{target.name}" if target.name.startswith(".") else target.name
    while len(os.fsencode(name + ending)) > _LONGEST_NAME:
        name = name[:-1]
    return target.with_name(name + ending)


def is_live_draft(name: str) -> bool:
    return _LIVE_DRAFT.fullmatch(name) is not None

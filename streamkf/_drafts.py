"""The names that a file has until it is finished."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_LONGEST_NAME = 240  # bytes; most file systems allow 255, and a header's suffix may be added
_STEM = 48  # characters of its name that a hidden draft repeats
_HIDDEN_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part(\.hdr)?", re.DOTALL | re.IGNORECASE)
_LIVE_DRAFT = re.compile(r".*\.partial-[0-9a-f]{8}(\.\w+)?", re.DOTALL)


def hidden_draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:_STEM]}.{os.urandom(4).hex()}.part")


def remove_hidden_drafts(targets: Iterable[str]) -> None:
    """Clear away what killed runs left of these files."""
    stems: dict[Path, set[str]] = {}
    for target in map(Path, targets):
        stems.setdefault(target.parent, set()).add(target.name[:_STEM])
    for folder, names in stems.items():
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if (draft := _HIDDEN_DRAFT.fullmatch(entry.name)) and draft[1] in names:
                    Path(entry).unlink(missing_ok=True)


def live_draft(target: Path) -> Path:
    """A name that whoever looks for `target` after a kill will find, and that other programs know by its suffix."""
    ending = f".partial-{os.urandom(4).hex()}{target.suffix[:8]}"
    name = f"draft{target.name}" if target.name.startswith(".") else target.name
    while len(os.fsencode(name + ending)) > _LONGEST_NAME:
        name = name[:-1]
    return target.with_name(name + ending)


def is_live_draft(name: str) -> bool:
    return _LIVE_DRAFT.fullmatch(name) is not None

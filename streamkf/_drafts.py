"""A file is written under another name until it is finished, so that a failure spoils no older one."""

import errno
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from ._checks import PathLike
from .errors import reporting

_LONGEST_NAME = 240  # bytes; most file systems allow 255, and a header's suffix may be added
_STEM = 48  # characters of its name that a hidden draft repeats
_HIDDEN_DRAFT = re.compile(r"(\.(.*)\.[0-9a-f]{8}\.part)(\.\w+)?", re.DOTALL)
_LIVE_DRAFT = re.compile(r".*\.partial-[0-9a-f]{8}(\.\w+)?", re.DOTALL)


def hidden_draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:_STEM]}.{os.urandom(4).hex()}.part")


def hidden_drafts(folder: Path, names: list[str]) -> dict[Path, Path]:
    """What may be drafts of these files or of their headers, each with the draft of the file itself."""
    stems = {name[:_STEM] for name in names}
    found = filter(None, (_HIDDEN_DRAFT.fullmatch(entry.name) for entry in folder.iterdir()))
    return {folder / draft[0]: folder / draft[1] for draft in found if draft[2] in stems}


def live_draft(target: Path) -> Path:
    """A name that whoever looks for `target` after a kill will find, and that other programs know by its suffix."""
    ending = f".partial-{os.urandom(4).hex()}{target.suffix[:8]}"
    name = f"draft{target.name}" if target.name.startswith(".") else target.name
    while len(os.fsencode(name + ending)) > _LONGEST_NAME:
        name = name[:-1]
    return target.with_name(name + ending)


def is_live_draft(name: str) -> bool:
    return _LIVE_DRAFT.fullmatch(name) is not None


def replaced_by(path: str) -> Path | None:
    """The file whose place a draft will take. None if a rename would replace a device, or miss a redirection."""
    if path.endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return None
    if Path(path).exists() and not Path(path).is_file():
        return None
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return target


def take_rights(path: Path, older: Path) -> None:
    with suppress(OSError):  # there may be no older file, or no right to give this one away
        shutil.copymode(older, path)
        if change_owner := getattr(os, "chown", None):
            change_owner(path, older.stat().st_uid, older.stat().st_gid)


def write_whole(path: PathLike, data: bytes) -> None:
    with reporting(f"write {path}"):
        target = replaced_by(os.fspath(path))
        if target is None:
            Path(path).write_bytes(data)
            return
        draft = hidden_draft(target)
        try:
            with draft.open("xb") as file:
                take_rights(draft, target)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)

"""Writes an export into a folder that may hold someone's own work."""

import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..errors import StreamError

RECORD = ".streamkf-export"  # what was written, so that an edited file can be told from one of ours
_FORMAT = "streamkf-export"
_VERSION = 1
_EXAMPLES = ("main.c", "README.md")  # the filter works without these


def write_folder(folder: str | os.PathLike[str], contents: Mapping[str, bytes]) -> list[str]:
    """Replace only what an earlier export wrote and nobody has changed. Return the examples that were left alone.

    If any other file is in the way, nothing is written.
    """
    root = Path(folder)
    if os.path.lexists(root) and not root.is_dir():
        raise StreamError(f"{root} is not a folder")
    recorded = _read_record(root / RECORD)
    ours = {name for name, digest in recorded.items() if _digest_of(root / name) == digest}
    theirs = [name for name in contents if name not in ours and os.path.lexists(root / name)]
    differing = [name for name in theirs if not _says_the_same(root / name, contents[name])]
    if in_the_way := [name for name in differing if name not in _EXAMPLES]:
        raise StreamError(
            f"{root} holds {', '.join(in_the_way)}, which export did not write or which changed since: "
            "move that away, or choose another folder"
        )

    written = {name: content for name, content in contents.items() if name not in theirs}
    digests = {name: _digest(content) for name, content in written.items()}
    written[RECORD] = json.dumps({"format": _FORMAT, "version": _VERSION, "files": digests}, indent=2).encode() + b"\n"
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".streamkf-", dir=root) as drafts:  # a full disk then spoils nothing
            for name, content in written.items():
                Path(drafts, name).write_bytes(content)
            for name in written:
                Path(drafts, name).replace(root / name)
        for name in ours - contents.keys():
            (root / name).unlink()
    except OSError as error:
        raise StreamError(f"cannot write in {root}: {error.strerror}") from error
    return differing


def _digest(content: bytes) -> str:
    """Git on Windows changes the ends of lines, which is no edit."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _digest_of(path: Path) -> str | None:
    return _digest(path.read_bytes()) if path.is_file() and not path.is_symlink() else None


def _says_the_same(path: Path, content: bytes) -> bool:
    """A model that was given may already lie in the folder, laid out in its owner's way."""
    with suppress(OSError, ValueError, RecursionError):
        if path.suffix == ".json" and path.is_file():
            return bool(json.loads(path.read_bytes()) == json.loads(content))
    return _digest_of(path) == _digest(content)


def _read_record(path: Path) -> dict[str, str]:
    if not os.path.lexists(path):
        return {}
    try:
        record = json.loads(path.read_bytes()) if path.is_file() else None
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != _FORMAT or not isinstance(record.get("files"), dict):
        raise StreamError(f"{path} is not a record that export wrote: move it away, or choose another folder")
    if record.get("version") != _VERSION:
        raise StreamError(f"{path} is of version {record.get('version')!r}; this streamkf reads {_VERSION}: upgrade it")
    return {name: digest for name, digest in record["files"].items() if Path(name).name == name and digest}

"""Tells a draft that is being written from one that a killed run left."""

import fcntl
import os
from contextlib import suppress
from io import FileIO
from pathlib import Path


def create_held(path: Path) -> FileIO:
    """A new file, which `remove_unless_held` leaves alone for as long as it is open."""
    while True:
        file = FileIO(path, "x+")
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        if path.exists():  # or it was removed just before it was locked
            return file
        file.close()


def remove_unless_held(path: Path) -> None:
    with suppress(OSError), FileIO(os.open(path, os.O_RDWR | os.O_NONBLOCK), "r+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        except OSError:
            pass
        path.unlink()

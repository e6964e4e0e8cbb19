"""Whether a video file is shorter than its own structure says. FFmpeg takes an early end for the real one."""

import os
import struct
from pathlib import Path

_UNKNOWN = (0, 0xFFFF_FFFF)  # the sizes that a writer leaves when it cannot go back


def mp4_is_cut(path: str) -> bool:
    """Whether a box of samples runs past the end. Frame counts cannot tell, since an edit list may leave frames out."""
    with Path(path).open("rb") as file:
        end, at = os.fstat(file.fileno()).st_size, 0
        while at + 8 <= end:
            file.seek(at)
            size, kind, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\xff"))
            size = long_size if size == 1 else size
            if size < 8:
                return False
            at += size
            if at > end:
                return kind in (b"mdat", b"moof")
    return False


def avi_is_cut(path: str) -> bool:
    """Whether a RIFF chunk runs past the end. A long AVI is several of them."""
    with Path(path).open("rb") as file:
        end, at = os.fstat(file.fileno()).st_size, 0
        while at + 8 <= end:
            file.seek(at)
            kind, size = struct.unpack("<4sI", file.read(8))
            if kind != b"RIFF" or size in _UNKNOWN:
                return False
            if at + 8 + size > end:
                return True
            at += 8 + size + size % 2
    return False

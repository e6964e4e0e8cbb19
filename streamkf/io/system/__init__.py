"""All that differs between POSIX and Windows: waiting, positioned reads, signals, processes and replacing a file."""

import sys

if sys.platform == "win32":
    from . import windows as native
else:
    from . import posix as native

__all__ = ["native"]

"""Marks for tests that need what only one kind of system has."""

import sys

import pytest

WINDOWS = sys.platform == "win32"
on_posix = pytest.mark.skipif(WINDOWS, reason="needs POSIX's signals, limits, rights or special files")
on_windows = pytest.mark.skipif(not WINDOWS, reason="`make test-windows` runs it")

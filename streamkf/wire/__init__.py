"""Bytes in, lines out, with no I/O: pixel formats and serial protocols."""

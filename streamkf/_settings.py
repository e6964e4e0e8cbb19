"""Pickles from release 0.1.0 name this module."""


class Settings:
    """Receives their fields, which `stream.pickling` then reads."""

"""LineFilter and the two functions over it, and the building of its stages."""

from .line_filter import LineFilter

__all__ = ["LineFilter"]  # pickles from release 0.1.0 look for it here

"""A filter as C99 for firmware: the sources in c/, and what fills in their constants."""

from .folder import write_folder
from .sources import Export

__all__ = ["Export", "write_folder"]

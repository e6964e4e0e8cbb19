"""Kalman filtering of images one raster line at a time, in fixed memory."""

from .errors import StreamError

__version__ = "0.1.0"
__all__ = ["StreamError"]

"""Scanline hardware without the hardware: a scene, a sensor, a serial device and a small board.

The names in `__all__` are the public interface. Every submodule is internal, and may change.
"""

from .belt import DrawnScene
from .board import Board, BoardReport
from .device import Device
from .faults import Faults
from .scene import Picture
from .sensor import Sensor

__all__ = ["Board", "BoardReport", "Device", "DrawnScene", "Faults", "Picture", "Sensor"]

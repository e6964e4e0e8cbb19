"""An exported filter in real firmware, on QEMU's Cortex-M4F."""

from .board import NAME, FirmwareReport, run_firmware

__all__ = ["NAME", "FirmwareReport", "run_firmware"]

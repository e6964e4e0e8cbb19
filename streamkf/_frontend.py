"""Builds the stages that stand between the engine and a method's kernels."""

from collections.abc import Sequence

from ._settings import Settings
from .kernels.channels import Channels
from .kernels.engine import RANGE
from .kernels.stage import Stage


class Frontend:
    def __init__(self, settings: Settings, kernels: Sequence[Stage]) -> None:
        self._settings = settings
        self.stage: Stage = Channels(kernels, settings.strength)
        kernel_latency = self.stage.latency
        self._tracker = None
        if settings.blind:
            from .kernels.tracker import Tracker

            self.stage = self._tracker = Tracker(self.stage, settings.filtered)
        self.lines_held = self.stage.latency - kernel_latency

    def set_units(self, centres: Sequence[float], unit: float) -> None:
        if self._tracker:
            black, white = self._settings.limits
            inset = 0 if self._settings.dtype.kind == "f" else 0.5
            self._tracker.set_limits(
                [(max((black + inset - c) / unit, -RANGE), min((white - inset - c) / unit, RANGE)) for c in centres]
            )

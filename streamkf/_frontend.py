"""Builds the stages that stand between the engine and a method's kernels."""

from collections.abc import Sequence

import numpy as np

from ._settings import Settings
from .kernels.channels import Channels
from .kernels.sensor import Home, Sensor
from .kernels.stage import Stage


class Frontend:
    """Each kind of stage is imported only by a stream that needs it."""

    def __init__(self, settings: Settings, kernels: Sequence[Stage]) -> None:
        self._settings = settings
        self._sensor = Sensor(settings.filtered)
        stage: Stage = Channels(kernels, settings.strength)
        kernel_latency = stage.latency
        if settings.method._wants_repair:
            stage = self._prepared(stage)
        self._tracker = None
        if settings.blind:
            from .kernels.tracker import Tracker

            stage = self._tracker = Tracker(stage, settings.filtered)
        self.stage = Home(stage, self._sensor, white=not settings.method._wants_repair)
        self.lines_held = stage.latency - kernel_latency

    def _prepared(self, stage: Stage) -> Stage:
        from .kernels.clipping import Unclip
        from .kernels.repair import Repair

        settings = self._settings
        if settings.filtered == 3:
            from .kernels.colour import Colour

            stage = Colour(stage)
        stage = Repair(stage, settings.filtered, std=settings.std)
        return Unclip(stage, self._sensor) if settings.can_clip else stage

    def set_units(self, centres: Sequence[float], unit: float) -> None:
        for c, centre in enumerate(centres):
            self._sensor.set_limits(c, *self._as_read([0, *self._settings.limits], centre, unit))
        if self._tracker:
            self._tracker.set_limits(
                [np.add(self._as_read(self._settings.limits, c, unit), [0.5, -0.5]) for c in centres]
            )

    def _as_read(self, values: Sequence[float], centre: float, unit: float) -> list[float]:
        """Samples in working units, rounded just as the engine rounds them."""
        dtype = self._settings.dtype
        with np.errstate(over="ignore"):
            centred = np.array(values, dtype).astype(np.float64) - centre
            scaled = centred * (1 / unit) if dtype.kind == "f" else centred.astype(np.float32) * np.float32(1 / unit)
            return [float(value) for value in scaled.astype(np.float32)]

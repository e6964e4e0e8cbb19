"""Builds the stages that stand between the engine and a method's kernels, and converts their units.

Each stage is imported only by a stream that needs it.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..kernels.constants import LEAST_VARIANCE
from ..kernels.engine.channels import Channels
from ..kernels.engine.loop import RANGE
from ..kernels.engine.stage import Stage
from ..kernels.noise.sensor import NoiseLevel, Sensor, SensorReader
from ..noise.columns import column_factors
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns
from .calibration import DarkAndFlat
from .sensor_noise import estimated_noise, give_noise, with_columns
from .settings import Grain, Settings

if TYPE_CHECKING:
    from ..kernels.frontend.alignment import Alignment
    from ..kernels.frontend.protection import Protection
    from ..kernels.frontend.repair import Repair
    from ..kernels.frontend.rounding import Rounding
    from ..kernels.noise.survey import Survey
    from .joint import Joint

# Counts²: noise no larger than that of rounding would only come back, larger, when the result is rounded.
_ROUNDING_VARIANCE = 0.1


def _wrapped(stage: Stage, wraps: Sequence[Callable[[Stage], Stage]]) -> Stage:
    """The first is outermost."""
    for wrap in reversed(wraps):
        stage = wrap(stage)
    return stage


class Frontend:
    def __init__(
        self, settings: Settings, kernels: Sequence[Stage], dark_and_flat: DarkAndFlat | None, *, in_counts: bool
    ) -> None:
        """With `in_counts` there is no stage to add, and the lines never become floats."""
        self._settings = settings
        self._dark_and_flat = dark_and_flat
        self._gains = dark_and_flat.mean_gains if dark_and_flat else None
        self._sensor = Sensor(
            settings.filtered, settings.width, blind=settings.blind, by_column=self._by_column, threads=settings.threads
        )
        self._survey: Survey | None = None
        self._repair_stages: list[Repair] = []  # for the bands apart, and then for them together
        self._joint: Joint | None = None
        self._rounding: Rounding | None = None
        self._alignment: Alignment | None = None
        self._kernels, self._in_counts = kernels, in_counts
        self._set_up_counts(running=False)  # which settles their latency
        channels = Channels(kernels, settings.strength)
        self._scaled: list[Channels | SensorReader | Protection] = [channels]  # the stages that apply the strength
        for c, kernel in enumerate(kernels):
            if isinstance(kernel, SensorReader):
                kernel.connect(self._sensor, c, settings.filtered // len(kernels), settings.strength)
                self._scaled.append(kernel)
        kernel_latency = channels.latency
        stage = _wrapped(channels, self._stages())
        self.stage = NoiseLevel(stage, self._sensor, white=settings.method._assumes_white_noise)
        self.lines_held = stage.latency - kernel_latency - self._protects  # on the way to the kernel

    def _set_up_counts(self, *, running: bool) -> None:
        if self._settings.method._works_in_counts:
            from .counts import set_up

            for c, kernel in enumerate(self._kernels):
                gains = None if self._gains is None else self._gains[c]
                set_up(kernel, self._settings, c, gains, in_counts=self._in_counts, running=running)

    @property
    def _repairs(self) -> bool:
        return self._settings.method._needs_gaps_filled or self._settings.impulses is True

    @property
    def _protects(self) -> bool:
        return self._settings.protects and not self._settings.method._works_in_counts

    @property
    def _rounds(self) -> bool:
        settings = self._settings
        kernel_rounds = settings.method._works_in_counts and settings.result_dtype == settings.dtype
        return settings.result_dtype.kind != "f" and (bool(settings.patterns) or not kernel_rounds)

    @property
    def _by_column(self) -> bool:
        """Whether the noise may change along the line, and some stage would follow that."""
        settings, method = self._settings, self._settings.method
        if not (method._follows_curve or self._repairs or settings.protects):
            return False
        if settings.blind:
            return not method._estimates_noise
        return self._gains is not None or bool(settings.noise and not settings.noise._is_even)

    def _stages(self) -> list[Callable[[Stage], Stage]]:
        """In the order that pixels meet them on the way in. The result passes them in reverse."""
        settings, method = self._settings, self._settings.method
        patterns = settings.patterns or Patterns()
        stages = [
            (self._rounded, self._rounds),  # it acts only on the way out
            (self._calibrated, bool(self._dark_and_flat)),
            (self._without_flicker, patterns.flicker),
            (self._without_column_offsets, patterns.columns),
            (self._aligned, bool(patterns.shift)),
            (self._apart_or_together, settings.may_join),
            (self._surveyed, settings.blind and not method._estimates_noise),
        ]
        return [wrap for wrap, wanted in stages if wanted] + self._inner_stages()

    def _inner_stages(self) -> list[Callable[[Stage], Stage]]:
        """Those that need to know the noise."""
        settings, method = self._settings, self._settings.method
        stages = [
            (self._with_gap_variance, settings.std and not method._models_gaps),
            (self._unclipped, method._needs_unclipping or self._protects),
            (self._repaired, self._repairs),
            (self._protected, self._protects),
        ]
        return [wrap for wrap, wanted in stages if wanted]

    def _rounded(self, inner: Stage) -> Stage:
        from ..kernels.frontend.rounding import Rounding

        unsigned = self._settings.result_dtype.kind == "u"
        self._rounding = Rounding(inner, self._sensor, counts_cuts=self._settings.subtracts_dark and unsigned)
        return self._rounding

    def _calibrated(self, inner: Stage) -> Stage:
        from ..kernels.frontend.calibration import Calibration

        assert self._dark_and_flat
        dead = self._dark_and_flat.has_gaps
        self._calibration = Calibration(inner, self._sensor, flat=self._gains is not None, dead_columns=dead)
        return self._calibration

    def _without_flicker(self, inner: Stage) -> Stage:
        from ..kernels.frontend.flicker import Flicker

        return Flicker(inner, self._sensor)

    def _without_column_offsets(self, inner: Stage) -> Stage:
        from ..kernels.frontend.columns import ColumnOffsets

        return ColumnOffsets(inner, self._sensor)

    def _aligned(self, inner: Stage) -> Stage:
        from ..kernels.frontend.alignment import Alignment

        assert self._settings.patterns
        shift = self._settings.patterns.shift
        self._alignment = Alignment(inner, self._sensor, None if shift == "auto" else shift)
        return self._alignment

    def _apart_or_together(self, apart: Stage) -> Stage:
        from .joint import Joint

        self._joint = Joint(
            self._settings, self._sensor, self._gains, apart, lambda inner: _wrapped(inner, self._inner_stages())
        )
        return self._joint.stage

    def _surveyed(self, inner: Stage) -> Stage:
        from ..gains.survey import packed_survey
        from ..kernels.noise.survey import Survey

        settings = self._settings
        counts = "f" not in settings.dtype.kind + settings.result_dtype.kind
        unrounded = _ROUNDING_VARIANCE if counts else 0
        self._survey = Survey(
            inner,
            self._sensor,
            *packed_survey(),
            colour=settings.colour,
            correlated=settings.correlated,
            unrounded=unrounded,
            waits=settings.method._assumes_white_noise,
            sparing=settings.method._works_in_counts,
        )
        return self._survey

    def _with_gap_variance(self, inner: Stage) -> Stage:
        from ..kernels.frontend.gap_variance import GapVariance

        return GapVariance(inner, self._settings.filtered, sideways=self._settings.method._needs_gaps_filled)

    def _unclipped(self, inner: Stage) -> Stage:
        from ..kernels.frontend.clipping import Clipping

        return Clipping(inner, self._sensor, saturates=self._settings.result_limits == self._settings.limits)

    def _repaired(self, inner: Stage) -> Stage:
        from ..kernels.frontend.repair import Repair

        self._repair_stages.append(
            Repair(inner, self._sensor, impulses=self._settings.impulses, std=self._settings.std)
        )
        return self._repair_stages[-1]

    def _protected(self, inner: Stage) -> Stage:
        from ..kernels.frontend.protection import Protection

        settings = self._settings
        by_level = settings.sigma is None
        stage = Protection(inner, self._sensor, strength=settings.strength, std=settings.std, by_level=by_level)
        self._scaled.append(stage)
        return stage

    @property
    def impulses_rejected(self) -> int:
        """In this frame."""
        if self._joint is None:
            return sum(each.rejected for each in self._repair_stages)
        switch = self._joint.stage
        return switch.rejected_before + (self._repair_stages[switch.joined].rejected if switch.running else 0)

    @property
    def negatives_cut(self) -> int:
        """In this frame."""
        return self._rounding.cut_off if self._rounding else 0

    @property
    def line_shift(self) -> float:
        return self._alignment.shift if self._alignment else 0.0

    @property
    def _running_survey(self) -> "Survey | None":
        """Its memory is another stage's while the bands are joined."""
        rests = self._joint and (self._joint.stage.joined or not self._joint.stage.running)
        return None if rests else self._survey

    @property
    def joined(self) -> bool:
        """Whether the bands have been filtered together in this frame."""
        return bool(self._joint and self._joint.was_joined)

    def design(self, variance: float) -> None:
        """Do what a stage has asked of Python. `variance` is the noise's, if a sigma is given."""
        if self._joint:
            self._joint.design(variance, self.impulses_rejected)

    @property
    def grain(self) -> Grain:
        """In this frame."""
        return survey.grain if (survey := self._running_survey) else None

    def change(self, settings: Settings, dark_and_flat: DarkAndFlat | None, *, running: bool) -> None:
        """Another strength, dark or flat, for the same stages. Then call `set_columns`."""
        self._settings, self._dark_and_flat = settings, dark_and_flat
        self._gains = dark_and_flat.mean_gains if dark_and_flat else None
        for stage in self._scaled:
            stage.noise_gain = float(np.float32(settings.strength)) ** 2  # as it squares a strength itself
        self._set_up_counts(running=running)
        if dark_and_flat:
            self._calibration.dead_columns = dark_and_flat.has_gaps
        if self._joint:
            self._joint.change(settings, self._gains)

    def set_columns(self, c: int, centre: float, unit: float) -> None:
        """Give the stages channel c's dark and gains as they now are, and the noise that goes with those."""
        gains = None
        if self._dark_and_flat:
            gains = self._dark_and_flat.gains[c]
            with np.errstate(over="ignore"):
                rows = gains, (self._dark_and_flat.shifts(c, centre) / unit).clip(-RANGE, RANGE)
                self._calibration.set_columns(c, *(row.astype(np.float32).tobytes() for row in rows))
        if self._by_column and not self._settings.blind:
            factors = column_factors(
                self._settings.noise, c, self._settings.width, None if self._gains is None else gains
            )
            self._sensor.set_factors(c, factors.tolist())

    def set_units(self, centres: Sequence[float], unit: float) -> float:
        """Return the noise variance to start from, in working units."""
        settings = self._settings
        least_variance = 0 if settings.dtype.kind == "f" else (0.5 / unit) ** 2
        for c, centre in enumerate(centres):
            black, white = self._as_read(settings.limits, centre, unit)
            self._sensor.set_units(c, centre, unit)
            self._sensor.set_limits(c, black, white, least_variance)
            if self._rounding:
                self._rounding.set_units(c, centre, unit, *settings.result_limits)
            if settings.noise:
                give_noise(self._sensor, settings.noise, c, centre, unit)
            self.set_columns(c, centre, unit)
        if settings.noise:
            return sum(map(self.stage.variance, range(settings.filtered))) / settings.filtered
        return max(((settings.sigma or 0) / unit) ** 2, LEAST_VARIANCE)

    def _as_read(self, values: Sequence[float], centre: float, unit: float) -> list[float]:
        """Samples in working units, rounded just as the engine rounds them."""
        dtype = self._settings.dtype
        with np.errstate(over="ignore"):
            centred = np.array(values, dtype).astype(np.float64) - centre
            scaled = centred * (1 / unit) if dtype.kind == "f" else centred.astype(np.float32) * np.float32(1 / unit)
            return [float(value) for value in scaled.astype(np.float32)]

    def sigma(self, unit: float) -> float:
        """Of the estimated noise, at the picture's usual level."""
        channels = self._settings.filtered
        return math.sqrt(sum(map(self._sensor.usual_variance, range(channels))) / channels) * unit

    def estimate(self, centres: Sequence[float], unit: float) -> NoiseModel | None:
        """None if the picture shows no noise."""
        noise = estimated_noise(self._sensor, centres, unit)
        if noise and (survey := self._running_survey):
            return with_columns(noise, np.array([survey.factors(c) for c in range(len(centres))]), self._gains)
        if noise and self._joint and self._joint.stage.joined:
            return with_columns(noise, self._joint.factors, self._gains)
        return noise

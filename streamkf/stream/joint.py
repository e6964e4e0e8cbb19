"""Builds the stages that join a line's bands, and carries designs from gains/joint to them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from ..gains.joint.basis import MOST_RANK
from ..gains.joint.learning import JointDesign, Learner, memory_type
from ..gains.joint.limits import limits_of
from ..kernels.constants import LEAST_VARIANCE
from ..kernels.engine.loop import RANGE
from ..kernels.engine.stage import Stage
from ..kernels.joint.basis import TABLE_PITCH, Basis
from ..kernels.joint.fill import SpectralFill
from ..kernels.joint.subspace import Subspace
from ..kernels.joint.switch import Switch
from ..kernels.noise.sensor import Sensor, SensorReader
from ..noise.columns import at_each_column, column_factors
from .settings import Settings

_WHITE = [1.0] * 9


class Joint:
    def __init__(
        self, settings: Settings, sensor: Sensor, gains: Array | None, apart: Stage, around: Callable[[Stage], Stage]
    ) -> None:
        """`apart` filters each band alone. `around` gives a stage the front end that a method's kernels have."""
        self._settings, self._sensor, self._gains = settings, sensor, gains
        bands, width = settings.filtered, settings.width
        kernels = [settings.method._design(width, settings.std).kernel for _ in range(min(bands, MOST_RANK))]
        of_components = Sensor(len(kernels), width, blind=False, by_column=True, threads=settings.threads)
        for k, kernel in enumerate(kernels):
            assert isinstance(kernel, SensorReader)
            kernel.connect(of_components, k, 1, 1)
        self._basis, self._memory_type = Basis(bands, width), memory_type(bands)
        together = around(Subspace(kernels, of_components, sensor, self._basis, std=settings.std))
        self.stage = Switch(apart, SpectralFill(together, self._basis), sensor, self._basis, self._memory_type.itemsize)

    @property
    def _memory(self) -> Array:
        return np.frombuffer(self.stage.memory_for_python(), self._memory_type).reshape(())

    @property
    def was_joined(self) -> bool:
        """At any time in this frame."""
        return bool(self._memory["ever_joined"])

    @property
    def factors(self) -> Array:
        """On sigma, at evenly spaced columns, as the survey gives them: without what a flat line's gains add."""
        factors = self._memory["columns"]
        if self._gains is None:
            return np.tile(np.sqrt(factors), (self._settings.filtered, 1))
        return np.asarray(np.sqrt(at_each_column(factors, self._settings.width) / np.nan_to_num(self._gains, nan=1)))

    def change(self, settings: Settings, gains: Array | None) -> None:
        """The basis in use takes the new strength at once, and a flat's gains with its next design."""
        old, new = self._settings.strength, settings.strength
        self._settings, self._gains = settings, gains
        if self.stage.joined:
            self._basis.change_strength(max(1 - new**2, 0), (max(new, 1) / max(old, 1)) ** 2)

    def design(self, variance: float, rejected: int) -> None:
        """If a batch is waiting. `variance` is that of a given sigma, and `rejected` the count of impulses so far."""
        batch, settings = self.stage.take_batch(), self._settings
        if batch is None:
            return
        number, count, held = batch
        lines = np.frombuffer(held, np.float32).reshape(self.stage.latency, settings.filtered, -1)

        def given(levels: Array, columns: NDArray[np.intp]) -> Array:
            return np.transpose([self._given_variances(b, each, columns, variance) for b, each in enumerate(levels.T)])

        learner = Learner(self._memory, always=settings.joint is True, given=None if settings.blind else given)
        design = learner.observe(lines[:count, :, : settings.width], number)
        if design:
            self._tune(design)
        self.stage.choose(learner.joined, rejected)

    def _given_variances(self, band: int, levels: Array, columns: NDArray[np.intp], plain: float) -> Array:
        knots, variances, *_ = self._sensor.noise(band)
        gains = None if self._gains is None else self._gains[band]
        factors = column_factors(self._settings.noise, band, self._settings.width, gains)[columns]
        return np.asarray(factors * (np.interp(levels, knots, variances) if knots else plain))

    def _tune(self, design: JointDesign) -> None:
        basis, strength = design.basis, self._settings.strength
        forward, back = np.zeros((TABLE_PITCH, len(basis.mean))), np.zeros((len(basis.mean), TABLE_PITCH))
        forward[: len(basis.back) + 1] = [*basis.forward.T, basis.growth]
        back[:, : len(basis.back)] = basis.back.T
        bands = np.transpose([basis.mean, basis.scales, basis.sigmas, basis.fill_steps, basis.errors])
        tables = bands, forward, back, design.columns * max(strength, 1) ** 2
        self._basis.tune(limits_of(design, strength), *(each.astype(np.float32).tobytes() for each in tables))
        if self._settings.blind:
            self._tell_sensor(design)

    def _tell_sensor(self, design: JointDesign) -> None:
        """The front end takes each band's noise from there."""
        levels, variances = design.curves()
        variances = variances.clip(LEAST_VARIANCE, RANGE**2)
        usual = design.noise.at(design.basis.mean).clip(LEAST_VARIANCE, RANGE**2)
        for b, (knots, values, mean) in enumerate(
            zip(levels.tolist(), variances.tolist(), design.basis.mean, strict=True)
        ):
            count = 2 if values[1] > values[0] and np.float32(knots[1]) > np.float32(knots[0]) else 1
            self._sensor.set_noise(
                b, knots[:count], values if count == 2 else [usual[b]], (_WHITE, _WHITE), mean, usual[b]
            )
        self.stage.set_factors(design.columns.astype(np.float32).tobytes(), bool((design.columns != 1).any()))

"""Builds a stream's stages, and does for the engine the rare things that need Python."""

import numpy as np

from .._checks import Array
from ..kernels.engine.loop import EVENT_ANCHOR, EVENT_RESTART, EVENT_RETUNE, RANGE, Engine
from ..kernels.engine.stage import Stage
from ..methods.base import Tuning, noise_range
from ..noise.model import NoiseModel
from .calibration import DarkAndFlat
from .frontend import Frontend
from .mosaic import site_settings
from .sample_types import convert
from .settings import Grain, Settings
from .threads import ThreadPool
from .unfiltered import unfiltered_std
from .units import Units, choose_units, fixed_unit, medians


class Pipeline:
    """Sized when built; runs once `bind` has given it memory."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        planes = site_settings(settings) if settings.sites > 1 else settings
        kernels = 1 if planes.colour and planes.method._joins_colours else planes.filtered
        self._designs = [planes.method._design(planes.width, planes.std) for _ in range(kernels)]
        self.dark_and_flat = _dark_and_flat(settings)
        self._frontend = Frontend(
            planes, [design.kernel for design in self._designs], self.dark_and_flat, in_counts=settings.stays_in_counts
        )
        stage: Stage = self._frontend.stage
        self._mosaic = None
        if settings.sites > 1:
            from ..kernels.frontend.mosaic import Mosaic

            stage = self._mosaic = Mosaic(stage, settings.width, settings.cell, settings.filtered, std=settings.std)
        self.latency = stage.latency
        self.engine = Engine(
            stage,
            settings.dtype,
            settings.result_dtype,
            settings.channels,
            settings.alpha,
            settings.result_limits,
            nodata=settings.nodata,
            passed=settings.bad_bands,
            blind=settings.blind,
            tunes=self._designs[0].retune is not None,
            std=settings.std,
            in_counts=settings.stays_in_counts,
        )
        self.lines_passed = 0
        self.rejected_before = 0  # impulses, before the stages last restarted
        self.cut_before = 0  # negative results, likewise
        shared = settings.threads > 1 and settings.method._shares_work
        self.run = ThreadPool(self.engine, settings.threads).run if shared else self.engine.run

    def bind(self, memory: memoryview) -> memoryview:
        """Keep the state in `memory`, and return the part of it that is used."""
        offset = self.engine.bind(memory)
        self.engine.restart()
        self._set_units(None)
        return memory[offset : offset + self.engine.used_bytes]

    @property
    def pending(self) -> int:
        return min(self.engine.lines_in, self.latency)

    @property
    def sigma(self) -> float | None:
        """The noise's standard deviation in the data's units, once a line has come out."""
        if self.engine.lines_in <= self.latency:
            return None
        return self._frontend.sigma(self.engine.unit)

    @property
    def noise(self) -> NoiseModel | None:
        """The estimate, likewise."""
        centres = self.engine.centres
        if centres is None or self.engine.lines_in <= self.latency:
            return None
        return self._frontend.estimate(self._planes(centres), self.engine.unit)

    @property
    def grain(self) -> Grain:
        return self._frontend.grain

    @property
    def joined(self) -> bool:
        return self._frontend.joined

    @property
    def impulses_rejected(self) -> int:
        return self.rejected_before + self._frontend.impulses_rejected

    @property
    def negatives_cut(self) -> int:
        return self.cut_before + self._frontend.negatives_cut

    @property
    def line_shift(self) -> float:
        return self._frontend.line_shift

    def end_frame(self) -> None:
        if self.dark_and_flat:
            self.dark_and_flat.seek(0)
        self.restart()

    def restart(self) -> None:
        self.rejected_before, self.cut_before = self.impulses_rejected, self.negatives_cut
        self.engine.restart()
        self._set_units(None)

    def change(self, settings: Settings, line: int) -> bool:
        """Take another strength or other patterns, before this line of a frame. False if they need other stages."""
        engine, dark_and_flat = self.engine, self.dark_and_flat
        if settings.patterns is not self.settings.patterns and (dark_and_flat := _dark_and_flat(settings)):
            dark_and_flat.seek(line)
        if settings.passthrough or _needs(settings, dark_and_flat) != _needs(self.settings, self.dark_and_flat):
            return False
        centres = self._planes(engine.centres or [])
        if dark_and_flat and centres and 4 * dark_and_flat.largest_shift(centres) / RANGE > engine.unit:
            return False
        self.settings, self.dark_and_flat = settings, dark_and_flat
        self._frontend.change(
            site_settings(settings) if settings.sites > 1 else settings,
            dark_and_flat,
            running=engine.lines_in > self._frontend.lines_held,
        )
        if not centres:
            self._set_units(None)
            return True
        for plane, centre in enumerate(centres):
            self._frontend.set_columns(plane, centre, engine.unit)
        self._retune(starting=False, every=True)
        return True

    def carry_on(
        self, lines: Array, mask: Array | None, out: Array, std: Array | None, written: int
    ) -> tuple[Array, Array | None, int]:
        """Go on from the engine's event to the end of `lines`; return `out`, `std` and how much of them is filled.

        A restart empties the stages early, so that more lines may come out than went in. Both arrays then grow.
        """
        engine = self.engine
        at = engine.taken
        while engine.event:
            line, valid = lines[at : at + 1], _rows(mask, at, at + 1)
            event = engine.event
            if event == EVENT_RETUNE:
                self._retune(starting=False)
            if event == EVENT_RESTART or (event == EVENT_ANCHOR and not self._anchor(line, valid)):
                size = written + self.pending + len(lines) - at
                out, std = _grown(out, size), None if std is None else _grown(std, size)
                written += self.drain(out[written:], _rows(std, written))
                self.restart()
                if not self._anchor(line, valid):
                    self._pass_through(line, valid, out[written], _rows(std, written, written + 1))
                    at += 1
                    written += 1
            written += self.run(lines[at:], _rows(mask, at), out[written:], _rows(std, written))
            at += engine.taken
        return out, std, written

    def run_by_pixel(
        self, lines: Array, mask: Array | None, out: Array, std: Array | None
    ) -> tuple[Array, Array | None, int]:
        """As `run` and `carry_on`, for a dark or flat that has a line for each of the frame's."""
        assert self.dark_and_flat
        mask, written = None if mask is None else mask.reshape(lines.shape), 0
        for at in range(len(lines)):
            centres = self._planes(self.engine.centres or [0.0] * self.settings.filtered)
            for plane in self.dark_and_flat.advance():
                self._frontend.set_columns(plane, centres[plane], self.engine.unit)
            size = written + len(lines) - at
            out, std = _grown(out, size), None if std is None else _grown(std, size)
            line, valid = lines[at : at + 1], _rows(mask, at, at + 1)
            written += self.run(line, valid, out[written:], _rows(std, written))
            out, std, written = self.carry_on(line, valid, out, std, written)
        return out, std, written

    def drain(self, out: Array, std: Array | None) -> int:
        """End the frame, with its pending lines in `out`."""
        written = self.engine.run(None, None, out, std)
        while self.engine.event:
            self._retune(starting=False)
            written += self.engine.run(None, None, out[written:], _rows(std, written))
        return written

    def _samples(self, line: Array, valid: Array | None) -> tuple[Array, Array]:
        """The filtered channels as (width, channels), with NaN for what is missing, and where there is no data."""
        samples = line.astype(np.float64)
        declared = self.settings.no_data(samples)
        samples[declared | ~(np.isfinite(samples) if valid is None else np.isfinite(samples) & valid)] = np.nan
        return self._filtered(samples), self._filtered(declared)

    def _filtered(self, line: Array) -> Array:
        return line.reshape(self.settings.width, -1)[:, : self.settings.filtered]

    def _planes(self, centres: list[float]) -> list[float]:
        """A mosaic's sites all have the line's centre."""
        return centres * self.settings.sites

    def _anchor(self, line: Array, valid: Array | None) -> bool:
        unit = fixed_unit(self.settings.dtype, self.settings.given_sigma)
        units = choose_units(self._samples(line, valid)[0], self.engine.centres, unit)
        if units:
            self._set_units(units)
        return units is not None

    def _set_units(self, units: Units | None) -> None:
        """With None, the frame has shown no sample yet."""
        centres = units.centres if units else [0.0] * self.settings.filtered
        unit = units.unit if units else fixed_unit(self.settings.dtype, self.settings.given_sigma) or 1.0
        shift = self.dark_and_flat.largest_shift(self._planes(centres)) if self.dark_and_flat else 0.0
        settled = units is not None and (units.settled or shift > 0)
        if units and not units.settled and shift > 0:
            unit = shift / 256
        unit = max(unit, 4 * (shift / RANGE))
        variance = self._frontend.set_units(self._planes(centres), unit)
        if self._mosaic:
            self._mosaic.set_noise_variance(variance)
        self.engine.anchor(centres, unit, variance, units is not None, settled)
        self._retune(starting=True)

    def _retune(self, *, starting: bool, every: bool = False) -> None:
        engine, gain = self.engine, self.settings.strength**2
        unseen = starting or engine.lines_in // self.settings.cell[0] <= self._frontend.lines_held
        watched = engine.noise_variances()  # a mosaic's sites are one channel to the engine
        variances = self._mosaic.noise_variances() if self._mosaic else watched
        self._frontend.design(variances[0])
        drifted, drives = engine.drifted_channels() * self.settings.sites, {}
        for c, (design, variance) in enumerate(zip(self._designs, variances, strict=False)):
            if design.retune and (design.asked() or starting or every or drifted[c]):
                drive = design.retune(Tuning(engine.unit, variance * gain, unseen))
                # With no sigma, a frame starts from a guess, which the first estimate must replace.
                drives[c] = 0 if starting or drive is None else drive / gain
        if self._mosaic:
            sites = [range(c, len(variances), len(watched)) for c in range(len(watched))]
            drives = {c: min(map(drives.__getitem__, own)) for c, own in enumerate(sites) if drives.keys() >= set(own)}
        for c, drive in drives.items():
            engine.mark_designed(c, *noise_range(watched[c], drive))

    def _pass_through(self, line: Array, valid: Array | None, out: Array, std: Array | None) -> None:
        """The line spans so many sigmas that its noise is beyond float32. Only its gaps are filled."""
        samples, declared = self._samples(line, valid)
        whole = line[0].astype(np.float64)
        np.copyto(self._filtered(whole), medians(samples), where=np.isnan(samples) & ~declared)
        out[...] = convert(whole, out.dtype)
        if std is not None:
            std[...] = unfiltered_std(self.settings, line)
        self.lines_passed += 1


def _dark_and_flat(settings: Settings) -> DarkAndFlat | None:
    patterns = settings.patterns
    return (
        DarkAndFlat(settings, patterns)
        if patterns and (patterns.dark is not None or patterns.flat is not None)
        else None
    )


def _needs(settings: Settings, dark_and_flat: DarkAndFlat | None) -> tuple[object, ...] | None:
    """All that the stages are built by, of the patterns."""
    if not (patterns := settings.patterns):
        return None
    by_pixel = bool(dark_and_flat and dark_and_flat.by_pixel)
    return patterns.dark is None, patterns.flat is None, by_pixel, patterns.columns, patterns.flicker, patterns.shift


def _rows(array: Array | None, start: int, stop: int | None = None) -> Array | None:
    return None if array is None else array[start:stop]


def _grown(array: Array, size: int) -> Array:
    if size <= len(array):
        return array
    return np.concatenate([array, np.empty_like(array, shape=(size - len(array), *array.shape[1:]))])

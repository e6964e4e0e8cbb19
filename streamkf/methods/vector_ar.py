"""Azimi-Sadjadi's strip filter, which also undoes a separable blur.

Under a blur, a model needs `lines` + the blur's height - 1 lines. It departs from the paper in these ways:

- Bands overlap, each less its own mean, since separate ones show seams.
- (13) divides by N, since N - r can make T indefinite. The noise is taken out of ρ(0), as far as T stays positive.
- (18)'s step is T⁻¹ (d - T Φ), with ρ(1..P) as the right side. The printed one drops δT Φ, and needs the unknown Q.
  (15) can forget, since a stream has no end.
- The stream pools its moments over recent lines, with a built-in model, since one noisy band is too little. Under a
  blur, which hides the detail, it scales the built-in model to each segment's roughness.
- The blur states are the last columns, with the rows drawn in from outside the band. They also smooth (36f), by `lag`
  columns, which hold much of what the blur spread.
- The gain is the settled one, by Chandrasekhar's recursions, and columns predicted left of the picture prevent ringing.
  Gaps are interpolated first, since skipping updates under steady gains can be unstable.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import MOST_ORDER, whole
from ..gains import progress
from ..gains.band import Band, check_design_time, choose_band, steady_gain
from ..gains.schedule import GainSchedule, choose_schedule, level_model, thresholds
from ..kernels.azimi_sadjadi.vector_ar import BandFilter
from ..kernels.engine.stage import Stage
from ..kernels.shared.interpolate import Interpolate
from ..kernels.shared.moments import Moments
from ..models.blur import Blur, separate
from ..models.fitting import field
from ..models.nshp import NSHPModel, check_model, covariance_of
from ..models.support import Floats
from ..models.vector_ar import MOST_LINES, VectorARModel, band_moments, yule_walker
from .base import Design, Method, Tuning

_MOST_LAG = 4096
_DEFAULT_ORDER = 2


@dataclass(frozen=True, kw_only=True)
class VectorAR(Method):
    """A Kalman filter along overlapping bands of lines, under a vector autoregressive model of their columns.

    model
        From `fit_model` or `VectorARModel`, of the sharp picture. Without one it is estimated from the stream.
    psf
        The blur to undo: a separable 2-D array, centred on (rows // 2, columns // 2). It is scaled to sum to one.
    order
        How many earlier columns predict a column: 2, unless a VectorARModel says otherwise.
    lines
        Lines in a band, which set the latency. 8 without blur, and more under a blur across the lines.
    keep
        How many of a band's middle lines are written. The rest overlap its neighbours.
    lag
        Columns that are read beyond a pixel before it is written. It grows with the blur along the lines.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.VectorAR(lines=6), sigma=10).std() < 6)
    True
    """

    model: NSHPModel | VectorARModel | None = None
    psf: ArrayLike | None = None
    order: int | None = None
    lines: int | None = None
    keep: int | None = None
    lag: int | None = None

    def __post_init__(self) -> None:
        check_model(self.model, VectorARModel)
        ranges = {"order": (1, MOST_ORDER), "lines": (1, MOST_LINES), "keep": (1, MOST_LINES), "lag": (0, _MOST_LAG)}
        for name, limits in ranges.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole(name, getattr(self, name), *limits))
        band = self._band()
        check_design_time(band, GainSchedule.levels if self.model is None and not band.blur.is_sharp else 1)
        if self.psf is not None:  # a copy that cannot change, and that compares and hashes
            object.__setattr__(self, "psf", tuple(map(tuple, np.asarray(self.psf, np.float64).tolist())))

    def _band(self) -> Band:
        blur = Blur() if self.psf is None else separate(self.psf)
        if not isinstance(self.model, VectorARModel):
            return choose_band(blur, self.order or _DEFAULT_ORDER, self.lines, self.keep, self.lag)
        lines = self.model.lines - len(blur.across) + 1
        if self.order not in (None, self.model.order):
            raise ValueError(f"order is {self.order}, but the model's is {self.model.order}")
        if lines < 1 or self.lines not in (None, lines):
            band = choose_band(blur, self.model.order, self.lines, self.keep, self.lag)
            raise ValueError(f"this band and its blur need a model of {band.rows} lines, not {self.model.lines}")
        return choose_band(blur, self.model.order, lines, self.keep, self.lag)

    def _design(self, width: int, std: bool) -> Design:
        band = self._band()
        if self.model is not None:
            return _with_model(width, band, self.model)
        return _fitted_online(width, band) if band.blur.is_sharp else _scheduled(width, band)

    def _fit(self, image: NDArray[Any], sigma: float) -> VectorARModel:
        band = self._band()
        return VectorARModel.fit(image, lines=band.rows, order=band.order, sigma=sigma)


def _stage(kernel: BandFilter, band: Band) -> Stage:
    return Interpolate(kernel, band.blur.weight_along, band.gap_reach)


def _set_gains(kernel: BandFilter, band: Band, coefficients: Floats, gains: Floats) -> None:
    """`coefficients` is (order, rows, rows), and `gains` (levels, depth, rows, lines)."""
    transition = np.zeros((band.order, kernel.column, kernel.column))
    transition[:, : band.rows, : band.rows] = coefficients.transpose(0, 2, 1)
    by_line = np.zeros((len(gains), band.lines, band.depth, kernel.column))
    by_line[..., : band.rows] = gains.transpose(0, 3, 1, 2)
    tables = band.blur.across[::-1], band.blur.along, transition, by_line
    kernel.set_gains(*(np.asarray(table, np.float32).tobytes() for table in tables))


def _with_model(width: int, band: Band, model: NSHPModel | VectorARModel) -> Design:
    kernel = BandFilter(width, band)

    def retune(tuning: Tuning) -> None:
        _set_gains(kernel, band, *_given_gains(band, model, tuning.noise_variance * tuning.unit * tuning.unit))

    return Design(_stage(kernel, band), retune)


def _fitted_online(width: int, band: Band) -> Design:
    kernel = BandFilter(width, band)
    moments = Moments(_stage(kernel, band), max(band.lines - 1, 1), band.order)

    def retune(tuning: Tuning) -> None:
        measured = np.array(moments.covariance()) / tuning.noise_variance
        coefficients, drive = yule_walker(field.steadied_moments(measured, moments.samples, band.rows, band.order))
        _set_gains(kernel, band, coefficients, steady_gain(band, coefficients, drive, 1)[None])

    return Design(moments, retune)


def _scheduled(width: int, band: Band) -> Design:
    schedule = choose_schedule(band, width)
    kernel = BandFilter(width, band, schedule)
    limits = thresholds(band.blur, schedule)

    def retune(tuning: Tuning) -> None:
        kernel.set_thresholds((limits * tuning.noise_variance).astype(np.float32).tobytes())
        if tuning.starting:
            _set_gains(kernel, band, *_scheduled_gains(band, schedule))

    return Design(_stage(kernel, band), retune)


@lru_cache(maxsize=16)
def band_model(band: Band, model: NSHPModel | VectorARModel) -> tuple[Floats, Floats]:
    """The coefficients and drive of a given model on this band."""
    if isinstance(model, VectorARModel):
        return model.coefficients, model.drive
    return yule_walker(band_moments(covariance_of(model, (band.order, band.rows - 1)), band.rows, band.order))


@lru_cache(maxsize=16)
def _given_gains(band: Band, model: NSHPModel | VectorARModel, noise_variance: float) -> tuple[Floats, Floats]:
    coefficients, drive = band_model(band, model)
    return coefficients, steady_gain(band, coefficients, drive, noise_variance)[None]


@lru_cache(maxsize=4)
def _scheduled_gains(band: Band, schedule: GainSchedule) -> tuple[Floats, Floats]:
    covariance, noise_variances = level_model(band, schedule)
    coefficients, drive = yule_walker(band_moments(covariance, band.rows, band.order))
    gains = []
    for level, noise in enumerate(noise_variances):
        with progress.part(level, len(noise_variances)):
            gains.append(steady_gain(band, coefficients, drive, noise))
    return coefficients, np.array(gains)

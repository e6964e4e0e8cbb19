"""Several reduced update filters side by side, mixed pixel by pixel.

Each filter is one vector lane. Each pixel is the mean of their estimates x, weighted by their innovations e over 7
lines by 6 columns:

    w ∝ share × exp(-0.72 Σ window × (e² / S + log S))        x̂ = Σ w x        std² = Σ w (P + (x - x̂)²)

S and P are a filter's variances, of its innovation and of its estimate, at the noise of that pixel. A model's share is
its mean weight over the last few lines.

The built-in models' gains are tabled against the picture's roughness, which takes 0.2 seconds once in a process. A
given model of an order over 3 adds latency.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..gains.bank import packed, tabled, update_region
from ..kernels.bank.bank import BankKernel
from ..kernels.shared.moments import Moments
from ..kernels.shared.zero_mean import ZeroMean
from ..kernels.wu_kundu.impulse_screen import Passthrough
from ..models.bank import MOST_MODELS, OCTAVES, ORDER, FittedBank, fitted_bank
from ..models.fitting.online import built_in_model, model_from_moments, moment_reach
from ..models.nshp import NSHPModel, check_model, relative_to_noise
from ..models.support import Order
from .base import Design, Method, Tuning


@dataclass(frozen=True, kw_only=True)
class RUKFBank(Method):
    """Eight reduced update Kalman filters side by side. Each pixel takes the mean of their estimates, weighted by how
    well each filter predicted the samples around it.

    One model is fitted to the stream as it runs. The others are built in: one for plain areas, and six for edges.

    models
        A list of 1 to 16 models from `fit_model`, in place of all those: one for each kind of surface in the picture.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.RUKFBank(), sigma=10).std() < 6)
    True
    """

    models: Sequence[NSHPModel] | None = None

    _needs_unclipping: ClassVar[bool] = True
    _follows_curve: ClassVar[bool] = True
    _reports_variance: ClassVar[bool] = True
    _models_gaps: ClassVar[bool] = False
    _protected_by_default: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.models is None:
            return
        if not isinstance(self.models, list | tuple) or any(model is None for model in self.models):
            raise TypeError(f"models must be a list of models from fit_model, not {type(self.models).__name__}")
        if not 1 <= len(self.models) <= MOST_MODELS:
            raise ValueError(f"models must hold 1 to {MOST_MODELS} models, not {len(self.models)}")
        for model in self.models:
            check_model(model)
        object.__setattr__(self, "models", tuple(self.models))

    @property
    def _order(self) -> Order:
        columns, rows = np.max([ORDER, *(model.order for model in self.models or ())], axis=0)
        return int(columns), int(rows)

    @property
    def _given_models(self) -> list[NSHPModel]:
        """Padded with zeros to one order."""
        padded = []
        for model in self.models or ():
            columns, rows = np.subtract(self._order, model.order)
            padded.append(NSHPModel(np.pad(model.coefficients, ((0, rows), (columns, columns))), model.variance))
        return padded

    def _fitted(self) -> FittedBank:
        return fitted_bank()

    def _design(self, width: int, std: bool) -> Design:
        given, fitted = self._given_models, self._fitted()
        moments = None if given else Moments(Passthrough(width), *moment_reach(ORDER))
        count = len(given) or 1 + len(fitted.models)
        shape = *self._order, *update_region(self._order)
        kernel = BankKernel(width, shape, count, len(given) or 1, moments and ZeroMean(moments), std=std)

        def retune(tuning: Tuning) -> float:
            noise = tuning.noise_variance * kernel.noise_factor
            if not moments:
                models = [relative_to_noise(model, tuning.unit * noise**0.5) for model in given]
            elif moments.samples:
                online = model_from_moments(moments.covariance(), moments.samples, ORDER, noise)
                models = [relative_to_noise(online, noise**0.5)]
            else:
                models = [built_in_model(ORDER, 1)]
            designed = packed(models, 0, count)
            settings = {
                "noise": noise,
                "sharpness": fitted.sharpness,
                "least_share": fitted.least_share,
                "first_octave": OCTAVES.start,
                "octaves": OCTAVES.step,
            }
            kernel.tune(designed, bytes(2 * len(designed)) if given else tabled(fitted), settings)
            return min(model.variance for model in models) * tuning.noise_variance

        return Design(kernel, retune, lambda: bool(moments and moments.take_request()))

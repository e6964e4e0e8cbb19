"""What the methods with a half-plane model share: their options, and where the model comes from."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar, Generic, TypeVar

from numpy.typing import ArrayLike, NDArray

from ..kernels.engine.stage import Stage
from ..kernels.shared.gap_error import GapError
from ..kernels.shared.moments import Moments
from ..kernels.shared.zero_mean import ZeroMean
from ..models.fitting.online import built_in_model, model_from_moments, moment_reach
from ..models.nshp import NSHPModel, check_model, guess_limit, relative_to_noise, variance_of
from ..models.support import Order, as_order
from .base import Design, Method, Tuning

DEFAULT_ORDER = 2

Gains = TypeVar("Gains")


@dataclass(frozen=True)
class Levels:
    """In working units."""

    drive: float  # variance
    noise: float  # variance
    least_limit: float  # of the size of a missing sample's prediction


@dataclass(frozen=True, kw_only=True)
class NSHPMethod(Method, Generic[Gains]):
    order: int | tuple[int, int] | None = None
    model: NSHPModel | None = None

    _reports_variance: ClassVar[bool] = True
    #: The kernel keeps no covariance, so a design serves it over a wider `noise_range`.
    _has_steady_gains: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_model(self.model)
        if self.order is not None:
            order = as_order("order", self.order)
            if self.model is not None and order != self.model.order:
                raise ValueError(f"order is {self.order}, but the model's is {self.model.order}: leave order out")
            if isinstance(self.order, list):
                object.__setattr__(self, "order", order)

    @property
    def _order(self) -> Order:
        return self.model.order if self.model else as_order("order", self.order or DEFAULT_ORDER)

    @abstractmethod
    def _gains(self, model: NSHPModel) -> Gains:
        """The kernel's tables, for noise of variance 1."""

    @abstractmethod
    def _kernel(self, width: int) -> tuple[Stage, Callable[[Gains, Levels], None]]:
        """A kernel, and the function that gives it its tables."""

    def _design(self, width: int, std: bool) -> Design:
        design = self._zero_mean_design(width, std)
        return replace(design, kernel=ZeroMean(design.kernel))

    def _zero_mean_design(self, width: int, std: bool) -> Design:
        """For lines whose mean has been taken out."""
        kernel, tune = self._kernel(width)
        gap_error = GapError(kernel) if std else None
        stage = gap_error or kernel
        stage, moments = (stage, None) if self.model else self._with_moments(stage)

        def retune(tuning: Tuning) -> float | None:
            noise = tuning.noise_variance
            if moments and moments.samples:
                online = self._online_model(moments.covariance(), moments.samples, noise)
                model, gains, variance = _prepare(self, relative_to_noise(online, noise**0.5))
            elif self.model:
                model, gains, variance = _prepared(self, relative_to_noise(self.model, tuning.unit * noise**0.5))
            else:
                model, gains, variance = _prepared(self, self._first_model())
            tune(gains, Levels(model.variance * noise, noise, guess_limit(variance * noise)))
            if gap_error:
                gap_error.tune(model.variance * noise, variance * noise)
            return model.variance * noise if self._has_steady_gains else None

        return Design(stage, retune, lambda: bool(moments and moments.take_request()))

    def _with_moments(self, inner: Stage) -> tuple[Stage, Moments]:
        moments = Moments(inner, *moment_reach(self._order))
        return moments, moments

    def _first_model(self) -> NSHPModel:
        """For noise of variance 1."""
        return built_in_model(self._order, 1)

    def _online_model(self, covariance: ArrayLike, samples: float, noise_variance: float) -> NSHPModel:
        return model_from_moments(covariance, samples, self._order, noise_variance)

    def _fit(self, image: NDArray[Any], sigma: float) -> NSHPModel:
        from ..models.fitting.picture import fit_model

        return fit_model(image, self._order, sigma)


def _prepare(method: NSHPMethod[Any], model: NSHPModel) -> tuple[NSHPModel, Any, float]:
    return model, method._gains(model), variance_of(model)


_prepared = lru_cache(maxsize=16)(_prepare)  # for the models that come again with every frame

"""What a method gives the stream: a kernel for one channel, and a way to design its gains."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ..kernels.engine.stage import Stage


@dataclass(frozen=True)
class Tuning:
    """The units and noise that a kernel's gains must suit."""

    unit: float  # the size of one working unit in the data's units; a given model's variances are divided by unit²
    noise_variance: float  # in working units, above zero
    starting: bool  # the kernel has seen no picture yet: this is the frame's first design


@dataclass(frozen=True)
class Design:
    """`retune` writes gains into the kernel's state. It runs as a frame starts, when a stage asks for it, and when the
    noise leaves `noise_range`. It may depend only on its argument and on that state, so that a restored filter runs
    alike. It returns that function's `drive`, in working units, or None.

    `asked` tells whether it was this channel's stage that asked, so that the others need not be designed with it.
    """

    kernel: "Stage"
    retune: Callable[[Tuning], float | None] | None = None
    asked: Callable[[], bool] = lambda: True


def noise_range(variance: float, drive: float) -> tuple[float, float]:
    """The variances that gains designed for this one also suit: those within 10%.

    A kernel that takes nothing but its gains from the noise can give the variance of its model's `drive`. Where that is
    the larger, the gains are near 1, and sigma may move by 5% of the drive's deviation, though not below half itself.
    That adds at most 2% to the squared error, and spares a faint and unsteady estimate a design every few lines.
    """
    sigma, leeway = variance**0.5, 0.05 * drive**0.5
    return min(variance / 1.1, max(sigma - leeway, sigma / 2) ** 2), max(variance * 1.1, (sigma + leeway) ** 2)


class Method(ABC):
    """The base of the options classes, which are frozen dataclasses."""

    #: The kernel cannot take missing samples, so they are filled first. Impulses are then rejected on evidence too.
    _needs_gaps_filled: ClassVar[bool] = False
    #: Clipped samples are moved outward before the kernel, and its result is held to the range that the frame shows.
    _needs_unclipping: ClassVar[bool] = False
    #: One kernel takes all three colours.
    _joins_colours: ClassVar[bool] = False
    #: Many bands can be filtered through a few components, each with one such kernel.
    _joins_bands: ClassVar[bool] = False
    #: The kernel is told the noise's power in the middle of the band, as if it were white.
    _assumes_white_noise: ClassVar[bool] = True
    #: It follows the noise by level and by column, so it is a SensorReader.
    _follows_curve: ClassVar[bool] = False
    #: The kernel fills Line.variance.
    _reports_variance: ClassVar[bool] = False
    #: That variance grows in a gap, as the method's model says. If not, the front end adds what the picture shows.
    _models_gaps: ClassVar[bool] = True
    #: protect="auto" is on. A paper's method stays as its paper has it.
    _protected_by_default: ClassVar[bool] = False
    #: With no sigma the kernel estimates the noise itself, so the stream needs no survey.
    _estimates_noise: ClassVar[bool] = False
    #: The kernel takes only integers, and itself fills gaps, unclips, protects and rounds. It is a CountsKernel.
    _works_in_counts: ClassVar[bool] = False
    #: The kernel shares its steps with Line.queue.
    _shares_work: ClassVar[bool] = False

    def _takes(self, dtype: "np.dtype[Any]") -> bool:
        return dtype.kind != "f" or not self._works_in_counts

    @abstractmethod
    def _design(self, width: int, std: bool) -> Design:
        """Size a kernel, cheaply: its memory is not bound until `retune`, and a plan may never run it."""

    def _local_mean(self) -> "Method | None":
        """A filter whose result is no part of what the model describes, and is subtracted before `_fit`."""
        return None

    def _fit(self, image: "NDArray[Any]", sigma: float) -> Any:
        """A value for the `model` option, fitted to a grey picture that holds noise of `sigma`."""
        raise ValueError(f"{type(self).__name__} takes no model")

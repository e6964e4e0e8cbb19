"""What is done to a picture around a kernel that wants repaired lines."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .known_noise import Curve
from .levels import unclip, within_shown
from .protection import protected
from .repair import repair_with_verdicts

Floats = NDArray[np.float64]
Kernel = Callable[[Floats, Any], Floats]  # (grey or colour picture with no gaps, its noise in the form given)


def with_frontend(
    kernel: Kernel,
    image: Floats,
    noise: float | Sequence[Sequence[Curve]],
    limits: tuple[float, float] | None = None,
    *,
    latency: int,
    impulses: bool | str = "auto",
    protect: bool = True,
    together: bool = False,
) -> Floats:
    """Filter a picture of shape (height, width) or (height, width, channels), with NaN for gaps.

    `noise` is a sigma, or else each channel's noise as it is known when line 0, 1, ... comes in; the last holds on.
    `latency` is that from here inward: how many lines further the frame has shown its range when a line comes out.
    The kernel takes three colours at once, and any number of bands if they are `together`.
    """
    given = np.moveaxis(np.atleast_3d(image), 2, 0)

    def told(channels: int | slice, late: int) -> Any:
        """Repair, and so the kernel, takes a line when the next comes in."""
        return [each[channels] for each in noise[late:] or noise[-1:]] if isinstance(noise, Sequence) else noise

    unclipped = [unclip(plane, told(c, 0), limits) for c, plane in enumerate(given)]
    repaired = [repair_with_verdicts(plane, told(c, 1), limits, impulses) for c, plane in enumerate(unclipped)]
    planes = np.dstack([plane for plane, _ in repaired])
    if together or len(given) == 3:
        filtered = kernel(planes, told(slice(None), 1))
    else:
        filtered = np.dstack([kernel(planes[..., c], told(slice(c, c + 1), 1)) for c in range(len(given))])
    for c, (plane, verdicts) in enumerate(repaired if protect else []):
        impulsive = verdicts.take(np.arange(len(image)) + latency - 2, mode="clip")
        filtered[..., c] = protected(plane, filtered[..., c], told(c, latency - 1), impulsive=impulsive)
    bounded = [within_shown(filtered[..., c], shown, latency) for c, shown in enumerate(given)]
    result: Floats = np.dstack(bounded).reshape(image.shape)
    return result.clip(*limits) if limits else result

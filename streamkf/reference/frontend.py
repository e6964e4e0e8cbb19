"""What is done to a picture around a kernel that wants repaired lines, when sigma is given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .levels import unclip, within_shown
from .repair import repair

Floats = NDArray[np.float64]
Kernel = Callable[[Floats, float], Floats]  # (grey or colour picture with no gaps, sigma)


def with_frontend(
    kernel: Kernel,
    image: Floats,
    sigma: float,
    limits: tuple[float, float] | None = None,
    *,
    latency: int,
    impulses: bool | str = "auto",
) -> Floats:
    """Filter a picture of shape (height, width) or (height, width, channels), with NaN for gaps.

    `latency` is the stream's: how many lines further down the frame has shown its range when a line comes out.
    """
    given = np.moveaxis(np.atleast_3d(image), 2, 0)
    unclipped = [unclip(plane, sigma, limits) if limits else plane for plane in given]
    planes = np.dstack([repair(plane, sigma, limits, impulses) for plane in unclipped])
    groups = [planes] if planes.shape[2] == 3 else np.moveaxis(planes, 2, 0)
    filtered = np.moveaxis(np.dstack([kernel(group, sigma) for group in groups]), 2, 0)
    bounded = [within_shown(plane, shown, latency) for plane, shown in zip(filtered, given, strict=True)]
    result: Floats = np.dstack(bounded).reshape(image.shape)
    return result.clip(*limits) if limits else result

"""A strip of an NSHP picture, as a vector autoregression down the lines."""

from typing import NamedTuple

import numpy as np

from ..models.nshp import NSHPModel, covariance_of
from ..models.support import Floats, joint_matrix

_JITTER = 1e-12  # of the picture's variance: keeps a nearly singular covariance positive


class StripModel(NamedTuple):
    """s(n) = transition [s(n - 1); ...; s(n - M2)] + u(n), for the W pixels s(n) of line n."""

    transition: Floats  # (W, M2 W)
    drive: Floats  # (W, W): the covariance of u
    prior: Floats  # (M2 W, M2 W): the covariance of M2 lines


def strip_model(model: NSHPModel, strip_width: int) -> StripModel:
    """By the Yule-Walker equations, so that it has the picture's covariance over M2 + 1 lines, up to its edges."""
    rows = model.order[1]
    up, column = np.divmod(np.arange((rows + 1) * strip_width), strip_width)
    joint = joint_matrix(covariance_of(model, (strip_width - 1, rows)), up, -column)
    joint += _JITTER * joint[0, 0] * np.eye(len(joint))
    now, past = slice(strip_width), slice(strip_width, None)
    transition = np.linalg.solve(joint[past, past], joint[past, now]).T.astype(np.float64)
    drive = joint[now, now] - transition @ joint[past, now]
    return StripModel(transition, (drive + drive.T) / 2, joint[past, past])

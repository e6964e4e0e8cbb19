"""Dzieliński's reduction of a 2-D system to a 1-D one along anti-diagonals, and that system's Kalman gains.

The paper stacks two wavefronts, x(k) and x(k+1), and calls the stacked noise white, though each w drives two of them.
Here the state is x(k) and t(k), the share of x(k+1) that comes from wavefront k-1, its noise included:

    x(k+1) = F1 x(k) + t(k) + G1 u(k) + T1 w(k)
    t(k+1) = F2 x(k)        + G2 u(k) + T2 w(k)

That is (4) again, and each w(k) now enters at one step only.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .support import Floats

Points = NDArray[np.intp]  # (count, 2): the (i, j) of each point of a wavefront
Flags = NDArray[np.bool_]


class WavefrontStep(NamedTuple):
    """s(k+1) = transition s(k) + input u(k) + noise w(k) + boundary, and y(k) = output s(k) + v(k).

    u(k), w(k) and y(k) stack their values at `points`. s(k) stacks the states there, then, for each point of the next
    wavefront, what that point receives from the wavefront before this one.
    """

    points: Points
    transition: Floats
    input: Floats
    noise: Floats
    boundary: Floats
    output: Floats


def grid_wavefront(k: int, shape: Sequence[int]) -> Points:
    j = np.arange(max(k - shape[0] + 1, 0), min(k + 1, shape[1]))
    return np.stack([k - j, j], axis=1)


def spread(terms: Sequence[Floats], here: Points, following: Points, after: Points, driven: Sequence[Flags]) -> Floats:
    """How a value at each point `here` reaches (x(k+1), t(k+1)) through the three matrices of a term of (1).

    `driven` marks the points of the next two wavefronts that obey (1), and are not on the boundary.
    """

    def links(targets: Points, obeys: Flags, offset: tuple[int, int]) -> Floats:
        return np.asarray(((targets[:, None] - offset) == here).all(axis=2) & obeys[:, None], np.float64)

    diagonal, left, above = terms
    near = np.kron(links(following, driven[0], (0, 1)), left) + np.kron(links(following, driven[0], (1, 0)), above)
    return np.vstack([near, np.kron(links(after, driven[1], (1, 1)), diagonal)])


def transition(
    terms: Sequence[Floats], here: Points, following: Points, after: Points, driven: Sequence[Flags]
) -> Floats:
    of_states = spread(terms, here, following, after, driven)
    return np.hstack([of_states, np.eye(len(of_states), len(following) * len(terms[0]))])


def in_quadrant(targets: Points, samples: Points, states: int, outputs: int) -> Flags:
    """Which outputs at `samples` lie in the quadrant of each state at `targets`."""
    return np.repeat(np.repeat((samples <= targets[:, None]).all(axis=2), states, axis=0), outputs, axis=1)


def best_gain(cross: Floats, innovations: Floats, allowed: Flags | None = None) -> Floats:
    """The K of least error, given the covariances E[state e'] and E[e e'], and zero outside `allowed`.

    The trace of (8) is a sum over the rows of K, so each row is a least-squares problem in its own allowed entries.
    With all allowed this is (15).
    """
    if allowed is None or not cross.size:
        return np.asarray(np.linalg.solve(innovations, cross.T).T, np.float64)
    chosen = np.argsort(~allowed, axis=1, kind="stable")[:, : max(allowed.sum(axis=1).max(), 1)]
    used = np.take_along_axis(allowed, chosen, axis=1)
    systems = np.where(
        used[:, :, None] & used[:, None], innovations[chosen[:, :, None], chosen[:, None]], np.eye(chosen.shape[1])
    )
    entries = np.linalg.solve(systems, (np.take_along_axis(cross, chosen, axis=1) * used)[..., None])
    gain = np.zeros(cross.shape)
    np.put_along_axis(gain, chosen, entries[..., 0], axis=1)
    return gain


def error_after(gain: Floats, move: Floats, output: Floats, error: Floats, noise: Floats) -> Floats:
    """(8) without the drive: the error covariance of `move` s + `gain` e, for any gain."""
    closed = move - gain @ output
    result = closed @ error @ closed.T + gain @ noise @ gain.T
    return (result + result.T) / 2

"""Dzieliński's filter (16) with its settled gain, on the overlapping strips of a whole picture."""

import numpy as np

from ..gains.wavefront_strip import WavefrontStrip, edge_recursion, usable_noise
from ..models.state_space import StateSpace2D
from ..models.support import Floats
from .gaps import interpolate
from .mean import running_mean


def strip_system(model: StateSpace2D, strip: WavefrontStrip) -> tuple[Floats, Floats, Floats]:
    """F, the drive's covariance and C, for the state x(k), t(k), and the pixels of wavefronts k-1, ... k-1-lag."""
    columns, n = strip.columns, model.c.shape[1]
    local, pixels = columns * n, (strip.lag + 1) * columns
    left, above = np.eye(columns, k=-1), np.diag(np.arange(columns) > 0)

    def stacked(terms: tuple[Floats, Floats, Floats]) -> Floats:
        return np.vstack([np.kron(left, terms[1]) + np.kron(above, terms[2]), np.kron(left, terms[0])])

    size = 2 * local + pixels
    move, drive, output = np.zeros((size, size)), np.zeros((size, size)), np.zeros((columns, size))
    output[:, :local] = np.kron(np.eye(columns), model.c)
    move[: 2 * local, :local] = stacked(model.a)
    move[:local, local : 2 * local] = np.eye(local)
    move[2 * local :, 2 * local :] = np.eye(pixels, k=-columns)
    move[2 * local : 2 * local + columns] = output
    drive[: 2 * local, : 2 * local] = stacked(model.g) @ np.kron(np.eye(columns), model.w) @ stacked(model.g).T
    move[:n, :n], drive[:n, :n] = edge_recursion(model)
    return move, drive, output


def settled_gain(model: StateSpace2D, strip: WavefrontStrip, noise_variance: float) -> Floats:
    move, drive, output = strip_system(model, strip)
    columns, n = strip.columns, model.c.shape[1]
    # A state in column j, d wavefronts ahead, has the samples of columns j-d..j in its quadrant.
    places = [(j, ahead) for ahead in (1, 2) for j in range(columns) for _ in range(n)]
    places += [(j, 0) for j in range(columns)]
    error = drive
    for _ in range(5000):
        cross, spread = move @ error @ output.T, output @ error @ output.T + noise_variance * np.eye(columns)
        gain = cross @ np.linalg.inv(spread)  # (15)
        if strip.causality == "quarter":
            gain[:] = 0
            for row, (j, ahead) in enumerate(places):
                allowed = slice(max(j - ahead, 0), j + 1)
                gain[row, allowed] = np.linalg.solve(spread[allowed, allowed], cross[row, allowed])
        closed = move - gain @ output
        before, error = error, closed @ error @ closed.T + drive + noise_variance * gain @ gain.T  # (8)
        if np.abs(error - before).max() < 1e-9 * np.abs(error).max():
            return np.asarray(gain)
    raise RuntimeError("the gain does not settle")


def wavefront(image: Floats, sigma: float, strip: WavefrontStrip, model: StateSpace2D) -> Floats:
    height, width = image.shape
    columns, margin = strip.columns, (strip.columns - strip.keep) // 2
    run_up = margin + strip.keep - 1 + strip.lag
    mean = running_mean(image)
    samples = interpolate(image - mean, along=1, reach=1)
    # The picture is mirrored on all sides; above, only the lines that come in before the first goes out.
    top = np.pad(samples[: run_up + 1], ((run_up + columns, 0), (0, 0)), "reflect")[: run_up + columns]
    samples = np.vstack([top, np.pad(samples, ((0, run_up), (0, 0)), "reflect")])
    samples = np.pad(samples, ((0, 0), (margin, columns)), "reflect")

    move, _, output = strip_system(model, strip)
    gain = settled_gain(model, strip, usable_noise(model, sigma**2))
    j, starts = np.arange(columns)[:, None], np.arange(0, width, strip.keep)
    states = np.zeros((len(move), len(starts)))
    result = np.empty((height, len(starts) * strip.keep))
    for k in range(-run_up, height + run_up):
        states = move @ states + gain @ (samples[len(top) + k - j, starts + j] - output @ states)  # (16)
        for kept in range(margin, margin + strip.keep):
            if 0 <= (row := k - strip.lag - kept) < height:
                result[row, starts + kept - margin] = states[-columns + kept]
    return result[:, :width] + mean

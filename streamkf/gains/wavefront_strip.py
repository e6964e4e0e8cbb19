"""A 2-D state-space model as a picture: its wavefronts on a strip, and their steady gains."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..models import wavefronts
from ..models.fitting.quarter_plane import best_prediction, is_stable
from ..models.nshp import NSHPModel, covariance_of
from ..models.state_space import Causality, StateSpace2D
from ..models.support import Floats

_FREQUENCIES = 64  # along each axis, for the field's spectrum


@dataclass(frozen=True)
class WavefrontStrip:
    columns: int
    keep: int  # the middle columns that are written, and so the step from strip to strip
    lag: int  # wavefronts that are read beyond a pixel's own before it is written
    causality: Causality


@lru_cache(maxsize=16)
def as_picture_model(model: NSHPModel | StateSpace2D) -> StateSpace2D:
    if isinstance(model, NSHPModel):
        return StateSpace2D(**best_prediction(covariance_of(model, (1, 1))))
    if len(model.c) != 1 or model.b is not None:
        raise ValueError("a model of a picture has one output and no inputs; StateSpace2D.filter takes any other")
    if not is_stable(*model.a):
        raise ValueError("the model is unstable: the picture that it describes grows without bound")
    if _drive_scale(model) <= 0:
        raise ValueError("a model of a picture must vary, but its w, g or c is zero")
    return model


def edge_recursion(model: StateSpace2D) -> tuple[Floats, Floats]:
    """M and the covariance of η in x(i+1) = M x(i) + η, the best such model of one column of the endless field.

    A strip's first column has no neighbour on its left, and follows this in place of (1).
    """
    delays = np.exp(2j * np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES)
    down, right = delays[: _FREQUENCIES // 2, None, None, None], delays[:, None, None]
    feedback = np.eye(len(model.a[0])) - (model.a[0] * down * right + model.a[1] * right + model.a[2] * down)
    driving = model.g[0] * down * right + model.g[1] * right + model.g[2] * down
    response = driving / feedback if feedback.shape[-1] == 1 else np.linalg.solve(feedback, driving)
    spectrum = np.einsum("dria,ab,drjb->dij", response, model.w, response.conj()) / _FREQUENCIES
    variance = spectrum.mean(axis=0).real
    lagged = (spectrum * down[:, 0].conj()).mean(axis=0).real  # E[x(i+1) x(i)']
    move = lagged @ np.linalg.pinv(variance, hermitian=True, rtol=1e-10)
    return move, variance - move @ lagged.T


def steady_gains(strip: WavefrontStrip, model: StateSpace2D, noise_variance: float) -> tuple[Floats, Floats, Floats]:
    """A0, A1, A2 and M; C; and the gains of the state (x, t), then of the kept pixels on wavefronts k to k - lag."""
    n, columns = model.c.shape[1], strip.columns
    j = np.arange(columns)
    here, following, after = (np.stack([k - j, j], axis=1) for k in range(3))
    layout = here, following, after, (j > 0, j > 0)
    edge, edge_drive = edge_recursion(model)
    move = wavefronts.transition(model.a, *layout)
    move[:n, :n] = edge
    driving = wavefronts.spread(model.g, *layout)
    drive = driving @ np.kron(np.eye(columns), model.w) @ driving.T
    drive[:n, :n] = edge_drive
    output = np.kron(np.eye(columns, 2 * columns), model.c).astype(np.float64)
    scale = drive.diagonal().max()
    drive, noise = drive / scale, usable_noise(model, noise_variance) / scale * np.eye(columns)
    kept = slice((columns - strip.keep) // 2, (columns + strip.keep) // 2)

    allowed = allowed_now = None
    if strip.causality == "half":
        error = _riccati(move, output, drive, noise)
    else:
        allowed = wavefronts.in_quadrant(np.vstack([following, after]), here, n, 1)
        allowed_now = wavefronts.in_quadrant(here[kept], here, 1, 1)
        error = _structured_riccati(move, output, drive, noise, allowed)
    spread = output @ error @ output.T + noise
    gains = [wavefronts.best_gain(move @ error @ output.T, spread, allowed)]
    pixel_error = output[kept] @ error  # of the kept pixels on an earlier wavefront, with the present state
    for _ in range(strip.lag + 1):
        gains.append(wavefronts.best_gain(pixel_error @ output.T, spread, allowed_now))
        pixel_error = pixel_error @ (move - gains[0] @ output).T
    return np.array([*model.a, edge]), model.c[0], np.ascontiguousarray(np.vstack(gains))


def usable_noise(model: StateSpace2D, noise_variance: float) -> float:
    """The noise variance, clamped. Beyond these limits the estimate stops changing, but the design loses precision."""
    scale = _drive_scale(model)
    return min(max(noise_variance, 1e-7 * scale), 1e12 * scale)


def _drive_scale(model: StateSpace2D) -> float:
    return float(np.sum(model.c**2) * sum(np.trace(term @ model.w @ term.T) for term in model.g))


def _riccati(move: Floats, output: Floats, drive: Floats, noise: Floats) -> Floats:
    """The settled covariance of (16), by doubling: each pass takes twice as many wavefronts as the last."""
    a, information, error = move.T, output.T @ np.linalg.solve(noise, output), drive
    for _ in range(40):
        inverse = np.linalg.inv(np.eye(len(a)) + information @ error)
        growth = a.T @ error @ inverse @ a
        a, information, error = a @ inverse @ a, information + a @ inverse @ information @ a.T, error + growth
        if np.abs(growth).max() < 1e-10:
            break
    return np.asarray((error + error.T) / 2)


def _structured_riccati(
    move: Floats, output: Floats, drive: Floats, noise: Floats, allowed: wavefronts.Flags
) -> Floats:
    """The settled covariance of (8), with the best allowed gain at each step."""
    error = _riccati(move, output, drive, noise)
    for _ in range(2000):
        gain = wavefronts.best_gain(move @ error @ output.T, output @ error @ output.T + noise, allowed)
        before, error = error, wavefronts.error_after(gain, move, output, error, noise) + drive
        if np.abs(error - before).max() < 1e-6 * np.abs(error).max():
            break
    return error

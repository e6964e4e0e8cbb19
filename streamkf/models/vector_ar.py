"""Azimi-Sadjadi's vector autoregressive model of a band of lines, and its Yule-Walker fit, batch and online."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MOST_ORDER, real, whole
from .arrays import MatrixModel, covariance_matrix, numbers, spectral_radius
from .noise_floor import noise_floor
from .support import Floats, at_lags

MOST_LINES = 512
_LEAST_EIGENVALUE = 1e-6  # of T, against the variance: less gives coefficients that float32 cannot carry


class VectorARModel(MatrixModel):
    """Z(k) = Σ coefficients[p-1] Z(k-p) + U(k), where Z(k) is column k of a band, and U white with covariance `drive`.

    `coefficients` is (order, lines, lines): the transposes of the paper's φ. `drive` is in the data's units, squared.
    """

    _KIND = "vector-ar"
    _FIELDS = ("coefficients", "drive")

    def __init__(self, *, coefficients: ArrayLike, drive: ArrayLike) -> None:
        self._coefficients = numbers("coefficients", coefficients)
        shape = self._coefficients.shape
        if len(shape) != 3 or shape[1] != shape[2]:
            raise ValueError(f"coefficients must have shape (order, lines, lines), not {shape}")
        whole("the model's order", shape[0], 1, MOST_ORDER)
        whole("the model's lines", shape[1], 1, MOST_LINES)
        self._drive = covariance_matrix("drive", drive, shape[1], definite=True)
        if spectral_radius(companion(self._coefficients)) >= 1:
            raise ValueError("these coefficients are unstable: the picture that they describe grows without bound")

    @property
    def coefficients(self) -> Floats:
        return self._coefficients

    @property
    def drive(self) -> Floats:
        return self._drive

    @property
    def order(self) -> int:
        return len(self._coefficients)

    @property
    def lines(self) -> int:
        return len(self._drive)

    def __repr__(self) -> str:
        return f"<VectorARModel: order {self.order}, {self.lines} lines>"

    @classmethod
    def fit(cls, image: ArrayLike, *, lines: int = 8, order: int = 2, sigma: float = 0.0) -> "VectorARModel":
        """Solve (11) on overlapping bands of a grey picture, less its mean. `sigma` is the noise that is in it."""
        lines, order = whole("lines", lines, 1, MOST_LINES), whole("order", order, 1, MOST_ORDER)
        sigma = real("sigma", sigma, 0)
        picture = numbers("image", image)
        if picture.ndim != 2 or len(picture) < lines or picture.shape[1] <= order:
            raise ValueError(
                f"image must be grey, and at least {lines} lines by {order + 1} columns, not {picture.shape}"
            )
        picture = picture - picture.mean()
        if not picture.any():
            raise ValueError("a blank picture has no model")
        width = picture.shape[1]
        bands = [picture[top : top + lines] for top in range(0, len(picture) - lines + 1, max(lines // 8, 1))]
        # (13), over N in place of N - r, which keeps T positive.
        rho = np.array([sum(band[:, : width - r] @ band[:, r:].T for band in bands) for r in range(order + 1)])
        floor = noise_floor(sigma * sigma, picture.size)
        coefficients, drive = yule_walker(rho / (len(bands) * width), sigma * sigma, floor)
        return cls(coefficients=coefficients, drive=drive)


class OnlineVectorARFit:
    """The recursion (15)-(18): a model that follows the columns of a clean band of zero mean as they come.

    With `forgetting` below one, a column's weight falls by that factor with each later column.
    """

    def __init__(self, *, lines: int = 8, order: int = 2, forgetting: float = 1.0) -> None:
        lines, order = whole("lines", lines, 1, MOST_LINES), whole("order", order, 1, MOST_ORDER)
        self._forgetting = real("forgetting", forgetting, 0.5, 1)
        self._recent = np.zeros((order + 1, lines))  # Z(n-r)
        self._weight = 0.0
        self._rho = np.zeros((order + 1, lines, lines))
        self._inverse = np.zeros((order * lines, order * lines))
        self._phi = np.zeros((order * lines, lines))

    def update(self, columns: ArrayLike) -> None:
        """Take in one column, (lines,), or several, (lines, count)."""
        band = numbers("columns", columns)
        lines = self._recent.shape[1]
        if band.ndim not in (1, 2) or len(band) != lines:
            raise ValueError(f"columns must have shape ({lines},) or ({lines}, count), not {band.shape}")
        for column in band.reshape(lines, -1).T:
            self._add(column)

    def model(self) -> VectorARModel:
        """The model so far."""
        if not self._rho.any():
            raise ValueError("there is no model yet: no column so far has held anything but zeros")
        coefficients, drive = _model_from(self._phi, self._system())
        if spectral_radius(companion(coefficients)) >= 1:  # the recursion's small error, with a pole near the circle
            coefficients, drive = yule_walker(self._rho)
        return VectorARModel(coefficients=coefficients, drive=drive)

    def _system(self) -> Floats:
        system = block_toeplitz(self._rho)
        return np.asarray(system + _LEAST_EIGENVALUE * system.diagonal().mean() * np.eye(len(system)))

    def _add(self, column: Floats) -> None:
        # Fading the stored columns makes forgetting a window on the data, which keeps T positive.
        self._recent = np.vstack([column, self._recent[:-1] * self._forgetting**0.5])
        self._weight = self._weight * self._forgetting + 1
        self._rho += (self._recent[:, :, None] * column - self._rho) / self._weight  # (15)
        if np.trace(self._rho[0]) < 1e-290:
            return
        lines = len(column)
        system = self._system()
        t, d = system[lines:, lines:], system[lines:, :lines]
        # (17) and (18), with T⁻¹(n) T(n) = I and T(n) Φ(n) = d(n) no longer assumed, so that errors do not add up.
        residual = np.eye(len(t)) - t @ self._inverse
        if np.abs(residual).sum(axis=1).max() < 0.1:
            self._inverse += self._inverse @ residual
        else:  # too large a step for a first-order update
            self._inverse = np.asarray(np.linalg.inv(t), np.float64)
        self._phi += self._inverse @ (d - t @ self._phi)


def band_moments(covariance: Floats, lines: int, order: int) -> Floats:
    """ρ(r) = E[Z(k-r) Z(k)'] for r = 0..order, from a field's covariance over lags."""
    below = np.arange(lines) - np.arange(lines)[:, None]
    return at_lags(covariance, below[None], np.arange(order + 1)[:, None, None])


def block_toeplitz(rho: Floats) -> Floats:
    """T of (11): the covariance of Z(k), Z(k-1), ... stacked."""
    blocks, lines, _ = rho.shape
    both_ways = np.concatenate([rho[:0:-1].transpose(0, 2, 1), rho])
    lags = np.arange(blocks)[:, None] - np.arange(blocks) + blocks - 1
    return np.asarray(both_ways[lags].transpose(0, 2, 1, 3).reshape(blocks * lines, blocks * lines))


def yule_walker(rho: Floats, noise_variance: float = 0.0, floor: float = 0.0) -> tuple[Floats, Floats]:
    """Solve (11) for the coefficients and the drive, with the noise taken out of ρ(0).

    Enough is left in, or added, to hold T's eigenvalues at `floor` or above. T stays block Toeplitz, so the model is
    stable.
    """
    lines = rho.shape[1]
    system = block_toeplitz(rho)
    spare = np.linalg.eigvalsh(system)[0] - max(floor, _LEAST_EIGENVALUE * system.diagonal().mean())
    system = system - min(noise_variance, spare) * np.eye(len(system))
    return _model_from(np.asarray(np.linalg.solve(system[lines:, lines:], system[lines:, :lines])), system)


def companion(coefficients: Floats) -> Floats:
    """A1 of (19c)."""
    order, lines, _ = coefficients.shape
    return np.vstack([np.hstack(list(coefficients)), np.eye((order - 1) * lines, order * lines)])


def _model_from(phi: Floats, system: Floats) -> tuple[Floats, Floats]:
    lines = phi.shape[1]
    whitener = np.vstack([np.eye(lines), -phi])
    drive = whitener.T @ system @ whitener
    return np.ascontiguousarray(phi.reshape(-1, lines, lines).transpose(0, 2, 1)), (drive + drive.T) / 2

"""Masreliez's score g and its derivative G, (35)-(36) and (47)-(56) of Wu and Kundu, one innovation at a time."""

import math
from collections.abc import Callable

from ..noise.scores import ScoreOptions

Triple = tuple[float, float, float]
Cumulants = Callable[[float], list[float]]


def _log_tail(x: float) -> float:
    """Of the unit Gaussian."""
    return math.log(math.erfc(x / math.sqrt(2)) / 2) if x < 30 else _log_density(x) + _log_mills(x)


def _log_mills(x: float) -> float:
    """Of the tail over the density."""
    if x < 30:
        return _log_tail(x) - _log_density(x)
    fraction = x
    for k in range(12, 0, -1):
        fraction = x + k / fraction
    return -math.log(fraction)


def _log_density(x: float) -> float:
    return -x * x / 2 - math.log(2 * math.pi) / 2


def _proportions(*logs: float) -> list[float]:
    return [math.exp(log - max(logs)) for log in logs]


def _with_laplacian(z: float, s: float, b: float, rate: float) -> Triple:
    """f, f' and f'', up to one factor, of N(0, s²) with a Laplacian of parameter b added at this rate."""
    b = max(b, 1e-4 * s)  # a narrower one changes nothing, and f'' would be lost in rounding
    gaussian, right, left = _proportions(-math.log(s), *(_log_mills(s / b - y / s) - math.log(2 * b) for y in (z, -z)))
    plain = (1 - rate) * gaussian
    return (
        plain + rate * (right + left),
        -plain * z / s**2 + rate * (left - right) / b,
        plain * (z**2 / s**2 - 1) / s**2 + rate * (right + left - gaussian) / b**2,
    )


def _with_uniform(z: float, s: float, h: float) -> Triple:
    """Likewise, of N(0, s²) plus noise that is uniform within ±h."""
    low, high = (z - h) / s, (z + h) / s
    beyond_low, beyond_high, at_low, at_high = _proportions(
        *map(_log_tail, (low, high)), *map(_log_density, (low, high))
    )
    return beyond_low - beyond_high, (at_high - at_low) / s, (low * at_low - high * at_high) / s**2


def _laplacian_cumulants(b: float, rate: float) -> Cumulants:
    """K' to K'''' at T, from the derivatives of the moment generating function 1 - rate + rate / (1 - b² T²)."""

    def at(t: float) -> list[float]:
        m0, m1, m2, m3, m4 = (
            rate * math.factorial(n) * (b**n / (1 - b * t) ** (n + 1) + (-b) ** n / (1 + b * t) ** (n + 1)) / 2
            for n in range(5)
        )
        m1, m2, m3, m4 = (m / (m0 + 1 - rate) for m in (m1, m2, m3, m4))
        return [
            m1,
            m2 - m1**2,
            m3 - 3 * m1 * m2 + 2 * m1**3,
            m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4,
        ]

    return at


def _uniform_cumulants(h: float) -> Cumulants:
    """Likewise from sinh(h T) / (h T)."""

    def at(t: float) -> list[float]:
        x = h * t
        if x < 0.02:
            unit = [x / 3 - x**3 / 45, 1 / 3 - x**2 / 15, -2 * x / 15 + 8 * x**3 / 189, -2 / 15 + 8 * x**2 / 63]
        else:
            c, d = 1 / math.tanh(x), 1 / math.sinh(min(x, 300)) ** 2
            unit = [c - 1 / x, x**-2 - d, 2 * c * d - 2 * x**-3, 6 * x**-4 - 4 * c * c * d - 2 * d * d]
        return [value * h**n for n, value in enumerate(unit, 1)]

    return at


def _saddlepoint(z: float, variance: float, cumulants: Cumulants, limit: float) -> tuple[float, float]:
    low, high = 0.0, min(z / variance, limit)
    for _ in range(36):
        t = (low + high) / 2
        k1, k2, k3, k4 = cumulants(t)
        low, high = (t, high) if variance * t + k1 < z else (low, t)  # (48)
    k2 += variance
    return t + k3 / (2 * k2**2), (1 + k4 / (2 * k2**2) - k3**2 / k2**3) / k2


def score(options: ScoreOptions, z: float, prediction_variance: float, noise_variance: float) -> tuple[float, float]:
    """(g, G) at the innovation z."""
    variance, sigma = prediction_variance, math.sqrt(noise_variance)
    if options.distribution == "gaussian":
        return z / (variance + noise_variance), 1 / (variance + noise_variance)
    if z < 0:
        g, slope = score(options, -z, prediction_variance, noise_variance)
        return -g, slope
    h, b, rate = math.sqrt(3) * sigma, sigma / math.sqrt(2), 1.0
    if options.distribution == "impulsive":
        variance, b, rate = variance + noise_variance, options.impulse_size * sigma, options.impulse_rate
    uniform = options.distribution == "uniform"
    if options.score == "saddlepoint":
        cumulants = _uniform_cumulants(h) if uniform else _laplacian_cumulants(b, rate)
        return _saddlepoint(z, variance, cumulants, math.inf if uniform else 1 / b)
    s = math.sqrt(variance)
    f, first, second = _with_uniform(z, s, h) if uniform else _with_laplacian(z, s, b, rate)
    return -first / f, (first / f) ** 2 - second / f


def safe_score(
    options: ScoreOptions, z: float, prediction_variance: float, noise_variance: float
) -> tuple[float, float]:
    """As the filters use it: the saddlepoint may not move the estimate past the sample, nor its variance too far."""
    g, slope = score(options, z, prediction_variance, noise_variance)
    if options.score == "saddlepoint":
        g = math.copysign(min(abs(g), abs(z) / prediction_variance), z)
        slope = max(slope, -16 / (prediction_variance + noise_variance))
        slope = min(slope, 1 / (prediction_variance + 1e-3 * noise_variance))
    return g, slope

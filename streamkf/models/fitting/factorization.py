"""Models by 2-D spectral factorization, the window method of Woods and Radewan's appendix."""

import numpy as np

from ..nshp import NSHPModel
from ..stability import NEARLY_STABLE, is_stable
from ..support import Floats, Order, lags, laid_out, predictor_of

_GRID = 128
_TAPERS = (0, 0.25, 0.5, 1, 2, 4)  # powers of a cosine window
_SMOOTHING_LAGS = 32


def smoothed_spectrum(planes: Floats) -> Floats:
    """The periodogram of zero-mean (planes, height, width), NaN for gaps, smoothed by Parzen's lag window."""
    height, width = planes.shape[1:]
    size = height + _SMOOTHING_LAGS, width + _SMOOTHING_LAGS
    lag = np.arange(1 - _SMOOTHING_LAGS, _SMOOTHING_LAGS)

    def products(arrays: Floats) -> Floats:
        power = sum(np.abs(np.fft.rfft2(array, size)) ** 2 for array in arrays)
        return np.fft.irfft2(power, size)[np.ix_(lag, lag)]

    # Tapering the borders keeps their step from leaking into the highest frequencies, where pictures are faint.
    weights = np.isfinite(planes) * np.outer(_tukey(height), _tukey(width))
    covariance = products(np.nan_to_num(planes) * weights) / np.maximum(products(weights), 1e-3 * np.sum(weights**2))
    x = np.abs(lag) / _SMOOTHING_LAGS
    parzen = np.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
    wrapped = np.zeros((_GRID, _GRID))
    wrapped[np.ix_(lag, lag)] = covariance * np.outer(parzen, parzen)
    return np.fft.fft2(wrapped).real


def _tukey(size: int) -> Floats:
    from_border = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(from_border / (size / 16), 1)) ** 2


def factorize(spectrum: Floats, order: Order) -> NSHPModel:
    """The model whose spectrum, variance / |A|², is nearest to a positive one given on a square DFT grid."""
    size = len(spectrum)
    cepstrum = np.fft.ifft2(np.log(spectrum)).real
    half_plane = np.zeros_like(cepstrum)
    half_plane[0, 1 : size // 2] = cepstrum[0, 1 : size // 2]
    half_plane[1 : size // 2] = cepstrum[1 : size // 2]
    factor = np.fft.ifft2(np.exp(-np.fft.fft2(half_plane))).real

    up, left = lags(order)
    rim = (up == order[1]) | (np.abs(left) == order[0])
    taper = np.cos(np.pi / 2 * up / (order[1] + 1)) * np.cos(np.pi / 2 * left / (order[0] + 1))
    # A plain cut can leave the factor unstable, so the window tapers more and more until it is not.
    for power in _TAPERS:
        kept = factor[up, left] / factor[0, 0] * taper**power
        # The factor's sum sets the gain at the lowest frequencies, where a picture's power is: the rim makes it up.
        kept[rim] += (factor.sum() / factor[0, 0] - kept.sum()) / rim.sum()
        if is_stable(laid_out(kept, order), NEARLY_STABLE):
            break
    wrapped = np.zeros_like(spectrum)
    wrapped[up, left] = kept
    variance = float(np.mean(spectrum * np.abs(np.fft.fft2(wrapped)) ** 2))
    return NSHPModel(predictor_of(laid_out(kept, order)), variance).stabilized()

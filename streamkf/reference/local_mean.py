"""Wu and Kundu's local means, (60)-(71). Windows are mirrored at the borders, and missing samples are left out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _ranked(values: Floats, ranks: NDArray[np.intp]) -> Floats:
    """Order statistics along the last axis, where NaN ranks last."""
    return np.take_along_axis(np.sort(values), np.maximum(ranks, 0), -1)


def _count(values: Floats) -> NDArray[np.intp]:
    count: NDArray[np.intp] = np.sum(~np.isnan(values), -1, keepdims=True)
    return count


def _median(values: Floats) -> Floats:
    count = _count(values)
    return (_ranked(values, (count - 1) // 2) + _ranked(values, count // 2))[..., 0] / 2


def multistage_median(windows: Floats) -> Floats:
    """(60)-(67), of square windows in the last two axes."""
    k = np.arange(windows.shape[-1])
    middle = len(k) // 2
    lines = [windows[..., middle, :], windows[..., k, k], windows[..., :, middle], windows[..., k, k[::-1]]]
    medians = [_median(line) for line in lines]
    return _median(np.stack([np.fmax.reduce(medians), np.fmin.reduce(medians), windows[..., middle, middle]], -1))


def d_filter(samples: Floats) -> Floats:
    """(68)-(69), of the samples along the last axis."""
    count, i = _count(samples), np.arange(samples.shape[-1])
    means = (np.sort(samples) + _ranked(samples, count - 1 - i)) / 2
    return _median(np.where(i < (count + 1) // 2, means, np.nan))


def local_mean(image: Floats, form: str, window: int, reach: float | Floats) -> Floats:
    """`reach` is q, in the image's units, for all lines or for each.

    Where a whole window is missing, the line above stands in.
    """
    windows = sliding_window_view(np.pad(image, window // 2, "reflect"), (window, window))
    samples, reach = windows.reshape(*image.shape, -1), np.reshape(reach, (-1, 1, 1))
    if form == "msm":
        mean = multistage_median(windows)
    elif form == "d":
        mean = d_filter(samples)
    elif form == "box":
        with np.errstate(invalid="ignore"):
            mean = np.nansum(samples, -1) / _count(samples)[..., 0]
    else:
        pivot = multistage_median(windows)
        if form == "despeckled":
            plain = _median(samples)
            near_pivot, near_plain = (np.sum(np.abs(samples - at[..., None]) < reach, -1) for at in (pivot, plain))
            pivot = np.where((near_pivot < window - 1) & (near_plain > 0.75 * window**2), plain, pivot)
        mean = d_filter(np.where(np.abs(samples - pivot[..., None]) > reach, np.nan, samples))
        mean = np.where(np.isnan(mean), pivot, mean)
    first = np.sort(image[0][~np.isnan(image[0])])
    above = first[first.size // 2]  # the level that a stream takes from its first line
    for line in mean:
        above = line[:] = np.where(np.isnan(line), above, line)
    return mean

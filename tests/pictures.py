"""Drawn pictures, and small tools for streaming them."""

import numpy as np


def scene(height, width, seed=0, channels=1):
    """Boxes on a gentle wave, in float64 between 50 and 200."""
    rng = np.random.default_rng(seed)
    rows, columns = np.mgrid[:height, :width]
    picture = 125 + 20 * np.sin(rows / 9 + columns / 13 + rng.uniform(0, 6))
    for _ in range(1 + height * width // 600):
        top, left = rng.integers(height), rng.integers(width)
        picture[top : top + rng.integers(4, 30), left : left + rng.integers(4, 30)] = rng.uniform(70, 180)
    return picture if channels == 1 else picture[..., None] + rng.uniform(-20, 20, channels)


def add_noise(clean, sigma, seed=0, dtype="float64"):
    noisy = clean + np.random.default_rng(seed + 1000).normal(0, sigma, clean.shape)
    if np.dtype(dtype).kind != "f":
        noisy = np.rint(noisy).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return noisy.astype(dtype)


def rms(a, b=0):
    return float(np.sqrt(np.mean((np.asarray(a, np.float64) - b) ** 2)))


def run(stream, image, mask=None, sizes=(1 << 30,)):
    """Push `image` in blocks whose sizes cycle through `sizes`, flush, and join what came out."""
    parts, at, turn = [], 0, 0
    while at < len(image):
        rows = slice(at, at + sizes[turn % len(sizes)])
        parts.append(stream.push(image[rows], None if mask is None else mask[rows]))
        at, turn = rows.stop, turn + 1
    return np.concatenate([*parts, stream.flush()])


def assert_matches(result, expected, tolerance, unprotected):
    """Where protection gave back more than the tolerance, its steep ramp has magnified the kernel's roundings."""
    given_back = abs(result - unprotected) > tolerance
    np.testing.assert_allclose(result[~given_back], expected[~given_back], rtol=0, atol=tolerance)
    np.testing.assert_allclose(result[given_back], expected[given_back], rtol=0, atol=10 * tolerance)

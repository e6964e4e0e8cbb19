# What the bank measures of the incoming line: each pixel's noise, and running means over the picture.

from libc.math cimport NAN, ldexpf

from ..constants cimport MEAN_MEMORY, VANISHING_VARIANCE
from ..engine.gaps cimport mirror_ends, one_if_present, or_else, or_zero
from ..engine.stage cimport padded
from ..frontend.curve cimport Ramps, factors_at, variances_at
from ..simd.lanes cimport LANES, choose, keep, load, present, splat, store, total, vec, vmax

cdef enum:
    LEVELS_REACH = 4  # columns beyond each end that are read
    MOST_ROUGHNESS = 16384  # limit on one line's roughness, so that a burst is soon forgotten


cdef struct Scene:
    float mean
    float noise  # the mean noise variance, over that at the usual level
    float roughness  # twice the mean squared change over about three pixels, less the noise, in noise variances
    int lines  # that had a sample, up to MEAN_MEMORY


cdef struct Rows:
    float* samples
    float* levels  # each column's running mean; NaN until it has a sample
    float* noise  # each pixel's variance
    float* precisions  # 1 / variance, and 0 for a missing sample and beyond the line


cdef inline vec mean_of_three(const float* row) noexcept nogil:
    return (load(row - 1) + load(row) + load(row + 1)) * splat(1.0 / 3)


cdef inline float followed(float mean, float value, int lines) noexcept nogil:
    return mean + (value - mean) / lines


cdef inline void observe(
    Scene* scene, const Rows* rows, Py_ssize_t width, const Ramps* curve, const float* factors, float usual_variance
) noexcept nogil:
    cdef float* innovations = rows.precisions  # y - L, before the precisions take its place
    cdef vec y, level, change, precision, variance, down, along, count = splat(0), sums = splat(0), noise = splat(0)
    cdef vec squares = splat(0), changes = splat(0)
    cdef Py_ssize_t v, m
    for m in range(width, padded(width)):
        rows.samples[m] = NAN
    # L ← L + (y - L) / 2
    for v in range(padded(width) // LANES):
        y, level = load(rows.samples + v * LANES), load(rows.levels + v * LANES)
        store(innovations + v * LANES, y - level)
        store(rows.levels + v * LANES, or_else(splat(0.5) * (y + level), or_else(y, level)))
    mirror_ends(rows.levels, width, LEVELS_REACH)
    mirror_ends(innovations, width, 1)
    # The variance of L for pure noise of variance 1, before this line and after it.
    cdef float before = (1 + ldexpf(2, 2 - 2 * scene.lines)) / 3, now = (1 + ldexpf(2, -2 * scene.lines)) / 3
    down = mean_of_three(innovations)
    for v in range(padded(width) // LANES):
        m = v * LANES
        y, level = load(rows.samples + m), mean_of_three(rows.levels + m)
        variance = variances_at(curve, or_else(level, load(rows.levels + m))) * factors_at(factors, m)
        variance = vmax(variance, splat(VANISHING_VARIANCE))
        precision = choose(present(y), splat(1) / variance, splat(NAN))
        along = mean_of_three(rows.levels + m + 3) - level
        change = down * down * precision - splat((1 + before) / 3)
        squares += or_zero(change)
        changes += one_if_present(change)
        change = along * along * precision - splat(2 * now / 3)
        squares += or_zero(change)
        changes += one_if_present(change)
        count += one_if_present(y)
        sums += or_zero(y)
        noise += keep(present(y), variance)
        down = mean_of_three(innovations + m + LANES)
        store(rows.noise + m, variance)
        store(rows.precisions + m, or_zero(precision))
    rows.precisions[padded(width)] = 0
    if total(count):
        scene.lines = min(scene.lines + 1, <int>MEAN_MEMORY)
        scene.mean = followed(scene.mean, total(sums) / total(count), scene.lines)
        scene.noise = followed(scene.noise, total(noise) / total(count) / usual_variance, scene.lines)
    if total(changes):
        scene.roughness = followed(
            scene.roughness, min(2 * total(squares) / total(changes), <float>MOST_ROUGHNESS), scene.lines
        )

# Square patches of the residual (input - estimate) that end on the newest line. A lane is a patch, at its first column.
#
# A patch's score is |mean residual|, in standard deviations of that mean for pure noise.

from libc.math cimport powf

from ..simd.lanes cimport (
    LANES, ivec, keep, lane_numbers, lane_of, less, load, splat, store, total, vabs, vec, vmax, vmin, vsqrt,
)
from .curve cimport Ramps, factors_at, variances_at
from .ramp cimport ramp

cdef extern from "constants/protection_floats.h":
    enum: PATCH_SIZES, SURPLUS_COLUMNS
    const float LEAST_THRESHOLD, FULL_SCORE, NEAR_SCORE, OUTLIER_SCORE, FAR_SCORE, FEWEST_NEAR, MOST_NEAR
    const float USUAL_TAIL, TAIL_POWER, TAIL_RETENTION, FURTHEST_MOVE


# One channel's latest lines, the newest first. The residual, `removed`, is zero beyond the width.
cdef struct Recent:
    float* estimates[PATCH_SIZES]  # the older two are read only if the noise changes with the level
    float* outgoing  # the estimate of the middle line, which is being output
    float* removed[PATCH_SIZES]
    float* errors[2]  # variances; NULL unless asked for
    float* surpluses  # restored intensity that is still to be offset, for each group of columns
    Py_ssize_t width
    Ramps noise
    const float* factors  # per-column factors on the noise variance


cdef struct Patch:
    vec mean
    vec score  # zero where the patch overhangs the line


# Running counts of scores, for one patch size.
cdef struct Tail:
    float patches
    float near
    float outliers
    float far
    float threshold  # the score above which a patch is restored


cdef inline ivec lies_inside(const Recent* recent, Py_ssize_t x, int size) noexcept nogil:
    return less(lane_numbers(), splat(recent.width - x - size + 1))


cdef inline vec level_at(const Recent* recent, int up, Py_ssize_t x) noexcept nogil:
    """The level for the noise curve: halfway from the estimate to a brighter sample, which may be a lone photon."""
    return load(recent.estimates[up] + x) + splat(0.5) * vmax(load(recent.removed[up] + x), splat(0))


cdef inline vec variance_of_sample(const Recent* recent, Py_ssize_t x, vec level) noexcept nogil:
    return variances_at(&recent.noise, level) * factors_at(recent.factors, x)


cdef inline Patch patch_at(const Recent* recent, Py_ssize_t x, int size) noexcept nogil:
    """Score patches. The variance is the larger of those at the brightest sample and the newest line's first."""
    cdef vec summed = splat(0), factor = splat(0), first = level_at(recent, 0, x), highest = first
    cdef int up, right
    for right in range(size):
        factor = vmax(factor, factors_at(recent.factors, x + right))
        for up in range(size):
            summed += load(recent.removed[up] + x + right)
            if recent.noise.count:
                highest = vmax(highest, level_at(recent, up, x + right))
    cdef vec variance = variances_at(&recent.noise, first)
    if size > 1:
        variance = vmax(variance, variances_at(&recent.noise, highest))
    cdef vec score = vabs(summed) / vsqrt(variance * factor * splat(size * size))
    return Patch(mean=summed * splat(1.0 / (size * size)), score=keep(lies_inside(recent, x, size), score))


cdef inline void count_tail(
    Tail* tail, const Recent* recent, Py_ssize_t start, Py_ssize_t stop, int size
) noexcept nogil:
    """Raise the threshold for long-tailed noise (photons, speckle, correlated noise), from its rate of outliers.

    threshold = LEAST_THRESHOLD × max(share of outliers / USUAL_TAIL, 1) ^ TAIL_POWER

    If the share of near scores fits Gaussian noise, the far scores are real defects, and are not counted as outliers.
    """
    cdef vec near = splat(0), outliers = splat(0), far = splat(0), score
    cdef Py_ssize_t vector
    for vector in range(start // LANES, (stop + LANES - 1) // LANES):
        score = patch_at(recent, vector * LANES, size).score
        near += ramp(score, NEAR_SCORE, NEAR_SCORE + 1)
        outliers += ramp(score, OUTLIER_SCORE, OUTLIER_SCORE + 1)
        far += ramp(score, FAR_SCORE, FAR_SCORE + 1)
    tail.patches = TAIL_RETENTION * tail.patches + max(min(stop, recent.width - size + 1) - start, 0)
    tail.near = TAIL_RETENTION * tail.near + total(near - outliers)
    tail.outliers = TAIL_RETENTION * tail.outliers + total(outliers)
    tail.far = TAIL_RETENTION * tail.far + total(far)
    near = splat(tail.near / tail.patches)
    cdef vec gaussian = ramp(near, FEWEST_NEAR, 2 * FEWEST_NEAR) * ramp(near, 2 * MOST_NEAR, MOST_NEAR)
    cdef float excess = (tail.outliers - lane_of(gaussian, 0) * tail.far) / (USUAL_TAIL * tail.patches)
    tail.threshold = LEAST_THRESHOLD * powf(excess, TAIL_POWER) if excess > 1 else LEAST_THRESHOLD


cdef inline void restore(const Recent* recent, int up, Py_ssize_t x, vec amount) noexcept nogil:
    if not up or recent.noise.count:
        store(recent.estimates[up] + x, load(recent.estimates[up] + x) + amount)
    store(recent.removed[up] + x, load(recent.removed[up] + x) - amount)
    recent.surpluses[x // SURPLUS_COLUMNS] += total(amount)


cdef inline void restore_with_noise(const Recent* recent, int up, Py_ssize_t x, vec amount) noexcept nogil:
    """Restore `amount`. It carries noise, so the error variance rises to amount², up to the sample's noise variance."""
    cdef vec most
    restore(recent, up, x, amount)
    if up:
        store(recent.outgoing + x, load(recent.outgoing + x) + amount)
    if recent.errors[0]:
        most = variance_of_sample(recent, x, load(recent.estimates[up] + x))
        store(recent.errors[up] + x, vmax(vmin(amount * amount, most), load(recent.errors[up] + x)))


cdef inline void restore_patches(
    const Recent* recent, Py_ssize_t start, Py_ssize_t stop, int size, float threshold
) noexcept nogil:
    """Add to each sample the largest positive and negative restorations of its patches, on the newest two lines."""
    cdef float amounts[2 * LANES]  # of the patches that begin in the vector before, and in this one
    cdef vec upward, downward
    cdef Patch patch
    cdef Py_ssize_t vector
    cdef int k
    store(amounts, splat(0))
    for vector in range(start // LANES, stop // LANES):
        patch = patch_at(recent, vector * LANES, size)
        store(&amounts[LANES], keep(
            less(splat(threshold), patch.score), patch.mean * ramp(patch.score, threshold, FULL_SCORE * threshold)
        ))
        upward = downward = splat(0)
        for k in range(size):
            upward, downward = vmax(upward, load(&amounts[LANES - k])), vmin(downward, load(&amounts[LANES - k]))
        for k in range(min(size, 2)):
            restore_with_noise(recent, k, vector * LANES, upward + downward)
        store(amounts, load(&amounts[LANES]))


cdef inline void limit_moves(const Recent* recent, Py_ssize_t start, Py_ssize_t stop, int up) noexcept nogil:
    """Limit each residual to FURTHEST_MOVE sigmas. Only for noise that does not depend on the level."""
    cdef vec furthest, removed
    cdef Py_ssize_t vector, x
    for vector in range(start // LANES, stop // LANES):
        x = vector * LANES
        furthest = splat(FURTHEST_MOVE) * vsqrt(variance_of_sample(recent, x, splat(0)))
        removed = load(recent.removed[up] + x)
        restore_with_noise(recent, up, x, removed - vmin(vmax(removed, -furthest), furthest))

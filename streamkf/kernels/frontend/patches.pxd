# Square patches of what a filter removed, which end on the newest line. One lane is one patch, at its first column.
#
# A patch's score is the size of its mean, in deviations of the mean of so many samples of noise.

from libc.math cimport powf

from ..simd.lanes cimport (
    LANES, ivec, keep, lane_numbers, lane_of, less, load, splat, store, total, vabs, vec, vmax, vmin, vsqrt,
)
from .curve cimport Ramps, factors_at, variances_at
from .ramp cimport ramp

cdef extern from "constants/protection_floats.h":
    enum: PATCH_SIZES, DEBT_COLUMNS
    const float LEAST_THRESHOLD, FULL_SCORE, NEAR_SCORE, OUTLIER_SCORE, FAR_SCORE, FEWEST_NEAR, MOST_NEAR
    const float USUAL_TAIL, TAIL_POWER, TAIL_RETENTION, FURTHEST_MOVE


# One channel's last lines, the newest first. What was removed is zero beyond the width.
cdef struct Recent:
    float* estimates[PATCH_SIZES]  # the older two are read only if the noise changes with the level
    float* outgoing  # the middle estimate, as it leaves
    float* removed[PATCH_SIZES]
    float* errors[2]  # variances; NULL unless asked for
    float* debts  # light that was given back, for each group of columns
    Py_ssize_t width
    Ramps noise
    const float* factors  # on its variance, by column


cdef struct Patch:
    vec mean
    vec score  # zero where the patch overhangs the line


# Running counts, for one size.
cdef struct Tail:
    float patches
    float near
    float outliers
    float far
    float threshold  # the score from which a patch is given back


cdef inline ivec lies_inside(const Recent* recent, Py_ssize_t x, int size) noexcept nogil:
    return less(lane_numbers(), splat(recent.width - x - size + 1))


cdef inline vec level_at(const Recent* recent, int up, Py_ssize_t x) noexcept nogil:
    """Halfway from the estimate to a brighter sample, since a lone photon's noise is not that of the dark around it."""
    return load(recent.estimates[up] + x) + splat(0.5) * vmax(load(recent.removed[up] + x), splat(0))


cdef inline vec variance_of_sample(const Recent* recent, Py_ssize_t x, vec level) noexcept nogil:
    return variances_at(&recent.noise, level) * factors_at(recent.factors, x)


cdef inline Patch patch_at(const Recent* recent, Py_ssize_t x, int size) noexcept nogil:
    """Its noise is that of its brightest sample, or of its first on the newest line, if that is more."""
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
    """Photons, speckle and correlated noise reach further than Gaussian noise does, and their outliers show how far.

    threshold = LEAST_THRESHOLD × max(share of outliers / USUAL_TAIL, 1) ^ TAIL_POWER

    Where the near scores are as many as Gaussian noise makes, the far ones are defects, and do not count.
    """
    cdef vec near = splat(0), outliers = splat(0), far = splat(0), score
    cdef Py_ssize_t block
    for block in range(start // LANES, (stop + LANES - 1) // LANES):
        score = patch_at(recent, block * LANES, size).score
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


cdef inline void give(const Recent* recent, int up, Py_ssize_t x, vec gift) noexcept nogil:
    if not up or recent.noise.count:
        store(recent.estimates[up] + x, load(recent.estimates[up] + x) + gift)
    store(recent.removed[up] + x, load(recent.removed[up] + x) - gift)
    recent.debts[x // DEBT_COLUMNS] += total(gift)


cdef inline void give_with_noise(const Recent* recent, int up, Py_ssize_t x, vec gift) noexcept nogil:
    """What is given back brings its noise with it, so the error grows, as far as that of a sample."""
    cdef vec most
    give(recent, up, x, gift)
    if up:
        store(recent.outgoing + x, load(recent.outgoing + x) + gift)
    if recent.errors[0]:
        most = variance_of_sample(recent, x, load(recent.estimates[up] + x))
        store(recent.errors[up] + x, vmax(vmin(gift * gift, most), load(recent.errors[up] + x)))


cdef inline void give_patches(
    const Recent* recent, Py_ssize_t start, Py_ssize_t stop, int size, float threshold
) noexcept nogil:
    """Each sample gets the most that any patch over it gives, upward and downward. The oldest line has left."""
    cdef float gifts[2 * LANES]  # of the patches that begin in the vector before, and in this one
    cdef vec upward, downward
    cdef Patch patch
    cdef Py_ssize_t block
    cdef int k
    store(gifts, splat(0))
    for block in range(start // LANES, stop // LANES):
        patch = patch_at(recent, block * LANES, size)
        store(&gifts[LANES], keep(
            less(splat(threshold), patch.score), patch.mean * ramp(patch.score, threshold, FULL_SCORE * threshold)
        ))
        upward = downward = splat(0)
        for k in range(size):
            upward, downward = vmax(upward, load(&gifts[LANES - k])), vmin(downward, load(&gifts[LANES - k]))
        for k in range(min(size, 2)):
            give_with_noise(recent, k, block * LANES, upward + downward)
        store(gifts, load(&gifts[LANES]))


cdef inline void limit_moves(const Recent* recent, Py_ssize_t start, Py_ssize_t stop, int up) noexcept nogil:
    """For noise that does not change with the level."""
    cdef vec furthest, removed
    cdef Py_ssize_t block, x
    for block in range(start // LANES, stop // LANES):
        x = block * LANES
        furthest = splat(FURTHEST_MOVE) * vsqrt(variance_of_sample(recent, x, splat(0)))
        removed = load(recent.removed[up] + x)
        give_with_noise(recent, up, x, removed - vmin(vmax(removed, -furthest), furthest))

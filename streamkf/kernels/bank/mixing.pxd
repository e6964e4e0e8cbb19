# Weights each model by the likelihood of its innovations near a pixel, and averages the models' estimates.
#
# Two neighbours along the line share their weights, which halves the work and the memory. Their window is 7 lines by
# 3 such pairs.

from ..simd.lanes cimport LANES, keep, lane_numbers, less, load, splat, store, vec, vmax, vmin, zip_high, zip_low
from ..simd.transpose cimport load_columns
from .recursion cimport at, put

cdef enum:
    MOST_MODELS = 16
    NEAR = 3  # lines either way, whose innovations count
    SIDE = 2 * NEAR + 1


# Each group of LANES models has its own rows, in which a pixel or a pair is a vector.
cdef struct Group:
    float* misfits[SIDE]
    const float* estimates
    vec penalty  # -log of each model's prior share


cdef struct Mixture:
    const Group* groups
    const float* final_variances  # of each model, over the noise's
    const float* noise  # variance, for each pixel
    float sharpness
    float* estimates
    float* variances  # NULL unless asked for
    vec* won  # each model's weights, summed over the pairs


cdef inline vec misfit(const float* e, const float* precisions, vec inverse_variance, vec log_variance) noexcept nogil:
    """Twice minus the log likelihood of a pair of innovations, less a constant: Σ e² / (S R) + log S.

    A precision is 1 / R, and 0 for a missing sample.
    """
    cdef vec squares = at(e, 0) * at(e, 0) * splat(precisions[0]) + at(e, 1) * at(e, 1) * splat(precisions[1])
    return squares * inverse_variance + splat((precisions[0] > 0) + (precisions[1] > 0)) * log_variance


cdef inline vec along_window(vec left, vec middle, vec right) noexcept nogil:
    return middle + splat(0.6) * (left + right)


cdef inline vec down_window(float** rows, Py_ssize_t pair) noexcept nogil:
    """Sum the misfits down the window's lines, with Gaussian weights of standard deviation 1.8."""
    return (
        at(rows[3], pair)
        + splat(0.857) * (at(rows[2], pair) + at(rows[4], pair))
        + splat(0.539) * (at(rows[1], pair) + at(rows[5], pair))
        + splat(0.249) * (at(rows[0], pair) + at(rows[6], pair))
    )


cdef inline vec likelihood(vec excess) noexcept nogil:
    """(1 - excess / 16)¹⁶, which approximates exp(-excess)."""
    cdef vec value = vmax(splat(1) - splat(1.0 / 16) * excess, splat(0))
    value *= value
    value *= value
    value *= value
    return value * value


cdef inline void find_weights(const Mixture* job, int count, Py_ssize_t pair, vec inside, vec* w) noexcept nogil:
    """For LANES pairs, a vector for each model:  w ∝ share × exp(-sharpness × Σ misfit).  They sum to `inside`."""
    cdef float tile[LANES * LANES]
    cdef const Group* group
    cdef vec least, total = splat(0)
    cdef Py_ssize_t g, i, k
    for g in range((count + LANES - 1) // LANES):
        group = job.groups + g
        for i in range(LANES):
            put(tile, i, group.penalty + splat(job.sharpness) * down_window(<float**>group.misfits, pair + i))
        load_columns(tile, LANES, w + g * LANES)
    least = w[0]
    for k in range(1, count):
        least = vmin(least, w[k])
    for k in range(count):
        w[k] = likelihood(w[k] - least)
        total += w[k]
    total = inside / total
    for k in range(count):
        w[k] *= total
        job.won[k] += w[k]


cdef struct Moments:
    vec mean
    vec spread


cdef inline Moments blend(const Mixture* job, int count, Py_ssize_t m, const vec* w) noexcept nogil:
    """For every other pixel from m:  x̂ = Σ w x,  and Σ w (x - x̂)² if variances are wanted."""
    cdef vec x[MOST_MODELS]
    cdef Moments found = Moments(mean=splat(0), spread=splat(0))
    cdef Py_ssize_t g, k
    load_columns(job.groups[0].estimates + m * LANES, 2 * LANES, &x[0])
    for g in range(1, (count + LANES - 1) // LANES):
        load_columns(job.groups[g].estimates + m * LANES, 2 * LANES, &x[g * LANES])
    for k in range(1, count):
        found.mean += w[k] * (x[k] - x[0])  # so that where all agree it is exact
    found.mean += x[0]
    for k in range(count if job.variances else 0):
        found.spread += w[k] * (x[k] - found.mean) * (x[k] - found.mean)
    return found


cdef inline void mix(const Mixture* job, int count, Py_ssize_t width) noexcept nogil:
    cdef vec w[MOST_MODELS]
    cdef Moments even, odd
    cdef vec own
    cdef Py_ssize_t vector, m, k
    for vector in range((width + 2 * LANES - 1) // (2 * LANES)):
        m = vector * 2 * LANES
        find_weights(job, count, m // 2, keep(less(splat(2) * lane_numbers(), splat(width - m)), splat(1)), &w[0])
        even, odd = blend(job, count, m, &w[0]), blend(job, count, m + 1, &w[0])
        store(job.estimates + m, zip_low(even.mean, odd.mean))
        store(job.estimates + m + <int>LANES, zip_high(even.mean, odd.mean))
        if not job.variances:
            continue
        # Σ w (P + (x - x̂)²)
        own = splat(0)
        for k in range(count):
            own += w[k] * splat(job.final_variances[k])
        store(job.variances + m, zip_low(own, own) * load(job.noise + m) + zip_low(even.spread, odd.spread))
        m += LANES
        store(job.variances + m, zip_high(own, own) * load(job.noise + m) + zip_high(even.spread, odd.spread))

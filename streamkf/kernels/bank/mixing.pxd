# How well each model has predicted the 7×7 pixels around, and the mean of the models' estimates by that.

from ..simd.lanes cimport LANES, keep, lane_numbers, less, load, splat, store, vec, vmax, vmin
from ..simd.transpose cimport load_columns
from .recursion cimport at, put

cdef enum:
    MOST_MODELS = 16
    NEAR = 3  # pixels either way, whose innovations count
    SIDE = 2 * NEAR + 1


# One pixel of each row is a vector of models, and each group of LANES models has its own rows.
cdef struct Group:
    float* misfits[SIDE]
    const float* estimates
    vec penalty  # minus the logarithm of each model's share


cdef inline vec window(vec middle, vec one_off, vec two_off, vec three_off) noexcept nogil:
    """A Gaussian of deviation 1.8, from the sums of the pairs at each distance."""
    return middle + splat(0.857) * one_off + splat(0.539) * two_off + splat(0.249) * three_off


cdef inline vec misfit(vec e, float weight, vec inverse_variance, vec log_variance) noexcept nogil:
    """Twice minus the log likelihood of an innovation, less a constant: e² / (S R) + log S. `weight` is 1 / R."""
    return e * e * (splat(weight) * inverse_variance) + keep(less(splat(0), splat(weight)), log_variance)


cdef inline void sum_along(const float* misfits, float* sums, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(start, stop):
        put(sums, m, window(
            at(misfits, m), at(misfits, m - 1) + at(misfits, m + 1), at(misfits, m - 2) + at(misfits, m + 2),
            at(misfits, m - 3) + at(misfits, m + 3),
        ))


cdef inline void find_costs(const Group* group, float sharpness, Py_ssize_t m, vec* costs) noexcept nogil:
    """cost = sharpness × Σ misfit - log share, for LANES pixels: a vector of pixels for each model."""
    cdef float tile[LANES * LANES]
    cdef float** rows = <float**>group.misfits
    cdef Py_ssize_t i
    for i in range(LANES):
        put(tile, i, group.penalty + splat(sharpness) * window(
            at(rows[3], m + i), at(rows[2], m + i) + at(rows[4], m + i), at(rows[1], m + i) + at(rows[5], m + i),
            at(rows[0], m + i) + at(rows[6], m + i),
        ))
    load_columns(tile, LANES, costs)


cdef inline vec likelihood(vec excess) noexcept nogil:
    """(1 - excess / 16)¹⁶, which stands for exp(-excess)."""
    cdef vec value = vmax(splat(1) - splat(1.0 / 16) * excess, splat(0))
    value *= value
    value *= value
    value *= value
    return value * value


cdef struct Mixture:
    const Group* groups
    const float* final_variances  # of each model, over the noise's
    const float* noise  # variance, for each pixel
    float sharpness
    float* estimates
    float* variances  # NULL unless asked for
    vec* won  # each model's weights, summed along the line


cdef inline void mix(const Mixture* job, int count, Py_ssize_t width) noexcept nogil:
    cdef vec weights[MOST_MODELS]
    cdef vec x[MOST_MODELS]
    cdef vec least, total, shift, mean, variance
    cdef Py_ssize_t v, m, g, k
    for v in range((width + LANES - 1) // LANES):
        m = v * LANES
        for g in range((count + LANES - 1) // LANES):
            find_costs(job.groups + g, job.sharpness, m, &weights[g * LANES])
            load_columns(job.groups[g].estimates + m * LANES, LANES, &x[g * LANES])
        least, total, shift = weights[0], splat(0), splat(0)
        for k in range(1, count):
            least = vmin(least, weights[k])
        # w = exp(-cost) / Σ exp(-cost)
        for k in range(count):
            weights[k] = likelihood(weights[k] - least)
            total += weights[k]
        total = keep(less(lane_numbers(), splat(width - m)), splat(1) / total)
        # x̂ = Σ w x, from the first model's, so that where all agree it is exact
        for k in range(count):
            weights[k] *= total
            shift += weights[k] * (x[k] - x[0])
            job.won[k] += weights[k]
        mean = x[0] + shift
        store(job.estimates + m, mean)
        if job.variances:
            # Σ w (P + (x - x̂)²)
            variance = splat(0)
            for k in range(count):
                variance += weights[k] * (splat(job.final_variances[k]) * load(job.noise + m) + (x[k] - mean) * (x[k] - mean))
            store(job.variances + m, variance)

# A fast screen that rules out the spans where no patch can exceed its threshold. It errs toward false alarms.

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from ..engine.stage cimport padded
from ..noise.sensor cimport Curve
from ..simd.lanes cimport LANES, any_lane, less, load, one_on, splat, store, two_on, vabs, vec, vmax, vmin, vsqrt
from .curve cimport factors_at
from .patches cimport PATCH_SIZES, Recent, level_at, variance_of_sample

cdef enum:
    SPAN = 64  # columns that are screened together


# A lower bound on the noise curve, which is quicker to read: clip(offset + slope × level, least, most).
cdef struct Bound:
    vec offset
    vec slope
    vec least
    vec most


cdef inline Bound lower_bound(const Curve* curve, float gain, float floor) noexcept nogil:
    """The straight line from the first knot to the last, lowered until no knot is under it."""
    cdef int k, last = curve.count - 1
    cdef float slope = (curve.variances[last] - curve.variances[0]) / max(
        curve.levels[last] - curve.levels[0], <float>1e-20
    )
    cdef float offset = INFINITY, least = INFINITY
    for k in range(curve.count):
        offset, least = min(offset, curve.variances[k] - slope * curve.levels[k]), min(least, curve.variances[k])
    return Bound(
        offset=splat(gain * offset), slope=splat(gain * slope), least=splat(max(gain * least, floor)),
        most=splat(max(gain * curve.variances[0], gain * curve.variances[last], floor)),
    )


# Residual sums down each column, over the newest 1, 2 and 3 lines; or |sum| of the patches of side 1, 2 and 3.
cdef struct Sums:
    vec one
    vec two
    vec three


cdef inline Sums column_sums(const Recent* recent, Py_ssize_t x) noexcept nogil:
    cdef vec one = load(recent.removed[0] + x), two = one + load(recent.removed[1] + x)
    return Sums(one=one, two=two, three=two + load(recent.removed[2] + x))


cdef inline Sums patch_sums(Sums here, Sums following) noexcept nogil:
    return Sums(
        one=vabs(here.one), two=vabs(here.two + one_on(here.two, following.two)),
        three=vabs(here.three + two_on(here.three, following.three) + one_on(here.three, following.three)),
    )


cdef inline Sums scales_for(const float* thresholds) noexcept nogil:
    return Sums(one=splat(1 / thresholds[0]), two=splat(1 / (2 * thresholds[1])), three=splat(1 / (3 * thresholds[2])))


cdef inline vec passing_sigma(Sums sums, Sums scales) noexcept nogil:
    """The sigma below which at least one of the three patches exceeds its threshold."""
    return vmax(vmax(sums.one * scales.one, sums.two * scales.two), sums.three * scales.three)


cdef inline bint screen_and_delay(
    const Recent* shared, float* kept, const float* thresholds, const Bound* bound, uint8_t* suspects
) noexcept nogil:
    """Flag each span that may exceed a threshold, and return whether any does. `bound` is NULL for uniform noise.

    The same pass moves the newest estimates to `kept`, and those of the line before into their place.
    """
    cdef Recent recent = shared[0]  # a local copy, which stores to floats cannot alias
    cdef Sums scales = scales_for(thresholds), following = column_sums(&recent, 0), here, sums, largest
    cdef vec estimate, sigma, least, excess, plain = vsqrt(splat(recent.noise.first))
    cdef Py_ssize_t end = padded(recent.width), span, vector, x
    cdef bint found = False
    for span in range((end + SPAN - 1) // SPAN):
        largest.one = largest.two = largest.three = excess = splat(0)
        for vector in range(span * SPAN // LANES, min((span + 1) * SPAN, end) // LANES):
            x = vector * LANES
            here, following = following, column_sums(&recent, x + LANES)
            sums, estimate = patch_sums(here, following), load(recent.estimates[0] + x)
            store(recent.estimates[0] + x, load(recent.estimates[1] + x))
            store(kept + x, estimate)
            if bound:
                least = bound.offset + bound.slope * (estimate + splat(0.25) * (here.one + sums.one))
                least = vmin(vmax(least, bound.least), bound.most) * factors_at(recent.factors, x)
                sigma = passing_sigma(sums, scales)
                excess = vmax(excess, sigma * sigma - least)
            else:
                largest.one, largest.two = vmax(largest.one, sums.one), vmax(largest.two, sums.two)
                largest.three = vmax(largest.three, sums.three)
        suspects[span] = any_lane(less(splat(0), excess) if bound else less(plain, passing_sigma(largest, scales)))
        found |= suspects[span]
    return found


cdef inline bint is_suspect(const Recent* recent, Py_ssize_t x, const float* thresholds) noexcept nogil:
    """Whether a patch in this vector may exceed its threshold, using the full noise curve instead of its bound."""
    cdef Sums sums = patch_sums(column_sums(recent, x), column_sums(recent, x + LANES))
    cdef vec sigma = passing_sigma(sums, scales_for(thresholds))
    return any_lane(less(variance_of_sample(recent, x, level_at(recent, 0, x)), sigma * sigma))

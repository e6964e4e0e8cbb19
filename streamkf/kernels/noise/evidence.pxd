# Tests whether grain that is correlated both ways is noise or texture. reference/survey/evidence.py explains the steps.

from libc.math cimport exp2f, sqrtf

from .blocks cimport CLASSES, mean_of, ramp
from .floor cimport LEVEL, SCENE, WEIGHT, Floor, class_sum, class_votes
from .powers cimport BANDS, SLOW


# The classes that hold blocks.
cdef struct Points:
    int count
    float weights[CLASSES]
    float levels[CLASSES]
    float fast[CLASSES]
    float slow[CLASSES]


cdef struct StraightLine:
    float slope
    float misfit  # the weighted sum of the squared relative errors


cdef inline float weighted_mean(const float* weights, const float* values, int count) noexcept nogil:
    cdef float summed = 0, whole = 0
    cdef int k
    for k in range(count):
        summed += weights[k] * values[k]
        whole += weights[k]
    return summed / whole


cdef inline float comoment(const float* weights, const float* x, const float* y, int count) noexcept nogil:
    cdef float mean_x = weighted_mean(weights, x, count), mean_y = weighted_mean(weights, y, count), summed = 0
    cdef int k
    for k in range(count):
        summed += weights[k] * (x[k] - mean_x) * (y[k] - mean_y)
    return summed


cdef inline StraightLine fit_line(const Points* points, float usual, float power) noexcept nogil:
    """Fit (variance / 2 ** usual) ** power against level, with the variance at low vertical frequency (`slow`)."""
    cdef float weights[CLASSES]
    cdef float y[CLASSES]
    cdef int k, n = points.count
    for k in range(n):
        y[k] = exp2f(power * (points.slow[k] - usual))
        weights[k] = points.weights[k] / (y[k] * y[k])
    cdef float slope = comoment(weights, points.levels, y, n) / comoment(weights, points.levels, points.levels, n)
    for k in range(n):
        y[k] -= slope * points.levels[k]
    return StraightLine(slope=slope, misfit=comoment(weights, y, y, n))


cdef inline void find_points(const Floor* floor, Points* points) noexcept nogil:
    cdef float weight
    cdef int k, n = 0
    for k in range(CLASSES):
        weight = class_sum(floor, k, WEIGHT)
        if weight > <float>0.01:
            points.weights[n], points.levels[n] = weight, class_sum(floor, k, LEVEL) / weight
            points.fast[n] = class_votes(floor, k) / weight
            points.slow[n] = points.fast[n] + class_sum(floor, k, SCENE) / weight
            n += 1
    points.count = n


cdef inline float follows_the_light(const Floor* floor) noexcept nogil:
    cdef Points points
    cdef float weight = floor.fit.weight, spread, fast, slow, grows, even, usual, power = 0
    cdef StraightLine of_variance, of_sigma
    cdef int u
    find_points(floor, &points)
    spread = sqrtf(weight * comoment(points.weights, points.levels, points.levels, points.count))
    if not spread > 0:
        return 0
    fast = comoment(points.weights, points.levels, points.fast, points.count) / spread
    slow = comoment(points.weights, points.levels, points.slow, points.count) / spread
    grows = ramp(min(fast, slow) - <float>0.8 / sqrtf(weight), 0.05, 0.15)
    grows *= ramp(min(fast, slow) / max(fast, slow, <float>0.05), 0.3, 0.5)
    even = ramp(sqrtf(floor.totals.slow_misses / floor.totals.count), 1.4, 1.1)
    if not grows * even > 0:
        return 0

    usual = weighted_mean(points.weights, points.slow, points.count)
    of_variance, of_sigma = fit_line(&points, usual, 1), fit_line(&points, usual, 0.5)
    for u in range(BANDS):
        power += exp2f(usual + mean_of(floor.grid[SLOW][u], floor.band_weights[u]) - floor.fit.mean_scene) / BANDS
    return grows * even * max(
        ramp(of_sigma.slope * sqrtf(power), 0.35, 0.5), ramp(4 * of_sigma.misfit - of_variance.misfit, 0.5, 1)
    )


cdef inline float find_evidence(const Floor* floor) noexcept nogil:
    """Confidence, 0 to 1, that the grain is noise: it differs between colours, or grows with level as noise does."""
    return max(ramp(mean_of(floor.totals.hue_grain, floor.totals.weight), 1.5, 2), follows_the_light(floor))

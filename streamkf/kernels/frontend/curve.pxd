# Evaluates the noise curve (variance against level) for a vector of levels, and loads its per-column factors.

from ..noise.sensor cimport KNOTS, Curve
from ..simd.lanes cimport load, splat, vec, vmax, vmin


# variance = max(first + Σ slopes[k] clip(level - starts[k], 0, lengths[k]), least)
cdef struct Ramps:
    int count
    float first
    float least
    float starts[KNOTS]
    float lengths[KNOTS]
    float slopes[KNOTS]


cdef inline void set_ramps(Ramps* ramps, const Curve* curve, float plain, float gain, float least) noexcept nogil:
    """`gain` times the curve, and no less than `least`. With no curve, the variance is `plain` at every level."""
    cdef int k
    ramps.count = max(curve.count - 1, 0)
    ramps.first = gain * curve.variances[0] if curve.count else plain
    ramps.least = least if curve.count else plain
    for k in range(ramps.count):
        ramps.starts[k] = curve.levels[k]
        ramps.lengths[k] = curve.levels[k + 1] - curve.levels[k]
        ramps.slopes[k] = gain * (curve.variances[k + 1] - curve.variances[k]) / max(ramps.lengths[k], <float>1e-20)


cdef inline vec variances_at(const Ramps* ramps, vec level) noexcept nogil:
    """The variance at each level. A level of NaN gives the first knot's variance."""
    cdef vec variance = splat(ramps.first)
    cdef int k
    for k in range(ramps.count):
        variance += splat(ramps.slopes[k]) * vmin(
            vmax(level - splat(ramps.starts[k]), splat(0)), splat(ramps.lengths[k])
        )
    return vmax(variance, splat(ramps.least))


cdef inline vec factors_at(const float* factors, Py_ssize_t column) noexcept nogil:
    """Load a vector of the factors from Sensor.column_factors. NULL means 1 everywhere."""
    return load(factors + column) if factors else splat(1)

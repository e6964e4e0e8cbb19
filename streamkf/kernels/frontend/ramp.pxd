# A soft threshold. A hard one would let the last bit of a float decide the result.

from ..simd.lanes cimport splat, vec, vmax, vmin


cdef inline vec ramp(vec value, float start, float end) noexcept nogil:
    """From 0 at `start` to 1 at `end`. NaN gives 0."""
    return vmin(vmax((value - splat(start)) * splat(1 / (end - start)), splat(0)), splat(1))

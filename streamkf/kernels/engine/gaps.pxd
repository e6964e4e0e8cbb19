# Helpers for stages that handle missing samples. A missing sample is NaN.

from ..simd.lanes cimport choose, keep, present, splat, vec
from .stage cimport reflected


cdef inline vec or_zero(vec value) noexcept nogil:
    return keep(present(value), value)


cdef inline vec or_else(vec value, vec fallback) noexcept nogil:
    return choose(present(value), value, fallback)


cdef inline vec one_if_present(vec value) noexcept nogil:
    return keep(present(value), splat(1))


cdef inline bint has_sample(const float* samples, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(width):
        if samples[x] == samples[x]:
            return True
    return False


cdef inline void mirror_ends(float* samples, Py_ssize_t width, int reach) noexcept nogil:
    """Fill `reach` places beyond each end of a line with its mirror image."""
    cdef Py_ssize_t k, last = width - 1
    for k in range(1, reach + 1):
        samples[-k] = samples[k if k < width else reflected(k, width)]
        samples[last + k] = samples[last - k if k < width else reflected(last + k, width)]

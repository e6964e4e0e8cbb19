# Shared by the half-plane filters' kernels: the picture's borders, and a bound on the predictions that fill gaps.

from ..constants cimport RUN_IN, SEED_REACH
from ..engine.gaps cimport mirror_ends
from ..simd.lanes cimport LANES, lane_of, load, splat, vabs, vec, vmax


cdef inline float* with_run_in(float* samples, Py_ssize_t width) noexcept nogil:
    """Mirror the line into its margins, and return where it now starts."""
    mirror_ends(samples, width, RUN_IN)
    return samples - <Py_ssize_t>RUN_IN


cdef inline float seed_at(const float* samples, Py_ssize_t width, Py_ssize_t m, float fallback) noexcept nogil:
    """The mean of the samples near column m, or `fallback` if all are missing."""
    cdef float added = 0
    cdef int count = 0
    cdef Py_ssize_t k
    for k in range(max(m - SEED_REACH, 0), min(m + SEED_REACH + 1, width)):
        if samples[k] == samples[k]:
            added += samples[k]
            count += 1
    return added / count if count else fallback


cdef inline float guess_limit(const float* samples, Py_ssize_t width, float least) noexcept nogil:
    """max(least, |samples|): the limit on a gap's prediction. Some patterns of gaps make a stable filter unstable."""
    cdef vec peak = splat(least)
    cdef Py_ssize_t m
    for m in range(width // LANES):
        peak = vmax(vabs(load(samples + m * LANES)), peak)
    for m in range(width // LANES * LANES, width):
        peak = vmax(vabs(splat(samples[m])), peak)
    for m in range(LANES):
        least = max(least, lane_of(peak, m))
    return least


cdef inline float limited(float value, float limit) noexcept nogil:
    return min(max(value, -limit), limit)

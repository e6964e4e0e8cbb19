# Tells an edge from an impulse. To a stationary Gaussian model both are outliers, and a score that drops impulses would
# drop all that lies beyond an edge. But an impulse comes alone.

from libc.math cimport fabsf

cdef enum:
    LINES_UP = 2
    COLUMNS_ASIDE = 2
    LEAST_COMPANY = 3
    OUTLIER_VARIANCES = 9  # of the innovation


cdef inline bint has_company(const float* samples, Py_ssize_t length, Py_ssize_t m, float innovation) noexcept nogil:
    """Whether others nearby are within half the innovation of sample m. `samples` is its line, then those above."""
    cdef int near = -1, up  # the sample itself does not count
    cdef Py_ssize_t k
    for up in range(LINES_UP + 1):
        for k in range(max(m - COLUMNS_ASIDE, 0), min(m + COLUMNS_ASIDE + 1, length)):
            near += 2 * fabsf(samples[up * length + k] - samples[m]) < fabsf(innovation)
    return near >= LEAST_COMPANY

# Distinguishes an edge from an impulse. To a stationary Gaussian model both are outliers, so a score that rejects
# impulses would also reject everything beyond an edge. But an impulse is isolated, and an edge has similar neighbours.

from libc.math cimport fabsf
from libc.stdint cimport int64_t

from ..engine.window cimport LineWindow, row_at

cdef enum:
    LINES_UP = 2
    COLUMNS_ASIDE = 2
    LEAST_SIMILAR = 3
    OUTLIER_VARIANCES = 9  # of the innovation


cdef inline bint is_edge(const LineWindow* recent, int64_t index, Py_ssize_t m, float innovation) noexcept nogil:
    """Whether at least LEAST_SIMILAR nearby samples are within |innovation| / 2 of sample m of this line."""
    cdef float sample = row_at(recent, index)[m]
    cdef const float* row
    cdef int near = -1, up  # the sample itself does not count
    cdef Py_ssize_t k
    for up in range(min(LINES_UP, index) + 1):
        row = row_at(recent, index - up)
        for k in range(max(m - COLUMNS_ASIDE, 0), min(m + COLUMNS_ASIDE + 1, recent.width)):
            near += 2 * fabsf(row[k] - sample) < fabsf(innovation)
    return near >= LEAST_SIMILAR

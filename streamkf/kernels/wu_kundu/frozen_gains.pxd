# With Gaussian noise and no gaps, the strip RUKF's covariance does not depend on the data. Every line then has the same
# gains, and once P11 has converged along the line, so has every strip. They are recorded on one line and then reused.
#
# The estimates x are numbered as in strip_rukf.pyx, so the support of pixel m starts at m × depth.

from libc.math cimport fabsf

from ..engine.stage cimport Arena, padded, take, take_floats
from ..simd.lanes cimport LANES, load, splat, store, total, vec

cdef enum:
    LEAD = 64  # pixels at the start of a line that have gains of their own

cdef enum Status:
    UNRECORDED
    FROZEN
    UNSETTLED  # the gains differ from strip to strip, so they are recomputed on every line


cdef struct Support:
    int columns  # M1
    int depth  # M2 + 1


cdef struct FrozenGains:
    Support support
    int period  # pixels from one strip to the next
    Status* status
    float* gains  # K, over the support: a row for each pixel of the lead and of one period
    float* feedback  # b(1) to b(2 M1), likewise
    float* variances  # of the pixel that leaves the support, likewise


cdef inline int gain_count(Support support) noexcept nogil:
    return padded((2 * support.columns + 1) * support.depth)


cdef inline FrozenGains take_frozen_gains(Arena* arena, Support support, int period, bint wanted) noexcept nogil:
    cdef int rows = (LEAD + period) * wanted
    cdef FrozenGains f
    f.support = support
    f.period = period
    f.status = <Status*>take(arena, sizeof(Status))
    f.gains = take_floats(arena, rows * gain_count(support))
    f.feedback = take_floats(arena, rows * 2 * support.columns)
    f.variances = take_floats(arena, rows)
    return f


cdef inline Py_ssize_t row_for(const FrozenGains* f, Py_ssize_t m) noexcept nogil:
    return m if m < LEAD else LEAD + (m - LEAD) % f.period


cdef inline void record(
    const FrozenGains* f, Py_ssize_t m, const float* c, const float* cross, const float* updated, float M, float G,
    float variance,
) noexcept nogil:
    """Keep the gains of pixel m, or past the first period, check that they are those already kept."""
    cdef int count = gain_count(f.support), depth = f.support.depth, order = 2 * f.support.columns, i, k
    cdef float* K = f.gains + row_for(f, m) * count
    cdef float gain, b, tolerance = 1e-5
    for i in range((order + 1) * depth):
        # K = M h G. The present pixel starts from its sample and not from its prediction, which takes 1 from its gain.
        gain = M * G - 1 if i == f.support.columns * depth else cross[i] * updated[i] * G
        if m < LEAD + f.period:
            K[i] = gain
        elif not fabsf(gain - K[i]) < tolerance:
            f.status[0] = UNSETTLED
    if m >= LEAD + f.period:
        return
    f.variances[m] = variance
    for k in range(1, min(order, m) + 1):
        # b(k) = Σ c K, over the pixels that the update k pixels back shares with this prediction
        b = 0
        for i in range((order + 1 - k) * depth):
            b += c[i] * (K - k * count)[i + k * depth]
        f.feedback[m * order + k - 1] = b


cdef inline void filter_frozen(
    const FrozenGains* f, Support support, const float* c, float* x, float* samples, Py_ssize_t length
) noexcept nogil:
    """(27) and (41) for a whole line, as the three passes of woods_radewan/rukf.pyx. The samples become innovations."""
    cdef int count = gain_count(support), depth = support.depth, order = 2 * support.columns
    cdef int apart = (count + depth - 1) // depth  # pixels whose updates share no vector
    cdef float* e = samples
    cdef float u, last = 0
    cdef vec products
    cdef Py_ssize_t m, i, k, first, row = 0, rows = LEAD + f.period
    for m in range(length):
        x[(m + support.columns) * depth] = samples[m]
    for m in range(length):
        # u = y - Σ c x
        products = splat(0)
        for i in range(count // LANES):
            products += load(c + i * LANES) * load(x + m * depth + i * LANES)
        u = samples[m] - total(products)
        # e = u - Σ b(k) e(m - k)
        for k in range(order, 1, -1):
            if k <= m:
                u -= f.feedback[row * order + k - 1] * e[m - k]
        e[m] = last = u - f.feedback[row * order] * last
        row = row + 1 if row + 1 < rows else LEAD
    # x += K e, in an order that lets each update start before the last has been stored
    for first in range(apart):
        m = row = first
        while m < length:
            while row >= rows:
                row -= f.period
            for i in range(count // LANES):
                k = m * depth + i * LANES
                store(x + k, load(x + k) + splat(e[m]) * load(f.gains + row * count + i * LANES))
            m += apart
            row += apart

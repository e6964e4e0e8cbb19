# Woods and Radewan's reduced update filter with steady gains, for LANES models at once. One lane is one model, so
# each pixel of a row is a vector. As in woods_radewan/rukf.pyx, their (56) and (60) are split into three passes.

from ..simd.lanes cimport LANES, load, splat, store, vec, vmax, vmin

cdef enum:
    MOST_REACH = 10  # of a model or an update region, either way
    MOST_ENTRIES = 2 * (MOST_REACH + 1) * (2 * MOST_REACH + 1) + 2 * MOST_REACH + 3
    RUN = 8  # pixels that are worked on together, to hide the latency of each sum


cdef struct Shape:
    int columns  # of the models
    int rows
    int update_columns
    int update_rows


cdef struct Range:
    float lowest
    float highest


# Where each part of a model's table begins. gains/bank.py lays them out.
cdef struct Entries:
    int c  # the coefficients, over their lags
    int K  # the gains, likewise
    int b  # the feedback along the line, from b(1)
    int leak  # 1 - Σ c: the share of a prediction that is the picture's mean
    int predicted_variance  # of a prediction's error, over the noise's
    int final_variance  # the same, for a finished estimate
    int count


cdef inline Entries entries_of(Shape shape) noexcept nogil:
    cdef int K = (shape.rows + 1) * (2 * shape.columns + 1)
    cdef int b = K + (shape.update_rows + 1) * (2 * shape.update_columns + 1)
    cdef int leak = b + shape.columns + shape.update_columns
    return Entries(c=0, K=K, b=b, leak=leak, predicted_variance=leak + 1, final_variance=leak + 2, count=leak + 3)


cdef inline vec at(const float* row, Py_ssize_t m) noexcept nogil:
    return load(row + m * LANES)


cdef inline void put(float* row, Py_ssize_t m, vec value) noexcept nogil:
    store(row + m * LANES, value)


cdef inline void predict_from_above(
    Shape shape, const vec* c, vec offset, float** x, float* e, Py_ssize_t m
) noexcept nogil:
    """Pass 1, for RUN pixels:  a(m) = (1 - Σ c) mean + Σ c(r, k) x(r lines up, m - k).  It is stored in e."""
    cdef vec sums[RUN]
    cdef Py_ssize_t i, k, r
    for i in range(RUN):
        sums[i] = offset
    for r in range(1, shape.rows + 1):
        for k in range(-shape.columns, shape.columns + 1):
            for i in range(RUN):
                sums[i] += c[r * (2 * shape.columns + 1) + shape.columns + k] * at(x[r], m + i - k)
    for i in range(RUN):
        put(e, m + i, sums[i])


cdef inline void innovate(
    Shape shape, const vec* c, const vec* b, const float* samples, float* y, float* e, Py_ssize_t start,
    Py_ssize_t stop, bint gaps, Range shown,
) noexcept nogil:
    """Pass 2:  e(m) = y(m) - a(m) - Σ c(0, k) y(m - k) - Σ b(k) e(m - k).

    A missing y is replaced by its prediction, clamped to `shown`: some patterns of gaps make a stable filter unstable.
    """
    cdef vec earlier[2 * MOST_REACH]
    cdef vec feedback[2 * MOST_REACH]
    cdef vec prediction, sample
    cdef int order = shape.columns + shape.update_columns, k
    cdef Py_ssize_t m
    for k in range(order):
        earlier[k], feedback[k] = at(e, start - 1 - k), b[k]
    for m in range(start, stop):
        sample, prediction = splat(samples[m]), at(e, m)
        for k in range(shape.columns, 0, -1):
            prediction += c[shape.columns + k] * (at(y, m - k) if gaps else splat(samples[m - k]))
        for k in range(order - 1, 0, -1):
            prediction += feedback[k] * earlier[k]
            earlier[k] = earlier[k - 1]
        if gaps and samples[m] != samples[m]:
            sample = vmin(vmax(prediction + feedback[0] * earlier[0], splat(shown.lowest)), splat(shown.highest))
        earlier[0] = (sample - prediction) - feedback[0] * earlier[0]  # last: the only serial term
        put(y, m, sample)
        put(e, m, earlier[0])


cdef inline void correct_row(const vec* K, int first, int last, float* x, const float* e, bint newest) noexcept nogil:
    cdef vec sums[RUN]
    cdef Py_ssize_t i, k
    for i in range(RUN):
        sums[i] = at(x, i) - at(e, i) if newest else at(x, i)
    for k in range(first, last + 1):
        for i in range(RUN):
            sums[i] += K[k] * at(e, i + k)
    for i in range(RUN):
        put(x, i, sums[i])


cdef inline void correct(Shape shape, const vec* K, float** x, const float* e, Py_ssize_t m) noexcept nogil:
    """Pass 3, for RUN pixels:  x(r lines up, m) += Σ K(r, k) e(m + k),  from x(this line, m) = y(m) - e(m)."""
    cdef int reach = shape.update_columns, r
    correct_row(K + reach, 0, reach, x[0] + m * LANES, e + m * LANES, True)
    for r in range(1, shape.update_rows + 1):
        correct_row(K + r * (2 * reach + 1) + reach, -reach, reach, x[r] + m * LANES, e + m * LANES, False)

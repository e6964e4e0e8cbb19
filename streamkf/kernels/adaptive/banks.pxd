# From lines to the coefficients of their blocks, and back.
#
# A line is kept as four phases, each of every fourth column, so that a vector holds the same sample of LANES strips.

from ..simd.lanes cimport LANES, load, store, vec
from .lanes cimport ROW, load_quads, store_quads, transpose_quads

cdef enum:
    SIDE = 8  # of a block
    STEP = 4
    AREA = SIDE * SIDE


# The first half of each of eight filters, even and odd by turns. Each tap fills a vector.
cdef struct Bank:
    vec taps[SIDE * STEP]


cdef inline void split_phases(const float* samples, float** phases, Py_ssize_t count) noexcept nogil:
    """`count` samples to each phase, at least LANES."""
    cdef vec four[STEP]
    cdef Py_ssize_t x, at, p
    for x in range((count + LANES - 1) // LANES):
        at = min(x * LANES, count - LANES)
        for p in range(STEP):
            four[p] = load_quads(samples + STEP * (at + p))
        transpose_quads(four)
        for p in range(STEP):
            store(phases[p] + at, four[p])


cdef inline void join_phases(float* samples, float** phases, Py_ssize_t count) noexcept nogil:
    cdef vec four[STEP]
    cdef Py_ssize_t x, at, p
    for x in range((count + LANES - 1) // LANES):
        at = min(x * LANES, count - LANES)
        for p in range(STEP):
            four[p] = load(phases[p] + at)
        transpose_quads(four)
        for p in range(STEP):
            store_quads(samples + STEP * (at + p), four[p])


cdef inline vec dot(const vec* taps, Py_ssize_t step, const vec* values) noexcept nogil:
    return taps[0] * values[0] + taps[step] * values[1] + taps[2 * step] * values[2] + taps[3 * step] * values[3]


cdef inline void analyse(const Bank* bank, const vec* y, vec* z, Py_ssize_t pitch) noexcept nogil:
    """z = A y. Even filters see the sums of samples that mirror each other, and odd ones their differences."""
    cdef vec folded[SIDE]
    cdef Py_ssize_t k
    for k in range(STEP):
        folded[k] = y[k] + y[SIDE - 1 - k]
        folded[STEP + k] = y[k] - y[SIDE - 1 - k]
    for k in range(SIDE):
        z[k * pitch] = dot(&bank.taps[k * STEP], 1, &folded[k % 2 * STEP])


cdef inline void synthesise(const Bank* bank, const vec* z, vec* y) noexcept nogil:
    """y = Bᵀ z."""
    cdef vec evens[STEP]
    cdef vec odds[STEP]
    cdef vec even, odd
    cdef Py_ssize_t k
    for k in range(STEP):
        evens[k] = z[2 * k]
        odds[k] = z[2 * k + 1]
    for k in range(STEP):
        even = dot(&bank.taps[k], 2 * STEP, evens)
        odd = dot(&bank.taps[STEP + k], 2 * STEP, odds)
        y[k] = even + odd
        y[SIDE - 1 - k] = even - odd


cdef inline void analyse_blocks(
    const Bank* down, const Bank* along, float** lines, Py_ssize_t first, vec* z, int vectors
) noexcept nogil:
    """`lines` has each phase of each line. Row 8 v + u of `z` gets frequency v down the lines and u along them.

    The tile's last strip lacks its right half, and is of no use.
    """
    cdef vec columns[SIDE * STEP * ROW + 1]
    cdef vec y[SIDE]
    cdef Py_ssize_t p, x, k, v
    for p in range(STEP):
        for x in range(vectors):
            for k in range(SIDE):
                y[k] = load(lines[p * SIDE + k] + first + x * LANES)
            analyse(down, y, &columns[p * ROW + x], STEP * ROW)
    for v in range(SIDE):
        for x in range(vectors):
            for p in range(STEP):
                y[p] = columns[(v * STEP + p) * ROW + x]
                y[STEP + p] = load(<float*>&columns[(v * STEP + p) * ROW + x] + 1)
            analyse(along, y, &z[v * SIDE * ROW + x], ROW)


cdef inline void synthesise_along(const Bank* along, vec* z, int vectors) noexcept nogil:
    """In place: row 8 v + u becomes column u of frequency v."""
    cdef vec coefficients[SIDE]
    cdef vec y[SIDE]
    cdef Py_ssize_t v, x, k
    for v in range(SIDE):
        for x in range(vectors):
            for k in range(SIDE):
                coefficients[k] = z[(v * SIDE + k) * ROW + x]
            synthesise(along, coefficients, y)
            for k in range(SIDE):
                z[(v * SIDE + k) * ROW + x] = y[k]


cdef inline void subtract_blocks(
    const Bank* down, const vec* z, float** lines, float** results, Py_ssize_t first, vec* pending, int start, int stop
) noexcept nogil:
    """Add the four blocks that overlap in the top left quarter of strips `start` to `stop`, and take that from `lines`.

    `pending` holds the lower halves of the row of blocks above.
    """
    cdef const float* columns
    cdef vec coefficients[SIDE]
    cdef vec y[SIDE]
    cdef vec* upper = pending
    cdef Py_ssize_t p, x, at, k
    for p in range(STEP):
        for x in range((stop - start + LANES - 1) // LANES):
            at = min(start + x * LANES, stop - LANES)
            for k in range(SIDE):
                columns = <const float*>&z[(k * SIDE + p) * ROW] + at
                coefficients[k] = load(columns) + load(columns + STEP * ROW * LANES - 1)
            synthesise(down, coefficients, y)
            for k in range(STEP):
                store(results[p * STEP + k] + first + at, load(lines[p * SIDE + k] + first + at) - (upper[k] + y[k]))
                upper[k] = y[STEP + k]
            upper += STEP

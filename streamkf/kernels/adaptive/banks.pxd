# From lines to the coefficients of their blocks, and back.
#
# A tile keeps its piece of a line as four rows, each of every fourth column, so that a vector holds the same sample
# of LANES strips.

from ..simd.lanes cimport LANES, load, store, vec
from .lanes cimport ROW, TILE, fetch, load_quads, store_quads, transpose_quads

cdef enum:
    SIDE = 8  # of a block
    STEP = 4
    AREA = SIDE * SIDE


# The first half of each of eight filters, which are alternately even and odd. Each tap is broadcast to a vector.
cdef struct Bank:
    vec taps[SIDE * STEP]


cdef inline void split_columns(const float* samples, float* rows, Py_ssize_t strips) noexcept nogil:
    cdef vec four[STEP]
    cdef Py_ssize_t x, p
    for x in range(strips // LANES):
        for p in range(STEP):
            four[p] = load_quads(samples + STEP * (x * LANES + p))
        transpose_quads(four)
        for p in range(STEP):
            store(rows + p * TILE + x * LANES, four[p])
    for x in range(strips - strips % LANES, strips):
        for p in range(STEP):
            rows[p * TILE + x] = samples[STEP * x + p]


cdef inline void join_columns(float* samples, const float* rows, const float* less, Py_ssize_t strips) noexcept nogil:
    """The inverse of `split_columns`. `less` is subtracted from `rows`, unless it is NULL."""
    cdef vec four[STEP]
    cdef Py_ssize_t x, at, p
    if strips < LANES:
        for x in range(STEP * strips):
            at = x % STEP * TILE + x // STEP
            samples[x] = rows[at] - less[at] if less else rows[at]
        return
    for x in range((strips + LANES - 1) // LANES):
        at = min(x * LANES, strips - LANES)
        for p in range(STEP):
            four[p] = load(rows + p * TILE + at)
            if less:
                four[p] -= load(less + p * TILE + at)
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
    const Bank* down, const Bank* along, vec** lines, Py_ssize_t tile, vec* z, int vectors
) noexcept nogil:
    """Row 8 v + u of `z` gets frequency v down the lines and u along them.

    The tile's last strip lacks its right half, and is of no use.
    """
    cdef vec y[SIDE]
    cdef Py_ssize_t p, x, k, v
    for p in range(STEP):
        for x in range(p * ROW, p * ROW + vectors):
            for k in range(SIDE):
                y[k] = fetch(<const float*>&lines[k][tile * STEP * ROW + x])
            analyse(down, y, &z[x], SIDE * ROW)
    for v in range(SIDE):
        for x in range(v * SIDE * ROW, v * SIDE * ROW + vectors):
            for p in range(STEP):
                y[p] = fetch(<float*>&z[p * ROW + x])
                y[STEP + p] = fetch(<float*>&z[p * ROW + x] + 1)
            analyse(along, y, &z[x], ROW)


cdef inline void synthesise_along(const Bank* along, vec* z, const vec** factors, int vectors) noexcept nogil:
    """In place: row 8 v + u becomes column u of frequency v. Each row is first scaled by its factors, unless NULL."""
    cdef vec coefficients[SIDE]
    cdef vec y[SIDE]
    cdef Py_ssize_t v, x, k
    for v in range(SIDE):
        for x in range(vectors):
            for k in range(SIDE):
                coefficients[k] = fetch(<float*>&z[(v * SIDE + k) * ROW + x])
                if factors:
                    coefficients[k] *= factors[v * SIDE + k][x]
            synthesise(along, coefficients, y)
            for k in range(SIDE):
                z[(v * SIDE + k) * ROW + x] = y[k]


cdef inline void subtract_blocks(
    const Bank* down, const vec* z, vec** lines, vec** results, Py_ssize_t tile, vec* pending, int vectors
) noexcept nogil:
    """Synthesise down the lines, overlap-add the four blocks on each top left quarter, and subtract from `lines`.

    `pending` holds the lower halves of the row of blocks above.
    """
    cdef vec coefficients[SIDE]
    cdef vec y[SIDE]
    cdef Py_ssize_t p, x, k, piece = tile * STEP * ROW
    for p in range(STEP):
        for x in range(p * ROW, p * ROW + vectors):
            for k in range(SIDE):
                coefficients[k] = z[k * SIDE * ROW + x] + load(<const float*>&z[(k * SIDE + STEP) * ROW + x] - 1)
            synthesise(down, coefficients, y)
            for k in range(STEP):
                results[k][piece + x] = lines[k][piece + x] - (pending[STEP * x + k] + y[k])
                pending[STEP * x + k] = y[STEP + k]

# From a line to the bins of its strips, and back.

from ..simd.lanes cimport LANES, load, splat, vec
from .adaptive_types cimport IM, LEVEL, PAIRS, RE, ROW, STEP, TOP, Constants, load_quads, store_quads, transpose_quads

cdef extern from *:
    """
    /* cos(π k / 16) */
    static const float COS[8] = {1, .98078528f, .92387953f, .83146961f, .70710678f, .55557023f, .38268343f, .19509032f};
    """
    const float COS[8]


cdef inline void split(const float* samples, vec* columns) noexcept nogil:
    """columns[i] is sample i of LANES blocks of STEP samples."""
    cdef int half, i
    for half in range(2):
        for i in range(4):
            columns[4 * half + i] = load_quads(samples + STEP * i + 4 * half)
        transpose_quads(columns + 4 * half)


cdef inline void join(vec* columns, float* samples) noexcept nogil:
    cdef int half, i
    for half in range(2):
        transpose_quads(columns + 4 * half)
        for i in range(4):
            store_quads(samples + STEP * i + 4 * half, columns[4 * half + i])


cdef inline void odd_cosines(const vec* x, vec* y) noexcept nogil:
    """y[j] = sum of x[i] cos(π (2 i + 1) (2 j + 1) / 16), of four values; the matrix is symmetric."""
    y[0] = splat(COS[1]) * x[0] + splat(COS[3]) * x[1] + splat(COS[5]) * x[2] + splat(COS[7]) * x[3]
    y[1] = splat(COS[3]) * x[0] - splat(COS[7]) * x[1] - splat(COS[1]) * x[2] - splat(COS[5]) * x[3]
    y[2] = splat(COS[5]) * x[0] - splat(COS[1]) * x[1] + splat(COS[7]) * x[2] + splat(COS[3]) * x[3]
    y[3] = splat(COS[7]) * x[0] - splat(COS[5]) * x[1] + splat(COS[3]) * x[2] - splat(COS[1]) * x[3]


cdef inline void cosine_transform(vec* x) noexcept nogil:
    """x[k] becomes the sum of x[i] cos(π k (i + 1/2) / 8)."""
    cdef vec sums[4]
    cdef vec differences[4]
    cdef vec odd[4]
    cdef int i
    for i in range(4):
        sums[i] = x[i] + x[7 - i]
        differences[i] = x[i] - x[7 - i]
    odd_cosines(differences, odd)
    for i in range(4):
        x[2 * i + 1] = odd[i]
    x[0] = (sums[0] + sums[3]) + (sums[1] + sums[2])
    x[4] = splat(COS[4]) * ((sums[0] + sums[3]) - (sums[1] + sums[2]))
    x[2] = splat(COS[2]) * (sums[0] - sums[3]) + splat(COS[6]) * (sums[1] - sums[2])
    x[6] = splat(COS[6]) * (sums[0] - sums[3]) - splat(COS[2]) * (sums[1] - sums[2])


cdef inline void inverse_cosine_transform(vec* x) noexcept nogil:
    """Four times the inverse of cosine_transform."""
    cdef vec outer = splat(0.5) * x[0] + splat(COS[4]) * x[4], outer_tilt = splat(COS[2]) * x[2] + splat(COS[6]) * x[6]
    cdef vec inner = splat(0.5) * x[0] - splat(COS[4]) * x[4], inner_tilt = splat(COS[6]) * x[2] - splat(COS[2]) * x[6]
    cdef vec sums[4]
    cdef vec differences[4]
    cdef vec odd[4]
    cdef int i
    sums[0] = outer + outer_tilt
    sums[1] = inner + inner_tilt
    sums[2] = inner - inner_tilt
    sums[3] = outer - outer_tilt
    for i in range(4):
        odd[i] = x[2 * i + 1]
    odd_cosines(odd, differences)
    for i in range(4):
        x[i] = sums[i] + differences[i]
        x[7 - i] = sums[i] - differences[i]


cdef inline void analyse(
    const Constants* constants, const float* samples, Py_ssize_t vectors, vec* bins
) noexcept nogil:
    """The windowed DFT of the strips, strip s being samples[8 s : 8 s + 16].

    The real parts are the cosine transform of a strip's even part. The imaginary ones are the sine transform of its odd
    part, which is a cosine transform with every other sign changed, read backwards.
    """
    cdef vec left[STEP]
    cdef vec right[STEP]
    cdef vec even[STEP]
    cdef vec odd[STEP]
    cdef Py_ssize_t v, i
    for v in range(vectors):
        split(samples + v * LANES * STEP, left)
        split(samples + v * LANES * STEP + <int>STEP, right)
        for i in range(STEP):
            even[i] = splat(constants.window[i]) * (left[i] + right[7 - i])
            odd[i] = splat(constants.window[i]) * (right[7 - i] - left[i] if i % 2 else left[i] - right[7 - i])
        cosine_transform(even)
        bins[LEVEL * vectors + v] = even[0]
        for i in range(PAIRS):
            bins[(RE + i) * vectors + v] = even[i + 1] - splat(constants.leak[i + 1]) * even[0]
        cosine_transform(odd)
        bins[TOP * vectors + v] = odd[0]
        for i in range(PAIRS):
            bins[(IM + i) * vectors + v] = odd[7 - i]


cdef inline void synthesise(
    const Constants* constants, const vec* bins, const vec* weights, Py_ssize_t vectors, vec* rows
) noexcept nogil:
    """Turn rows of bins into rows of the strips' samples, times the blend and each strip's weight."""
    cdef vec even[STEP]
    cdef vec odd[STEP]
    cdef vec weight, alternating
    cdef Py_ssize_t v, i
    for v in range(vectors):
        even[0] = bins[LEVEL * vectors + v]
        for i in range(PAIRS):
            even[i + 1] = bins[(RE + i) * vectors + v] + splat(constants.leak[i + 1]) * even[0]
        inverse_cosine_transform(even)
        odd[0] = bins[TOP * vectors + v]
        for i in range(PAIRS):
            odd[7 - i] = bins[(IM + i) * vectors + v]
        inverse_cosine_transform(odd)
        for i in range(STEP):
            weight = splat(constants.synthesis[i]) * weights[v]
            alternating = -odd[i] if i % 2 else odd[i]
            rows[i * ROW + v] = weight * (even[i] + alternating)
            rows[(2 * STEP - 1 - i) * ROW + v] = weight * (even[i] - alternating)


cdef inline vec left_neighbours(const vec* values) noexcept nogil:
    return load(<const float*>values - 1)


cdef inline vec right_neighbours(const vec* values) noexcept nogil:
    return load(<const float*>values + 1)


cdef inline vec blended(const Constants* constants, const vec* values, int i) noexcept nogil:
    """What the two strips over sample i of a block add up to, if each is flat."""
    return splat(constants.blend[i]) * values[0] + splat(constants.blend[STEP - 1 - i]) * left_neighbours(values)


cdef inline void overlap_add(
    const Constants* constants, const vec* rows, const vec* weights, int vectors, float* samples
) noexcept nogil:
    """Block s is the first half of strip s plus the second half of strip s - 1, over their weights unless NULL."""
    cdef vec columns[STEP]
    cdef int v, i
    for v in range(vectors):
        for i in range(STEP):
            columns[i] = rows[i * ROW + v] + left_neighbours(&rows[(STEP + i) * ROW + v])
            if weights:
                columns[i] /= blended(constants, weights + v, i)
        join(columns, samples + v * LANES * STEP)


cdef inline void spread(const Constants* constants, const vec* values, int vectors, float* samples) noexcept nogil:
    """overlap_add of strips that are flat."""
    cdef vec columns[STEP]
    cdef int v, i
    for v in range(vectors):
        for i in range(STEP):
            columns[i] = blended(constants, values + v, i)
        join(columns, samples + v * LANES * STEP)

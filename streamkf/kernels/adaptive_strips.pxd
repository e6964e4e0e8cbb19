# From a line to the bins of its strips, and back.

from .adaptive_types cimport ROW, STEP, Constants, load_quads, store_quads, transpose_quads
from .lanes cimport LANES, load, splat, vec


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


cdef inline vec dot(const float* weights, const vec* values) noexcept nogil:
    cdef vec result = splat(weights[0]) * values[0]
    cdef int i
    for i in range(1, STEP):
        result += splat(weights[i]) * values[i]
    return result


cdef inline void analyse(const Constants* constants, const float* samples, int groups, vec* bins) noexcept nogil:
    """Strip s is samples[8 s : 8 s + 16]. Each basis function is even or odd about its middle, which halves the work."""
    cdef vec left[STEP]
    cdef vec right[STEP]
    cdef vec even[STEP]
    cdef vec odd[STEP]
    cdef int g, i
    for g in range(groups):
        split(samples + g * LANES * STEP, left)
        split(samples + g * LANES * STEP + <int>STEP, right)
        for i in range(STEP):
            even[i] = left[i] + right[STEP - 1 - i]
            odd[i] = left[i] - right[STEP - 1 - i]
        for i in range(STEP):
            bins[i * groups + g] = dot(constants.analysis[i], even)
        for i in range(STEP):
            bins[(STEP + i) * groups + g] = dot(constants.analysis[STEP + i], odd)


cdef inline void synthesise(const Constants* constants, const vec* weights, int groups, vec* rows) noexcept nogil:
    """Turn rows of bins into rows of the strips' samples, times the blend and each strip's weight."""
    cdef vec bins[STEP]
    cdef vec even[STEP]
    cdef vec odd
    cdef int g, i
    for g in range(groups):
        for i in range(STEP):
            bins[i] = rows[i * ROW + g] * weights[g]
        for i in range(STEP):
            even[i] = dot(constants.synthesis[i], bins)
        for i in range(STEP):
            bins[i] = rows[(STEP + i) * ROW + g] * weights[g]
        for i in range(STEP):
            odd = dot(constants.synthesis[STEP + i], bins)
            rows[i * ROW + g] = even[i] + odd
            rows[(2 * STEP - 1 - i) * ROW + g] = even[i] - odd


cdef inline vec left_neighbours(const vec* values) noexcept nogil:
    return load(<const float*>values - 1)


cdef inline vec right_neighbours(const vec* values) noexcept nogil:
    return load(<const float*>values + 1)


cdef inline vec blended(const Constants* constants, const vec* values, int i) noexcept nogil:
    """What the two strips over sample i of a block add up to, if each is flat."""
    return splat(constants.blend[i]) * values[0] + splat(constants.blend[STEP - 1 - i]) * left_neighbours(values)


cdef inline void overlap_add(
    const Constants* constants, const vec* rows, const vec* weights, int groups, float* samples
) noexcept nogil:
    """Block s is the first half of strip s plus the second half of strip s - 1, over their weights unless NULL."""
    cdef vec columns[STEP]
    cdef int g, i
    for g in range(groups):
        for i in range(STEP):
            columns[i] = rows[i * ROW + g] + left_neighbours(&rows[(STEP + i) * ROW + g])
            if weights:
                columns[i] /= blended(constants, weights + g, i)
        join(columns, samples + g * LANES * STEP)


cdef inline void spread(const Constants* constants, const vec* values, int groups, float* samples) noexcept nogil:
    """overlap_add of strips that are flat."""
    cdef vec columns[STEP]
    cdef int g, i
    for g in range(groups):
        for i in range(STEP):
            columns[i] = blended(constants, values + g, i)
        join(columns, samples + g * LANES * STEP)

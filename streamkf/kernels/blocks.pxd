# Square blocks of recent lines and their cosine transforms, from which the noise is read. One lane is one block.

from libc.string cimport memcpy

from .lanes cimport LANES, choose, equal, evens, keep, less, load, odds, present, splat, vec, vmax

cdef enum:
    SIDE = 8
    AREA = SIDE * SIDE


cdef struct Blocks:
    vec at[AREA]  # [SIDE * row + column]; once transformed, [SIDE * vertical frequency + horizontal frequency]
    vec count  # of the samples that are present
    vec level  # their mean
    vec clipped  # how many are at black or white
    vec ties  # how many equal their left neighbour


cdef inline void unzip(const vec* mixed, vec* apart) noexcept nogil:
    cdef int i
    for i in range(SIDE // 2):
        apart[i] = evens(mixed[2 * i], mixed[2 * i + 1])
        apart[SIDE // 2 + i] = odds(mixed[2 * i], mixed[2 * i + 1])


cdef inline void gather(Blocks* blocks, float** rows, const Py_ssize_t* lefts) noexcept nogil:
    """Take the LANES blocks that start at columns `lefts` of SIDE rows."""
    cdef float joined[AREA * LANES]
    cdef vec first[SIDE]
    cdef vec second[SIDE]
    cdef int row, i
    for row in range(SIDE):
        for i in range(LANES):
            memcpy(&joined[SIDE * (row * LANES + i)], rows[row] + lefts[i], SIDE * sizeof(float))
    for row in range(SIDE):
        for i in range(SIDE):
            first[i] = load(&joined[(SIDE * row + i) * LANES])
        unzip(first, second)
        unzip(second, first)
        unzip(first, &blocks.at[SIDE * row])


cdef inline void centre(Blocks* blocks, float black, float white) noexcept nogil:
    """Take the counts, and subtract the level. A gap gets the level, so it adds no energy."""
    cdef vec count = splat(0), level = splat(0), clipped = splat(0), ties = splat(0), one = splat(1), value
    cdef int row, column, i
    for row in range(SIDE):
        for column in range(SIDE):
            value = blocks.at[SIDE * row + column]
            count += keep(present(value), one)
            level += keep(present(value), value)
            clipped += keep(less(value, splat(black)) | less(splat(white), value), one)
            if column:
                ties += keep(equal(value, blocks.at[SIDE * row + column - 1]), one)
    level /= vmax(count, one)
    for i in range(AREA):
        blocks.at[i] = choose(present(blocks.at[i]), blocks.at[i] - level, splat(0))
    blocks.count = count
    blocks.level = level
    blocks.clipped = clipped
    blocks.ties = ties


cdef inline void cosine_transform(vec* x, int step) noexcept nogil:
    """The orthonormal 8-point DCT-II, in place. ck is cos(k pi / 16) / 2."""
    cdef vec c1 = splat(0.49039264), c2 = splat(0.46193977), c3 = splat(0.41573481), c4 = splat(0.35355339)
    cdef vec c5 = splat(0.27778512), c6 = splat(0.19134172), c7 = splat(0.09754516)
    cdef vec s0 = x[0] + x[7 * step], s1 = x[step] + x[6 * step]
    cdef vec s2 = x[2 * step] + x[5 * step], s3 = x[3 * step] + x[4 * step]
    cdef vec d0 = x[0] - x[7 * step], d1 = x[step] - x[6 * step]
    cdef vec d2 = x[2 * step] - x[5 * step], d3 = x[3 * step] - x[4 * step]
    x[0] = c4 * ((s0 + s3) + (s1 + s2))
    x[4 * step] = c4 * ((s0 + s3) - (s1 + s2))
    x[2 * step] = c2 * (s0 - s3) + c6 * (s1 - s2)
    x[6 * step] = c6 * (s0 - s3) - c2 * (s1 - s2)
    x[step] = c1 * d0 + c3 * d1 + c5 * d2 + c7 * d3
    x[3 * step] = c3 * d0 - c7 * d1 - c1 * d2 - c5 * d3
    x[5 * step] = c5 * d0 - c1 * d1 + c7 * d2 + c3 * d3
    x[7 * step] = c7 * d0 - c5 * d1 + c3 * d2 - c1 * d3


cdef inline void transform(Blocks* blocks) noexcept nogil:
    cdef int i
    for i in range(SIDE):
        cosine_transform(&blocks.at[SIDE * i], 1)
    for i in range(SIDE):
        cosine_transform(&blocks.at[i], SIDE)


cdef inline vec band_power(const vec* coefficients, int lowest, int highest) noexcept nogil:
    """The mean square of the coefficients whose two frequencies add up to between `lowest` and `highest`."""
    cdef vec energy = splat(0)
    cdef int u, v, count = 0
    for v in range(SIDE):
        for u in range(max(lowest - v, 0), min(highest - v + 1, SIDE)):
            energy += coefficients[SIDE * v + u] * coefficients[SIDE * v + u]
            count += 1
    return energy * splat(1.0 / count)

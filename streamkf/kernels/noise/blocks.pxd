# Square blocks of recent lines and their cosine transforms, from which the noise is read. One lane is one block.

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..simd.lanes cimport LANES, choose, equal, evens, ivec, keep, less, load, odds, present, splat, vec, vmax, vmin

cdef enum:
    SIDE = 8
    AREA = SIDE * SIDE
    BLANK = AREA


cdef struct Blocks:
    vec at[AREA]  # [SIDE * row + column]; once transformed, [SIDE * vertical frequency + horizontal frequency]
    vec count  # of the samples that are present
    vec level  # their mean
    vec lopsided  # how much further they reach on one side of the level than on the other, as a ratio
    vec blacks  # how many sit at the limit
    vec whites
    vec ties  # how many equal their left neighbour, or BLANK if all are alike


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
    """Take the counts, and subtract the level. A gap gets the level, so it adds no energy, and so does an impulse:
    a block's highest or lowest value, if few samples have it and it lies over six sigmas from the rest.
    """
    cdef vec* at = blocks.at
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), one = splat(1), zero = splat(0), value
    cdef vec count = zero, lows = zero, highs = zero, ties = zero, total = zero, squares = zero
    cdef int row, i
    for i in range(AREA):
        lowest = vmin(at[i], lowest)
        highest = vmax(at[i], highest)
    for row in range(SIDE):
        for i in range(SIDE * row + 1, SIDE * row + SIDE):
            ties += keep(equal(at[i], at[i - 1]), one)
    for i in range(AREA):
        count += keep(present(at[i]), one)
        lows += keep(equal(at[i], lowest), one)
        highs += keep(equal(at[i], highest), one)
        value = keep(less(at[i], highest), at[i] - lowest)
        total += value
        squares += value * value
    cdef vec span = highest - lowest, between = vmax(count - lows - highs, one), middle = total / between
    cdef vec bar = splat(36) * (squares / between - middle * middle)
    cdef ivec varied = less(splat(AREA // 2), between)
    cdef ivec low_impulse = varied & less(bar, middle * middle)
    cdef ivec high_impulse = varied & less(bar, (span - middle) * (span - middle))
    blocks.count = count - keep(low_impulse, lows) - keep(high_impulse, highs)
    blocks.level = lowest + (total + keep(~high_impulse, highs * span)) / vmax(blocks.count, one)
    blocks.lopsided = (highest - blocks.level) / (blocks.level - lowest)
    blocks.lopsided = vmax(blocks.lopsided, one / blocks.lopsided)
    blocks.blacks = keep(equal(lowest, splat(black)) & ~low_impulse, lows)
    blocks.whites = keep(equal(highest, splat(white)) & ~high_impulse, highs)
    blocks.ties = choose(less(zero, span), ties, splat(BLANK))
    lowest = choose(low_impulse, lowest, splat(-INFINITY))
    highest = choose(high_impulse, highest, splat(INFINITY))
    for i in range(AREA):
        at[i] = keep(less(lowest, at[i]) & less(at[i], highest), at[i] - blocks.level)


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

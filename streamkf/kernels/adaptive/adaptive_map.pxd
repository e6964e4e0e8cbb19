# The fitted map, from the logarithms of a strip's moments to its model: two layers, in integers.
# Inputs have 10 bits of fraction and weights 13, so that a sum has the 23 of a float's mantissa. Read as a float, an
# output's sum is then 2 to the power of that output.

from libc.stdint cimport int32_t

from ..simd.lanes cimport from_bits, isplat, ivec, vec
from .adaptive_types cimport (
    BLOCK, FEATURE_PAIRS, MOST_HIDDEN_PAIRS, ROW, Constants, Shape, dot_pairs, in_order, pair_of_logs,
    pair_of_rectified, wrapping_add,
)


cdef inline void block_sums(
    const int32_t* weights, int count, int32_t bias, const ivec* pairs, int block, ivec* row
) noexcept nogil:
    cdef ivec sums[BLOCK]
    cdef Py_ssize_t i, v
    for v in range(block):
        sums[v] = isplat(bias)
    for i in range(count):
        for v in range(block):
            sums[v] = in_order(wrapping_add(sums[v], dot_pairs(pairs[i * ROW + v], weights[i])))
    for v in range(block):
        row[v] = sums[v]


cdef inline void unit_sums(
    Shape shape, const int32_t* weights, int count, int32_t bias, const ivec* pairs, ivec* row
) noexcept nogil:
    """In a full tile, each weight that is loaded serves a block of vectors."""
    cdef Py_ssize_t v
    if shape.vectors == ROW:
        for v in range(ROW // BLOCK):
            block_sums(weights, count, bias, pairs + v * BLOCK, BLOCK, row + v * BLOCK)
    else:
        for v in range(shape.vectors):
            block_sums(weights, count, bias, pairs + v, 1, row + v)


cdef inline void first_layer(const Constants* constants, Shape shape, const vec* features, ivec* hidden) noexcept nogil:
    cdef ivec logs[FEATURE_PAIRS * ROW]
    cdef ivec sums[ROW]
    cdef ivec* pairs
    cdef Py_ssize_t v, i
    for i in range(FEATURE_PAIRS):
        for v in range(shape.vectors):
            logs[i * ROW + v] = pair_of_logs(features[2 * i * ROW + v], features[(2 * i + 1) * ROW + v])
    for i in range(shape.hidden):
        unit_sums(shape, constants.first[i], FEATURE_PAIRS, constants.first[i][FEATURE_PAIRS], logs, sums)
        pairs = &hidden[i // 2 * ROW]
        for v in range(shape.vectors):
            pairs[v] = pair_of_rectified(pairs[v], sums[v]) if i % 2 else sums[v]


cdef inline void output_row(
    const Constants* constants, Shape shape, int output, const ivec* hidden, vec* row
) noexcept nogil:
    cdef const int32_t* weights = constants.second[output]
    cdef ivec sums[ROW]
    cdef Py_ssize_t v
    unit_sums(shape, weights, shape.hidden // 2, weights[MOST_HIDDEN_PAIRS], hidden, sums)
    for v in range(shape.vectors):
        row[v] = from_bits(sums[v])

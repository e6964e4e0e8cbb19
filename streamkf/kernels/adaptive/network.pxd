# The small neural network that sets the gains, in 16-bit integers. It is independent of the filter's geometry.
#
# Inputs and codes have 11 bits of fraction and lie in pairs, one pair a lane. Weights have 12, and so sums have 23.

from libc.stdint cimport int32_t

from ..simd.lanes cimport isplat, ivec
from .lanes cimport (
    BATCH, ROW, accumulate, add_pairs, batches, dot_pairs, in_register, mean_pairs, pair_of_rectified, shifted,
)


cdef struct Network:
    # For each two outputs of each layer: their biases, then the two pairs of weights for each pair of inputs.
    const int32_t* weights
    int features  # these four count pairs
    int code
    int shared
    int outputs
    int depth


cdef inline const int32_t* weigh(const int32_t* weights, const ivec* inputs, int pairs, ivec* sums) noexcept nogil:
    """sums = W x + b, for two outputs and a batch of vectors. Returns the next two outputs' weights."""
    cdef ivec pair
    cdef Py_ssize_t i, k
    for k in range(BATCH):
        sums[k] = isplat(weights[0])
        sums[BATCH + k] = isplat(weights[1])
    for i in range(pairs):
        for k in range(BATCH):
            pair = in_register(inputs[i * ROW + k])
            sums[k] = accumulate(sums[k], dot_pairs(pair, weights[2 + 2 * i]))
            sums[BATCH + k] = accumulate(sums[BATCH + k], dot_pairs(pair, weights[3 + 2 * i]))
    return weights + 2 + 2 * pairs


cdef inline const int32_t* hidden_layer(
    const int32_t* weights, const ivec* inputs, int pairs, ivec* code, int outputs, bint adds, int vectors
) noexcept nogil:
    """code = max(W x + b, 0). With `adds`, the old code, which is the first inputs, is added (a residual layer)."""
    cdef ivec sums[2 * BATCH]
    cdef const int32_t* following = weights
    cdef ivec pair
    cdef Py_ssize_t batch, j, k, at
    for batch in range(batches(vectors)):
        following = weights
        for j in range(outputs):
            following = weigh(following, inputs + batch * BATCH, pairs, sums)
            for k in range(BATCH):
                at = j * ROW + batch * BATCH + k
                pair = pair_of_rectified(sums[k], sums[BATCH + k])
                code[at] = add_pairs(pair, inputs[at]) if adds else pair
    return following


cdef inline void gather_neighbours(const Network* net, ivec* mixed, ivec* above, bint top, int vectors) noexcept nogil:
    """Append context to each block's code: the mean of its two neighbours' codes, and a running mean of those above."""
    cdef Py_ssize_t j, x, shared = net.shared
    cdef ivec* gathered = mixed + net.code * ROW
    cdef ivec beside, around, remembered
    for j in range(shared):
        for x in range(j * ROW, j * ROW + vectors):
            beside = mean_pairs(shifted(mixed + x, -1), shifted(mixed + x, 1))
            around = mean_pairs(mixed[x], beside)
            remembered = around if top else above[x]
            gathered[x] = beside
            gathered[shared * ROW + x] = remembered
            above[x] = mean_pairs(remembered, around)


cdef inline int mixed_pairs(const Network* net) noexcept nogil:
    """Input pairs of a mixing layer: a block's code, and the context from beside and above it."""
    return net.code + 2 * net.shared


cdef inline void run_network(
    const Network* net, const ivec* features, ivec* above, bint top, ivec* outputs, ivec* room, int vectors
) noexcept nogil:
    """Each mixing layer invalidates one more strip at each end of the tile. `room` has twice `mixed_pairs` rows."""
    cdef ivec sums[2 * BATCH]
    cdef ivec* code = room
    cdef ivec* spare = room + mixed_pairs(net) * ROW
    cdef const int32_t* weights = hidden_layer(net.weights, features, net.features, code, net.code, False, vectors)
    cdef const int32_t* following
    cdef Py_ssize_t layer, batch, j, k
    for layer in range(net.depth):
        gather_neighbours(net, code, above + layer * net.shared * ROW, top, vectors)
        weights = hidden_layer(weights, code, mixed_pairs(net), spare, net.code, True, vectors)
        code, spare = spare, code
    for batch in range(batches(vectors)):
        following = weights
        for j in range(net.outputs):
            following = weigh(following, code + batch * BATCH, net.code, sums)
            for k in range(BATCH):
                outputs[2 * j * ROW + batch * BATCH + k] = sums[k]
                outputs[(2 * j + 1) * ROW + batch * BATCH + k] = sums[BATCH + k]

# The layers of the survey's network, as models/survey.py lists them. `weigh_lanes` evaluates a layer for one block per
# lane, and `weigh` for a single input vector.

from ..simd.lanes cimport LANES, load, splat, store, vec, vmax

cdef enum:
    EMBEDDING = 24
    CONTEXT = 32
    WIDEST = 64  # the most outputs of a layer, padded to whole vectors of any width


# Weights are (input, output), with the biases as a first input.
cdef struct Layer:
    const float* weights
    int inputs
    int outputs
    int pitch


cdef struct Network:
    Layer block_hidden
    Layer block_embedding
    Layer block_head
    Layer context
    Layer vote_bias
    Layer vote_hidden
    Layer vote_head
    Layer model_hidden
    Layer model_head


cdef inline void weigh_lanes(const Layer* layer, const vec* inputs, vec* outputs, int together) noexcept nogil:
    """outputs = W inputs + b, computed `together` outputs at a time. `together` must divide their number."""
    cdef vec sums[8]
    cdef const float* weights
    cdef Py_ssize_t first, i, k
    for first in range(layer.outputs // together):
        weights = layer.weights + first * together
        for k in range(together):
            sums[k] = splat(weights[k])
        for i in range(layer.inputs):
            weights += layer.pitch
            for k in range(together):
                sums[k] += splat(weights[k]) * inputs[i]
        for k in range(together):
            outputs[first * together + k] = sums[k]


cdef inline void rectify(vec* values, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        values[k] = vmax(values[k], splat(0))


cdef inline void weigh(const Layer* layer, const float* inputs, float* outputs, bint rectified) noexcept nogil:
    """outputs = W inputs + b, with a ReLU if `rectified`. `outputs` must have room for WIDEST floats."""
    cdef vec summed
    cdef Py_ssize_t x, i
    for x in range(layer.pitch // LANES):
        summed = load(layer.weights + x * LANES)
        for i in range(layer.inputs):
            summed += load(layer.weights + (i + 1) * layer.pitch + x * LANES) * splat(inputs[i])
        store(outputs + x * LANES, vmax(summed, splat(0)) if rectified else summed)

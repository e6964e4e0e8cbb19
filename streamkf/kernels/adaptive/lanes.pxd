# The block filter works on tiles: up to TILE strips side by side, one in each lane. A row is one quantity for all of
# a tile's strips, in ROW vectors. lanes.h explains each operation.

from ..simd.lanes cimport ivec, vec


cdef extern from "adaptive/lanes.h" nogil:
    enum:
        TILE
        ROW
        BATCH

    vec load_quads(const float* source)
    void store_quads(float* target, vec value)
    void transpose_quads(vec* four)
    ivec shifted(const ivec* here, int lanes)
    ivec in_register(ivec value)
    vec fetch(const float* source)
    ivec accumulate(ivec total, ivec term)
    ivec pair_of_logs(vec low, vec high)
    ivec dot_pairs(ivec pairs, int weights)
    ivec pair_of_rectified(ivec low, ivec high)
    ivec mean_pairs(ivec a, ivec b)
    ivec add_pairs(ivec a, ivec b)


cdef inline int batches(int vectors) noexcept nogil:
    """The number of batches that cover `vectors`. The last may run into lanes of garbage, which are never used."""
    return (vectors + BATCH - 1) // BATCH

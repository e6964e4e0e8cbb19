# A vec is LANES floats (4, 8 or 16) and an ivec as many int32. Write constants as splat(0.1): C will not narrow a
# double to a vector. Compare with less and equal, never with < or ==.

cdef extern from "simd/lanes.h" nogil:
    ctypedef float vec
    ctypedef int ivec
    enum: LANES

    vec load(const float* source)
    void store(float* target, vec value)
    vec splat(float value)
    ivec isplat(int value)

    ivec less(vec a, vec b)
    ivec equal(vec a, vec b)
    ivec present(vec a)
    vec choose(ivec where, vec yes, vec no)
    vec keep(ivec where, vec value)

    ivec bits_of(vec value)
    vec from_bits(ivec bits)
    vec to_float(ivec value)

    vec vabs(vec a)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vsqrt(vec a)

    vec lane_numbers()
    float lane_of(vec a, int lane)
    float total(vec a)
    bint any_lane(ivec a)

    vec evens(vec a, vec b)
    vec odds(vec a, vec b)
    vec zip_low(vec a, vec b)
    vec zip_high(vec a, vec b)
    vec one_on(vec a, vec b)
    vec two_on(vec a, vec b)

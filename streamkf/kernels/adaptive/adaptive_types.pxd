# The adaptive kernel works on tiles: up to TILE strips side by side, one in each lane. A row holds one quantity for all
# of a tile's strips. Rows of the state are `vectors` apart, and rows of scratch ROW apart.

from libc.stdint cimport int32_t

from ..simd.lanes cimport ivec, vec

cdef extern from "adaptive/adaptive_lanes.h" nogil:
    enum: TILE
    enum: ROW
    enum: BLOCK
    vec load_quads(const float* source)
    void store_quads(float* target, vec value)
    void transpose_quads(vec* four)
    vec rough_ratio(vec a, vec b)
    ivec wrapping_add(ivec a, ivec b)
    ivec in_order(ivec running_sum)
    ivec pair_of_logs(vec low, vec high)
    ivec dot_pairs(ivec pairs, int32_t weights)
    ivec pair_of_rectified(ivec low, ivec high)

cdef enum:
    STEP = 8  # columns between strips, and half a strip's width
    PAIRS = 7  # complex bins
    REAL_BINS = 2  # the level and the highest frequency, which come first wherever bins are listed

    # A strip's 16 coefficients: the level, 7 real parts, the highest frequency, 7 imaginary parts.
    LEVEL = 0
    RE = 1
    TOP = 8
    IM = 9
    COEFFICIENTS = 16

    # Averaged moments: of each kind one for each complex bin, and then the real bins'.
    POWER = 0
    CHANGE = 7
    LAG_RE = 14
    LAG_IM = 21
    REAL_MOMENTS = 28  # the highest frequency's power and change, and three views of the level's change
    AVERAGED = 33
    KINDS = 4
    REAL_KINDS = 5

    # The fitted map's inputs: POWER, CHANGE, the size of the lag-1 moment, and the real moments.
    SIZE = 14
    REAL_FEATURES = 21
    TOP_POWER = 21
    TOP_CHANGE = 22
    LEVEL_CHANGE = 23
    FEATURES = 26
    FEATURE_PAIRS = 13

    # Its outputs. The level has a q for each of two lines.
    LOG_Q = 0
    SHRINKAGE = 10
    TRUST = 19
    OUTPUTS = 20

    LEVEL_CHANGE_PRECISION = 9  # it follows the precisions, 1/noise, of the nine frequencies

    MOST_HIDDEN = 64
    MOST_HIDDEN_PAIRS = 32
    MOST_TAPS = 9
    MOST_GROUP = 2
    MOST_LINES = 8  # that the smoother spans


# A tile is compiled for each preset, with as many of these known as is worth its size.
cdef struct Shape:
    int hidden
    int group  # lines that share a model
    int reach  # groups that the moments reach either way
    int lag  # groups that the smoother waits for
    Py_ssize_t vectors  # in each of this tile's rows


# Laid out as methods/adaptive.py packs it.
cdef struct Constants:
    float window[STEP]  # of a strip's first half; the second mirrors it
    float leak[STEP]  # of the level into each real part
    float synthesis[STEP]  # blend / window, with the scale of the inverse transform
    float blend[STEP]
    float noise_gains[PAIRS + 2]  # by frequency
    float taps[AVERAGED][MOST_TAPS]
    float sideways[AVERAGED]
    float prior[PAIRS]
    float decay[PAIRS + 2]  # |a|
    float taper[MOST_LINES]
    float calibration[PAIRS + 2]
    int32_t first[MOST_HIDDEN][FEATURE_PAIRS + 1]  # pairs of int16 weights, then the bias
    int32_t second[OUTPUTS][MOST_HIDDEN_PAIRS + 1]


cdef struct Complex:
    vec re
    vec im


cdef inline Complex complex_of(vec re, vec im) noexcept nogil:
    cdef Complex z
    z.re = re
    z.im = im
    return z

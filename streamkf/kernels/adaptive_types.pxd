# The adaptive kernel works on tiles: up to TILE strips side by side, one in each lane. A row holds one quantity for all
# of a tile's strips. Rows of the state are `groups` vectors apart, and rows of scratch ROW vectors apart.

from libc.stdint cimport int32_t

from .lanes cimport ivec, vec

cdef extern from "adaptive_lanes.h" nogil:
    """
    enum { TILE = 64, ROW = TILE / LANES };
    """
    enum: TILE
    enum: ROW
    vec load_quads(const float* source)
    void store_quads(float* target, vec value)
    void transpose_quads(vec* four)
    ivec wrapping_add(ivec a, ivec b)
    ivec pair_of_logs(vec low, vec high)
    ivec dot_pairs(ivec pairs, int32_t weights)
    ivec pair_of_rectified(ivec low, ivec high)

cdef enum:
    STEP = 8  # columns between strips, and half a strip's width
    PAIRS = 7  # complex bins

    # A strip's 16 coefficients: the level, 7 real parts, the highest frequency, 7 imaginary parts.
    LEVEL = 0
    RE = 1
    TOP = 8
    IM = 9
    COEFFICIENTS = 16

    # Moments, a row for each complex bin and then the real bins'.
    POWER = 0
    CHANGE = 7
    LAG_RE = 14
    LAG_IM = 21
    TOP_POWER = 28
    TOP_CHANGE = 29
    LEVEL_CHANGE = 30  # measured once, and averaged in LEVEL_VIEWS ways
    LEVEL_VIEWS = 3
    MEASURED = 31
    AVERAGED = 33

    # The fitted map's inputs: POWER, CHANGE, the size of the lag-1 moment, and the five real moments.
    SIZE = 14
    REAL = 21
    FEATURES = 26
    FEATURE_PAIRS = 13

    # Its outputs. Bins go in the order level, top, complex ones; the level has no decay and no shrinkage.
    LOG_Q = 0
    DECAY = 8
    SHRINKAGE = 16
    TRUST = 25
    OUTPUTS = 26

    MOST_HIDDEN = 64
    MOST_HIDDEN_PAIRS = 32
    MOST_TAPS = 9
    MOST_LAG = 8


cdef struct Shape:
    int hidden
    int ahead  # lines that the moments reach either way
    int lag  # of the smoother


# Laid out as methods/adaptive.py packs it.
cdef struct Constants:
    float analysis[COEFFICIENTS][STEP]  # on the sums of mirrored samples for rows 0..7, on their differences for 8..15
    float synthesis[COEFFICIENTS][STEP]  # likewise: row i gives the even part of sample i, row 8 + i its odd part
    float blend[STEP]
    float taps[AVERAGED][MOST_TAPS]
    float sideways[AVERAGED]
    float prior[PAIRS]
    float calibration[PAIRS + 2]
    int32_t first[MOST_HIDDEN][FEATURE_PAIRS + 1]  # pairs of int16 weights, then the bias
    int32_t second[OUTPUTS][MOST_HIDDEN_PAIRS + 1]

# Cython declarations for filter.h. The headers that it includes explain each one.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t


cdef extern from "integer/library.h" nogil:
    enum: LANES, WEIGHT_LANES, SIDE, STEP, GROUPS, MOST_KNOTS, FIRST_STRIP, RUNS
    const uint8_t BAND_OF[SIDE]
    const uint8_t DOUBLINGS[GROUPS]

    ctypedef struct Tables:
        pass

    ctypedef struct skf_noise:
        int16_t up, down

    ctypedef struct skf_scalars:
        skf_noise noise
        int32_t lowest, highest, seen

    ctypedef struct Filter:
        const Tables* tables
        skf_scalars* scalars
        int16_t* rows
        uint8_t* missing
        const int16_t* factors
        int32_t width, black, white
        int protects, bounds_moves
        void* threads

    ctypedef struct NoiseCurve:
        int32_t knots
        int32_t levels[MOST_KNOTS]
        int32_t sigmas[MOST_KNOTS]
        int32_t usual_sigma
        uint16_t group_scales[GROUPS]

    ctypedef struct Samples:
        const void* data
        const uint8_t* valid
        int32_t step
        int bytes
        int32_t offset

    int32_t pitch_of(int32_t width)
    int32_t strip_vectors(const Filter* filter)
    int32_t latency_of(const Filter* filter)
    int32_t place_of(const Filter* filter, int32_t column)
    int16_t* input_row(const Filter* filter, int32_t index)
    int16_t* removed_row(const Filter* filter, int32_t index)
    void set_noise(const Filter* filter, const NoiseCurve* curve)
    void take_samples(const Filter* filter, Samples line)
    int32_t finish_line(const Filter* filter, int32_t lines_up)
    void write_samples(const Filter* filter, int32_t index, uint32_t number, Samples line, void* out)

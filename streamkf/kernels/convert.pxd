# One channel of a line, between the caller's type and working units: (value - centre) / unit, in float32.

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int16_t, uint8_t, uint16_t

ctypedef fused count_t:
    uint8_t
    uint16_t
    int16_t

ctypedef fused real_t:
    float
    double

cdef struct Scale:
    double centre  # a whole number for integer types, so that their centring is exact in float32
    double unit
    double lowest  # where results saturate, in the caller's units
    double highest

cdef struct Extent:
    float lowest  # of the samples that are present, in working units
    float highest
    bint gaps


cdef inline void read_counts(
    const count_t* source, Py_ssize_t step, Py_ssize_t width, Scale scale, float* samples
) noexcept nogil:
    cdef int centre = <int>scale.centre
    cdef float gain = <float>(1 / scale.unit)
    cdef Py_ssize_t x
    for x in range(width):
        samples[x] = <float>(<int>source[x * step] - centre) * gain


cdef inline void read_reals(
    const real_t* source, Py_ssize_t step, Py_ssize_t width, Scale scale, float* samples
) noexcept nogil:
    cdef double gain = 1 / scale.unit, value
    cdef float scaled
    cdef Py_ssize_t x
    for x in range(width):
        value = source[x * step]
        scaled = <float>((value - scale.centre) * gain)
        samples[x] = scaled if fabs(value) < <double>INFINITY else NAN


cdef inline void write_counts(
    const float* samples, Py_ssize_t step, Py_ssize_t width, Scale scale, count_t* target
) noexcept nogil:
    cdef float rounder = 12582912  # 1.5 × 2²³: a sum of this size has no bits left for a fraction
    cdef float unit = <float>scale.unit, value
    cdef float lowest = <float>(scale.lowest - scale.centre), highest = <float>(scale.highest - scale.centre)
    cdef int offset = <int>scale.centre - <int>rounder
    cdef Py_ssize_t x
    for x in range(width):
        value = samples[x] * unit
        value = value if value > lowest else lowest
        value = value if value < highest else highest
        target[x * step] = <count_t>(<int>(value + rounder) + offset)


cdef inline void write_reals(
    const float* samples, Py_ssize_t step, Py_ssize_t width, Scale scale, real_t* target
) noexcept nogil:
    cdef double value
    cdef Py_ssize_t x
    for x in range(width):
        value = samples[x] * scale.unit + scale.centre
        value = scale.lowest if value < scale.lowest else value
        target[x * step] = <real_t>(scale.highest if value > scale.highest else value)

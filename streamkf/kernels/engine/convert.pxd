# One channel of a line, between the caller's type and working units: (value - centre) / unit, in float32.

from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int16_t, uint8_t, uint16_t

from ..simd.lanes cimport LANES, any_lane, isplat, ivec, lane_of, load, present, splat, vec, vmax, vmin
from .stage cimport padded

cdef extern from "engine/bytes.h" nogil:
    Py_ssize_t read_bytes(const uint8_t* source, Py_ssize_t count, int centre, float gain, float* samples)
    Py_ssize_t write_bytes(
        const float* samples, Py_ssize_t count, int centre, float unit, int lowest, int highest, uint8_t* target
    )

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

# One channel of one line, in both forms.
cdef struct Conversion:
    char kind  # the type's struct code
    char* data
    Py_ssize_t step  # items from one pixel to the next
    Py_ssize_t pixel_bytes
    Scale scale
    float* samples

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


cdef inline Extent extent_of(float* samples, Py_ssize_t width) noexcept nogil:
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), value
    cdef ivec gaps = isplat(0)
    cdef Py_ssize_t x
    for x in range(width, padded(width)):
        samples[x] = samples[0]
    for x in range(padded(width) // LANES):
        value = load(samples + x * LANES)
        lowest = vmin(value, lowest)
        highest = vmax(value, highest)
        gaps |= ~present(value)
    cdef Extent extent = Extent(lowest=INFINITY, highest=-INFINITY, gaps=any_lane(gaps))
    for x in range(LANES):
        extent.lowest = min(extent.lowest, lane_of(lowest, x))
        extent.highest = max(extent.highest, lane_of(highest, x))
    return extent


cdef inline void read_any(
    char kind, const char* source, Py_ssize_t step, Py_ssize_t width, Scale scale, float* samples
) noexcept nogil:
    if kind == c"B":
        read_counts(<const uint8_t*>source, step, width, scale, samples)
    elif kind == c"H":
        read_counts(<const uint16_t*>source, step, width, scale, samples)
    elif kind == c"h":
        read_counts(<const int16_t*>source, step, width, scale, samples)
    elif kind == c"f":
        read_reals(<const float*>source, step, width, scale, samples)
    else:
        read_reals(<const double*>source, step, width, scale, samples)


cdef inline void write_any(
    char kind, const float* samples, Py_ssize_t step, Py_ssize_t width, Scale scale, char* target
) noexcept nogil:
    if kind == c"B":
        write_counts(samples, step, width, scale, <uint8_t*>target)
    elif kind == c"H":
        write_counts(samples, step, width, scale, <uint16_t*>target)
    elif kind == c"h":
        write_counts(samples, step, width, scale, <int16_t*>target)
    elif kind == c"f":
        write_reals(samples, step, width, scale, <float*>target)
    else:
        write_reals(samples, step, width, scale, <double*>target)


cdef inline void read_channel(
    char kind, const char* source, Py_ssize_t step, Py_ssize_t width, Scale scale, float* samples
) noexcept nogil:
    """The usual steps are passed on as constants, so that their loops vectorise."""
    cdef Py_ssize_t done = 0
    if step == 1:
        if kind == c"B":
            done = read_bytes(<const uint8_t*>source, width, <int>scale.centre, <float>(1 / scale.unit), samples)
        read_any(kind, source + done, 1, width - done, scale, samples + done)
    elif step == 3 and kind == c"B":
        read_any(c"B", source, 3, width, scale, samples)
    else:
        read_any(kind, source, step, width, scale, samples)


cdef inline void write_channel(
    char kind, const float* samples, Py_ssize_t step, Py_ssize_t width, Scale scale, char* target
) noexcept nogil:
    cdef Py_ssize_t done = 0
    if step == 1:
        if kind == c"B":
            done = write_bytes(
                samples, width, <int>scale.centre, <float>scale.unit, <int>scale.lowest, <int>scale.highest,
                <uint8_t*>target,
            )
        write_any(kind, samples + done, 1, width - done, scale, target + done)
    elif step == 3 and kind == c"B":
        write_any(c"B", samples, 3, width, scale, target)
    else:
        write_any(kind, samples, step, width, scale, target)


cdef inline void read_span(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef const Conversion* c = <const Conversion*>job
    read_channel(c.kind, c.data + start * c.pixel_bytes, c.step, count, c.scale, c.samples + start)


cdef inline void write_span(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef const Conversion* c = <const Conversion*>job
    write_channel(c.kind, c.samples + start, c.step, count, c.scale, c.data + start * c.pixel_bytes)

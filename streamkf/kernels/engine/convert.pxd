# Converts one channel of a line between the caller's type and working units: (value - centre) / unit, in float32.

from libc.math cimport INFINITY, NAN, fabs, rint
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

ctypedef fused sample_t:
    uint8_t
    uint16_t
    int16_t
    float
    double

cdef struct Format:
    char kind  # the type's struct code
    int item_bytes

cdef struct Scale:
    double centre  # a whole number for integer input, so that its centring is exact in float32
    double unit
    double lowest  # where results saturate, in the caller's units
    double highest

# One channel of one line: `data` in the caller's type, and `samples` in working units.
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


cdef inline double whole_centre(Scale scale) noexcept nogil:
    return rint(min(max(scale.centre, scale.lowest), scale.highest))


cdef inline void write_counts(
    const float* samples, Py_ssize_t step, Py_ssize_t width, Scale scale, count_t* target
) noexcept nogil:
    cdef float rounder = 12582912  # 1.5 × 2²³: a sum of this size has no bits left for a fraction
    cdef double whole = whole_centre(scale)
    cdef float unit = <float>scale.unit, fraction = <float>(scale.centre - whole), value
    cdef float lowest = <float>(scale.lowest - whole), highest = <float>(scale.highest - whole)
    cdef int offset = <int>whole - <int>rounder
    cdef Py_ssize_t x
    for x in range(width):
        value = samples[x] * unit + fraction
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
    """Convert to working units. The common values of `step` are passed as constants, so those loops vectorise."""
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
        if kind == c"B" and scale.centre == whole_centre(scale):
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


cdef inline bint is_real(char kind) noexcept nogil:
    return kind == c"f" or kind == c"d"


cdef inline double value_at(char kind, const char* item) noexcept nogil:
    if is_real(kind):
        return (<const float*>item)[0] if kind == c"f" else (<const double*>item)[0]
    if kind == c"B":
        return (<const uint8_t*>item)[0]
    return <int>(<const uint16_t*>item)[0] if kind == c"H" else <int>(<const int16_t*>item)[0]


cdef inline void put_value(char kind, char* item, double value) noexcept nogil:
    """Store one value. For an integer type it is rounded and saturated, and NaN becomes 0."""
    cdef int whole = <int>rint(min(max(value, -32768), 65535)) if value == value and not is_real(kind) else 0
    if kind == c"f":
        (<float*>item)[0] = <float>value
    elif kind == c"d":
        (<double*>item)[0] = value
    elif kind == c"B":
        (<uint8_t*>item)[0] = min(max(whole, 0), 255)
    elif kind == c"H":
        (<uint16_t*>item)[0] = max(whole, 0)
    else:
        (<int16_t*>item)[0] = min(whole, 32767)


cdef inline bint matches(sample_t item, sample_t wanted) noexcept nogil:
    if sample_t is float or sample_t is double:
        return (item == wanted) | (item != item) & (wanted != wanted)
    else:
        return item == wanted


cdef inline Py_ssize_t find(
    const sample_t* items, Py_ssize_t step, Py_ssize_t x, Py_ssize_t width, double value
) noexcept nogil:
    """The first column from x on that holds `value`, or else `width`.

    `value` must be within the type's range. Runs of 64 with no match are skipped in a loop that vectorises.
    """
    cdef sample_t wanted = <sample_t>value
    cdef Py_ssize_t k, run = 64
    cdef int found = x < width and matches(<sample_t>items[x * step], wanted)
    if wanted != value and value == value:
        return width
    while step == 1 and not found and x + run <= width:
        for k in range(run):
            found |= matches(<sample_t>items[x + k], wanted)
        x += 0 if found else run
    while x < width and not matches(<sample_t>items[x * step], wanted):
        x += 1
    return x


cdef inline Py_ssize_t next_equal(const Conversion* line, Py_ssize_t x, Py_ssize_t width, double value) noexcept nogil:
    """The first column from x on that holds this value in the caller's line, or else `width`."""
    if line.kind == c"B":
        return find(<const uint8_t*>line.data, line.step, x, width, value)
    if line.kind == c"H":
        return find(<const uint16_t*>line.data, line.step, x, width, value)
    if line.kind == c"h":
        return find(<const int16_t*>line.data, line.step, x, width, value)
    if line.kind == c"f":
        return find(<const float*>line.data, line.step, x, width, value)
    return find(<const double*>line.data, line.step, x, width, value)

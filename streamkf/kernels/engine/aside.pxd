# Samples that bypass the filter and come out unchanged: alpha, pixels of alpha 0, bad bands, the declared no-data
# value, and strays.
#
# A stray is an undeclared no-data value: a line's only huge value, or else its only value beyond the working range. The
# filter sees no-data samples as missing (NaN).

from libc.float cimport FLT_MIN
from libc.math cimport INFINITY, NAN, fabs, fabsf, nextafter, nextafterf
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .convert cimport Conversion, Extent, Format, extent_of, is_real, next_equal, put_value, value_at
from .stage cimport Arena
from .window cimport LineWindow, channel_row, take_window


# Records where one value occurred in one channel of one line. A bitmap, one bit a column, follows it in memory.
cdef struct Marks:
    double value
    bint any


cdef inline LineWindow take_marks(Arena* arena, int lines, int channels, Py_ssize_t width) noexcept nogil:
    return take_window(arena, lines, channels, (sizeof(Marks) + (width + 7) // 8 + 3) // sizeof(float), 0)


cdef inline Marks* marks_of(const LineWindow* window, int64_t index, int c) noexcept nogil:
    return <Marks*>channel_row(window, index, c)


cdef inline void set_aside(Marks* marks, const Conversion* line, Py_ssize_t width, double value) noexcept nogil:
    """Mark each sample that equals `value`, and make it missing. A `value` of NaN matches NaN."""
    cdef uint8_t* bits = <uint8_t*>(marks + 1)
    cdef Py_ssize_t x = next_equal(line, 0, width, value)
    marks.value = value
    marks.any = x < width
    if marks.any:
        memset(bits, 0, (width + 7) // 8)
    while x < width:
        bits[x // 8] |= 1 << x % 8
        line.samples[x] = NAN
        x = next_equal(line, x + 1, width, value)


cdef inline double lone_value(
    const Conversion* line, Py_ssize_t width, double least_magnitude, float least_distance
) noexcept nogil:
    """The value of all samples that are this large and this far from the centre; NaN if there are none, or several."""
    cdef double found = NAN, value
    cdef Py_ssize_t x
    for x in range(width):
        if fabsf(line.samples[x]) > least_distance:
            value = value_at(line.kind, line.data + x * line.pixel_bytes)
            if fabs(value) >= least_magnitude:
                if found == found and value != found:
                    return NAN
                found = value
    return found


cdef inline Extent without_stray(
    Marks* marks, const Conversion* line, Py_ssize_t width, double huge, float farthest
) noexcept nogil:
    """Mark the line's stray value as missing, if it has one, and return the range of the other samples."""
    cdef Extent extent = extent_of(line.samples, width)
    cdef float reach = max(-extent.lowest, extent.highest)
    cdef double stray = NAN
    marks.any = False
    if 2 * (reach * line.scale.unit + fabs(line.scale.centre)) > huge:
        stray = lone_value(line, width, huge, -1)
    if stray != stray and reach > farthest:
        stray = lone_value(line, width, 0, farthest)
    if stray != stray:
        return extent
    set_aside(marks, line, width, stray)
    return extent_of(line.samples, width)


cdef inline void put_back(const Marks* marks, const Conversion* line, Py_ssize_t width) noexcept nogil:
    cdef const uint8_t* bits = <const uint8_t*>(marks + 1)
    cdef Py_ssize_t x
    if marks.any:
        for x in range(width):
            if bits[x // 8] >> x % 8 & 1:
                put_value(line.kind, line.data + x * line.pixel_bytes, marks.value)


cdef inline void clear_marked(const Marks* marks, float* values, Py_ssize_t width) noexcept nogil:
    cdef const uint8_t* bits = <const uint8_t*>(marks + 1)
    cdef Py_ssize_t x
    if marks.any:
        for x in range(width):
            values[x] = 0 if bits[x // 8] >> x % 8 & 1 else values[x]


cdef inline void step_off(const Conversion* line, Py_ssize_t width, double nodata) noexcept nogil:
    """Move a result that rounded or saturated to the no-data value to the next value, so it still reads as data."""
    cdef bint at_limit = nodata == line.scale.lowest or nodata == line.scale.highest, up
    cdef double toward, moved
    if is_real(line.kind) and not at_limit:
        return
    cdef Py_ssize_t x = next_equal(line, 0, width, nodata)
    while x < width:
        up = nodata == line.scale.lowest if at_limit else line.samples[x] * line.scale.unit + line.scale.centre > nodata
        toward = INFINITY if up else -INFINITY
        if is_real(line.kind) and nodata == 0:
            moved = FLT_MIN if up else -FLT_MIN  # the next float is denormal, and kernels flush those to zero
        elif is_real(line.kind):
            moved = nextafterf(nodata, toward) if line.kind == c"f" else nextafter(nodata, toward)
        else:
            moved = nodata + (1 if up else -1)
        put_value(line.kind, line.data + x * line.pixel_bytes, moved)
        x = next_equal(line, x + 1, width, nodata)


# A line in the caller's sample type. Alpha, if present, is the last channel.
cdef struct Pixels:
    const char* data
    Format format
    int channels


cdef inline double sample_of(Pixels pixels, Py_ssize_t x, int c) noexcept nogil:
    return value_at(pixels.format.kind, pixels.data + (x * pixels.channels + c) * pixels.format.item_bytes)


cdef inline void fill_transparent(Pixels pixels, float* values, Py_ssize_t width, float value) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(width):
        if sample_of(pixels, x, pixels.channels - 1) == 0:
            values[x] = value


cdef inline void write_channel(Pixels pixels, int c, Py_ssize_t width, Format format, char* line) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(width):
        put_value(format.kind, line + (x * pixels.channels + c) * format.item_bytes, sample_of(pixels, x, c))


cdef inline void write_alpha(Pixels pixels, Py_ssize_t width, Format format, char* line) noexcept nogil:
    """Copy the input's alpha to the output, and every channel of a pixel whose alpha is 0."""
    cdef Py_ssize_t x
    cdef int c, last = pixels.channels - 1
    for x in range(width):
        for c in range(last if sample_of(pixels, x, last) else 0, pixels.channels):
            put_value(format.kind, line + (x * pixels.channels + c) * format.item_bytes, sample_of(pixels, x, c))

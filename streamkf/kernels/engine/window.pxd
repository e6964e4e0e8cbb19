# The line window: a ring buffer of a frame's latest lines, addressed by line index. Stages keep no rings of their own.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .stage cimport Arena, Line, padded, take, take_floats


cdef struct LineWindow:
    float* samples
    bint* gaps  # Line.gaps, for each line
    Py_ssize_t width
    Py_ssize_t margin  # floats of padding before a row's first sample, and after padded(width)
    Py_ssize_t pitch
    int lines
    int channels


cdef inline LineWindow take_window(
    Arena* arena, int lines, int channels, Py_ssize_t width, Py_ssize_t margin
) noexcept nogil:
    """Call it in `place`. Each row is aligned, and is zero as a frame begins."""
    cdef Py_ssize_t pitch = padded(width) + 2 * padded(margin)
    if pitch % 256 == 0:  # or a column's samples would all fall in the same few sets of the cache
        pitch += 16
    return LineWindow(
        samples=take_floats(arena, lines * channels * pitch),
        gaps=<bint*>take(arena, lines * sizeof(bint)),
        width=width, margin=padded(margin), pitch=pitch, lines=lines, channels=channels,
    )


cdef inline Py_ssize_t slot_of(const LineWindow* window, int64_t index) noexcept nogil:
    """Lines that are `lines` apart share a slot. The index may be negative."""
    cdef Py_ssize_t slot = index % window.lines
    return slot + window.lines if slot < 0 else slot


cdef inline float* channel_row(const LineWindow* window, int64_t index, int c) noexcept nogil:
    return window.samples + (slot_of(window, index) * window.channels + c) * window.pitch + window.margin


cdef inline float* row_at(const LineWindow* window, int64_t index) noexcept nogil:
    return channel_row(window, index, 0)


cdef inline bint had_gaps(const LineWindow* window, int64_t index) noexcept nogil:
    return window.gaps[slot_of(window, index)]


cdef inline void fill_window(const LineWindow* window, float value) noexcept nogil:
    """Fill every row and its margins. NaN, in `start`, marks everything above and beside the picture as missing."""
    cdef Py_ssize_t x
    for x in range(window.lines * window.channels * window.pitch):
        window.samples[x] = value


cdef inline void remember(const LineWindow* window, const Line* line) noexcept nogil:
    """Keep the incoming line, in place of the oldest."""
    cdef int c
    for c in range(window.channels):
        memcpy(channel_row(window, line.index, c), line.samples + c * line.stride, window.width * sizeof(float))
    window.gaps[slot_of(window, line.index)] = line.gaps


cdef inline Line recall(const LineWindow* window, const Line* line, int back) noexcept nogil:
    """Copy line `index - back` into line.samples, and return its Line. Above the frame its index is negative."""
    cdef Line earlier = line[0]
    cdef int c
    earlier.index -= back
    earlier.gaps = had_gaps(window, earlier.index)
    for c in range(window.channels):
        memcpy(line.samples + c * line.stride, channel_row(window, earlier.index, c), window.width * sizeof(float))
    return earlier

# Holding lines back, in a ring.

from libc.stdint cimport int64_t

from ..simd.lanes cimport LANES, load, store, vec
from .stage cimport Arena, Line, padded, take, take_floats


cdef struct Delay:
    int lines
    int channels
    Py_ssize_t pitch
    float* samples
    bint* gaps


cdef inline Delay take_delay(Arena* arena, int lines, int channels, Py_ssize_t width) noexcept nogil:
    cdef float* samples = take_floats(arena, lines * channels * padded(width))
    return Delay(lines, channels, padded(width), samples, <bint*>take(arena, lines * sizeof(bint)))


cdef inline float* held_row(const Delay* delay, int64_t index, int c) noexcept nogil:
    return delay.samples + (index % delay.lines * delay.channels + c) * delay.pitch


cdef inline Line exchange(Delay* delay, const Line* line) noexcept nogil:
    """Keep the line, and put the oldest in its place. That one's index is negative until the ring is full."""
    cdef Line earlier = line[0]
    cdef float* held
    cdef float* samples
    cdef vec value
    cdef Py_ssize_t x, vectors = delay.pitch // LANES
    cdef int c
    for c in range(delay.channels):
        held = held_row(delay, line.index, c)
        samples = line.samples + c * line.stride
        for x in range(vectors):
            value = load(held + x * LANES)
            store(held + x * LANES, load(samples + x * LANES))
            store(samples + x * LANES, value)
    earlier.index -= delay.lines
    earlier.gaps = delay.gaps[line.index % delay.lines]
    delay.gaps[line.index % delay.lines] = line.gaps
    return earlier

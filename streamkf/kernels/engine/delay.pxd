# A delay line: stores the incoming line and fetches an earlier one in a single pass.

from ..simd.lanes cimport LANES, load, store, vec
from .stage cimport Line, padded
from .window cimport LineWindow, channel_row, had_gaps, slot_of


cdef inline void exchange(float* samples, float* newest, const float* earlier, Py_ssize_t width) noexcept nogil:
    """Move the samples to the row `newest`, and the row `earlier`, which may be the same, to the samples."""
    cdef vec incoming
    cdef Py_ssize_t x
    for x in range(padded(width) // LANES):
        incoming = load(samples + x * LANES)
        store(samples + x * LANES, load(earlier + x * LANES))
        store(newest + x * LANES, incoming)


cdef inline Line delay(const LineWindow* window, const Line* line, int back) noexcept nogil:
    """`remember` and `recall` in one pass. `back` is from 1 to the window's lines."""
    cdef Line earlier = line[0]
    cdef int c
    earlier.index -= back
    earlier.gaps, window.gaps[slot_of(window, line.index)] = had_gaps(window, earlier.index), line.gaps
    for c in range(window.channels):
        exchange(
            line.samples + c * line.stride, channel_row(window, line.index, c), channel_row(window, earlier.index, c),
            window.width,
        )
    return earlier

# The interface of every kernel: a stage takes one line, and replaces it with the result for `latency` lines earlier.

from libc.stdint cimport int64_t, uint8_t

cdef enum:
    ALIGNMENT = 64  # bytes: a cache line, and the widest vector
    MARGIN = 32  # floats of scratch before a line's first sample, and after padded(width)
    BINS = 9  # frequencies in a spectrum of noise: k/16 cycles a pixel, k = 0..8


cdef struct Noise:
    float variance  # of one sample, in working units; always above zero


# The input line and the buffer for the output line, in the caller's sample type.
cdef struct Counts:
    const char* source
    const uint8_t* mask  # false for a missing sample; may be NULL
    char* target
    int channels


cdef struct Line:
    const Counts* counts  # set only if kernels work in counts and no stage needs floats; `samples` is then unused
    float* samples  # in working units, NaN if missing; channel c starts at c * stride. Margins hold anything
    float* variance  # laid out likewise, for the error variance of the outgoing line; NULL unless asked for
    Noise* noise  # one for each channel
    Py_ssize_t stride
    int64_t index  # of the incoming line in its frame. From `height` on, the frame is over and all samples are NaN
    int64_t height  # INT64_MAX until the frame is over
    bint gaps  # false only if no sample is NaN
    bint* retune  # set it to have Python design the gains again before the next line
    void* queue  # threads that may share the step's work; NULL if there are none


cdef struct Arena:
    char* base  # NULL while the stages are only being measured
    Py_ssize_t used


cdef inline void* take(Arena* arena, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t start = arena.used
    arena.used += (size + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
    return arena.base + start if arena.base else NULL


cdef inline float* take_floats(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <float*>take(arena, count * sizeof(float))


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """Round up to whole vectors of the widest kind."""
    return (count + 15) // 16 * 16


cdef inline Py_ssize_t reflected(Py_ssize_t position, Py_ssize_t size) noexcept nogil:
    """Where a position outside 0..size-1 mirrors to, as in numpy.pad(mode="reflect")."""
    cdef Py_ssize_t period = 2 * (size - 1)
    if period == 0:
        return 0
    position = (position if position >= 0 else -position) % period
    return position if position < size else period - position


cdef class Stage:
    cdef readonly Py_ssize_t width
    cdef readonly int latency
    cdef readonly bint keeps_inputs  # it implements `find_removed`, so its wrapper need not store the input lines too

    # Allocate all mutable state from the arena. It runs once to measure, with NULL pointers, and once to bind. The
    # arena must hold no pointers, so that copying it copies the whole filter.
    cdef void place(self, Arena* arena) noexcept nogil
    # Begin a frame. The memory has just been zeroed.
    cdef void start(self) noexcept nogil
    # Called for index = 0 .. height + latency - 1. The output is ignored while index < latency.
    cdef void step(self, Line* line) noexcept nogil
    # After a step that output a line: write input - output for channel c of that line. `removed` has margins.
    cdef void find_removed(self, const Line* line, int c, float* removed) noexcept nogil


cdef class Wrapper(Stage):
    cdef Stage inner

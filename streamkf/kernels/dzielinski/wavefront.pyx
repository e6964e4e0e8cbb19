"""Dzieliński's filter with steady gains, on overlapping strips. One lane is one strip.

Wavefront k of a strip has one point in each column j, on line k - j, so each new line moves every wavefront on by one.
A strip's state is, for each column, the local state x and the share t of the next one that is already known; then the
estimates of the kept columns on the last `lag` wavefronts, which later samples still improve. The gain,
(15)  K = F Qe C' (C Qe C' + V)⁻¹, comes from gains/wavefront_strip.py.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..engine.stage cimport Arena, Line, Stage, padded, reflected, take, take_floats
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, row_at, take_window
from ..simd.lanes cimport LANES, load, splat, store, vec

cdef enum:
    RUN = 4  # sums that are formed side by side


cdef inline vec dot(const float* weights, const float* vectors, int count) noexcept nogil:
    cdef vec result = splat(0)
    cdef int i
    for i in range(count):
        result += splat(weights[i]) * load(vectors + i * LANES)
    return result


cdef inline void correct(
    float* target, const float* predicted, int size, const float* gain, const float* innovations, int columns
) noexcept nogil:
    """target = predicted + K e, RUN rows at a time. The gain is (size, columns)."""
    cdef vec sums[RUN]
    cdef Py_ssize_t row = 0, i, j
    while row + RUN <= size:
        for i in range(RUN):
            sums[i] = load(predicted + (row + i) * LANES)
        for j in range(columns):
            for i in range(RUN):
                sums[i] += splat(gain[(row + i) * columns + j]) * load(innovations + j * LANES)
        for i in range(RUN):
            store(target + (row + i) * LANES, sums[i])
        row += RUN
    for i in range(row, size):
        store(target + i * LANES, load(predicted + i * LANES) + dot(gain + i * columns, innovations, columns))


cdef class WavefrontFilter(Stage):
    cdef int columns, keep, lag, margin
    cdef int states  # in the local state
    cdef int size  # of a strip's state
    cdef Py_ssize_t groups  # of LANES strips
    cdef Py_ssize_t plane  # floats in one phase of a split line
    cdef float* transitions  # A0, A1, A2, and the first column's own, each (states, states)
    cdef float* output  # C
    cdef float* gain  # (size + keep, columns); the last rows finish the oldest estimates
    cdef float* state  # (groups, size, LANES)
    cdef float* predicted  # (size + keep, LANES)
    cdef float* innovations  # (columns, LANES)
    cdef LineWindow received  # a row is (keep, plane), with sample s keep + j - margin at [j % keep, s + j // keep]
    cdef LineWindow restored  # split likewise but with no margin
    cdef Py_ssize_t* sources  # where each column's samples on this wavefront are
    cdef Py_ssize_t* targets  # and where each kept column's estimates go

    def __init__(self, Py_ssize_t width, int columns, int keep, int lag, int states):
        cdef Py_ssize_t strips = (width + keep - 1) // keep
        self.width = width
        self.columns = columns
        self.keep = keep
        self.lag = lag
        self.margin = (columns - keep) // 2
        self.states = states
        self.size = 2 * columns * states + lag * keep
        self.latency = self.margin + keep - 1 + lag
        self.groups = (strips + LANES - 1) // LANES
        self.plane = padded(strips) + (columns - 1) // keep

    def set_gains(self, bytes transitions, bytes output, bytes gain):
        """Tables of float32."""
        copy_table(self.transitions, 4 * self.states * self.states * sizeof(float), transitions)
        copy_table(self.output, self.states * sizeof(float), output)
        copy_table(self.gain, (self.size + self.keep) * self.columns * sizeof(float), gain)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.transitions = take_floats(arena, 4 * self.states * self.states)
        self.output = take_floats(arena, self.states)
        self.gain = take_floats(arena, (self.size + self.keep) * self.columns)
        self.state = take_floats(arena, self.groups * self.size * LANES)
        self.predicted = take_floats(arena, (self.size + self.keep) * LANES)
        self.innovations = take_floats(arena, self.columns * LANES)
        self.received = take_window(arena, max(self.columns, self.latency + 1), 1, self.keep * self.plane, 0)
        self.restored = take_window(arena, self.keep, 1, self.keep * self.plane, 0)
        self.sources = <Py_ssize_t*>take(arena, self.columns * sizeof(Py_ssize_t))
        self.targets = <Py_ssize_t*>take(arena, self.keep * sizeof(Py_ssize_t))

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t k
        if line.index < line.height:
            self.split(line.samples, row_at(&self.received, line.index))
        if line.index < self.latency or line.height == 0:
            return
        if line.index == self.latency:
            # The lines so far, mirrored above the frame, serve as the filter's run-in.
            for k in range(-self.latency, self.latency):
                self.advance(k, line.height)
        self.advance(line.index, line.height)
        self.join(row_at(&self.restored, line.index - self.latency), line.samples)

    cdef void split(self, const float* samples, float* planes) noexcept nogil:
        cdef Py_ssize_t s, first, stop, offset, keep = self.keep
        cdef int phase
        for phase in range(keep):
            offset = phase - self.margin
            first = (keep - 1 - offset) // keep if offset < 0 else 0
            stop = max((self.width - offset + keep - 1) // keep, first)
            stop = min(stop, self.plane)
            for s in range(first):
                planes[s] = samples[reflected(s * keep + offset, self.width)]
            for s in range(first, stop):
                planes[s] = samples[s * keep + offset]
            # Zeros remain beyond this. Only unused lanes read them.
            for s in range(stop, min(stop + (self.columns - 1) // keep + 2, self.plane)):
                planes[s] = samples[reflected(s * keep + offset, self.width)]
            planes += self.plane

    cdef void join(self, const float* planes, float* samples) noexcept nogil:
        cdef Py_ssize_t s, keep = self.keep
        cdef int phase
        for phase in range(keep):
            for s in range((self.width - phase + keep - 1) // keep):
                samples[s * keep + phase] = planes[s]
            planes += self.plane

    cdef void advance(self, int64_t k, int64_t height) noexcept nogil:
        """Take in wavefront k of every strip, and finish wavefront k - lag."""
        cdef int j, keep = self.keep
        cdef int64_t row
        cdef Py_ssize_t group
        for j in range(self.columns):
            row = k - j
            if row < 0:
                row = reflected(row, min(height, self.latency + 1))
            elif row >= height:
                row = reflected(row, height)
            self.sources[j] = row_at(&self.received, row) - self.received.samples + j % keep * self.plane + j // keep
        for j in range(keep):
            row = k - self.lag - self.margin - j
            self.targets[j] = row_at(&self.restored, row) - self.restored.samples + j * self.plane
        for group in range(self.groups):
            if self.states == 1:  # a constant lets the compiler unroll the usual case
                self.advance_group(group, 1)
            else:
                self.advance_group(group, self.states)

    cdef inline void advance_group(self, Py_ssize_t group, int n) noexcept nogil:
        cdef float* state = self.state + group * self.size * LANES
        cdef float* estimates = self.predicted + 2 * self.columns * n * LANES
        cdef float* oldest = self.predicted + self.size * LANES
        cdef vec sample, expected
        cdef int j
        for j in range(self.columns):
            # (16)  e(k) = y(k) - C s(k)
            expected = dot(self.output, state + j * n * LANES, n)
            sample = load(self.received.samples + self.sources[j] + group * LANES)
            store(self.innovations + j * LANES, sample - expected)
            if 0 <= j - self.margin < self.keep:
                store(estimates + (j - self.margin) * LANES, expected)
        self.predict(state, n)
        memcpy(
            estimates + self.keep * LANES,
            state + 2 * self.columns * n * LANES,
            self.lag * self.keep * LANES * sizeof(float),
        )
        # (16)  s(k+1) = F s(k) + K e
        correct(state, self.predicted, self.size, self.gain, self.innovations, self.columns)
        # The smoother: x̂(k - lag) += K e
        correct(oldest, oldest, self.keep, self.gain + self.size * self.columns, self.innovations, self.columns)
        for j in range(self.keep):
            store(self.restored.samples + self.targets[j] + group * LANES, load(oldest + j * LANES))

    cdef inline void predict(self, const float* x, int n) noexcept nogil:
        """F s, from (1): x'(j) = A1 x(j-1) + A2 x(j) + t(j), and t'(j) = A0 x(j-1). Column 0 has its own model."""
        cdef const float* a0 = self.transitions
        cdef const float* a1 = a0 + n * n
        cdef const float* a2 = a1 + n * n
        cdef const float* edge = a2 + n * n
        cdef Py_ssize_t t = self.columns * n * LANES, here, left
        cdef vec value
        cdef int j, row
        for row in range(n):
            store(self.predicted + row * LANES, dot(edge + row * n, x, n))
        for j in range(1, self.columns):
            here = j * n * LANES
            left = here - n * LANES
            for row in range(n):
                value = dot(a1 + row * n, x + left, n) + dot(a2 + row * n, x + here, n)
                store(self.predicted + here + row * LANES, value + load(x + t + here + row * LANES))
                store(self.predicted + t + here + row * LANES, dot(a0 + row * n, x + left, n))

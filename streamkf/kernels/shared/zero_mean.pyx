"""Takes a slow running mean out of one channel and puts it back, since the papers' models have zero mean."""

from ..constants cimport MEAN_MEMORY
from ..engine.gaps cimport one_if_present, or_zero
from ..engine.stage cimport Arena, Line, Wrapper, take, take_floats
from ..simd.lanes cimport LANES, load, splat, store, total, vec

cdef enum:
    ROUND = 32  # floats


cdef struct RunningMean:
    double value
    bint seeded


cdef inline Py_ssize_t add_up(const float* samples, Py_ssize_t width, bint gaps, float* result) noexcept nogil:
    """Sum the samples that are present, and return their number."""
    cdef vec first = splat(0), second = splat(0), counts = splat(0), value
    cdef Py_ssize_t x = 0, count
    if gaps:
        while x + LANES <= width:
            value = load(samples + x)
            first += or_zero(value)
            counts += one_if_present(value)
            x += LANES
        count = <Py_ssize_t>total(counts)
    else:
        while x + 4 * LANES <= width:
            first += load(samples + x) + load(samples + x + LANES)
            second += load(samples + x + 2 * LANES) + load(samples + x + 3 * LANES)
            x += 4 * LANES
        count = x
    result[0] = total(first + second)
    while x < width:
        if samples[x] == samples[x]:
            result[0] += samples[x]
            count += 1
        x += 1
    return count


cdef inline void shift(float* samples, Py_ssize_t width, float amount) noexcept nogil:
    """Add `amount` to each sample. It writes into the margin, up to a multiple of ROUND floats."""
    cdef Py_ssize_t vector, v
    cdef float* at
    for vector in range((width + ROUND - 1) // ROUND):
        for v in range(ROUND // LANES):
            at = samples + vector * ROUND + v * LANES
            store(at, load(at) + splat(amount))


cdef class ZeroMean(Wrapper):
    cdef RunningMean* mean
    cdef float* removed  # the mean subtracted from each line that the kernel has not yet output

    cdef void place(self, Arena* arena) noexcept nogil:
        self.mean = <RunningMean*>take(arena, sizeof(RunningMean))
        self.removed = take_floats(arena, self.latency + 1)
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef float line_sum
        cdef Py_ssize_t count = add_up(line.samples, self.width, line.gaps, &line_sum)
        cdef int depth = self.latency + 1
        if count:
            # m(n) = m(n-1) + (mean of line n - m(n-1)) / MEAN_MEMORY
            self.mean.value += (<double>line_sum / count - self.mean.value) / (MEAN_MEMORY if self.mean.seeded else 1)
            self.mean.seeded = True
        self.removed[line.index % depth] = <float>self.mean.value
        shift(line.samples, self.width, -<float>self.mean.value)
        self.inner.step(line)
        shift(line.samples, self.width, self.removed[(line.index + 1) % depth])

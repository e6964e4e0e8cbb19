"""Wu and Kundu's whole scheme: take a local mean out of one channel, filter what is left, and put the mean back."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take_floats


cdef class AroundLocalMean(Wrapper):
    cdef Stage mean
    cdef float* samples  # of the lines that are inside `mean`
    cdef float* means  # of those that are inside `inner`

    def __init__(self, Stage mean not None, Stage inner not None):
        super().__init__(inner)
        if mean.width != inner.width:
            raise ValueError("the two stages must be of one width")
        self.mean = mean
        self.latency += mean.latency

    cdef void place(self, Arena* arena) noexcept nogil:
        self.samples = take_floats(arena, (self.mean.latency + 1) * padded(self.width))
        self.means = take_floats(arena, (self.inner.latency + 1) * padded(self.width))
        self.mean.place(arena)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        self.mean.start()
        self.inner.start()

    cdef inline float* samples_at(self, int64_t index) noexcept nogil:
        return self.samples + index % (self.mean.latency + 1) * padded(self.width)

    cdef inline float* means_at(self, int64_t index) noexcept nogil:
        return self.means + index % (self.inner.latency + 1) * padded(self.width)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line residual = line[0]
        cdef Py_ssize_t x
        residual.index -= self.mean.latency
        residual.gaps = residual.lost = False
        memcpy(self.samples_at(line.index), line.samples, self.width * sizeof(float))
        if residual.index < line.height:
            self.mean.step(line)
        if residual.index < 0:
            return

        cdef const float* samples = self.samples_at(residual.index)
        cdef float* mean = self.means_at(residual.index)
        for x in range(self.width):
            mean[x] = line.samples[x]
            line.samples[x] = samples[x] - mean[x]
            residual.gaps |= samples[x] != samples[x]
        self.inner.step(&residual)
        mean = self.means_at(residual.index + 1)
        for x in range(self.width):
            line.samples[x] += mean[x]

"""Wu and Kundu's whole scheme: take a local mean out of one channel, filter what is left, and put the mean back."""

from ..engine.stage cimport Arena, Line, Stage, Wrapper
from ..engine.window cimport LineWindow, remember, row_at, take_window


cdef class AroundLocalMean(Wrapper):
    cdef Stage mean
    cdef LineWindow samples  # of the lines that `mean` has not yet output
    cdef LineWindow means  # of those that `inner` has not yet output

    def __init__(self, Stage mean not None, Stage inner not None):
        super().__init__(inner)
        if mean.width != inner.width:
            raise ValueError("the two stages must be of one width")
        self.mean = mean
        self.latency += mean.latency

    cdef void place(self, Arena* arena) noexcept nogil:
        self.samples = take_window(arena, self.mean.latency + 1, 1, self.width, 0)
        self.means = take_window(arena, self.inner.latency + 1, 1, self.width, 0)
        self.mean.place(arena)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        self.mean.start()
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line residual = line[0]
        cdef Py_ssize_t x
        residual.index -= self.mean.latency
        residual.gaps = False
        remember(&self.samples, line)
        if residual.index < line.height:
            self.mean.step(line)
        if residual.index < 0:
            return

        cdef const float* samples = row_at(&self.samples, residual.index)
        cdef float* mean = row_at(&self.means, residual.index)
        # r = y - mean
        for x in range(self.width):
            mean[x] = line.samples[x]
            line.samples[x] = samples[x] - mean[x]
            residual.gaps |= samples[x] != samples[x]
        self.inner.step(&residual)
        mean = row_at(&self.means, residual.index - self.inner.latency)
        # ŝ = r̂ + mean
        for x in range(self.width):
            line.samples[x] += mean[x]

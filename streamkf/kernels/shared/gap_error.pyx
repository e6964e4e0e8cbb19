"""Adds the error due to missing samples to the error variance of a kernel that does not track them.

A missing pixel next to a present one adds the model's drive variance q. Each step further from a present pixel, along
the line or down, adds to that as in a first-order model, up to the picture's variance V.
"""

from ..engine.stage cimport Arena, Line, Wrapper, take
from ..engine.window cimport LineWindow, row_at, take_window


cdef struct Growth:
    float drive
    float ceiling


cdef inline float grown(float excess, Growth growth) noexcept nogil:
    return excess + growth.drive * (1 - excess / growth.ceiling)


cdef class GapError(Wrapper):
    cdef Growth* growth
    cdef LineWindow excess  # the added variance, for the lines that the kernel has not yet output and one more

    def tune(self, float drive, float picture_variance):
        self.growth[0] = Growth(drive=drive, ceiling=max(drive, picture_variance))

    cdef void place(self, Arena* arena) noexcept nogil:
        self.growth = <Growth*>take(arena, sizeof(Growth))
        self.excess = take_window(arena, self.latency + 2, 1, self.width, 0)
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Growth growth = self.growth[0]
        cdef float* excess = row_at(&self.excess, line.index)
        cdef const float* above = row_at(&self.excess, line.index - 1)
        cdef float nearest = growth.ceiling
        cdef Py_ssize_t m
        for m in range(self.width):
            nearest = min(nearest, above[m]) if line.index else nearest
            nearest = excess[m] = 0 if line.samples[m] == line.samples[m] else grown(nearest, growth)
        if line.gaps:
            for m in range(self.width - 2, -1, -1):
                excess[m] = min(excess[m], grown(excess[m + 1], growth))
        self.inner.step(line)
        excess = row_at(&self.excess, line.index - self.latency)
        if line.variance:
            for m in range(self.width):
                line.variance[m] += excess[m]

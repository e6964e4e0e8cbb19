"""Fills each missing sample from the nearest ones around it, for a kernel whose steady gains need every sample.

Skipping an update would invalidate the other gains, and a sharpening filter can then diverge. A weighted mean cannot.
"""

from libc.stdint cimport int64_t

from ..engine.stage cimport Arena, Line, Stage, Wrapper
from ..engine.window cimport LineWindow, had_gaps, recall, remember, row_at, take_window


cdef struct Mean:
    float total
    float weight


cdef inline void add_sample(Mean* mean, float sample, float weight) noexcept nogil:
    mean.total += weight * sample
    mean.weight += weight


cdef class Interpolate(Wrapper):
    """Runs `reach` lines late, to see that far below. `along` weights a neighbour on the line against one across it."""

    cdef float along
    cdef int reach
    cdef LineWindow window  # the line above, already filled; the line to fill; and those below

    def __init__(self, Stage inner not None, float along, int reach):
        super().__init__(inner)
        self.along = along
        self.reach = reach
        self.latency += reach

    cdef void place(self, Arena* arena) noexcept nogil:
        self.window = take_window(arena, self.reach + 2, 1, self.width, 0)
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t index = line.index - self.reach
        remember(&self.window, line)
        if index < 0:
            return
        if index < line.height and had_gaps(&self.window, index):
            self.fill(index)
        cdef Line late = recall(&self.window, line, self.reach)
        late.gaps = index >= line.height
        self.inner.step(&late)

    cdef void fill(self, int64_t index) noexcept nogil:
        """Each neighbour is weighted by the inverse of its distance, so that a run of gaps becomes a straight ramp."""
        cdef float* samples = row_at(&self.window, index)
        cdef const float* above = row_at(&self.window, index - 1) if index else NULL
        cdef Py_ssize_t x, left = -1, right = -1
        cdef Mean mean
        cdef float below = 0
        cdef int down
        for x in range(self.width):
            if samples[x] == samples[x]:
                left = x
                continue
            if right <= x:
                right = x + 1
                while right < self.width and samples[right] != samples[right]:
                    right += 1
            mean = Mean(total=0, weight=0)
            if left >= 0:
                add_sample(&mean, samples[left], self.along / (x - left))
            if right < self.width:
                add_sample(&mean, samples[right], self.along / (right - x))
            for down in range(1, self.reach + 1):
                below = row_at(&self.window, index + down)[x]
                if below == below:
                    add_sample(&mean, below, 1.0 / down)
                    break
            if above:  # with nothing below, as in a dead column, a heavy weight would drag old values down it
                add_sample(&mean, above[x], 1 if below == below else min(self.along, 1))
            samples[x] = mean.total / mean.weight if mean.weight > 0 else 0

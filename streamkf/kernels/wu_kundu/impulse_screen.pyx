"""Keeps impulses out of the running moments, which would otherwise take them for detail.

A sample is hidden if it lies far from the median of its west, east and north neighbours: far for the noise, and far for
its line.
"""

from libc.math cimport NAN, sqrtf
from libc.string cimport memcpy

from ..engine.gaps cimport one_if_present, or_zero
from ..engine.stage cimport MARGIN, Arena, Line, Stage, Wrapper, padded, take_floats
from ..simd.lanes cimport LANES, choose, lane_numbers, less, load, splat, store, total, vabs, vec, vmax, vmin

cdef float SIGMAS = 4.5
cdef float MEAN_DISTANCES = 5


cdef inline vec distance(const float* sample, const float* above) noexcept nogil:
    cdef vec west = or_zero(load(sample - 1)), east = or_zero(load(sample + 1)), north = or_zero(load(above))
    return vabs(load(sample) - vmax(vmin(west, east), vmin(vmax(west, east), north)))


cdef class Passthrough(Stage):
    """What a wrapper wraps when it is only to watch."""

    def __init__(self, Py_ssize_t width):
        self.width = width


cdef class ImpulseScreen(Wrapper):
    """`inner` gets each zero-mean line as it is, and `watcher` a copy in which the impulses are missing."""

    cdef Stage watcher
    cdef float* above
    cdef float* screened

    def __init__(self, Stage inner not None, Stage watcher not None):
        super().__init__(inner)
        if watcher.width != inner.width:
            raise ValueError("the two stages must be of one width")
        self.watcher = watcher

    cdef void place(self, Arena* arena) noexcept nogil:
        self.above = take_floats(arena, padded(self.width))
        self.screened = take_floats(arena, padded(self.width) + 2 * MARGIN)
        self.watcher.place(arena)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        self.watcher.start()
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line copy = line[0]
        if line.index < line.height:
            copy.samples = &self.screened[MARGIN]
            copy.variance = NULL
            copy.gaps = True
            self.screen(line, copy.samples)
            self.watcher.step(&copy)
        self.inner.step(line)

    cdef void screen(self, Line* line, float* screened) noexcept nogil:
        cdef float* samples = line.samples
        cdef vec distances = splat(0), count = splat(0), away
        cdef Py_ssize_t block, x, blocks = (self.width + LANES - 1) // LANES
        (samples - 1)[0] = samples[self.width] = 0
        for block in range(blocks):
            x = block * LANES
            away = distance(samples + x, self.above + x)
            away = choose(less(lane_numbers(), splat(self.width - x)), away, splat(NAN))
            store(screened + x, away)
            distances += or_zero(away)
            count += one_if_present(away)
        cdef float mean_distance = total(distances) / max(total(count), 1)
        cdef vec limit = splat(max(SIGMAS * sqrtf(line.noise.variance), MEAN_DISTANCES * mean_distance))
        for block in range(blocks):
            x = block * LANES
            store(screened + x, choose(less(load(screened + x), limit), load(samples + x), splat(NAN)))
        memcpy(self.above, screened, self.width * sizeof(float))

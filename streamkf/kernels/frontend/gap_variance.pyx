"""Adds to a missing sample's error variance the expected squared change of the picture from the nearest measured one.

The mean squared change over 8 pixels, D, is measured on the results, down each column and along the lines. The change
over d pixels is modelled as D × 4 d / (d + 24), which roughly fits photographs.
reference/gap_variance.py has the same steps over a whole image.
"""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t

from ..engine.stage cimport Arena, Line, Stage, Wrapper, take
from ..engine.window cimport LineWindow, channel_row, fill_window, take_window

cdef enum:
    LAG = 8  # pixels

cdef float RATE = 1.0 / 8  # of the running means, on every LAG-th line
cdef float BETWEEN = 0.25  # factor on the added variance, if the sample below was measured
cdef float COPIED_NOISE = 0.2  # share of the noise variance that remains in a fill far from any data


# Mean squared changes over the whole line. NaN until they are measured.
cdef struct Changes:
    float down
    float along


cdef inline float followed(float mean, float value) noexcept nogil:
    """A running mean, where either may be NaN."""
    return value if mean != mean else mean if value != value else mean + RATE * (value - mean)


cdef inline float either(float value, float fallback) noexcept nogil:
    return value if value == value else fallback


cdef inline float growth(float distance) noexcept nogil:
    return 4 / (1 + 24 / distance)


cdef class GapVariance(Wrapper):
    cdef int channels
    cdef bint sideways
    cdef LineWindow ages  # lines since the column's last measured sample; kept for latency + 1 lines
    cdef LineWindow marks  # the results of LAG lines ago, and NaN where they were not measured
    cdef LineWindow changes  # down each column
    cdef Changes* means

    def __init__(self, Stage inner not None, int channels, *, bint sideways):
        """With `sideways`, `inner` also fills a gap from beside it and from the line below."""
        super().__init__(inner)
        self.channels = channels
        self.sideways = sideways

    cdef void place(self, Arena* arena) noexcept nogil:
        self.ages = take_window(arena, self.latency + 1, self.channels, self.width, 0)
        self.marks = take_window(arena, 1, self.channels, self.width, 0)
        self.changes = take_window(arena, 1, self.channels, self.width, 0)
        self.means = <Changes*>take(arena, self.channels * sizeof(Changes))
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        cdef int c
        fill_window(&self.ages, INFINITY)
        fill_window(&self.marks, NAN)
        fill_window(&self.changes, NAN)
        for c in range(self.channels):
            self.means[c] = Changes(down=NAN, along=NAN)
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t index = line.index - self.latency
        cdef const float* samples
        cdef const float* above
        cdef float* ages
        cdef Py_ssize_t x
        cdef int c
        for c in range(self.channels):
            samples = line.samples + c * line.stride
            ages, above = channel_row(&self.ages, line.index, c), channel_row(&self.ages, line.index - 1, c)
            for x in range(self.width):
                ages[x] = 0 if samples[x] == samples[x] else above[x] + 1
        self.inner.step(line)
        for c in range(self.channels * (index >= 0)):
            if index % LAG == 0:
                self.measure(line.samples + c * line.stride, channel_row(&self.ages, index, c), c)
            self.add_variance(line.variance + c * line.stride, index, c, line.noise[c].variance)

    cdef void measure(self, const float* results, const float* ages, int c) noexcept nogil:
        cdef float* marks = channel_row(&self.marks, 0, c)
        cdef float* changes = channel_row(&self.changes, 0, c)
        cdef double down = 0, downs = 0, along = 0, alongs = 0
        cdef float result, change
        cdef Py_ssize_t x
        for x in range(self.width):
            result = NAN if ages[x] else results[x]
            change, marks[x] = (result - marks[x]) * (result - marks[x]), result
            changes[x] = followed(changes[x], change)
            down += either(change, 0)
            downs += change == change
            change = (result - marks[x - LAG]) * (result - marks[x - LAG]) if x >= LAG else NAN
            along += either(change, 0)
            alongs += change == change
        self.means[c].down = followed(self.means[c].down, down / downs if downs else NAN)
        self.means[c].along = followed(self.means[c].along, along / alongs if alongs else NAN)

    cdef void add_variance(self, float* variances, int64_t index, int c, float noise) noexcept nogil:
        cdef const float* ages = channel_row(&self.ages, index, c)
        cdef const float* below = channel_row(&self.ages, index + 1, c)
        cdef const float* changes = channel_row(&self.changes, 0, c)
        cdef float along = either(self.means[c].along, either(self.means[c].down, noise))
        cdef float down = either(self.means[c].down, along), beside, distance, share, change
        cdef Py_ssize_t start = 0, stop, x
        for stop in range(self.width + 1):
            if stop < self.width and ages[stop]:
                continue
            for x in range(start, stop):
                if not self.sideways:
                    variances[x] += either(changes[x], down) * growth(ages[x])
                    continue
                beside = min(x - start + 1 if start else INFINITY, stop - x if stop < self.width else INFINITY)
                distance = min(ages[x], beside)
                share = 0 if beside == INFINITY else 1 / (1 + beside / ages[x])  # weight of the sideways fill
                change = (1 - share) * (either(changes[x], down) + down) / 2 + share * along
                change = change * growth(distance) + COPIED_NOISE * noise * (1 - 1 / distance)
                variances[x] += change if below[x] else BETWEEN * change
            start = stop + 1

"""Wu and Kundu's estimates of the local mean, (60)-(71), over a ring of lines. One lane is one pixel.

A sample that is missing, or out of range, is NaN, and every statistic is of the other samples.
"""

from libc.math cimport INFINITY, NAN, sqrtf
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .lanes cimport LANES, choose, ivec, keep, less, load, present, splat, store, vabs, vec, vmax, vmin
from .stage cimport Arena, Line, Stage, padded, reflected, take_floats


cdef extern from "sorting.h" nogil:
    ivec sort_centred(vec* values, int count)


cdef enum:
    WIDEST = 7
    LARGEST = 49

cdef enum Form:
    HMSMD
    MSM
    D
    BOX

FORMS = {"hmsmd": HMSMD, "msm": MSM, "d": D, "box": BOX}


cdef inline vec median(vec* values, int count) noexcept nogil:
    cdef ivec even = sort_centred(values, count)
    cdef vec middle = values[count // 2]
    return choose(even, (middle + values[count // 2 + 1]) * splat(0.5), middle)


cdef inline vec multistage_median(const vec* window, int side) noexcept nogil:
    """(60)-(67): the centre, held between the least and greatest medians of the four lines through it."""
    cdef vec along[WIDEST]
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), middle
    cdef int centre = side * side // 2, direction, stride, k
    for direction in range(4):
        stride = 1 if direction == 0 else side + direction - 2
        for k in range(side):
            along[k] = window[centre + (k - side // 2) * stride]
        middle = median(along, side)
        lowest = vmin(middle, lowest)
        highest = vmax(middle, highest)
    middle = window[centre]
    return choose(present(middle), vmin(vmax(middle, lowest), highest), (lowest + highest) * splat(0.5))


cdef inline vec d_filter(vec* window, int count) noexcept nogil:
    """(68)-(69): the median of the means of the i-th least and i-th greatest. It reorders the window."""
    cdef vec means[LARGEST]
    cdef ivec even = sort_centred(window, count)
    cdef int half = count // 2, i
    for i in range(half):
        # Opposite fillers add up to NaN.
        means[i] = (choose(even, window[i + 1], window[i]) + window[count - 1 - i]) * splat(0.5)
    means[half] = choose(even, splat(NAN), window[half])
    return median(means, half + 1)


cdef inline vec hybrid(vec* window, int side, vec reach) noexcept nogil:
    """(70)-(71): the D filter of the samples within `reach` of the multistage median."""
    cdef vec pivot = multistage_median(window, side)
    cdef int i
    for i in range(side * side):
        window[i] = choose(less(reach, vabs(window[i] - pivot)), splat(NAN), window[i])
    return otherwise(d_filter(window, side * side), pivot)


cdef inline vec box(const vec* window, int count) noexcept nogil:
    cdef vec added = splat(0), number = splat(0)
    cdef int i
    for i in range(count):
        added += keep(present(window[i]), window[i])
        number += keep(present(window[i]), splat(1))
    return added / number


cdef inline vec otherwise(vec value, vec fallback) noexcept nogil:
    return choose(present(value), value, fallback)


cdef class LocalMean(Stage):
    cdef Form form
    cdef int side
    cdef float threshold
    cdef Py_ssize_t stride
    cdef float* ring  # `side` lines, each with its mirror image for `latency` samples beyond either end
    cdef float* previous  # the last line out, which stands in where a whole window is missing

    def __init__(self, Py_ssize_t width, str form, int window, float threshold):
        """`threshold` is q, in sigmas."""
        if window not in (3, 5, WIDEST):
            raise ValueError(f"there is no sorting network for a window of {window}")
        self.width = width
        self.latency = window // 2
        self.form = FORMS[form]
        self.side = window
        self.threshold = threshold
        self.stride = padded(width) + padded(window)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.ring = take_floats(arena, self.side * self.stride)
        self.previous = take_floats(arena, padded(self.width))

    cdef void step(self, Line* line) noexcept nogil:
        if line.index < line.height:
            self.remember(line)
        if line.index >= self.latency:
            self.estimate(line)

    cdef inline float* row(self, int64_t index) noexcept nogil:
        return self.ring + index % self.side * self.stride

    cdef void remember(self, const Line* line) noexcept nogil:
        cdef float* row = self.row(line.index) + self.latency
        cdef Py_ssize_t k, last = self.width - 1
        memcpy(row, line.samples, self.width * sizeof(float))
        for k in range(1, self.latency + 1):
            row[-k] = row[reflected(-k, self.width)]
            row[last + k] = row[reflected(last + k, self.width)]

    cdef void estimate(self, Line* line) noexcept nogil:
        cdef const float* rows[WIDEST]
        cdef vec window[LARGEST]
        cdef vec mean, reach = splat(self.threshold * sqrtf(line.noise.variance))
        cdef int side = self.side, r, c
        cdef Py_ssize_t x = 0
        for r in range(side):
            rows[r] = self.row(reflected(line.index - r, min(line.index + 1, line.height)))
        while x < self.width:
            for r in range(side):
                for c in range(side):
                    window[r * side + c] = load(rows[r] + x + c)
            if self.form == HMSMD:
                mean = hybrid(window, side, reach)
            elif self.form == MSM:
                mean = multistage_median(window, side)
            elif self.form == D:
                mean = d_filter(window, side * side)
            else:
                mean = box(window, side * side)
            mean = otherwise(mean, load(self.previous + x))
            store(self.previous + x, mean)
            store(line.samples + x, mean)
            x += LANES

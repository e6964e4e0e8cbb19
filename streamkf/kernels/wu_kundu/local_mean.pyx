"""Wu and Kundu's estimates of the local mean, (60)-(71), over a window of lines. One lane is one pixel.

A sample that is missing, or out of range, is NaN, and every statistic is of the other samples.
"""

from libc.math cimport INFINITY, NAN, sqrtf
from libc.string cimport memcpy

from ..engine.gaps cimport mirror_ends, one_if_present, or_else, or_zero
from ..engine.stage cimport Arena, Line, Stage, padded, reflected, take_floats
from ..engine.window cimport LineWindow, remember, row_at, take_window
from ..simd.lanes cimport (
    LANES, any_lane, bits_of, choose, from_bits, isplat, ivec, less, load, present, splat, store, to_float, vabs,
    vec, vmax, vmin,
)


cdef extern from "simd/sorting.h" nogil:
    ivec sort_centred(vec* values, int count)


cdef enum:
    USUAL = 5
    WIDEST = 7
    LARGEST = 49

cdef enum Form:
    HMSMD
    DESPECKLED
    MSM
    D
    BOX

FORMS = {"hmsmd": HMSMD, "despeckled": DESPECKLED, "msm": MSM, "d": D, "box": BOX}


cdef inline vec median(vec* values, int count) noexcept nogil:
    cdef ivec even = sort_centred(values, count)
    cdef vec middle = values[count // 2]
    return choose(even, (middle + values[count // 2 + 1]) * splat(0.5), middle)


cdef inline vec multistage_median(const vec* window, int side) noexcept nogil:
    """The centre sample, clamped between the least and greatest medians of the four lines through it."""
    cdef vec along[WIDEST]
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), middle
    cdef int centre = side * side // 2, direction, stride, k
    # (60) to (66)  z(l) = median W(l), for the four lines W(l); lowest = min z(l), and highest = max z(l)
    for direction in range(4):
        stride = 1 if direction == 0 else side + direction - 2
        for k in range(side):
            along[k] = window[centre + (k - side // 2) * stride]
        middle = median(along, side)
        lowest = vmin(middle, lowest)
        highest = vmax(middle, highest)
    # (67)  y = median(highest, lowest, s)
    middle = window[centre]
    return choose(present(middle), vmin(vmax(middle, lowest), highest), (lowest + highest) * splat(0.5))


cdef inline vec d_filter(vec* window, int count) noexcept nogil:
    """The median of the means of the i-th least and i-th greatest. It reorders the window."""
    cdef vec means[LARGEST]
    cdef ivec even = sort_centred(window, count)
    cdef int half = count // 2, i
    for i in range(half):
        # (68)  z(i) = (y(i) + y(n - i + 1)) / 2. Missing samples were sorted as -inf and +inf, which add up to NaN.
        means[i] = (choose(even, window[i + 1], window[i]) + window[count - 1 - i]) * splat(0.5)
    means[half] = choose(even, splat(NAN), window[half])
    # (69)  y = median z(i)
    return median(means, half + 1)


cdef inline void drop_distant(vec* window, int count, vec pivot, vec reach) noexcept nogil:
    cdef int i
    for i in range(count):
        window[i] = from_bits(bits_of(window[i]) | less(reach, vabs(window[i] - pivot)))  # all ones is a NaN


cdef inline vec number_within(const vec* window, int count, vec pivot, vec reach) noexcept nogil:
    cdef ivec number = isplat(0)
    cdef int i
    for i in range(count):
        number -= less(vabs(window[i] - pivot), reach)
    return to_float(number)


cdef inline vec despeckled(const vec* window, int side, vec pivot, vec reach) noexcept nogil:
    """The pivot, or the plain median where the multistage median has mistaken a row of impulses for a line.

    That is where under side - 1 samples are within `reach` of the pivot, and over 3/4 are that near the plain median.
    """
    cdef vec copy[LARGEST]
    cdef int count = side * side
    cdef ivec isolated = less(number_within(window, count, pivot, reach), splat(side - 1))
    if not any_lane(isolated):
        return pivot
    memcpy(copy, window, count * sizeof(vec))
    cdef vec plain = median(copy, count)
    return choose(isolated & less(splat(0.75 * count), number_within(window, count, plain, reach)), plain, pivot)


cdef inline vec box(const vec* window, int count) noexcept nogil:
    cdef vec added = splat(0), number = splat(0)
    cdef int i
    for i in range(count):
        added += or_zero(window[i])
        number += one_if_present(window[i])
    return added / number


cdef inline vec mean_of(vec* window, int side, Form form, vec reach) noexcept nogil:
    if form == BOX:
        return box(window, side * side)
    cdef vec pivot = splat(NAN)
    if form != D:
        pivot = multistage_median(window, side)
        if form == MSM:
            return pivot
        if form == DESPECKLED:
            pivot = despeckled(window, side, pivot, reach)
        # (70) and (71)  y = D{s: |s - X0| ≤ q}, where X0 is the pivot and q the reach
        drop_distant(window, side * side, pivot, reach)
    return or_else(d_filter(window, side * side), pivot)


cdef class LocalMean(Stage):
    cdef Form form
    cdef int side
    cdef float threshold
    cdef LineWindow lines  # `side` lines, each with its mirror image for `latency` samples beyond either end
    cdef float* previous  # the last output line, used where a whole window is missing

    def __init__(self, Py_ssize_t width, str form, int window, float threshold):
        """`threshold` is q, in sigmas."""
        if window not in (3, USUAL, WIDEST):
            raise ValueError(f"there is no sorting network for a window of {window}")
        self.width = width
        self.latency = window // 2
        self.form = FORMS[form]
        self.side = window
        self.threshold = threshold

    cdef void place(self, Arena* arena) noexcept nogil:
        self.lines = take_window(arena, self.side, 1, self.width, self.latency)
        self.previous = take_floats(arena, padded(self.width))

    cdef void step(self, Line* line) noexcept nogil:
        if line.index < line.height:
            remember(&self.lines, line)
            mirror_ends(row_at(&self.lines, line.index), self.width, self.latency)
        if line.index < self.latency:
            return
        if self.side == USUAL:  # with a constant side, the compiler unrolls all but the loop along the line
            self.estimate(line, USUAL)
        else:
            self.estimate(line, self.side)

    cdef inline void estimate(self, Line* line, int side) noexcept nogil:
        cdef const float* rows[WIDEST]
        cdef vec window[LARGEST]
        cdef vec mean, reach = splat(self.threshold * sqrtf(line.noise.variance))
        cdef int r, c
        cdef Py_ssize_t x = 0
        for r in range(side):
            rows[r] = row_at(&self.lines, reflected(line.index - r, min(line.index + 1, line.height))) - side // 2
        while x < self.width:
            for r in range(side):
                for c in range(side):
                    window[r * side + c] = load(rows[r] + x + c)
            mean = or_else(mean_of(window, side, self.form, reach), load(self.previous + x))
            store(self.previous + x, mean)
            store(line.samples + x, mean)
            x += LANES

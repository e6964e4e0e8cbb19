"""Fills missing samples and rejects impulses, one line late, for kernels that one bad pixel would upset.

reference/frontend.py has the same steps over a whole image.
"""

from libc.math cimport NAN, sqrtf
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..engine.work_queue cimport WorkQueue, parallel_copy
from ..simd.lanes cimport (
    LANES, any_lane, choose, keep, less, load, present, splat, store, total, vec, vmax, vmin, vsqrt,
)
from .neighbours cimport (
    AROUND, Guess, Span, all_present, beyond, inner_span, interpolate, look_around, mirror, stand_in,
)

cdef enum:
    ROWS = 3
    EDGE = 16  # missing samples between one row and the next
    WATCHED = 128  # columns of each line, while there is no sign of impulses
    FIRST_LINES = 16  # of a frame, which are watched whole

# A pixel is evidence if it stands LONE sigmas clear of its neighbours, and STEEP times as far as they spread beyond
# 2 sigmas. Gaussian noise does so 3 times in 100,000, and a star that the optics have spread never does.
cdef float LONE = 4.25
cdef float STEEP = 4
cdef float QUIET = 5.25  # sigmas; among neighbours that spread further, fine detail is as likely
cdef float PLAIN = 10  # sigmas; a smaller impulse counts for less, as the square of its size
# The evidence adds up as in Page's cumulative sum test, less an allowance for each pixel that was looked at.
cdef float ALLOWANCE = 1.0 / 2048
cdef float PROOF = 3.2
cdef float MOST_EVIDENCE = 16
# The score function is Hampel's: the identity up to DOUBTED scales, and down to zero at REJECTED.
cdef float DOUBTED = 2
cdef float REJECTED = 5
cdef float SPREAD_IN_SCALE = 0.2


cdef struct Watch:
    float evidence
    bint rejecting
    bint gaps[ROWS]


cdef struct Rows:
    float* above  # with its gaps filled
    float* here
    float* below


cdef inline void fill(float* samples, Py_ssize_t count, float value) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        samples[x] = value


cdef inline float weigh_evidence(Rows rows, Py_ssize_t start, Py_ssize_t stop, float sigma) noexcept nogil:
    cdef vec around[AROUND]
    cdef vec evidence = splat(0), value, bar, clearance, size
    cdef Span span
    cdef Py_ssize_t x = start
    while x < stop:
        look_around(rows.above + x, rows.here + x, rows.below + x, around)
        value = load(rows.here + x)
        span = inner_span(around)
        bar = splat(LONE * sigma) + splat(STEEP) * vmax(span.high - span.low - splat(2 * sigma), splat(0))
        clearance = beyond(span, value)
        size = clearance * splat(1 / (PLAIN * sigma))
        evidence += keep(
            all_present(around) & present(value) & less(span.whole, splat(QUIET * sigma)),
            keep(less(bar, clearance), vmin(size * size, splat(1))) - splat(ALLOWANCE),
        )
        x += LANES
    return total(evidence)


cdef inline void mend(
    Rows rows, Py_ssize_t width, float variance, bint rejecting, float* samples, float* doubts
) noexcept nogil:
    """`samples` is a copy of the middle row. `doubts`, unless NULL, gets the variance that the guesses add."""
    cdef vec around[AROUND]
    cdef vec complete[AROUND]
    cdef vec mirrored[AROUND]
    cdef vec value, spread, rejected = splat(0)
    cdef Span span
    cdef Guess guess
    cdef Py_ssize_t block, x
    cdef int i
    for block in range((width + LANES - 1) // LANES):
        x = block * LANES
        value = load(samples + x)
        if not rejecting and not any_lane(~present(value)):
            continue
        look_around(rows.above + x, rows.here + x, rows.below + x, around)
        if any_lane(~all_present(around)):
            stand_in(around, complete)
            mirror(around, complete, mirrored)
        else:
            memcpy(complete, around, sizeof(complete))
            memcpy(mirrored, around, sizeof(mirrored))
        if rejecting:
            span = inner_span(mirrored)
            spread = splat(SPREAD_IN_SCALE) * (span.high - span.low)
            rejected = beyond(span, value) / vsqrt(splat(variance) + spread * spread)
            rejected = vmin(vmax((rejected - splat(DOUBTED)) * splat(1 / (REJECTED - DOUBTED)), splat(0)), splat(1))
            if not any_lane(less(splat(0), rejected) | ~present(value)):
                continue
            for i in range(AROUND):
                complete[i] = vmin(vmax(complete[i], span.low), span.high)
        guess = interpolate(around, complete, variance)
        if doubts:
            store(doubts + x, keep(present(guess.value), choose(present(value), rejected, splat(1)) * guess.variance))
        value += keep(less(splat(0), rejected), rejected * (guess.value - value))
        store(samples + x, choose(present(value), value, guess.value))


cdef inline bint has_sample(const float* samples, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(width):
        if samples[x] == samples[x]:
            return True
    return False


cdef inline bint bridge(float* samples, Py_ssize_t width) noexcept nogil:
    """Give pixels with no neighbour the last value before them, or else the first. False if there is none: zeros."""
    cdef Py_ssize_t x = 0
    while x < width and samples[x] != samples[x]:
        x += 1
    cdef bint found = x < width
    cdef float last = samples[x] if found else 0
    for x in range(width):
        last = samples[x] if samples[x] == samples[x] else last
        samples[x] = last
    return found


cdef class Repair(Wrapper):
    cdef int channels
    cdef bint reports
    cdef Py_ssize_t pitch
    cdef float* history
    cdef float* doubts  # for each line that is inside the kernel
    cdef Watch* watch

    def __init__(self, Stage inner not None, int channels, *, bint std):
        super().__init__(inner)
        self.channels = channels
        self.reports = std
        self.pitch = padded(self.width) + EDGE
        self.latency += 1

    cdef void place(self, Arena* arena) noexcept nogil:
        self.history = take_floats(arena, EDGE + self.channels * ROWS * self.pitch)
        self.doubts = take_floats(arena, self.reports * self.channels * self.latency * self.pitch)
        self.watch = <Watch*>take(arena, self.channels * sizeof(Watch))
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        fill(self.history, EDGE + self.channels * ROWS * self.pitch, NAN)
        self.inner.start()

    cdef inline float* row(self, int c, int64_t index) noexcept nogil:
        return self.history + EDGE + (c * ROWS + (index + ROWS) % ROWS) * self.pitch

    cdef inline float* doubts_of(self, int c, int64_t index) noexcept nogil:
        return self.doubts + (c * self.latency + index % self.latency) * self.pitch

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier = line[0]
        cdef Py_ssize_t x
        cdef float* doubts
        cdef int c
        for c in range(self.channels):
            parallel_copy(<WorkQueue*>line.queue, self.row(c, line.index), line.samples + c * line.stride, self.width)
            self.watch[c].gaps[line.index % ROWS] = line.gaps
        if line.index == 0:
            return
        earlier.index -= 1
        if earlier.index < line.height:
            earlier.gaps = False
            earlier.lost = True
            for c in range(self.channels):
                earlier.lost &= not self.repair(&earlier, c)
        self.inner.step(&earlier)
        if self.reports and line.index >= self.latency:
            for c in range(self.channels):
                doubts = self.doubts_of(c, line.index)
                for x in range(self.width):
                    line.variance[c * line.stride + x] += doubts[x]

    cdef bint repair(self, const Line* line, int c) noexcept nogil:
        """Put one channel of line `index` in the line's samples, and say whether any of it was seen."""
        cdef Rows rows = Rows(self.row(c, line.index - 1), self.row(c, line.index), self.row(c, line.index + 1))
        cdef Watch* watch = self.watch + c
        cdef float* samples = line.samples + c * line.stride
        cdef float* doubts = self.doubts_of(c, line.index) if self.reports else NULL
        cdef bint gaps = watch.gaps[line.index % ROWS], seen = True
        cdef Py_ssize_t x
        self.look_for_impulses(watch, rows, line.index, sqrtf(line.noise[c].variance))
        parallel_copy(<WorkQueue*>line.queue, samples, rows.here, self.width)
        if doubts:
            memset(doubts, 0, self.width * sizeof(float))
        if gaps or watch.rejecting:
            fill(samples + self.width, padded(self.width) - self.width, 0)
            mend(rows, self.width, line.noise[c].variance, watch.rejecting, samples, doubts)
        if gaps:
            seen = has_sample(rows.here, self.width)
            # Only before a frame's first sample can the row above be missing.
            if rows.above[0] == rows.above[0] or bridge(samples, self.width):
                for x in range(self.width):
                    rows.here[x] = rows.here[x] if rows.here[x] == rows.here[x] else samples[x]
        return seen

    cdef void look_for_impulses(self, Watch* watch, Rows rows, int64_t index, float sigma) noexcept nogil:
        cdef Py_ssize_t start = 0, stop = self.width
        if index >= FIRST_LINES and watch.evidence == 0:
            start = index % ((self.width + WATCHED - 1) // WATCHED) * WATCHED
            stop = min(start + WATCHED, stop)
        watch.evidence = min(max(watch.evidence + weigh_evidence(rows, start, stop, sigma), 0), MOST_EVIDENCE)
        watch.rejecting = watch.evidence > (0 if watch.rejecting else PROOF)

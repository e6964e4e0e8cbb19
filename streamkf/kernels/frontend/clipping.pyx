"""Removes the bias that clipping leaves in the mean, and clamps the result to the range of the frame's input so far.

A clipped sample lay beyond the limit by 0.8 sigma on average if the true level is at the limit, and by 0.5 sigma if it
is one sigma inside. Moving every clipped sample outward by CLIPPED_PUSH leaves a bias of at most 0.05 sigma.

A sample at black may also be a true count of zero photons, and moving it would lose intensity. So it is moved only if
the noise does not fade toward black, and the histogram just above black fits a clipped Gaussian.

A sensor may saturate below white, as 12 bits do in a 16-bit file. The frame's maximum is taken as the saturation level
(ceiling) once a line has a run of it, and two distinct values just under it. Noise makes no such run, and a synthetic
bar has no such values.
"""

from libc.math cimport INFINITY, NAN, fabsf, sqrtf

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..engine.work_queue cimport WorkQueue, parallel_columns
from ..noise.sensor cimport Response, Sensor, variance_at
from ..simd.lanes cimport LANES, choose, equal, keep, lane_of, less, load, splat, store, total, vec, vmax, vmin

cdef extern from "engine/work_queue.h":
    enum: SPAN_COLUMNS

cdef extern from "constants/clipping_floats.h":
    const float CLIPPED_PUSH, DARK_BAND, DARK_RETENTION
    enum: DARK_FIRST_LINES, DARK_EVERY, CEILING_RUN

cdef float INWARD = 2.0 ** -22  # relative shrink of a bound, so that conversion cannot round past it


cdef struct Range:
    float lowest
    float highest


# The input's range over one span of columns.
cdef struct Shown:
    Range frame
    float line_highest


# Running counts of the samples at black, and in the first two bands above it.
cdef struct Darkness:
    float black
    float first
    float second


cdef struct Moves:
    float* samples
    Shown* shown
    float black
    float white
    float down
    float up


cdef struct Clamp:
    float* samples
    Range bounds


cdef inline void count_darkness(
    Darkness* darkness, const float* samples, Py_ssize_t width, float black, float sigma
) noexcept nogil:
    cdef vec blacks = splat(0), to_first = splat(0), to_second = splat(0), one = splat(1), value
    cdef Py_ssize_t x
    for x in range(padded(width) // LANES):
        value = load(samples + x * LANES)
        value = choose(less(value, splat(black)), splat(NAN), value)
        blacks += keep(equal(value, splat(black)), one)
        to_first += keep(less(value - splat(black), splat(DARK_BAND * sigma)), one)
        to_second += keep(less(value - splat(black), splat(2 * DARK_BAND * sigma)), one)
    darkness.black = DARK_RETENTION * darkness.black + total(blacks)
    darkness.first = DARK_RETENTION * darkness.first + total(to_first - blacks)
    darkness.second = DARK_RETENTION * darkness.second + total(to_second - to_first)


cdef inline float share_clipped(Darkness darkness) noexcept nogil:
    """Confidence, 0 to 1, that the samples at black were clipped.

    A clipped Gaussian has 0.25 to 2 samples in each band per sample at black. Photon counts have fewer, speckle more.
    """
    cdef float blacks = max(darkness.black, <float>1e-3)
    return min(max(min(10 * min(darkness.first, darkness.second) / blacks - 1, 3 - darkness.first / blacks), 0), 1)


cdef inline bint piles_up(const float* samples, Py_ssize_t width, float top, float sigma) noexcept nogil:
    cdef Range under = Range(lowest=INFINITY, highest=-INFINITY)
    cdef bint has_run = False
    cdef Py_ssize_t x, run = 0
    for x in range(width):
        run = run + 1 if samples[x] == top else 0
        has_run |= run >= CEILING_RUN
        if top - 3 * DARK_BAND * sigma < samples[x] < top:
            under = Range(lowest=min(under.lowest, samples[x]), highest=max(under.highest, samples[x]))
    return has_run and under.lowest < under.highest


cdef inline vec moved(Moves moves, vec value) noexcept nogil:
    cdef vec up = keep(equal(value, splat(moves.white)), splat(moves.up))
    return value + up - keep(equal(value, splat(moves.black)), splat(moves.down))


cdef void move(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef Moves moves = (<const Moves*>job)[0]
    cdef float* samples = moves.samples + start
    cdef Py_ssize_t x
    for x in range(padded(count) // LANES):
        store(samples + x * LANES, moved(moves, load(samples + x * LANES)))


cdef void measure_and_move(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef const Moves* moves = <const Moves*>job
    cdef Shown* shown = moves.shown + start // SPAN_COLUMNS
    cdef const float* samples = moves.samples + start
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), lower = lowest, higher = highest, value
    cdef Py_ssize_t x
    for x in range(padded(count) // LANES):  # two accumulators each, to hide the latency of min and max
        value = load(samples + x * LANES)
        lowest, lower = lower, vmin(value, lowest)
        highest, higher = higher, vmax(value, highest)
    cdef float low = INFINITY, high = -INFINITY
    for x in range(LANES):
        low = min(low, lane_of(vmin(lowest, lower), x))
        high = max(high, lane_of(vmax(highest, higher), x))
    shown[0] = Shown(Range(lowest=min(shown.frame.lowest, low), highest=max(shown.frame.highest, high)), high)
    if low <= moves.black or high >= moves.white:
        move(job, start, count)


cdef void clamp(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef Clamp to = (<const Clamp*>job)[0]
    cdef float* samples = to.samples + start
    cdef vec value
    cdef Py_ssize_t x
    for x in range(padded(count) // LANES):
        value = vmax(load(samples + x * LANES), splat(to.bounds.lowest))
        store(samples + x * LANES, vmin(value, splat(to.bounds.highest)))


cdef class Clipping(Wrapper):
    cdef Sensor sensor
    cdef bint saturates
    cdef Py_ssize_t spans
    cdef Shown* shown
    cdef Darkness* darkness
    cdef float* ceilings  # each channel's saturation level; valid while it is the frame's maximum

    def __init__(self, Stage inner not None, Sensor sensor not None, *, bint saturates):
        """With `saturates`, the engine keeps the result between black and white."""
        super().__init__(inner)
        self.sensor = sensor
        self.saturates = saturates
        self.spans = (self.width + SPAN_COLUMNS - 1) // SPAN_COLUMNS

    cdef void place(self, Arena* arena) noexcept nogil:
        self.shown = <Shown*>take(arena, self.sensor.channels * self.spans * sizeof(Shown))
        self.darkness = <Darkness*>take(arena, self.sensor.channels * sizeof(Darkness))
        self.ceilings = take_floats(arena, self.sensor.channels)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.sensor.channels * self.spans):
            self.shown[k].frame = Range(lowest=INFINITY, highest=-INFINITY)
        for k in range(self.sensor.channels):
            self.ceilings[k] = NAN
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Clamp job
        cdef int c
        for c in range(self.sensor.channels):
            self.unclip(line, c)
        self.inner.step(line)
        for c in range(self.sensor.channels):
            job.samples = line.samples + c * line.stride
            job.bounds = self.bounds(c)
            if job.bounds.lowest <= job.bounds.highest and not self.is_bounded(c):
                job.bounds.lowest += INWARD * fabsf(job.bounds.lowest)
                job.bounds.highest -= INWARD * fabsf(job.bounds.highest)
                parallel_columns(<WorkQueue*>line.queue, clamp, &job, self.width)

    cdef Range bounds(self, int c) noexcept nogil:
        cdef Range whole = self.shown[c * self.spans].frame
        cdef Py_ssize_t k
        for k in range(c * self.spans, (c + 1) * self.spans):
            whole.lowest = min(whole.lowest, self.shown[k].frame.lowest)
            whole.highest = max(whole.highest, self.shown[k].frame.highest)
        return whole

    cdef bint is_bounded(self, int c) noexcept nogil:
        """Whether the input has reached both black and white, so that the engine's saturation is the only clamp."""
        cdef const Response* response = self.sensor.response + c
        cdef Range shown = self.bounds(c)
        return self.saturates and shown.lowest <= response.black and shown.highest >= response.white

    cdef void unclip(self, Line* line, int c) noexcept nogil:
        cdef const Response* response = self.sensor.response + c
        cdef float usual = line.noise[c].variance, at_black = usual, at_white = usual
        cdef Moves moves = Moves(
            samples=line.samples + c * line.stride, shown=self.shown + c * self.spans,
            black=response.black, white=response.white, down=0, up=0,
        )
        cdef Py_ssize_t x
        for x in range(self.width, padded(self.width)):
            moves.samples[x] = NAN
        if response.curve.count:
            at_black = variance_at(&response.curve, response.black)
            at_white = min(variance_at(&response.curve, response.white), usual)  # speckle reaches white from below
        if line.index < DARK_FIRST_LINES or line.index % DARK_EVERY == 0:
            count_darkness(self.darkness + c, moves.samples, self.width, response.black, sqrtf(at_black))
        if 2 * at_black > usual:
            moves.down = CLIPPED_PUSH * sqrtf(at_black) * share_clipped(self.darkness[c])
        moves.up = CLIPPED_PUSH * sqrtf(at_white)
        if self.is_bounded(c):
            parallel_columns(<WorkQueue*>line.queue, move, &moves, self.width)
        else:
            parallel_columns(<WorkQueue*>line.queue, measure_and_move, &moves, self.width)
            moves.black, moves.white = NAN, self.ceiling_reached(moves.samples, c, sqrtf(at_white))
            if moves.white == moves.white:
                parallel_columns(<WorkQueue*>line.queue, move, &moves, self.width)

    cdef float ceiling_reached(self, const float* samples, int c, float sigma) noexcept nogil:
        """The ceiling below white, if there is one and this line reaches it; or else NaN."""
        cdef float top = self.bounds(c).highest
        cdef bint reached = False
        cdef Py_ssize_t k
        for k in range(c * self.spans, (c + 1) * self.spans):
            reached |= self.shown[k].line_highest == top
        if not (reached and self.sensor.response[c].black < top < self.sensor.response[c].white):
            return NAN
        if self.ceilings[c] != top and piles_up(samples, self.width, top, sigma):
            self.ceilings[c] = top
        return top if self.ceilings[c] == top else NAN

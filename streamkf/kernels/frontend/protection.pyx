"""Restores what a filter removed wherever it is too large to be noise. Adds one line of latency.

The filter has already spread the removed intensity over the neighbours, so restoring it would shift the mean. The same
amount is therefore subtracted, in small steps, from the lines below. The amount still to subtract is the `surplus`.
reference/protection.py has the same steps over a whole image.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from ..constants cimport VANISHING_VARIANCE
from ..engine.delay cimport exchange
from ..engine.gaps cimport or_zero
from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..engine.window cimport LineWindow, channel_row, remember, take_window
from ..noise.sensor cimport Response, Sensor
from ..simd.lanes cimport LANES, any_lane, equal, keep, load, splat, store, total, vec, vsqrt
from .curve cimport set_ramps
from .patches cimport (
    SURPLUS_COLUMNS, FURTHEST_MOVE, LEAST_THRESHOLD, PATCH_SIZES, Recent, Tail, count_tail, restore, restore_patches,
    lies_inside, limit_moves, variance_of_sample,
)
from .screen cimport SPAN, Bound, is_suspect, lower_bound, screen_and_delay

cdef extern from "constants/protection_floats.h":
    enum: TAIL_COLUMNS, TAIL_FIRST_LINES, TAIL_EVERY, FIRST_PATCHES
    const float OFFSET_STEP, MOST_SURPLUS


cdef inline void offset_group(const Recent* recent, Py_ssize_t group) noexcept nogil:
    """Subtract part of a group's surplus from the newest line, sharing it among the samples in proportion to sigma."""
    cdef float shares[SURPLUS_COLUMNS]
    cdef float surplus = recent.surpluses[group], most = 0
    cdef vec sigma
    cdef Py_ssize_t k, x
    for k in range(SURPLUS_COLUMNS // LANES):
        x = group * SURPLUS_COLUMNS + k * LANES
        sigma = keep(lies_inside(recent, x, 1), vsqrt(variance_of_sample(recent, x, load(recent.estimates[0] + x))))
        store(&shares[k * LANES], splat(OFFSET_STEP) * sigma)
        most += OFFSET_STEP * total(sigma)
    cdef float taken = min(max(surplus, -most), most)
    for k in range(SURPLUS_COLUMNS // LANES):
        restore(recent, 0, group * SURPLUS_COLUMNS + k * LANES, splat(-taken / most) * load(&shares[k * LANES]))
    recent.surpluses[group] = min(max(surplus - taken, -MOST_SURPLUS * most), MOST_SURPLUS * most)


cdef inline void offset_surplus(const Recent* recent) noexcept nogil:
    cdef Py_ssize_t vector, group
    for vector in range(padded(padded(recent.width) // SURPLUS_COLUMNS) // LANES):
        if any_lane(~equal(load(recent.surpluses + vector * LANES), splat(0))):
            for group in range(vector * LANES, (vector + 1) * LANES):
                if recent.surpluses[group]:
                    offset_group(recent, group)


cdef class Protection(Wrapper):
    cdef Sensor sensor
    cdef public float noise_gain  # strength², which multiplies the noise variance
    cdef bint reports, by_level
    cdef LineWindow removed  # residuals; unless the kernel keeps its inputs, a row holds the input until then
    cdef LineWindow estimates, errors
    cdef float* surpluses
    cdef Tail* tails
    cdef uint8_t* suspects  # for each span of the current line: a patch there may exceed its threshold

    def __init__(self, Stage inner not None, Sensor sensor not None, *, float strength, bint std, bint by_level):
        """`by_level` says that the noise may change with the level."""
        super().__init__(inner)
        self.sensor = sensor
        self.noise_gain = strength * strength
        self.reports = std
        self.by_level = by_level
        self.latency += 1

    cdef inline Py_ssize_t groups(self) noexcept nogil:
        return padded(padded(self.width) // SURPLUS_COLUMNS)

    cdef inline Py_ssize_t spans(self) noexcept nogil:
        return (self.width + SPAN - 1) // SPAN

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef int channels = self.sensor.channels, waiting = 0 if self.inner.keeps_inputs else self.inner.latency
        self.removed = take_window(arena, PATCH_SIZES + waiting, channels, self.width, 16)
        self.estimates = take_window(arena, PATCH_SIZES if self.by_level else 1, channels, self.width, 2)
        self.errors = take_window(arena, self.reports, channels, self.width, 0)
        self.surpluses = take_floats(arena, channels * self.groups())
        self.tails = <Tail*>take(arena, channels * PATCH_SIZES * sizeof(Tail))
        self.suspects = <uint8_t*>take(arena, self.spans())
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        cdef int k
        for k in range(self.sensor.channels * PATCH_SIZES):
            self.tails[k] = Tail(patches=FIRST_PATCHES, near=0, outliers=0, far=0, threshold=LEAST_THRESHOLD)
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t index = line.index - self.inner.latency
        cdef Recent recent
        cdef int c
        if not self.inner.keeps_inputs:
            remember(&self.removed, line)
        if index < line.height:
            self.inner.step(line)
        for c in range(self.sensor.channels * (index >= 0)):
            self.find_lines(&recent, line, index, c)
            if self.reports:
                exchange(recent.errors[1], recent.errors[0], recent.errors[0], self.width)
            if index == line.height:
                memcpy(recent.outgoing, recent.estimates[1], self.width * sizeof(float))
                continue
            self.take_removed(line, &recent, c)
            offset_surplus(&recent)
            self.count_tails(&recent, index, self.tails + c * PATCH_SIZES)
            self.protect_line(&recent, index, c)

    cdef void find_lines(self, Recent* recent, const Line* line, int64_t index, int c) noexcept nogil:
        """Point `recent` at channel c. The newest estimates are still in the line; `errors` is as after the delay."""
        cdef int up
        for up in range(PATCH_SIZES):
            recent.estimates[up] = channel_row(&self.estimates, index - up, c)
            recent.removed[up] = channel_row(&self.removed, index - up, c)
        recent.estimates[0] = recent.outgoing = line.samples + c * line.stride
        recent.errors[0] = channel_row(&self.errors, 0, c) if self.reports else NULL
        recent.errors[1] = line.variance + c * line.stride if self.reports else NULL
        recent.surpluses = self.surpluses + c * self.groups()
        recent.width = self.width
        recent.factors = self.sensor.column_factors(c)
        cdef const Response* response = self.sensor.response + c
        cdef float plain = max(self.noise_gain * line.noise[c].variance, VANISHING_VARIANCE), least = VANISHING_VARIANCE
        if response.curve.count > 1:  # where a curve falls to zero, a fraction of a count would be an outlier
            least = max(self.noise_gain * response.least_variance, least)
        set_ramps(&recent.noise, &response.curve, plain, self.noise_gain, least)

    cdef void take_removed(self, const Line* line, const Recent* recent, int c) noexcept nogil:
        """Store the newest line's residual, input - estimate. It is zero for a missing sample."""
        cdef float* removed = recent.removed[0]
        cdef float* estimates = recent.estimates[0]
        cdef Py_ssize_t x, beyond = padded(self.width) + PATCH_SIZES - self.width
        if self.inner.keeps_inputs:
            self.inner.find_removed(line, c, removed)
        else:
            for x in range(padded(self.width) // LANES):
                store(removed + x * LANES, or_zero(load(removed + x * LANES) - load(estimates + x * LANES)))
        memset(removed + self.width, 0, beyond * sizeof(float))
        memset(estimates + self.width, 0, beyond * sizeof(float))

    cdef void count_tails(self, const Recent* recent, int64_t index, Tail* tails) noexcept nogil:
        if index >= TAIL_FIRST_LINES and index % TAIL_EVERY:
            return
        cdef int64_t turn = index if index < TAIL_FIRST_LINES else index // TAIL_EVERY
        cdef Py_ssize_t start = turn % ((self.width + TAIL_COLUMNS - 1) // TAIL_COLUMNS) * TAIL_COLUMNS
        cdef int size
        for size in range(1, PATCH_SIZES + 1):
            if size <= min(index + 1, self.width):
                count_tail(tails + size - 1, recent, start, min(start + TAIL_COLUMNS, self.width), size)

    cdef inline bint is_bounded(self, const Recent* recent) noexcept nogil:
        return not self.sensor.blind and recent.noise.count == 0

    cdef void protect_line(self, Recent* recent, int64_t index, int c) noexcept nogil:
        cdef float* kept = channel_row(&self.estimates, index, c)
        cdef float thresholds[PATCH_SIZES]
        cdef Bound bound
        cdef bint found
        cdef int k
        for k in range(PATCH_SIZES):
            thresholds[k] = self.tails[c * PATCH_SIZES + k].threshold
        if self.sensor.response[c].impulsive:
            thresholds[0] = INFINITY
        if self.is_bounded(recent):
            thresholds[0] = min(thresholds[0], FURTHEST_MOVE)
        if recent.noise.count:
            bound = lower_bound(&self.sensor.response[c].curve, self.noise_gain, recent.noise.least)
        else:
            bound.offset = bound.slope = splat(0)
            bound.least = bound.most = splat(recent.noise.first)
        if recent.noise.count or recent.factors:
            found = screen_and_delay(recent, kept, thresholds, &bound, self.suspects)
        else:
            found = screen_and_delay(recent, kept, thresholds, NULL, self.suspects)
        recent.estimates[0] = kept
        if found:
            self.follow_suspects(recent, thresholds, index, c)

    cdef void follow_suspects(self, const Recent* recent, const float* thresholds, int64_t index, int c) noexcept nogil:
        """Restore each run of suspect vectors, widened by one at both ends, since restoring alters nearby patches."""
        cdef Py_ssize_t end = padded(self.width), start = 0, stop = 0, span, vector, x
        for span in range(self.spans()):
            for vector in range(span * SPAN // LANES, min((span + 1) * SPAN, end) // LANES * self.suspects[span]):
                x = vector * LANES
                if not is_suspect(recent, x, thresholds):
                    continue
                if x - LANES > stop:
                    self.restore_run(recent, index, c, start, stop)
                    start = x - LANES
                stop = min(x + 2 * LANES, end)
        self.restore_run(recent, index, c, start, stop)

    cdef void restore_run(
        self, const Recent* recent, int64_t index, int c, Py_ssize_t start, Py_ssize_t stop
    ) noexcept nogil:
        cdef int size, up
        for size in range(1 + self.sensor.response[c].impulsive, PATCH_SIZES + 1):
            if size <= index + 1:
                restore_patches(recent, start, stop, size, self.tails[c * PATCH_SIZES + size - 1].threshold)
        if self.is_bounded(recent):
            for up in range(min(index + 1, 2)):
                limit_moves(recent, start, stop, up)

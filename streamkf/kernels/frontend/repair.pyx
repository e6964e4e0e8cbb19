"""Fills missing samples and rejects impulses, one line late, for kernels that one bad pixel would upset.

reference/repair.py has the same steps over a whole image.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..constants cimport LEAST_VARIANCE
from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take
from ..engine.window cimport LineWindow, channel_row, fill_window, had_gaps, slot_of, take_window
from ..engine.work_queue cimport WorkQueue, parallel_copy
from ..noise.sensor cimport Response, Sensor
from ..simd.lanes cimport LANES, any_lane, choose, keep, less, load, present, splat, store, total, vec, vmax, vmin
from .curve cimport set_ramps
from .impulses cimport Detector, Rows, Watch, rejection, weigh_evidence
from .neighbours cimport AROUND, Guess, Span, inner_span, interpolate, load_neighbours, stand_in
from .wide_gaps cimport bridge, blend_to_sides


cdef struct Mending:
    const Detector* detector  # NULL to reject nothing
    bint cautious
    float variance
    float* samples  # a copy of the middle row
    float* gap_errors  # unless NULL, receives the error variance that interpolation adds


cdef inline Py_ssize_t mend(Mending job, Rows rows, Py_ssize_t width) noexcept nogil:
    """Fill gaps and replace impulses in one row. Returns how many samples were more than half rejected."""
    cdef vec around[AROUND]
    cdef vec complete[AROUND]
    cdef vec mirrored[AROUND]
    cdef vec value, rejected = splat(0), count = splat(0)
    cdef Span span
    cdef Guess guess
    cdef Py_ssize_t vector, x
    cdef int i
    for vector in range((width + LANES - 1) // LANES):
        x = vector * LANES
        value = load(job.samples + x)
        if not job.detector and not any_lane(~present(value)):
            continue
        load_neighbours(rows.above + x, rows.here + x, rows.below + x, around)
        stand_in(around, complete, mirrored)
        if job.detector:
            span = inner_span(mirrored)
            rejected = rejection(job.detector, x, mirrored, load(rows.here + x), span, job.cautious)
            if not any_lane(less(splat(0), rejected) | ~present(value)):
                continue
            count += keep(less(splat(0.5), rejected), splat(1))
            for i in range(AROUND):
                complete[i] = vmin(vmax(complete[i], span.low), span.high)
        guess = interpolate(around, complete, job.variance)
        if job.gap_errors:
            store(
                job.gap_errors + x,
                keep(present(guess.value), choose(present(value), rejected, splat(1)) * guess.variance)
            )
        value += keep(less(splat(0), rejected), rejected * (guess.value - value))
        store(job.samples + x, choose(present(value), value, guess.value))
    return <Py_ssize_t>total(count)


cdef class Repair(Wrapper):
    cdef Sensor sensor
    cdef bint reports, watches, always_rejects
    cdef LineWindow history  # the row above has its gaps filled
    cdef LineWindow gap_errors  # interpolation variances of the lines that the kernel has not yet output
    cdef Watch* watch
    cdef int64_t* count

    def __init__(self, Stage inner not None, Sensor sensor not None, *, impulses, bint std):
        """`impulses` is "auto", True or False."""
        super().__init__(inner)
        self.sensor = sensor
        self.reports = std
        self.watches = impulses == "auto"
        self.always_rejects = impulses is True
        self.latency += 1

    @property
    def rejected(self):
        """The number of samples rejected as impulses in this frame."""
        return self.count[0]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.history = take_window(arena, 3, self.sensor.channels, self.width, 2)
        self.gap_errors = take_window(arena, self.reports * self.latency, self.sensor.channels, self.width, 0)
        self.watch = <Watch*>take(arena, self.sensor.channels * sizeof(Watch))
        self.count = <int64_t*>take(arena, sizeof(int64_t))
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        fill_window(&self.history, NAN)
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier = line[0]
        cdef Py_ssize_t x
        cdef float* row
        cdef int c
        for c in range(self.sensor.channels):
            row = channel_row(&self.history, line.index, c)
            parallel_copy(<WorkQueue*>line.queue, row, line.samples + c * line.stride, self.width)
        self.history.gaps[slot_of(&self.history, line.index)] = line.gaps
        if line.index == 0:
            return
        earlier.index -= 1
        if earlier.index < line.height:
            earlier.gaps = False
            for c in range(self.sensor.channels):
                self.repair(&earlier, c)
        self.inner.step(&earlier)
        if self.reports and line.index >= self.latency:
            for c in range(self.sensor.channels):
                row = channel_row(&self.gap_errors, line.index, c)
                for x in range(self.width):
                    line.variance[c * line.stride + x] += row[x]

    cdef void repair(self, const Line* line, int c) noexcept nogil:
        """Write channel c of line `line.index`, repaired, to line.samples."""
        cdef Response* response = self.sensor.response + c
        cdef Rows rows = Rows(
            above=channel_row(&self.history, line.index - 1, c), here=channel_row(&self.history, line.index, c),
            below=channel_row(&self.history, line.index + 1, c),
        )
        cdef Detector detector
        cdef Mending job = Mending(
            detector=NULL, cautious=self.watches, variance=line.noise[c].variance,
            samples=line.samples + c * line.stride, gap_errors=NULL,
        )
        cdef bint gaps = had_gaps(&self.history, line.index)
        cdef Py_ssize_t x
        detector.black, detector.white = response.black, response.white
        detector.factors = self.sensor.column_factors(c)
        set_ramps(&detector.noise, &response.curve, job.variance, 1, LEAST_VARIANCE)
        if self.watches:
            weigh_evidence(self.watch + c, &detector, rows, self.width, line.index, response.shortfall)
        response.impulsive = self.always_rejects or self.watch[c].rejecting
        if response.impulsive:
            job.detector = &detector
        parallel_copy(<WorkQueue*>line.queue, job.samples, rows.here, self.width)
        if self.reports:
            job.gap_errors = channel_row(&self.gap_errors, line.index, c)
            memset(job.gap_errors, 0, self.width * sizeof(float))
        if gaps or job.detector:
            for x in range(self.width, padded(self.width)):
                job.samples[x] = 0
            self.count[0] += mend(job, rows, self.width)
        if gaps:
            blend_to_sides(job.samples, rows.here, rows.below, self.width)
        # Only before a frame's first sample can the row above be missing.
        if gaps and (rows.above[0] == rows.above[0] or bridge(job.samples, self.width)):
            for x in range(self.width):
                rows.here[x] = rows.here[x] if rows.here[x] == rows.here[x] else job.samples[x]

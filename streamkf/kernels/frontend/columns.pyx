"""Estimates each column's offset from the stream, and subtracts it.

Where the picture is flat, the step from one column to the next is the difference of their offsets. The steps are
averaged down the lines. Their cumulative sum along the line is the offsets plus the scene's mean profile, and
profile.pxd separates the two.
"""

from libc.math cimport NAN
from libc.string cimport memset

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..noise.sensor cimport Response, Sensor
from ..simd.lanes cimport LANES, ivec, keep, load, present, splat, store, total, vabs, vec, vmax, vmin
from .limits cimport corrected, unless_clipped
from .profile cimport BORDER, find_offsets

cdef enum:
    EDGE = 16
    MEMORY = 2048  # lines
    SOLVE_EVERY = 8
    MOST_SKIPPED = 64

cdef float OUTLYING = 8  # a line is skipped if its mean |step| is this factor above or below the running mean
cdef float SCENE_SHARE = 0.06  # the scene's mean slope, as a share of Summary.error: averaging cannot remove it


cdef struct Summary:
    long long lines
    int skipped
    float step  # running mean of |step|
    float error  # running mean of |step - its column's average|


cdef struct Columns:
    float* steps  # the averages; [x] is from column x to x + 1
    float* weights
    float* offsets


cdef class ColumnOffsets(Wrapper):
    cdef Sensor sensor
    cdef Py_ssize_t pitch
    cdef float* arrays
    cdef float* fresh  # the steps of this line
    cdef float* squared_errors
    cdef float* scratch
    cdef Summary* summary

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor
        self.pitch = padded(self.width)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.arrays = take_floats(arena, 3 * self.sensor.channels * self.pitch)
        self.squared_errors = take_floats(arena, self.pitch + 2 * EDGE)
        self.scratch = take_floats(arena, 3 * (self.pitch + 2 * BORDER))
        self.fresh = self.scratch
        self.summary = <Summary*>take(arena, self.sensor.channels * sizeof(Summary))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef const Response* response
        cdef Summary* summary
        cdef Columns columns
        cdef float* samples
        cdef vec value
        cdef Py_ssize_t vector, x
        cdef int c
        for c in range(self.sensor.channels):
            response = self.sensor.response + c
            summary = self.summary + c
            samples = line.samples + c * line.stride
            columns.steps = self.arrays + 3 * c * self.pitch
            columns.weights = columns.steps + self.pitch
            columns.offsets = columns.weights + self.pitch
            if self.measure_steps(response, samples, columns, summary):
                self.average(columns, summary)
                if summary.lines < 2 * SOLVE_EVERY or summary.lines % SOLVE_EVERY == 0:
                    self.solve(columns, summary)
            for vector in range(self.pitch // LANES):
                x = vector * LANES
                value = load(samples + x)
                store(samples + x, corrected(response, value, value - load(columns.offsets + x)))
        self.inner.step(line)

    cdef void solve(self, Columns columns, const Summary* summary) noexcept nogil:
        cdef float chance = 3 * summary.error * summary.error / min(summary.lines, MEMORY)
        cdef float step_variance = chance + (SCENE_SHARE * summary.error) ** 2
        find_offsets(columns.steps, self.width, step_variance, self.scratch, columns.offsets)

    cdef bint measure_steps(
        self, const Response* response, const float* samples, Columns columns, Summary* summary
    ) noexcept nogil:
        """Compute this line's steps, and return whether to learn from them: not if it is blank, lost or garbage."""
        cdef vec sizes = splat(0), errors = splat(0), counts = splat(0), step
        cdef Py_ssize_t vector, x
        for vector in range(self.pitch // LANES):
            x = vector * LANES
            step = unless_clipped(response, load(samples + x + 1)) - unless_clipped(response, load(samples + x))
            store(self.fresh + x, step)
        for x in range(self.width - 1, self.pitch):
            self.fresh[x] = NAN
        for vector in range(self.pitch // LANES):
            step = load(self.fresh + vector * LANES)
            sizes += keep(present(step), vabs(step))
            errors += keep(present(step), vabs(step - load(columns.steps + vector * LANES)))
            counts += keep(present(step), splat(1))
        if total(sizes) == 0:
            return False
        cdef float size = total(sizes) / total(counts), error = total(errors) / total(counts)
        cdef bint outlying = size > OUTLYING * summary.step or size * OUTLYING < summary.step
        summary.skipped = summary.skipped + 1 if outlying else 0
        if summary.lines == 0 or summary.skipped > min(summary.lines, MOST_SKIPPED):
            memset(columns.steps, 0, 3 * self.pitch * sizeof(float))
            summary[0] = Summary(0, 0, size, size)
        elif outlying:
            return False
        else:
            summary.step += (size - summary.step) / 8
            summary.error = max(summary.error + (error - summary.error) / 8, size * <float>1e-4)
        summary.lines += 1
        return True

    cdef void average(self, Columns columns, const Summary* summary) noexcept nogil:
        """Update the mean steps. The weight is low for an edge, or where nearby steps are far from their means."""
        cdef float* squared_errors = self.squared_errors + EDGE
        cdef vec retention = splat(1 - max(<float>1 / MEMORY, <float>0.5 / summary.lines))
        cdef vec per_error = splat(1 / summary.error), per_edge = splat(<float>0.25 / summary.step)
        cdef vec one = splat(1), step, error, detail, edge, weight, weights
        cdef ivec seen
        cdef Py_ssize_t vector, x
        for vector in range(self.pitch // LANES):
            x = vector * LANES
            error = (load(self.fresh + x) - load(columns.steps + x)) * per_error
            step = load(self.fresh + x) * per_error  # caps a small step's error, since the mean may come from an edge
            store(squared_errors + x, keep(present(error), vmin(error * error, step * step + splat(3))))
        for vector in range(self.pitch // LANES):
            x = vector * LANES
            step = load(self.fresh + x)
            seen = present(step)
            detail = load(squared_errors + x - 1) + load(squared_errors + x) + load(squared_errors + x + 1)
            detail = vmin(one + detail * splat(0.2), splat(6))
            edge = vmin(step * per_edge * step * per_edge, splat(8))
            weight = keep(seen, one / (detail * detail * detail * detail * (one + edge * edge)))
            weights = load(columns.weights + x) * retention + weight
            store(columns.weights + x, weights)
            error = keep(seen, step - load(columns.steps + x))
            store(columns.steps + x, load(columns.steps + x) + error * weight / vmax(weights, splat(1e-20)))

"""Rounds to whole counts so that each line keeps its sum, where the noise is too faint to dither the estimate.

Plain rounding turns a level of 0.25 counts into none. Here each sample's rounding error is carried on to the next.
"""

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..constants cimport FAINT_VARIANCE
from ..engine.stage cimport Arena, Line, Stage, Wrapper, take
from ..noise.sensor cimport Curve, Sensor

cdef extern from "constants/rounding.h":
    enum: CARRY_STEP

cdef enum:
    FRACTION_BITS = 16

cdef float ROUNDER = 12582912  # 1.5 × 2²³: a sum of this size has no bits left for a fraction
cdef float EXACT = 2.0 ** -22  # an error under this share of the value is only float32 rounding


# A sample is sample * unit + fraction counts from the whole number nearest its channel's centre.
cdef struct Counts:
    float unit
    float fraction
    float lowest
    float highest


cdef inline float faint_below(const Curve* curve, float plain, float faint) noexcept nogil:
    """The highest level at which the variance is under `faint`."""
    if not curve.count:
        return INFINITY if plain < faint else -INFINITY
    cdef int k = curve.count - 1
    if curve.variances[k] < faint:
        return INFINITY
    for k in range(curve.count - 2, -1, -1):
        if curve.variances[k] < faint:
            return curve.levels[k] + (curve.levels[k + 1] - curve.levels[k]) * (
                (faint - curve.variances[k]) / (curve.variances[k + 1] - curve.variances[k])
            )
    return -INFINITY


cdef inline void round_line(float* samples, Py_ssize_t width, Counts counts, float below, int32_t carry) noexcept nogil:
    cdef float per_unit = 1 / counts.unit, value, whole, error
    cdef Py_ssize_t x
    for x in range(width):
        if samples[x] < below:
            value = min(max(samples[x] * counts.unit + counts.fraction, counts.lowest), counts.highest)
            whole = (value + ROUNDER) - ROUNDER
            error = value - whole if fabsf(value - whole) > EXACT * fabsf(value) else 0
            carry += <int32_t>(error * (1 << FRACTION_BITS))
            samples[x] = (whole + (carry >> FRACTION_BITS) - counts.fraction) * per_unit
            carry &= (1 << FRACTION_BITS) - 1


cdef inline int32_t count_too_low(const float* samples, Py_ssize_t width, Counts counts) noexcept nogil:
    cdef float least = (counts.lowest - <float>0.5 - counts.fraction) / counts.unit
    cdef int32_t count = 0
    cdef Py_ssize_t x
    for x in range(width):
        count += samples[x] < least
    return count


cdef class Rounding(Wrapper):
    cdef Sensor sensor
    cdef Counts* counts
    cdef bint counts_cuts
    cdef int64_t* cuts

    def __init__(self, Stage inner not None, Sensor sensor not None, *, bint counts_cuts):
        super().__init__(inner)
        self.sensor = sensor
        self.counts_cuts = counts_cuts

    @property
    def cut_off(self):
        """How many results of this frame were below the lowest count, if those are counted."""
        return self.cuts[0] if self.counts_cuts else 0

    def set_units(self, int c, double centre, double unit, double black, double white):
        cdef double whole = round(min(max(centre, black), white))
        self.counts[c] = Counts(unit=unit, fraction=centre - whole, lowest=black - whole, highest=white - whole)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.counts = <Counts*>take(arena, self.sensor.channels * sizeof(Counts))
        self.cuts = <int64_t*>take(arena, self.counts_cuts * sizeof(int64_t))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        self.inner.step(line)
        cdef uint32_t number = <uint32_t>(line.index - self.latency)
        cdef uint32_t start = number * <uint32_t>CARRY_STEP + (1 << FRACTION_BITS - 1)
        cdef Counts counts
        cdef float faint, below
        cdef int c
        for c in range(self.sensor.channels):
            counts = self.counts[c]
            if self.counts_cuts and line.index >= self.latency:
                self.cuts[0] += count_too_low(line.samples + c * line.stride, self.width, counts)
            faint = FAINT_VARIANCE / counts.unit ** 2
            below = faint_below(&self.sensor.response[c].curve, line.noise[c].variance, faint)
            if below > -INFINITY:
                round_line(line.samples + c * line.stride, self.width, counts, below, start % (1 << FRACTION_BITS))

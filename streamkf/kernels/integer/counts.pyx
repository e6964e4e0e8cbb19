"""One channel of the block filter in integers, as a stage. filter.h is the filter itself.

Where no other stage needs floats, it reads and writes the caller's own lines. Otherwise it rounds the engine's floats
back to counts, which loses nothing unless patterns were taken out of them.
"""

from libc.math cimport ldexpf
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uintptr_t
from libc.string cimport memcpy

from ..engine.stage cimport ALIGNMENT, BINS, Arena, Line, padded, take
from ..engine.window cimport LineWindow, row_at, take_window
from ..noise.sensor cimport Response, SensorReader
from .estimate cimport Units, curve_from, factors_from
from .filter cimport (
    LANES, RUNS, SIDE, WEIGHT_LANES, Filter, NoiseCurve, Samples, Tables, finish_line, input_row, latency_of, pitch_of,
    place_of, removed_row, set_noise, skf_scalars, strip_vectors, take_samples, write_samples,
)

TABLE_LANES = LANES  # how often each constant is repeated
WEIGHTS_SHARE_A_LANE = WEIGHT_LANES == 1

cdef int SURVEY_EVERY = 8  # lines
cdef float ROUNDER = 12582912  # 1.5 × 2²³: a sum of this size has no bits left for a fraction


cdef inline float within_16_bits(float count) noexcept nogil:
    """NaN gives the lowest count."""
    return min(count, <float>32767) if count > -32768 else -32768


cdef inline int16_t stored(float count) noexcept nogil:
    return <int16_t>(<int32_t>(count + ROUNDER) - <int32_t>ROUNDER)


cdef class CountsKernel(SensorReader):
    cdef Filter filter
    cdef NoiseCurve curve  # if it is given
    cdef float passed[2 * SIDE * (BINS + 1)]
    cdef bytearray tables
    cdef bytes given_factors
    cdef int item_bytes, offset
    cdef bint in_counts, rounds, calibrated
    cdef int16_t* counts  # these two hold the current line, between the engine's floats and the filter
    cdef uint8_t* valid
    cdef int16_t* factors  # the strips' sigma factors, when the survey estimates them
    cdef LineWindow overflows  # the excess of calibrated samples beyond the int16 range

    def __init__(self, Py_ssize_t width, bytes tables, bytes passed):
        if len(tables) != sizeof(Tables) or len(passed) != sizeof(self.passed):
            raise ValueError("these constants do not fit the block filter in integers")
        self.width = self.filter.width = width
        self.tables = bytearray(sizeof(Tables) + ALIGNMENT)
        self.filter.tables = <Tables*>(<char*>self.tables + -<uintptr_t><char*>self.tables % ALIGNMENT)
        memcpy(<void*>self.filter.tables, <const char*>tables, sizeof(Tables))
        memcpy(self.passed, <const char*>passed, sizeof(self.passed))

    def set_samples(self, int item_bytes, int offset, limits, *, protects, in_counts, rounds, calibrated):
        """`limits` have `offset` already subtracted. Without `rounds`, float output keeps its fractions."""
        self.item_bytes, self.offset = item_bytes, offset
        self.filter.black, self.filter.white = limits
        self.filter.protects = protects
        self.in_counts, self.rounds, self.calibrated = in_counts, rounds, calibrated
        self.latency = latency_of(&self.filter)

    def give_noise(self, curve, bytes factors):
        """`curve` has a NoiseCurve's fields. `factors` is empty, or has an int16 for each strip."""
        self.curve = curve
        self.filter.bounds_moves = True
        self.given_factors = factors + bytes(2 * LANES)
        self.filter.factors = <const int16_t*><const char*>self.given_factors if factors else NULL

    def renew_noise(self):
        """Take up the given noise in the middle of a frame."""
        set_noise(&self.filter, &self.curve)

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t staged = 0 if self.in_counts else padded(self.width)
        self.filter.scalars = <skf_scalars*>take(arena, sizeof(skf_scalars))
        self.filter.rows = <int16_t*>take(arena, RUNS * pitch_of(self.width) * sizeof(int16_t))
        self.filter.missing = <uint8_t*>take(arena, self.width)
        self.counts = <int16_t*>take(arena, staged * sizeof(int16_t))
        self.valid = <uint8_t*>take(arena, staged)
        self.factors = <int16_t*>take(arena, self.sensor.blind * strip_vectors(&self.filter) * LANES * sizeof(int16_t))
        self.overflows = take_window(arena, self.calibrated * (self.latency + 1), 1, self.width, 0)

    cdef void step(self, Line* line) noexcept nogil:
        cdef const Response* response = self.sensor.response + self.first
        cdef Filter filter = self.filter
        cdef int64_t index = line.index - self.latency
        cdef Units units = self.units(response)
        cdef char* target
        filter.threads = line.queue
        if self.sensor.blind:
            filter.factors = self.follow_survey(line, response, units)
        elif line.index == 0:
            set_noise(&filter, &self.curve)
        if line.index < line.height:
            take_samples(&filter, self.callers(line) if self.in_counts else self.read(line, units))
        if not 0 <= index < line.height:
            return
        cdef int32_t finished = finish_line(&filter, min(line.index, line.height - 1) - index)
        if self.in_counts:
            target = line.counts.target + self.first * self.item_bytes
            write_samples(&filter, finished, <uint32_t>index, self.callers(line), target)
        elif self.rounds:
            write_samples(&filter, finished, <uint32_t>index, self.staged(NULL), self.counts)
            self.write_counts(line.samples, units)
        else:
            self.write_fractions(line.samples, finished, index, units)

    cdef inline Units units(self, const Response* response) noexcept nogil:
        return Units(unit=response.unit, origin=<float>(response.centre - self.offset))

    cdef const int16_t* follow_survey(self, const Line* line, const Response* response, Units units) noexcept nogil:
        """Load the survey's estimate. Returns the strips' sigma factors, or NULL if uniform (a first factor of 0)."""
        cdef NoiseCurve curve
        if line.index % SURVEY_EVERY == 0 and line.index < line.height:
            curve_from(response, self.noise_gain, units, self.passed, &curve)
            set_noise(&self.filter, &curve)
            if response.uneven:
                factors_from(self.sensor.column_factors(self.first), self.width, self.factors)
            else:
                self.factors[0] = 0
        return self.factors if self.factors[0] else NULL

    cdef inline Samples callers(self, const Line* line) noexcept nogil:
        cdef Samples samples
        samples.data = line.counts.source + self.first * self.item_bytes if line.counts.source else NULL
        samples.valid = line.counts.mask + self.first if line.counts.mask else NULL
        samples.step, samples.bytes, samples.offset = line.counts.channels, self.item_bytes, self.offset
        return samples

    cdef inline Samples staged(self, const uint8_t* valid) noexcept nogil:
        cdef Samples samples
        samples.data, samples.valid, samples.step, samples.bytes, samples.offset = self.counts, valid, 1, 2, 0
        return samples

    cdef Samples read(self, const Line* line, Units units) noexcept nogil:
        cdef const float* samples = line.samples
        cdef int16_t* counts = self.counts
        cdef float* overflows
        cdef float count
        cdef Py_ssize_t x, width = self.width
        if line.gaps or self.calibrated:
            for x in range(width):
                counts[x] = stored(within_16_bits(samples[x] * units.unit + units.origin))
        else:
            for x in range(width):
                counts[x] = stored(samples[x] * units.unit + units.origin)
        for x in range(width * line.gaps):
            self.valid[x] = samples[x] == samples[x]
        if self.calibrated:
            overflows = row_at(&self.overflows, line.index)
            for x in range(width):
                count = samples[x] * units.unit + units.origin
                overflows[x] = count - counts[x] if count > 32767 or count < -32768 else 0
        return self.staged(self.valid if line.gaps else NULL)

    cdef void write_counts(self, float* samples, Units units) noexcept nogil:
        cdef const int16_t* counts = self.counts
        cdef float per_unit = 1 / units.unit
        cdef Py_ssize_t x
        for x in range(self.width):
            samples[x] = (counts[x] - units.origin) * per_unit

    cdef void write_fractions(self, float* samples, int32_t finished, int64_t index, Units units) noexcept nogil:
        cdef const skf_scalars* scalars = self.filter.scalars
        cdef const int16_t* inputs = input_row(&self.filter, finished)
        cdef const int16_t* removed = removed_row(&self.filter, finished)
        cdef const float* overflows = row_at(&self.overflows, index) if self.calibrated else NULL
        cdef float scale = ldexpf(1, scalars.noise.down - scalars.noise.up), per_unit = 1 / units.unit, count
        cdef float lowest = scalars.lowest if scalars.seen else self.filter.black
        cdef float highest = scalars.highest if scalars.seen else self.filter.black
        cdef int32_t x, place
        for x in range(self.width):
            place = place_of(&self.filter, x)
            count = min(max(inputs[place] - scale * removed[place], lowest), highest)
            samples[x] = (count - units.origin + (overflows[x] if overflows else 0)) * per_unit

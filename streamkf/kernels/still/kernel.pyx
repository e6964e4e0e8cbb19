"""A scalar Kalman filter down each column, whose process noise is next to none until the column shows a change.

reference/still.py has the same steps over a whole image.
"""

from libc.math cimport NAN

from ..engine.stage cimport Arena, Line, padded, take, take_floats
from ..frontend.curve cimport Ramps, factors_at, set_ramps, variances_at
from ..noise.sensor cimport Response, SensorReader
from ..simd.lanes cimport LANES, choose, isplat, ivec, keep, load, present, splat, store, vec, vmax
from .column_noise cimport ColumnNoise, forget_lines, learn, mean_variance, note_samples, take_column_noise
from .drift cimport Drift, Sums, add_columns, drift_at, fit_drift, no_sums

cdef const float LEAST_VARIANCE = 2.0 ** -24
# In variances of the noise.
cdef const float WANDER = 1e-4  # the process noise of a column at rest
cdef const float JUMP = 25  # an innovation's square beyond this is a change
cdef const float CREEP = 1.3  # and so is the square of their running mean beyond this
cdef const float RECENT = 0.2  # the newest innovation's share of that mean


cdef enum Source:  # of the noise's variance
    SIGMA, CURVE, ESTIMATE


cdef struct Columns:
    float* estimates  # x; NaN until the column's first sample
    float* errors  # p, the variance of x over that of the noise
    float* creeps  # d, the running mean of the innovations


cdef struct Scalars:
    float level  # of the last line
    bint all_begun  # every column has had a sample


cdef inline ivec known(vec value, bint whole) noexcept nogil:
    """`whole` is a constant that says that nothing is missing, so that the masks compile away."""
    return isplat(-1) if whole else present(value)


cdef inline vec update(Columns columns, Py_ssize_t at, vec y, vec x, vec variance, bint whole) noexcept nogil:
    """Take sample y, predicted to be x, and return the estimate."""
    cdef vec p = load(columns.errors + at), d = load(columns.creeps + at), one = splat(1)
    cdef ivec seen = known(y - x, whole)
    cdef vec e = keep(seen, y - x), precision = one / variance
    d += keep(seen, splat(RECENT) * (e - d))
    # q = WANDER + max(e²/R - JUMP, 0) + max(d²/R - CREEP, 0)
    cdef vec jump = vmax(e * e * precision - splat(JUMP), splat(0))
    cdef vec creep = vmax(d * d * precision - splat(CREEP), splat(0))
    p += splat(WANDER) + keep(seen, jump + creep)
    cdef vec gain = keep(seen, p / (p + one))  # K = (p + q) / (p + q + 1)
    store(columns.errors + at, choose(seen, gain, choose(present(x), p, one)))
    store(columns.creeps + at, d)
    x = choose(known(x, whole), x + gain * e, y)
    store(columns.estimates + at, x)
    return x


cdef inline void bridge(float* samples, float* variances, Py_ssize_t width) noexcept nogil:
    """A column that has had no sample lies on the straight line between those beside it that have."""
    cdef Py_ssize_t left = -1, right, x
    cdef float low, high, variance
    for right in range(width + 1):
        if right < width and samples[right] != samples[right]:
            continue
        if right > left + 1:
            low = samples[left] if left >= 0 else samples[right] if right < width else 0
            high = samples[right] if right < width else low
            for x in range(left + 1, right):
                samples[x] = low + (high - low) * (x - left) / (right - left)
            if variances:
                variance = max(variances[max(left, 0)], variances[min(right, width - 1)])
                for x in range(left + 1, right):
                    variances[x] = variance + (high - low) * (high - low) / 4
        left = right


cdef class StillKernel(SensorReader):
    """If the sensor is blind, it estimates the noise and leaves the mean there."""

    cdef Columns columns
    cdef ColumnNoise noise
    cdef Scalars* scalars

    def __init__(self, Py_ssize_t width):
        self.width = width

    cdef void place(self, Arena* arena) noexcept nogil:
        self.scalars = <Scalars*>take(arena, sizeof(Scalars))
        self.columns.estimates = take_floats(arena, padded(self.width))
        self.columns.errors = take_floats(arena, padded(self.width))
        self.columns.creeps = take_floats(arena, padded(self.width))
        if self.sensor.blind:
            self.noise = take_column_noise(arena, self.width)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t x
        for x in range(padded(self.width)):
            self.columns.estimates[x] = NAN
        if self.sensor.blind:
            forget_lines(&self.noise)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Response* response = self.sensor.response + self.first
        cdef float least = max(response.least_variance, LEAST_VARIANCE)  # or a lone count would be a change of scene
        cdef Ramps ramps
        cdef Py_ssize_t x
        for x in range(self.width, padded(self.width)):
            line.samples[x] = NAN
        set_ramps(&ramps, &response.curve, line.noise.variance, self.noise_gain, self.noise_gain * least)
        if self.sensor.blind:
            self.filter(line, &ramps, ESTIMATE)
            learn(&self.noise, least)
            response.curve.count = 1
            response.curve.levels[0] = response.usual_level = self.scalars.level
            response.curve.variances[0] = response.usual_variance = mean_variance(&self.noise, self.width)
        elif ramps.count or response.uneven:
            self.filter(line, &ramps, CURVE)
        else:
            self.filter(line, &ramps, SIGMA)
        if line.gaps:
            bridge(line.samples, line.variance, self.width)

    cdef inline vec variance(self, const Ramps* ramps, Py_ssize_t at, vec level, Source source) noexcept nogil:
        cdef const float* factors
        if source == SIGMA:
            return splat(max(ramps.first, ramps.least, LEAST_VARIANCE))
        if source == ESTIMATE:
            return vmax(splat(self.noise_gain) * load(self.noise.variances + at), splat(LEAST_VARIANCE))
        factors = self.sensor.column_factors(self.first)
        return vmax(variances_at(ramps, level) * factors_at(factors, at), splat(LEAST_VARIANCE))

    cdef inline void filter(self, Line* line, const Ramps* ramps, Source source) noexcept nogil:
        """Stores to floats could change what a pointer leads to, so the loops work from copies."""
        cdef Ramps curve = ramps[0]
        cdef Columns columns = self.columns
        cdef float* samples = line.samples
        cdef float level = self.scalars.level
        cdef Py_ssize_t block, vectors = padded(self.width) // LANES
        cdef Py_ssize_t whole = self.width // LANES if self.scalars.all_begun and not line.gaps else 0
        cdef Sums sums = no_sums()
        for block in range(whole):
            self.compare(&sums, columns, samples, block * LANES, level, &curve, source, True)
        for block in range(whole, vectors):
            self.compare(&sums, columns, samples, block * LANES, level, &curve, source, False)
        cdef Drift drift = fit_drift(&sums, level)
        cdef Line held = line[0]
        for block in range(whole):
            self.advance(columns, &held, block * LANES, drift, &curve, source, True)
        for block in range(whole, vectors):
            self.advance(columns, &held, block * LANES, drift, &curve, source, False)
        self.scalars.level = drift.level
        self.scalars.all_begun |= not line.gaps

    cdef inline void compare(
        self, Sums* sums, Columns columns, const float* samples, Py_ssize_t at, float level, const Ramps* ramps,
        Source source, bint whole,
    ) noexcept nogil:
        cdef vec x = load(columns.estimates + at), e = load(samples + at) - x
        add_columns(sums, x - splat(level), e, splat(1) / self.variance(ramps, at, x, source), known(e, whole))

    cdef inline void advance(
        self, Columns columns, const Line* line, Py_ssize_t at, Drift drift, const Ramps* ramps, Source source,
        bint whole,
    ) noexcept nogil:
        cdef vec x = load(columns.estimates + at), y = load(line.samples + at)
        cdef vec shift = keep(known(x, whole), drift_at(drift, x))
        # At the higher of the two levels, so that one photon in a dark column is no change.
        cdef vec variance = self.variance(ramps, at, vmax(y, choose(known(x, whole), x, y)), source)
        store(line.samples + at, update(columns, at, y, x + shift, variance, whole))
        if line.variance:
            store(line.variance + at, load(columns.errors + at) * variance)
        if source == ESTIMATE:
            note_samples(&self.noise, at, y, shift)

"""A scalar Kalman filter down each column, whose process noise is almost zero until a change is detected.

reference/still.py has the same steps over a whole image.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t

from ..constants cimport LEAST_VARIANCE
from ..engine.gaps cimport has_sample
from ..engine.stage cimport Arena, Line, padded, take, take_floats
from ..frontend.curve cimport Ramps, factors_at, set_ramps, variances_at
from ..noise.sensor cimport Response, SensorReader
from ..simd.lanes cimport (
    LANES, choose, isplat, ivec, keep, less, load, present, splat, store, total, vabs, vec, vmax, vmin,
)
from .column_noise cimport ColumnNoise, forget_lines, learn, note_step, report_unseeded, take_column_noise
from .drift cimport Drift, Sums, add_columns, drift_at, fit_drift, no_sums

cdef extern from "constants/still.h":
    const float JUMP, SLOW_CHANGE, RECENT, MOVING, SQUARE_RATE, SQUARE_LIMIT, SKEW_LIMIT, SKEW_RATE, SKEW_COLUMNS
    const float SKEW_ALLOWANCE
    enum: SKEW_EVERY, COMBS, MOST_REPEATS

cdef int ALL_COMBS = (1 << COMBS) - 1


cdef enum Source:  # of the noise's variance
    SIGMA, CURVE, ESTIMATE


cdef struct Columns:
    float* estimates  # x; NaN until the column's first sample
    float* errors  # p, the variance of x over that of the noise
    float* means  # d, the running mean of the innovations
    float* mean_squares  # u, that of their squares, over the noise's variance
    float* last  # the samples of the last line


# What is the same for all the columns of a line.
cdef struct Shared:
    Drift drift
    float process_noise  # of a column that is not changing
    float strictness  # 1 / a, where a raises the change thresholds in skewed noise


cdef struct Scalars:
    int64_t lines  # not counting repeats
    float level  # of the last line
    float skew  # the running mean of (e - d) |e - d| / R, over all columns
    int repeats_left  # how many more copies of the last line may be treated as repeats
    bint all_begun  # every column has had a sample


cdef inline ivec known(vec value, bint whole) noexcept nogil:
    """`whole` is a constant that says that nothing is missing, so that the masks compile away."""
    return isplat(-1) if whole else present(value)


cdef inline vec update(
    Columns columns, Shared shared, Py_ssize_t at, vec y, vec x, vec variance, bint whole
) noexcept nogil:
    """Take sample y, predicted to be x, and return the estimate."""
    cdef vec p = load(columns.errors + at), d = load(columns.means + at), u = load(columns.mean_squares + at)
    cdef ivec seen = known(y - x, whole)
    cdef vec e = keep(seen, y - x), one = splat(1), precision = one / variance, square = e * e * precision
    d += keep(seen, splat(RECENT) * (e - d))
    # q = process_noise + max(e² / a R - JUMP, 0) + max(d² / a R - SLOW_CHANGE, 0), with the allowance a
    cdef vec jump = vmax(square * splat(shared.strictness) - splat(JUMP), splat(0))
    cdef vec slow_change = vmax(d * d * precision * splat(shared.strictness) - splat(SLOW_CHANGE), splat(0))
    p += splat(shared.process_noise) + keep(seen, jump + slow_change)
    # The innovations' variance should be (p + 1) R. If their running mean square u is far larger, raise p to match.
    p = vmax(p, vmin(u - one, splat(4) * (u - splat(MOVING))))
    u += keep(seen, splat(SQUARE_RATE) * (vmin(square, splat(SQUARE_LIMIT) * vmax(splat(0.5) * u, one)) - u))
    cdef vec gain = keep(seen, p / (p + one))  # K = p / (p + 1)
    store(columns.errors + at, choose(seen, gain, choose(present(x), p, one)))
    store(columns.means + at, d)
    store(columns.mean_squares + at, u)
    x = choose(known(x, whole), x + gain * e, y)
    store(columns.estimates + at, x)
    return x


cdef inline int changed_combs(const float* samples, const float* last, Py_ssize_t width) noexcept nogil:
    """A mask with bit k set if any column with x % COMBS == k differs from the last line."""
    cdef int changed = 0
    cdef Py_ssize_t x = 0
    while x < width and changed != ALL_COMBS:
        changed |= (samples[x] != last[x] and (samples[x] == samples[x] or last[x] == last[x])) << x % COMBS
        x += 1
    return changed


cdef inline void bridge(float* samples, float* variances, Py_ssize_t width) noexcept nogil:
    """Interpolate linearly across the columns that have never had a sample."""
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
    """If no noise was given, it estimates each column's, and stores their mean in the sensor."""

    cdef Columns columns
    cdef ColumnNoise noise
    cdef Scalars* scalars
    cdef float process_noise

    def __init__(self, Py_ssize_t width, float process_noise):
        self.width = width
        self.process_noise = process_noise

    cdef void place(self, Arena* arena) noexcept nogil:
        self.scalars = <Scalars*>take(arena, sizeof(Scalars))
        self.columns.estimates = take_floats(arena, padded(self.width))
        self.columns.errors = take_floats(arena, padded(self.width))
        self.columns.means = take_floats(arena, padded(self.width))
        self.columns.mean_squares = take_floats(arena, padded(self.width))
        self.columns.last = take_floats(arena, padded(self.width))
        if self.sensor.blind:
            self.noise = take_column_noise(arena, self.width)

    cdef void start(self) noexcept nogil:
        cdef Py_ssize_t x
        for x in range(padded(self.width)):
            self.columns.estimates[x] = self.columns.last[x] = NAN
            self.columns.mean_squares[x] = 1
        if self.sensor.blind:
            forget_lines(&self.noise)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Response* response = self.sensor.response + self.first
        cdef float least = max(response.least_variance, LEAST_VARIANCE)  # or one count would look like a change
        cdef Ramps ramps
        cdef Py_ssize_t x
        for x in range(self.width, padded(self.width)):
            line.samples[x] = NAN
        set_ramps(&ramps, &response.curve, line.noise.variance, self.noise_gain, self.noise_gain * least)
        cdef Source source = ESTIMATE if self.sensor.blind else CURVE if ramps.count or response.uneven else SIGMA
        cdef bint repeats = self.is_repeat(line)
        if repeats:
            self.hold(line, &ramps, source)
        elif source == ESTIMATE:
            self.filter(line, &ramps, ESTIMATE)
        elif source == CURVE:
            self.filter(line, &ramps, CURVE)
        else:
            self.filter(line, &ramps, SIGMA)
        if source == ESTIMATE and line.variance:
            report_unseeded(&self.noise, self.columns.last, line.variance, least)
        if source == ESTIMATE and not repeats:
            response.curve.count = 1
            response.curve.levels[0] = response.usual_level = self.scalars.level
            response.curve.variances[0] = response.usual_variance = learn(&self.noise, least)
        if line.gaps:
            bridge(line.samples, line.variance, self.width)

    cdef bint is_repeat(self, const Line* line) noexcept nogil:
        """Whether this line repeats the last, as when a sensor is read faster than it updates. It is then no new data.

        Only a line that changed in every comb can have repeats: others, such as one of no photons, may recur by chance.
        """
        cdef int changed = changed_combs(line.samples, self.columns.last, self.width)
        if changed:
            self.scalars.repeats_left = MOST_REPEATS if changed == ALL_COMBS else 0
        elif self.scalars.repeats_left and has_sample(line.samples, self.width):
            self.scalars.repeats_left -= 1
            return True
        return False

    cdef void hold(self, const Line* line, const Ramps* ramps, Source source) noexcept nogil:
        cdef vec x, variance
        cdef Py_ssize_t vector, at
        for vector in range(padded(self.width) // LANES):
            at = vector * LANES
            x = load(self.columns.estimates + at)
            variance = self.variance(ramps, at, vmax(load(line.samples + at), x), source)
            store(line.samples + at, x)
            if line.variance:
                store(line.variance + at, load(self.columns.errors + at) * variance)

    cdef inline vec variance(self, const Ramps* ramps, Py_ssize_t at, vec level, Source source) noexcept nogil:
        cdef const float* factors
        if source == SIGMA:
            return splat(max(ramps.first, ramps.least, LEAST_VARIANCE))
        if source == ESTIMATE:
            return vmax(splat(self.noise_gain) * load(self.noise.chosen + at), splat(LEAST_VARIANCE))
        factors = self.sensor.column_factors(self.first)
        return vmax(variances_at(ramps, level) * factors_at(factors, at), splat(LEAST_VARIANCE))

    cdef inline void filter(self, Line* line, const Ramps* ramps, Source source) noexcept nogil:
        """Filter one line. The loops use local copies, which stores to floats cannot alias."""
        cdef Ramps curve = ramps[0]
        cdef Columns columns = self.columns
        cdef float* samples = line.samples
        cdef float level = self.scalars.level
        cdef Py_ssize_t vector, vectors = padded(self.width) // LANES
        cdef Py_ssize_t whole = self.width // LANES if self.scalars.all_begun and not line.gaps else 0
        cdef Sums sums = no_sums()
        for vector in range(whole):
            self.compare(&sums, columns, samples, vector * LANES, level, &curve, source, True)
        for vector in range(whole, vectors):
            self.compare(&sums, columns, samples, vector * LANES, level, &curve, source, False)
        cdef Drift drift = fit_drift(&sums, level)
        if self.scalars.lines % SKEW_EVERY == SKEW_EVERY - 1:
            self.follow_skew(samples, drift, &curve, source)
        cdef Shared shared
        shared.drift, shared.process_noise = drift, self.process_noise
        shared.strictness = 1 / (1 + SKEW_ALLOWANCE * self.scalars.skew * self.scalars.skew)
        cdef Line held = line[0]
        for vector in range(whole):
            self.advance(columns, &held, vector * LANES, shared, &curve, source, True)
        for vector in range(whole, vectors):
            self.advance(columns, &held, vector * LANES, shared, &curve, source, False)
        self.scalars.level = drift.level
        self.scalars.all_begun |= not line.gaps
        self.scalars.lines += 1

    cdef inline void follow_skew(
        self, const float* samples, Drift drift, const Ramps* ramps, Source source
    ) noexcept nogil:
        """Track the noise's skew. Skewed noise triggers false changes mostly on its long side, biasing the mean."""
        cdef vec summed = splat(0), count = splat(0), x, y, e
        cdef Py_ssize_t vector, at
        for vector in range(padded(self.width) // LANES):
            at = vector * LANES
            x, y = load(self.columns.estimates + at), load(samples + at)
            x += drift_at(drift, x)
            e = y - x - load(self.columns.means + at)
            e *= vabs(e) / self.variance(ramps, at, vmax(y, x), source)
            summed += keep(present(e), vmin(vmax(e, splat(-SKEW_LIMIT)), splat(SKEW_LIMIT)))
            count += keep(present(e), splat(1))
        cdef float change = (total(summed) - total(count) * self.scalars.skew) / max(total(count), SKEW_COLUMNS)
        self.scalars.skew += SKEW_RATE * min(max(change, -1), 1)

    cdef inline void compare(
        self, Sums* sums, Columns columns, const float* samples, Py_ssize_t at, float level, const Ramps* ramps,
        Source source, bint whole,
    ) noexcept nogil:
        cdef vec x = load(columns.estimates + at), e = load(samples + at) - x
        cdef vec variance = self.variance(ramps, at, x, source)
        cdef ivec seen = known(e, whole)
        if source == ESTIMATE:  # skip columns whose noise is not yet known
            seen &= less(splat(0), load(self.noise.variances + at))
        add_columns(sums, x - splat(level), e, splat(1) / variance, seen)

    cdef inline void advance(
        self, Columns columns, const Line* line, Py_ssize_t at, Shared shared, const Ramps* ramps, Source source,
        bint whole,
    ) noexcept nogil:
        cdef vec x = load(columns.estimates + at), y = load(line.samples + at)
        cdef vec shift = keep(known(x, whole), drift_at(shared.drift, x))
        x += shift
        # Take the variance at the higher of the two levels, so that one photon in a dark column is not a change.
        cdef vec variance = self.variance(ramps, at, vmax(y, choose(known(x, whole), x, y)), source)
        store(line.samples + at, update(columns, shared, at, y, x, variance, whole))
        if line.variance:
            store(line.variance + at, load(columns.errors + at) * variance)
        if source == ESTIMATE:
            note_step(&self.noise, at, y - load(columns.last + at) - shift)
        store(columns.last + at, y)

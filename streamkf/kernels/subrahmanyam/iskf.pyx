"""Subrahmanyam, Rajagopalan and Aravind's filter: a scalar Kalman update of a prediction drawn from a prior.

The prior is conditional on the estimates to the west, north and north-west. The paper's is

    (3)  p(x) ∝ (1 + η² / γ)^-γ, where η² = Σ (x - neighbour)² / (6 Γ)

Along the first line and down the first column, the one neighbour that exists stands for all three.
"""

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from ..engine.stage cimport Arena, Line, Stage, take, take_floats

# The table's abscissa is t = 1 + scatter / (6 Γ γ). The bits of the float t give its index: STEPS to each octave.
cdef enum:
    OCTAVES = 20
    STEPS = 32
    ENTRIES = OCTAVES * STEPS + 2
    FRACTION_BITS = 18  # the 23 of the mantissa, less the 5 that count the steps
    BITS_OF_ONE = 0x3F800000

KNOTS = [2.0 ** (i // STEPS) * (1 + i % STEPS / <double>STEPS) for i in range(ENTRIES)]


cdef struct Table:
    float per_scatter  # 1 / (6 Γ γ)
    float gains[ENTRIES]


cdef struct Sampler:
    double deviation  # √Γ
    double noise_variance


cdef inline float gain_at(const Table* table, float t) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &t, sizeof(float))
    bits = min(bits - <uint32_t>BITS_OF_ONE, <uint32_t>(OCTAVES * STEPS) << FRACTION_BITS)
    cdef const float* knot = &table.gains[bits >> FRACTION_BITS]
    cdef float fraction = <float>(bits & ((1 << FRACTION_BITS) - 1)) * <float>(1.0 / (1 << FRACTION_BITS))
    return knot[0] + fraction * (knot[1] - knot[0])


cdef inline float tabled_estimate(
    const Table* table, float sample, float west, float north, float northwest
) noexcept nogil:
    """The scatter, the sum of squares about the neighbours' mean, is arranged so that `west` is needed last."""
    cdef float half = 0.5, third = 1.0 / 3
    cdef float across = north - northwest, along = west - half * (north + northwest)
    cdef float t = (1 + half * table.per_scatter * across * across) + 2 * third * table.per_scatter * along * along
    cdef float mean = third * west + third * (north + northwest)
    # x̂ = μ + K (y - μ), with K = σ² / (σ² + R) from the table
    return mean + gain_at(table, t) * (sample - mean) if sample == sample else mean


cdef inline float first_estimate(float sample) noexcept nogil:
    return sample if sample == sample else 0


cdef class TabledISKF(Stage):
    """For the DAMRF prior, whose mean is the neighbours' and whose variance depends only on their scatter."""

    cdef Table* table
    cdef float* above

    def __init__(self, Py_ssize_t width):
        self.width = width

    def set_gains(self, gains, float per_scatter):
        """One Kalman gain for each of KNOTS."""
        cdef int i
        for i in range(ENTRIES):
            self.table.gains[i] = gains[i]
        self.table.per_scatter = per_scatter

    cdef void place(self, Arena* arena) noexcept nogil:
        self.table = <Table*>take(arena, sizeof(Table))
        self.above = take_floats(arena, self.width)

    cdef void step(self, Line* line) noexcept nogil:
        cdef float* samples = line.samples
        cdef const float* above = self.above
        cdef float west
        cdef Py_ssize_t x
        if line.index == 0:
            west = samples[0] = first_estimate(samples[0])
            for x in range(1, self.width):
                west = samples[x] = tabled_estimate(self.table, samples[x], west, west, west)
        else:
            west = samples[0] = tabled_estimate(self.table, samples[0], above[0], above[0], above[0])
            for x in range(1, self.width):
                west = samples[x] = tabled_estimate(self.table, samples[x], west, above[x], above[x - 1])
        memcpy(self.above, samples, self.width * sizeof(float))


cdef class SampledISKF(Stage):
    """For any prior: it recomputes the importance weights at every pixel, by calling Python."""

    cdef object log_weights, failure
    cdef bytes draws
    cdef Sampler* sampler
    cdef float* above

    def __init__(self, Py_ssize_t width, draws, log_weights):
        """`log_weights(west, north, northwest)` gives log(A / B) at `draws`; all are from the mean, in units of √Γ."""
        self.width = width
        self.draws = draws.tobytes()
        self.log_weights = log_weights

    def set_variances(self, double spread, double noise_variance):
        """Also re-raises any exception from the prior, since `step` cannot raise."""
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure
        self.sampler[0] = Sampler(deviation=sqrt(spread), noise_variance=noise_variance)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.sampler = <Sampler*>take(arena, sizeof(Sampler))
        self.above = take_floats(arena, self.width)

    cdef void step(self, Line* line) noexcept nogil:
        with gil:
            try:
                self.sweep(line)
            except BaseException as failure:
                self.failure = failure
                line.retune[0] = True

    cdef sweep(self, Line* line):
        cdef float* samples = line.samples
        cdef const float* above = self.above
        cdef Py_ssize_t x
        if line.index == 0:
            samples[0] = first_estimate(samples[0])
            for x in range(1, self.width):
                samples[x] = self.estimate(samples[x], samples[x - 1], samples[x - 1], samples[x - 1])
        else:
            samples[0] = self.estimate(samples[0], above[0], above[0], above[0])
            for x in range(1, self.width):
                samples[x] = self.estimate(samples[x], samples[x - 1], above[x], above[x - 1])
        memcpy(self.above, samples, self.width * sizeof(float))

    cdef double estimate(self, double sample, double west, double north, double northwest) except? 0:
        cdef double centre = (west + north + northwest) / 3, unit = self.sampler.deviation
        cdef bytes weighed = self.log_weights(
            (west - centre) / unit, (north - centre) / unit, (northwest - centre) / unit
        ).tobytes()
        cdef const double* draws = <const double*><const char*>self.draws
        cdef const double* logs = <const double*><const char*>weighed
        cdef double largest = -INFINITY, weight, weights = 0, first = 0, second = 0
        cdef Py_ssize_t i, count = min(len(self.draws), len(weighed)) // sizeof(double)
        for i in range(count):
            if not logs[i] < INFINITY:
                raise ValueError("the prior returned NaN or infinity as a log density")
            largest = max(largest, logs[i])
        for i in range(count):
            weight = exp(logs[i] - largest)
            weights += weight
            first += weight * draws[i]
            second += weight * draws[i] * draws[i]
        if largest == -INFINITY:  # the prior allows none of the draws
            return sample if sample == sample else centre
        # (4)  μ = Σ w s / Σ w, and σ² = Σ w (s - μ)² / Σ w
        cdef double mean = centre + unit * first / weights
        cdef double variance = unit * unit * max(second / weights - (first / weights) ** 2, 0)
        if sample != sample:
            return mean
        # x̂ = μ + K (y - μ), with K = σ² / (σ² + R)
        return mean + variance / (variance + self.sampler.noise_variance) * (sample - mean)

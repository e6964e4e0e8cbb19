# A scalar Kalman filter down the lines for each bin, then a fixed-lag smoother. Variances are in units of the noise's.

from .adaptive_identify cimport Complex, complex_of, energy
from .adaptive_types cimport (
    CHANGE, DECAY, IM, LEVEL, LOG_Q, MOST_LAG, PAIRS, RE, REAL, ROW, SHRINKAGE, TOP, TRUST, Constants, Shape,
    wrapping_add,
)
from .lanes cimport bits_of, from_bits, splat, vec, vmax, vmin


# What the current line allows, as numbers that spare the recursion any branch.
cdef struct Observation:
    float least_variance  # of the prediction; so large on a frame's first line that the sample is taken whole
    bint missing


# Places in a bin's rings, for the current line n.
cdef struct Slots:
    int previous  # x(n-1)
    int oldest  # x(n-lag), which x(n) replaces
    int steps[MOST_LAG]  # the smoother's steps n-1, n-2, ...; step n replaces the last


cdef inline Slots slots_at(Shape shape, long long n) noexcept nogil:
    cdef Slots slots
    cdef int j
    slots.oldest = n % shape.lag
    slots.previous = (n + shape.lag - 1) % shape.lag
    for j in range(shape.lag - 1):
        slots.steps[j] = shape.lag + 2 * ((n + shape.lag - 2 - j) % (shape.lag - 1))
    return slots


cdef inline int ring_values(Shape shape) noexcept nogil:
    """A bin keeps `lag` estimates and lag - 1 steps of two values each."""
    return 3 * shape.lag - 2


cdef inline int smoother_rows(Shape shape) noexcept nogil:
    """Each bin has its ring and P, and all but the level the shrinkage of the last `lag` lines."""
    return (2 + 2 * PAIRS) * ring_values(shape) + (2 + PAIRS) + (1 + PAIRS) * shape.lag


cdef inline vec within(vec value, float lowest, float highest) noexcept nogil:
    return vmin(vmax(value, splat(lowest)), splat(highest))


cdef inline vec drive(vec output, vec change) noexcept nogil:
    """q = change × 2^output, by adding their logarithms."""
    return within(from_bits(wrapping_add(bits_of(output), bits_of(change))), 2.0 ** -14, 2.0 ** 30)


cdef inline vec divisor(vec output) noexcept nogil:
    """Decay and shrinkage lie between 0 and 1, as 1 / (1 + 2^output)."""
    return splat(1) + within(output, 2.0 ** -30, 2.0 ** 30)


cdef struct Gains:
    vec forward  # K = M / (M + 1)
    vec backward  # P(n-1) / M
    vec variance  # P(n)


cdef inline Gains advance_variance(vec variance, vec fading, vec q, Observation observation) noexcept nogil:
    cdef Gains gains
    cdef vec predicted = within(fading * variance + q, observation.least_variance, 2.0 ** 30)  # M = |a|² P + q
    cdef vec reciprocal = splat(1) / (predicted * predicted + predicted)  # one division serves both gains
    gains.backward = variance * (predicted * reciprocal + reciprocal)
    gains.forward = splat(0) if observation.missing else predicted * predicted * reciprocal
    gains.variance = predicted if observation.missing else gains.forward
    return gains


cdef inline Complex times(Complex a, Complex b) noexcept nogil:
    return complex_of(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex plus(Complex a, Complex b) noexcept nogil:
    return complex_of(a.re + b.re, a.im + b.im)


cdef inline Complex filter_complex(
    Shape shape, const Slots* slots, Observation observation, Complex y, Complex a, vec q, vec* state
) noexcept nogil:
    """Take y(n), and return x(n - lag | n). The state is a ring of complex values, then P."""
    cdef Complex* ring = <Complex*>state
    cdef vec* variance = state + 2 * ring_values(shape)
    cdef Gains gains = advance_variance(variance[0], energy(a), q, observation)
    cdef Complex predicted = times(a, ring[slots.previous])
    cdef Complex update = complex_of(gains.forward * (y.re - predicted.re), gains.forward * (y.im - predicted.im))
    cdef Complex back = complex_of(gains.backward * a.re, -gains.backward * a.im)  # J = conj(a) P(n-1) / M
    # x(m-1|n) - x(m-1|m-1) = J(m) (update(m) + x(m|n) - x(m|m))
    cdef Complex correction = times(back, update), smoothed
    cdef int j
    for j in range(shape.lag - 1):
        correction = times(ring[slots.steps[j]], plus(ring[slots.steps[j] + 1], correction))
    smoothed = plus(ring[slots.oldest], correction)
    ring[slots.oldest] = plus(predicted, update)
    ring[slots.steps[shape.lag - 2]] = back
    ring[slots.steps[shape.lag - 2] + 1] = update
    variance[0] = gains.variance
    return smoothed


cdef inline vec filter_real(
    Shape shape, const Slots* slots, Observation observation, vec y, vec a, vec q, vec* ring
) noexcept nogil:
    """filter_complex for the two bins that have no phase."""
    cdef vec* variance = ring + ring_values(shape)
    cdef Gains gains = advance_variance(variance[0], a * a, q, observation)
    cdef vec predicted = a * ring[slots.previous]
    cdef vec update = gains.forward * (y - predicted)
    cdef vec back = gains.backward * a
    cdef vec correction = back * update, smoothed
    cdef int j
    for j in range(shape.lag - 1):
        correction = ring[slots.steps[j]] * (ring[slots.steps[j] + 1] + correction)
    smoothed = ring[slots.oldest] + correction
    ring[slots.oldest] = predicted + update
    ring[slots.steps[shape.lag - 2]] = back
    ring[slots.steps[shape.lag - 2] + 1] = update
    variance[0] = gains.variance
    return smoothed


cdef inline vec delayed_shrinkage(const Slots* slots, vec output, vec* ring) noexcept nogil:
    cdef vec due = ring[slots.oldest]
    ring[slots.oldest] = splat(1) / divisor(output)
    return due


cdef struct Models:
    const vec* features
    const vec* outputs
    const vec* phases


cdef inline void smooth(
    Shape shape, const Slots* slots, Observation observation, const vec* y, Models models, int groups, vec* state,
    vec* bins, vec* variances,
) noexcept nogil:
    """Filter every bin of a tile. Leaves rows of x(n - lag | n) in `bins`, and of P(n) in `variances`."""
    cdef int values = ring_values(shape)
    cdef Complex a, smoothed
    cdef vec q, scale, shrinkage
    cdef Py_ssize_t k, g, at
    for g in range(groups):
        q = drive(models.outputs[LOG_Q * ROW + g], models.features[(REAL + 2) * ROW + g])
        bins[LEVEL * ROW + g] = filter_real(shape, slots, observation, y[LEVEL * groups + g], splat(1), q, state)
        variances[g] = state[values]
        state += values + 1
        q = drive(models.outputs[(LOG_Q + 1) * ROW + g], models.features[(REAL + 1) * ROW + g])
        scale = splat(1) / divisor(models.outputs[(DECAY + 1) * ROW + g])
        shrinkage = delayed_shrinkage(slots, models.outputs[(SHRINKAGE + 1) * ROW + g], state + values + 1)
        bins[TOP * ROW + g] = shrinkage * filter_real(shape, slots, observation, y[TOP * groups + g], scale, q, state)
        variances[ROW + g] = state[values]
        state += values + 1 + shape.lag
    for k in range(PAIRS):
        for g in range(groups):
            at = k * ROW + g
            q = drive(models.outputs[(LOG_Q + 2) * ROW + at], models.features[CHANGE * ROW + at])
            scale = models.phases[(3 * k + 2) * ROW + g] * divisor(models.outputs[(DECAY + 2) * ROW + at])
            scale = splat(1) / scale
            a = complex_of(models.phases[3 * k * ROW + g] * scale, models.phases[(3 * k + 1) * ROW + g] * scale)
            smoothed = filter_complex(
                shape, slots, observation, complex_of(y[(RE + k) * groups + g], y[(IM + k) * groups + g]), a, q, state
            )
            shrinkage = delayed_shrinkage(slots, models.outputs[(SHRINKAGE + 2) * ROW + at], state + 2 * values + 1)
            bins[RE * ROW + at] = shrinkage * smoothed.re
            bins[IM * ROW + at] = shrinkage * smoothed.im
            variances[2 * ROW + at] = state[2 * values]
            state += 2 * values + 1 + shape.lag


cdef inline vec strip_weight(const vec* outputs, const vec* variances) noexcept nogil:
    """The inverse of the strip's error variance, times the map's trust in it."""
    cdef vec summed = variances[0]
    cdef int k
    for k in range(1, PAIRS + 2):
        summed += variances[k * ROW]
    return within(outputs[TRUST * ROW], 2.0 ** -12, 2.0 ** 12) / summed


cdef inline vec strip_error(const Constants* constants, const vec* variances, const float* precision) noexcept nogil:
    """The error variance of one of the strip's samples, in working units."""
    cdef vec error = splat(constants.calibration[0] / precision[0]) * variances[0]
    cdef int k
    error += splat(constants.calibration[1] / precision[PAIRS + 1]) * variances[ROW]
    for k in range(PAIRS):
        error += splat(constants.calibration[k + 2] / precision[k + 1]) * variances[(k + 2) * ROW]
    return error

# A scalar Kalman filter down the lines for each bin, then a fixed-lag smoother. Variances are in units of the noise's.
#
# A bin of a strip remembers the lines that the smoother is not done with. With the update u(n) = x(n | n) - x(n | n-1)
# and the smoother's gain J(n) = conj(a) P(n-1) / M(n), going back from the newest line N,
#     x(n-1 | N) = x(n-1 | n-1) + J(n) (u(n) + x(n | N) - x(n | n))
#                = z(n) + J(n) x(n | N),  where z(n) = (1 - J(n) a) x(n-1 | n-1).
# The real bins keep x, u and J, since the level tapers its updates. The complex ones need only z and J.

from ..simd.lanes cimport bits_of, from_bits, ivec, splat, vec, vmax, vmin
from .adaptive_map cimport output_row
from .adaptive_types cimport (
    CHANGE, IM, LEVEL, LEVEL_CHANGE, LOG_Q, MOST_GROUP, MOST_LINES, PAIRS, POWER, RE, REAL_BINS, ROW, SHRINKAGE, TOP,
    TOP_CHANGE, TOP_POWER, Complex, Constants, Shape, complex_of, rough_ratio, wrapping_add,
)


cdef struct Observation:
    float least_variance  # of the prediction; so large on a frame's first line that the sample is taken whole
    bint missing
    bint beyond  # the frame's end: it only completes a group, and must not raise the group's error
    bint first_out  # the line that goes out in its place is the frame's first
    bint last_out


cdef struct Gains:
    vec forward  # K = M / (M + 1)
    vec backward  # P(n-1) / M


# One group of lines on its way through the filter.
cdef struct Group:
    const Observation* observations
    const vec* observed[MOST_GROUP]
    const vec* features
    const ivec* hidden
    const vec* transitions  # a: the real parts, then the imaginary ones
    vec* smoothed[MOST_GROUP]  # the group `lag` before this one


cdef inline int real_rows(Shape shape) noexcept nogil:
    """The oldest line needs only x. Each group that waits has a shrinkage."""
    return 3 * shape.lag * shape.group - 2 + shape.lag


cdef inline int complex_rows(Shape shape) noexcept nogil:
    """The newest line needs only x."""
    return 2 * (2 * shape.lag * shape.group - 1) + shape.lag


cdef inline int smoother_rows(Shape shape) noexcept nogil:
    """The level also keeps its last smoothed value."""
    return 1 + REAL_BINS * real_rows(shape) + PAIRS * complex_rows(shape)


cdef inline vec within(vec value, float lowest, float highest) noexcept nogil:
    return vmin(vmax(value, splat(lowest)), splat(highest))


cdef inline vec drive(vec output, vec change, vec power) noexcept nogil:
    """q = change × 2^output, by adding their logarithms. The square lets through what is beyond the fitted range."""
    cdef vec size = (change + power) * splat(2.0 ** -9)
    return from_bits(wrapping_add(bits_of(output), bits_of(change))) + size * size


cdef inline Gains advance_variance(Observation observation, vec fading, vec q, vec* variance) noexcept nogil:
    cdef vec predicted = within(fading * variance[0] + q, observation.least_variance, 2.0 ** 30)  # M = |a|² P + q
    cdef Gains gains
    gains.backward = rough_ratio(variance[0], predicted)
    gains.forward = splat(0) if observation.missing else predicted / (predicted + splat(1))
    if not observation.beyond:
        variance[0] = predicted if observation.missing else gains.forward
    return gains


cdef inline void find_gains(
    const Constants* constants, Shape shape, const Group* group, int k, vec* variances, Gains* gains
) noexcept nogil:
    """The gains have loops of their own: a processor overlaps the turns of short loops, but not of long ones."""
    cdef vec fading = splat(constants.decay[k] * constants.decay[k])
    cdef const vec* changes = group.features + (TOP_CHANGE if k == 1 else CHANGE + k - REAL_BINS) * ROW
    cdef const vec* powers = group.features + (TOP_POWER if k == 1 else POWER + k - REAL_BINS) * ROW
    cdef vec outputs[ROW]
    cdef vec q
    cdef Py_ssize_t i, v
    for i in range(shape.group):
        if k == 0:  # the level has a q for each line
            output_row(constants, shape, LOG_Q + i, group.hidden, outputs)
            changes = powers = group.features + (LEVEL_CHANGE + i) * ROW
        elif i == 0:
            output_row(constants, shape, LOG_Q + 1 + k, group.hidden, outputs)
        for v in range(shape.vectors):
            q = drive(outputs[v], changes[v], powers[v])
            gains[v * MOST_GROUP + i] = advance_variance(
                group.observations[i], fading, q, variances + k * shape.vectors + v
            )


cdef inline Complex times(Complex a, Complex b) noexcept nogil:
    return complex_of(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline Complex plus_product(Complex z, Complex a, Complex b) noexcept nogil:
    return complex_of(z.re + a.re * b.re - a.im * b.im, z.im + a.re * b.im + a.im * b.re)


cdef inline void filter_complex(Shape shape, Complex a, const Gains* gains, Complex* kept, Complex* y) noexcept nogil:
    """Replace the group's samples with the smoothed estimates of the group `lag` before."""
    cdef Py_ssize_t n, i, old = shape.lag * shape.group, count = old + shape.group
    cdef Complex z[MOST_LINES]
    cdef Complex back[MOST_LINES]
    cdef Complex x = kept[0], predicted
    cdef vec own_share, fading = a.re * a.re + a.im * a.im
    for n in range(1, old):
        z[n], back[n] = kept[2 * n - 1], kept[2 * n]
    for i in range(shape.group):
        own_share = splat(1) - gains[i].backward * fading
        z[old + i] = complex_of(own_share * x.re, own_share * x.im)
        back[old + i] = complex_of(gains[i].backward * a.re, gains[i].backward * -a.im)
        predicted = times(a, x)
        x.re = predicted.re + gains[i].forward * (y[i].re - predicted.re)
        x.im = predicted.im + gains[i].forward * (y[i].im - predicted.im)
    kept[0] = x
    for n in range(1, old):
        kept[2 * n - 1], kept[2 * n] = z[n + shape.group], back[n + shape.group]
    for i in range(1, count):
        n = count - i
        x = plus_product(z[n], back[n], x)
        if n <= shape.group:
            y[n - 1] = x


cdef inline void filter_real(
    Shape shape, vec a, const Gains* gains, const float* taper, vec* kept, vec* y
) noexcept nogil:
    """filter_complex for the two bins that have no phase. A `taper` lets each update in by degrees.

    `y` has room for one more estimate: that of the line after the group.
    """
    cdef Py_ssize_t n, i, old = shape.lag * shape.group, count = old + shape.group
    cdef vec x[MOST_LINES]
    cdef vec update[MOST_LINES]
    cdef vec back[MOST_LINES]
    cdef vec correction = splat(-0.0)
    x[0] = kept[0]
    for n in range(1, old):
        x[n], update[n], back[n] = kept[3 * n - 2], kept[3 * n - 1], kept[3 * n]
    for i in range(shape.group):
        n = old + i
        update[n] = gains[i].forward * (y[i] - a * x[n - 1])
        back[n] = gains[i].backward * a
        x[n] = a * x[n - 1] + update[n]
    kept[0] = x[shape.group]
    for n in range(1, old):
        i = n + shape.group
        kept[3 * n - 2], kept[3 * n - 1], kept[3 * n] = x[i], update[i], back[i]
    for i in range(1, count):
        n = count - i
        correction = back[n] * (correction + (splat(taper[i - 1]) * update[n] if taper else update[n]))
        if n <= shape.group + 1:
            y[n - 1] = x[n - 1] + correction


cdef inline vec delayed(vec value, int delay, vec* waiting) noexcept nogil:
    cdef vec due = waiting[0]
    cdef int i
    for i in range(1, delay):
        waiting[i - 1] = waiting[i]
    waiting[delay - 1] = value
    return due


cdef inline vec shrinkage(Shape shape, vec output, vec power, vec* waiting) noexcept nogil:
    """1 - 2^output, held back until the smoother is done with its group. A bin of 128 sigmas or more is kept whole."""
    cdef vec faintness = vmax(splat(1) - power * splat(2.0 ** -14), splat(0))
    return delayed(splat(1) - within(output, 0, 1) * faintness, shape.lag, waiting)


cdef inline vec evened(Observation observation, vec share, vec* last, const vec* levels) noexcept nogil:
    """The level's shrinkage: it moves by `share` toward the mean of the lines above and below, which stops streaks."""
    cdef vec above = levels[0] if observation.first_out else last[0]
    cdef vec below = levels[0] if observation.last_out else levels[1]
    last[0] = levels[0]
    return levels[0] + share * (splat(0.5) * (above + below) - levels[0])


cdef inline void smooth(
    const Constants* constants, Shape shape, const Group* group, vec* variances, vec* state
) noexcept nogil:
    cdef Py_ssize_t k, v, i, re, im, vectors = shape.vectors
    cdef Gains gains[ROW * MOST_GROUP]
    cdef vec outputs[ROW]
    cdef vec reals[MOST_GROUP + 1]
    cdef Complex values[MOST_GROUP]
    cdef vec kept
    find_gains(constants, shape, group, 0, variances, gains)
    output_row(constants, shape, SHRINKAGE, group.hidden, outputs)
    for v in range(vectors):
        for i in range(shape.group):
            reals[i] = group.observed[i][LEVEL * vectors + v]
        filter_real(shape, splat(1), gains + v * MOST_GROUP, constants.taper, state, reals)
        state += real_rows(shape)
        kept = shrinkage(shape, outputs[v], splat(0), state - shape.lag)
        for i in range(shape.group):
            group.smoothed[i][LEVEL * vectors + v] = evened(group.observations[i], kept, state, reals + i)
        state += 1

    find_gains(constants, shape, group, 1, variances, gains)
    output_row(constants, shape, SHRINKAGE + 1, group.hidden, outputs)
    for v in range(vectors):
        for i in range(shape.group):
            reals[i] = group.observed[i][TOP * vectors + v]
        filter_real(shape, splat(constants.decay[1]), gains + v * MOST_GROUP, NULL, state, reals)
        state += real_rows(shape)
        kept = shrinkage(shape, outputs[v], group.features[TOP_POWER * ROW + v], state - shape.lag)
        for i in range(shape.group):
            group.smoothed[i][TOP * vectors + v] = kept * reals[i]

    for k in range(PAIRS):
        find_gains(constants, shape, group, REAL_BINS + k, variances, gains)
        output_row(constants, shape, SHRINKAGE + REAL_BINS + k, group.hidden, outputs)
        re, im = (RE + k) * vectors, (IM + k) * vectors
        for v in range(vectors):
            for i in range(shape.group):
                values[i] = complex_of(group.observed[i][re + v], group.observed[i][im + v])
            filter_complex(
                shape, complex_of(group.transitions[k * ROW + v], group.transitions[(PAIRS + k) * ROW + v]),
                gains + v * MOST_GROUP, <Complex*>state, values,
            )
            state += complex_rows(shape)
            kept = shrinkage(shape, outputs[v], group.features[(POWER + k) * ROW + v], state - shape.lag)
            for i in range(shape.group):
                group.smoothed[i][re + v] = kept * values[i].re
                group.smoothed[i][im + v] = kept * values[i].im


cdef inline vec strip_weight(vec trust, const vec* variances, Py_ssize_t vectors) noexcept nogil:
    """The inverse of the strip's error variance, times the map's trust in it."""
    cdef vec summed = variances[0]
    cdef int k
    for k in range(1, REAL_BINS + PAIRS):
        summed += variances[k * vectors]
    return within(trust, 2.0 ** -12, 2.0 ** 12) / summed


cdef inline vec strip_error(
    const Constants* constants, const vec* variances, Py_ssize_t vectors, const float* precision
) noexcept nogil:
    """The error variance of one of the strip's samples, in working units."""
    cdef vec error = splat(constants.calibration[0] / precision[0]) * variances[0]
    cdef int k
    error += splat(constants.calibration[1] / precision[PAIRS + 1]) * variances[vectors]
    for k in range(PAIRS):
        error += splat(constants.calibration[REAL_BINS + k] / precision[k + 1]) * variances[(REAL_BINS + k) * vectors]
    return error

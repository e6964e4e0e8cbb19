# Finds each bin's local model, x(n) = a x(n-1) + w with variance q, from the moments around it.

from libc.stdint cimport int32_t

from .adaptive_strips cimport left_neighbours, right_neighbours
from .adaptive_types cimport (
    AVERAGED, CHANGE, FEATURE_PAIRS, IM, LAG_IM, LAG_RE, LEVEL, LEVEL_CHANGE, LEVEL_VIEWS, MOST_HIDDEN_PAIRS,
    MOST_TAPS, OUTPUTS, PAIRS, POWER, RE, REAL, ROW, SIZE, TOP, TOP_CHANGE, TOP_POWER, Constants, Shape, dot_pairs,
    pair_of_logs, pair_of_rectified, wrapping_add,
)
from .lanes cimport from_bits, isplat, ivec, splat, vec, vmin, vsqrt


cdef struct Complex:
    vec re
    vec im


cdef inline Complex complex_of(vec re, vec im) noexcept nogil:
    cdef Complex z
    z.re = re
    z.im = im
    return z


cdef inline vec energy(Complex z) noexcept nogil:
    return z.re * z.re + z.im * z.im


cdef inline void measure(const vec* bins, const vec* past, int groups, vec* moments) noexcept nogil:
    """|y(n)|², |y(n) - y(n-1)|² and y(n) conj(y(n-1)). Of the level only the change counts, so brightness does not."""
    cdef Complex now, before
    cdef vec change
    cdef int g
    cdef Py_ssize_t at
    # The rows of one kind adjoin, so one loop covers all the complex bins.
    for at in range(PAIRS * groups):
        now = complex_of(bins[RE * groups + at], bins[IM * groups + at])
        before = complex_of(past[RE * groups + at], past[IM * groups + at])
        moments[POWER * groups + at] = energy(now)
        moments[CHANGE * groups + at] = energy(complex_of(now.re - before.re, now.im - before.im))
        moments[LAG_RE * groups + at] = now.re * before.re + now.im * before.im
        moments[LAG_IM * groups + at] = now.im * before.re - now.re * before.im
    for g in range(groups):
        moments[TOP_POWER * groups + g] = bins[TOP * groups + g] * bins[TOP * groups + g]
        change = bins[TOP * groups + g] - past[TOP * groups + g]
        moments[TOP_CHANGE * groups + g] = change * change
        change = bins[LEVEL * groups + g] - past[LEVEL * groups + g]
        moments[LEVEL_CHANGE * groups + g] = change * change


cdef inline void average_down(
    const Constants* constants, Shape shape, const vec** lines, int groups, vec* averaged
) noexcept nogil:
    """`lines` has the moments of lines n - ahead to n + ahead."""
    cdef vec taps[MOST_TAPS]
    cdef vec result
    cdef Py_ssize_t m, t, g, row
    for m in range(AVERAGED):
        row = min(m, <Py_ssize_t>LEVEL_CHANGE) * groups
        for t in range(2 * shape.ahead + 1):
            taps[t] = splat(constants.taps[m][t])
        for g in range(groups):
            result = taps[0] * lines[0][row + g]
            for t in range(1, 2 * shape.ahead + 1):
                result += taps[t] * lines[t][row + g]
            averaged[m * ROW + g] = result


cdef struct Across:
    vec middle
    vec side


cdef inline Across across(float sideways, float precision) noexcept nogil:
    """Weights for a strip and its neighbours that also divide by the bin's noise variance."""
    cdef Across weights
    weights.middle = splat((1 - 2 * sideways) * precision)
    weights.side = splat(sideways * precision)
    return weights


cdef inline vec average_across(Across weights, const vec* moment, vec plus) noexcept nogil:
    return plus + weights.middle * moment[0] + weights.side * (left_neighbours(moment) + right_neighbours(moment))


cdef inline vec limited(vec moment) noexcept nogil:
    return vmin(moment, splat(1048576))


cdef inline void describe(
    const Constants* constants, const vec* averaged, const float* precision, int groups, vec* features, vec* phases
) noexcept nogil:
    """The map's inputs before their logarithms, and the phase of each a. `precision` is 1/noise, by frequency."""
    cdef vec floor = splat(0.05), prior, size, own, shrink
    cdef Across weights, im_weights
    cdef Complex lag
    cdef Py_ssize_t k, g
    for k in range(PAIRS):
        own = splat(precision[k + 1])
        weights = across(constants.sideways[CHANGE + k], precision[k + 1])
        for g in range(groups):
            features[(POWER + k) * ROW + g] = limited(floor + own * averaged[(POWER + k) * ROW + g])
            features[(CHANGE + k) * ROW + g] = limited(average_across(weights, &averaged[(CHANGE + k) * ROW + g], floor))
    for k in range(2 + LEVEL_VIEWS):
        weights = across(constants.sideways[TOP_POWER + k], precision[PAIRS + 1 if k < 2 else 0])
        for g in range(groups):
            features[(REAL + k) * ROW + g] = limited(
                average_across(weights, &averaged[(TOP_POWER + k) * ROW + g], floor)
            )
    for k in range(PAIRS):
        # The lag-1 moment is held at 2⁻³⁰ of its value, so that its square cannot overflow.
        shrink = splat(2.0 ** -30)
        weights = across(constants.sideways[LAG_RE + k], precision[k + 1] * <float>2.0 ** -30)
        im_weights = across(constants.sideways[LAG_IM + k], precision[k + 1] * <float>2.0 ** -30)
        prior = splat(constants.prior[k]) * shrink
        for g in range(groups):
            lag.re = average_across(weights, &averaged[(LAG_RE + k) * ROW + g], prior)
            lag.im = average_across(im_weights, &averaged[(LAG_IM + k) * ROW + g], splat(-0.0))
            size = vsqrt(splat(1e-6 * 2.0 ** -60) + lag.re * lag.re + lag.im * lag.im)
            features[(SIZE + k) * ROW + g] = limited(floor + size * splat(2.0 ** 30))
            phases[3 * k * ROW + g] = lag.re
            phases[(3 * k + 1) * ROW + g] = lag.im
            phases[(3 * k + 2) * ROW + g] = size


cdef inline ivec unit_sum(const int32_t* weights, const ivec* pairs, int count, int32_t bias) noexcept nogil:
    cdef ivec result = isplat(bias)
    cdef int i
    for i in range(count):
        result = wrapping_add(result, dot_pairs(pairs[i], weights[i]))
    return result


cdef inline void apply_map(
    const Constants* constants, Shape shape, const vec* features, int groups, vec* outputs
) noexcept nogil:
    """Two layers in integers. Inputs have 10 bits of fraction and weights 13, so that a sum has the 23 of a float's
    mantissa: read as a float, it is 2 to the power of the output.
    """
    cdef ivec logs[FEATURE_PAIRS]
    cdef ivec hidden[MOST_HIDDEN_PAIRS]
    cdef ivec low, high
    cdef const int32_t* weights
    cdef Py_ssize_t g, i
    for g in range(groups):
        for i in range(FEATURE_PAIRS):
            logs[i] = pair_of_logs(features[2 * i * ROW + g], features[(2 * i + 1) * ROW + g])
        for i in range(shape.hidden // 2):
            weights = constants.first[2 * i]
            low = unit_sum(weights, logs, FEATURE_PAIRS, weights[FEATURE_PAIRS])
            weights = constants.first[2 * i + 1]
            high = unit_sum(weights, logs, FEATURE_PAIRS, weights[FEATURE_PAIRS])
            hidden[i] = pair_of_rectified(low, high)
        for i in range(OUTPUTS):
            weights = constants.second[i]
            outputs[i * ROW + g] = from_bits(unit_sum(weights, hidden, shape.hidden // 2, weights[MOST_HIDDEN_PAIRS]))

# Each bin's moments, averaged over nearby lines and strips: what its local model is found from.

from ..simd.lanes cimport splat, vec, vmin, vsqrt
from .adaptive_strips cimport left_neighbours, right_neighbours
from .adaptive_types cimport (
    CHANGE, IM, KINDS, LAG_IM, LAG_RE, LEVEL, LEVEL_CHANGE_PRECISION, MOST_GROUP, PAIRS, POWER, RE, REAL_BINS,
    REAL_FEATURES, REAL_KINDS, REAL_MOMENTS, ROW, SIZE, TOP, Complex, Constants, Shape, complex_of,
)


cdef inline int moment_rows(Shape shape) noexcept nogil:
    return (KINDS * PAIRS + REAL_KINDS) * 2 * shape.reach


cdef inline vec average_down(Shape shape, const float* taps, const vec* moments, int count, vec* sums) noexcept nogil:
    """Add a group's `count` moments to the partial averages that they belong to, and return the one now complete."""
    cdef Py_ssize_t i, j, last = 2 * shape.reach
    cdef vec complete = splat(0), partial
    for j in range(last + 1):
        partial = splat(taps[(last - j) * shape.group]) * moments[0]
        if j < last:
            partial += sums[j]
        for i in range(1, count):
            partial += splat(taps[(last - j) * shape.group + i]) * moments[i]
        if j:
            sums[j - 1] = partial
        else:
            complete = partial
    return complete


cdef inline void measure_complex(
    const Constants* constants, Shape shape, const vec** lines, Py_ssize_t k, vec* sums, vec* averaged
) noexcept nogil:
    """|y(n)|², |y(n) - y(n-1)|² and y(n) conj(y(n-1)), summed over the group. lines[0] is the line before it."""
    cdef vec moments[KINDS]
    cdef Complex now, before, step
    cdef Py_ssize_t v, i, re = (RE + k) * shape.vectors, im = (IM + k) * shape.vectors
    for v in range(shape.vectors):
        now = complex_of(lines[0][re + v], lines[0][im + v])
        for i in range(KINDS):
            moments[i] = splat(-0.0)  # adding this is no operation at all
        for i in range(1, shape.group + 1):
            before = now
            now = complex_of(lines[i][re + v], lines[i][im + v])
            step = complex_of(now.re - before.re, now.im - before.im)
            moments[0] = moments[0] + now.re * now.re + now.im * now.im
            moments[1] = moments[1] + step.re * step.re + step.im * step.im
            moments[2] = moments[2] + now.re * before.re + now.im * before.im
            moments[3] = moments[3] + now.im * before.re - now.re * before.im
        for i in range(KINDS):
            averaged[i * ROW + v] = average_down(shape, constants.taps[i * PAIRS + k], &moments[i], 1, sums)
            sums += 2 * shape.reach


cdef inline void measure_real(
    const Constants* constants, Shape shape, const vec** lines, vec* sums, vec* averaged
) noexcept nogil:
    """Of the level only the change counts, so that brightness does not."""
    cdef vec moments[3][MOST_GROUP]
    cdef vec top, step
    cdef Py_ssize_t v, i
    for v in range(shape.vectors):
        for i in range(shape.group):
            top = lines[i + 1][TOP * shape.vectors + v]
            moments[0][i] = top * top
            step = top - lines[i][TOP * shape.vectors + v]
            moments[1][i] = step * step
            step = lines[i + 1][LEVEL * shape.vectors + v] - lines[i][LEVEL * shape.vectors + v]
            moments[2][i] = step * step
        for i in range(REAL_KINDS):
            averaged[i * ROW + v] = average_down(
                shape, constants.taps[REAL_MOMENTS + i], moments[min(i, 2)], shape.group, sums
            )
            sums += 2 * shape.reach


cdef struct Across:
    vec middle
    vec side


cdef inline Across across(float sideways, float precision) noexcept nogil:
    """Weights for a strip and its neighbours that also divide by the bin's noise variance."""
    cdef Across weights
    weights.side = splat(sideways * precision)
    weights.middle = splat(precision) - weights.side - weights.side
    return weights


cdef inline vec average_across(Across weights, const vec* moment, vec plus) noexcept nogil:
    return plus + weights.middle * moment[0] + weights.side * (left_neighbours(moment) + right_neighbours(moment))


cdef inline vec limited(vec feature) noexcept nogil:
    return vmin(feature, splat(2.0 ** 20))


cdef inline void describe(
    const Constants* constants, Shape shape, const vec** lines, const float* precision, vec* sums, vec* averaged,
    vec* features, vec* transitions,
) noexcept nogil:
    """Take in the newest group of lines. For the group `reach` before it, give the map's inputs and each complex bin's
    a, whose phase is that of the lag-1 moment. `precision` is 1/noise, by frequency.
    """
    cdef float small = 2.0 ** -30  # the lag-1 moment is held at this scale, so that its square cannot overflow
    cdef vec floor = splat(0.05), prior, decay, size, scale
    cdef Across change, lag_re, lag_im
    cdef const vec* moments
    cdef Complex lag
    cdef Py_ssize_t k, v
    for k in range(PAIRS):
        measure_complex(constants, shape, lines, k, sums, averaged + k * KINDS * ROW)
        sums += KINDS * 2 * shape.reach * shape.vectors
    measure_real(constants, shape, lines, sums, averaged + <int>REAL_MOMENTS * ROW)

    for k in range(PAIRS):
        change = across(constants.sideways[CHANGE + k], precision[k + 1])
        lag_re = across(constants.sideways[LAG_RE + k], precision[k + 1] * small)
        lag_im = across(constants.sideways[LAG_IM + k], precision[k + 1] * small)
        prior = splat(constants.prior[k] * small)
        decay = splat(constants.decay[REAL_BINS + k])
        moments = averaged + k * KINDS * ROW
        for v in range(shape.vectors):
            lag.re = average_across(lag_re, &moments[2 * ROW + v], prior)
            lag.im = average_across(lag_im, &moments[3 * ROW + v], splat(-0.0))
            size = vsqrt(splat(1e-6 * small * small) + lag.re * lag.re + lag.im * lag.im)
            scale = decay / size
            features[(POWER + k) * ROW + v] = limited(floor + splat(precision[k + 1]) * moments[v])
            features[(CHANGE + k) * ROW + v] = limited(average_across(change, &moments[ROW + v], floor))
            features[(SIZE + k) * ROW + v] = limited(floor + size * splat(1 / small))
            transitions[k * ROW + v] = lag.re * scale
            transitions[(PAIRS + k) * ROW + v] = lag.im * scale
    for k in range(REAL_KINDS):
        change = across(constants.sideways[REAL_MOMENTS + k], precision[PAIRS + 1 if k < 2 else LEVEL_CHANGE_PRECISION])
        for v in range(shape.vectors):
            features[(REAL_FEATURES + k) * ROW + v] = limited(
                average_across(change, &averaged[(REAL_MOMENTS + k) * ROW + v], floor)
            )

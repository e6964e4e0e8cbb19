# Blocks sorted into classes by their level. Each class averages its flattest blocks, and a curve is drawn through them.
#
# A block has a roughness, the power of its lowest frequencies, and a power, that of all the others. Under noise alone
# the two are independent, so preferring smooth blocks does not bias the power.

from libc.math cimport INFINITY, expf, fabsf, logf, sqrtf
from libc.string cimport memcpy, memset

from .sensor cimport Curve

cdef enum:
    CLASSES = 10


cdef struct Reading:
    float level
    float roughness
    float power
    float high  # the power of the highest frequencies alone
    float clipped  # the share of its samples that sit at a limit


cdef struct Class:
    float weight
    Reading mean


cdef struct Classes:
    Class at[CLASSES]
    float darkest
    float span  # zero while they are empty


cdef struct Point:
    float level
    float power
    float doubt  # the variance of log(power)


cdef inline void absorb(Class* group, Reading reading, float weight) noexcept nogil:
    group.weight += weight
    cdef float share = weight / group.weight
    group.mean.level += share * (reading.level - group.mean.level)
    group.mean.roughness += share * (reading.roughness - group.mean.roughness)
    group.mean.power += share * (reading.power - group.mean.power)
    group.mean.high += share * (reading.high - group.mean.high)
    group.mean.clipped += share * (reading.clipped - group.mean.clipped)


cdef inline Class* class_of(Classes* classes, float level) noexcept nogil:
    """Dark classes are narrow, since photon noise changes fastest there."""
    cdef float along = min(max((level - classes.darkest) / classes.span, 0), 1)
    return &classes.at[min(<int>((sqrtf(along + <float>0.02) - <float>0.14) * (CLASSES / <float>0.87)), CLASSES - 1)]


cdef inline void sort_classes(Classes* classes, float darkest, float brightest, float power) noexcept nogil:
    """Spread the classes over their own levels and these, and over at least 16 sigmas."""
    cdef Class before[CLASSES]
    cdef int k
    memcpy(before, classes.at, sizeof(before))
    memset(classes.at, 0, sizeof(before))
    for k in range(CLASSES):
        if before[k].weight > 0:
            darkest = min(darkest, before[k].mean.level)
            brightest = max(brightest, before[k].mean.level)
            power = min(power, before[k].mean.power)
    classes.darkest = darkest
    classes.span = max(brightest - darkest, 16 * sqrtf(power)) if darkest <= brightest else 0
    for k in range(CLASSES):
        if before[k].weight > 0:
            absorb(class_of(classes, before[k].mean.level), before[k].mean, before[k].weight)


cdef inline void note_reading(Classes* classes, Reading reading) noexcept nogil:
    """A block counts for less the more it exceeds its class's mean, which so sinks to the flattest blocks."""
    cdef float reach = max(reading.level - classes.darkest, classes.darkest + classes.span - reading.level)
    if classes.span == 0:
        sort_classes(classes, reading.level, reading.level, reading.power)
    elif reach > <float>1.25 * classes.span:
        if 4 * reading.power > reach * reach:
            return  # garbage, whose level means nothing
        sort_classes(classes, reading.level, reading.level, reading.power)
    cdef Class* group = class_of(classes, reading.level)
    if group.weight == 0:
        absorb(group, reading, 1)
        return
    cdef float rougher = reading.roughness / group.mean.roughness, louder = reading.power / group.mean.power
    cdef float excess = max(rougher / <float>1.3, louder / <float>1.8)
    if rougher * louder < <float>0.08:
        group.weight *= <float>0.5  # what the class has seen so far was detail
    excess = min(excess * excess, <float>1e6)
    absorb(group, reading, 1 / (1 + excess * excess))


cdef inline void drop_faded(Classes* classes) noexcept nogil:
    cdef int k
    for k in range(CLASSES):
        if classes.at[k].weight < <float>0.01:
            classes.at[k].weight = 0
    sort_classes(classes, INFINITY, -INFINITY, INFINITY)


cdef inline int points_of(const Classes* classes, float overlap, bint unclipped, Point* points) noexcept nogil:
    """With `unclipped`, only the classes that are seldom clipped, with the power that they would have had.

    `overlap` is how many blocks make one independent one. A class whose spectrum is steeper than the others' holds
    detail, so its power is in doubt.
    """
    cdef float least_low = INFINITY, least_high = INFINITY, detail, blocks
    cdef Reading mean
    cdef int k, count = 0
    for k in range(CLASSES):
        mean = classes.at[k].mean
        blocks = classes.at[k].weight / overlap
        if blocks > 0:
            least_low = min(least_low, mean.roughness / mean.power * (1 + 4 / blocks))
            least_high = min(least_high, mean.power / mean.high * (1 + 1 / blocks))
    for k in range(CLASSES):
        mean = classes.at[k].mean
        blocks = classes.at[k].weight / overlap
        if blocks == 0 or unclipped and mean.clipped > 0.25:
            continue
        detail = 0.3 * logf(max(mean.roughness / mean.power / least_low, 1))
        detail += 0.5 * logf(max(mean.power / mean.high / least_high, 1))
        # Clipping a share p of Gaussian samples takes about 1.5 p of their variance.
        mean.power /= 1 - 1.5 * unclipped * mean.clipped
        points[count] = Point(mean.level, mean.power, 0.003 + 0.1 / (blocks + 0.1) + detail * detail)
        count += 1
    return count


cdef inline float common_power(const Point* points, int count, float* misfit) noexcept nogil:
    """The one power that suits all the points best. `misfit` gets their largest distance from it, in deviations."""
    cdef float logs[CLASSES]
    cdef float total = 0, weights = 0
    cdef int k
    for k in range(count):
        logs[k] = logf(points[k].power)
        total += logs[k] / points[k].doubt
        weights += 1 / points[k].doubt
    misfit[0] = 0
    for k in range(count):
        misfit[0] = max(misfit[0], fabsf(logs[k] - total / weights) / sqrtf(points[k].doubt))
    return expf(total / weights)


cdef inline void draw_curve(const Point* points, int count, Curve* curve) noexcept nogil:
    """Fit power = a level + b in relative terms, and bend that line toward each point as far as it can be trusted.

    Detail only adds power, so a point above the common power is drawn back, if it and the line are in doubt.
    """
    cdef float freedom = 0.03  # the variance of a true curve's logarithm about its straight line
    cdef double weights[CLASSES]
    cdef double weight = 0, level = 0, power = 0, spread = 0, rise = 0, doubt
    cdef float misfit, common = common_power(points, count, &misfit), line, bend, above
    cdef int k
    for k in range(count):
        weights[k] = 1 / (<double>points[k].power * points[k].power * (points[k].doubt + freedom))
        weight += weights[k]
        level += weights[k] * points[k].level
        power += weights[k] * points[k].power
    level /= weight
    power /= weight
    for k in range(count):
        spread += weights[k] * (points[k].level - level) * (points[k].level - level)
        rise += weights[k] * (points[k].level - level) * (points[k].power - power)
    cdef double slope = rise / spread if spread > 0 else 0
    for k in range(count):
        line = max(<float>(power + slope * (points[k].level - level)), min(points[k].power, <float>power) / 2)
        bend = min(max(logf(points[k].power / line), -2), 1) * freedom / (freedom + points[k].doubt)
        above = logf(line / common) + bend
        if above > 0:
            doubt = 1 / weight + (points[k].level - level) * (points[k].level - level) / max(spread, 1e-300)
            above = max(above - min(points[k].doubt, 4 * doubt / line / line) / above, 0)
        curve.levels[k] = points[k].level
        curve.variances[k] = common * expf(above)
    curve.count = count
    if count == 1:  # a second knot marks the curve as one that was left as seen
        curve.levels[1] = curve.levels[0] + max(sqrtf(common), fabsf(curve.levels[0]) / 1024)
        curve.variances[1] = curve.variances[0]
        curve.count = 2


cdef inline bint fit_curve(const Classes* classes, float overlap, bint was_sloped, Curve* curve) noexcept nogil:
    """Power against level: one knot, unless a class is three deviations from the rest. Returns whether one is.

    Clipping that makes flat noise look weaker is allowed for, since it will be undone. A sloped curve is left as seen.
    """
    cdef Point points[CLASSES]
    cdef float misfit = INFINITY, power = 0
    cdef int count = points_of(classes, overlap, True, points)
    if count:
        power = common_power(points, count, &misfit)
    if misfit > (2.25 if was_sloped else 3):
        draw_curve(points, points_of(classes, overlap, False, points), curve)
        return True
    curve.count = 1
    curve.levels[0] = points[0].level
    curve.variances[0] = power
    return False

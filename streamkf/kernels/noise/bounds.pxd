# Bounds the network's prediction of the noise between the measured floor of floor.pxd and a little above it. Powers
# are log2. reference/survey/bounds.py explains the steps.

from libc.math cimport INFINITY, exp2f, fabsf, log2f, powf, sqrtf
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS
from .blocks cimport CLASSES, clipped, find_class, mean_of, ramp, value_at
from .floor cimport WEIGHT, Floor, class_sum, curve_at_levels
from .model cimport ALONG, DOWN, Model, mean_power, total_of
from .powers cimport BANDS, FAST, MIDDLE, ROWS, SLOW


cdef struct Spectrum:
    float flat[BINS]
    float fastest[BINS]
    float white
    float leak
    float misfit


# Weighted means over the classes. All but `trust` are log2 ratios to the floor.
cdef struct Summary:
    float predicted
    float lowest
    float highest
    float trust
    float moved
    float beyond  # the prediction's excess over the basic upper bound, before the penalty and evidence terms


cdef struct Bounded:
    Model model
    float shortfall  # log2 by which the estimate is under the floor, with the floor's spikes removed
    bint grain  # the prediction is of noise correlated both ways, which needs evidence.pxd's tests


cdef inline float smoothed(const float* bands, int u) noexcept nogil:
    return (bands[max(u - 1, 0)] + bands[u] + bands[min(u + 1, BANDS - 1)]) / 3


cdef inline void at_bins(const float* bands, float* bins) noexcept nogil:
    cdef int k
    for k in range(BINS):
        bins[k] = <float>0.75 * bands[min(k, BANDS - 1)] + <float>0.25 * bands[max(k - 1, 0)]


cdef inline void find_spectrum(const Floor* floor, Spectrum* found) noexcept nogil:
    cdef float rows[ROWS][BANDS]
    cdef float fastest[BANDS]
    cdef float tilts[BANDS]
    cdef float least[BANDS]
    cdef float flat[BANDS]
    cdef float trust, start, lowest = INFINITY, squares = 0
    cdef int row, u, half = BANDS // 2
    for u in range(BANDS):
        for row in range(ROWS):
            rows[row][u] = mean_of(floor.grid[row][u], floor.band_weights[u])
        fastest[u], tilts[u] = (rows[MIDDLE][u] + rows[FAST][u]) / 2, rows[MIDDLE][u] - rows[FAST][u]
    found.white = found.leak = 0
    for u in range(BANDS):
        least[u] = fastest[u] - max(smoothed(tilts, u), 0) / 2
        if u >= half:
            found.white += least[u] / half
            found.leak += tilts[u] / half
    for u in range(BANDS - 1, -1, -1):
        trust, start = ramp(fabsf(smoothed(tilts, u)), 0.85, 0.32), found.white if u >= half else flat[u + 1]
        flat[u] = min(start + trust * (least[u] - start), least[u])
    for u in range(BANDS):
        lowest = min(lowest, least[u])
        flat[u] = min(flat[u], lowest)
        squares += min(rows[SLOW][u] - least[u], 0) ** 2
        squares += (rows[MIDDLE][u] - flat[u]) ** 2 + (rows[FAST][u] - flat[u]) ** 2
    found.misfit = sqrtf(squares / (ROWS * BANDS))
    at_bins(flat, found.flat)
    at_bins(fastest, found.fastest)


cdef inline float share_of(int part, bint colour) noexcept nogil:
    """The share of a channel's noise that is in brightness (part 0) or in the hues (part 1)."""
    return <float>(1 + part) / 3 if colour else 1


cdef inline float power_at_fastest(const Model* prediction, bint colour) noexcept nogil:
    """log2 of the prediction's power in the three highest vertical frequency bins, relative to its mean power."""
    cdef float power = 0, down
    cdef int part, k
    for part in range(1 + colour):
        down = 0
        for k in range(BINS - 3, BINS):
            down += exp2f(prediction.spectra[part][DOWN][k]) / 3
        power += share_of(part, colour) * down * (exp2f(total_of(prediction.spectra[part][ALONG])) if colour else 1)
    return log2f(power)


cdef inline float mixed_along(const Model* model, bint colour, int k) noexcept nogil:
    if not colour:
        return model.spectra[0][ALONG][k]
    return log2f((exp2f(model.spectra[0][ALONG][k]) + 2 * exp2f(model.spectra[1][ALONG][k])) / 3)


cdef inline Summary bound_curve(
    const Model* prediction, const Floor* floor, const Spectrum* found, float evidence, float room, float* curve
) noexcept nogil:
    """`curve` holds the floor, and gets the estimate. `room` is what evidence adds to the upper bound."""
    cdef Summary mean
    cdef float chance = 1 / sqrtf(floor.totals.weight + <float>1e-3), scene = floor.fit.mean_scene
    cdef float missing = mean_of(floor.totals.missing, floor.totals.weight)
    cdef float busy = ramp(scene + chance / 2, 0.4, 0.8) * ramp(found.misfit, 0.6, 1.6)
    cdef float penalty = 4 * max(fabsf(found.leak) - <float>0.35, 0) + <float>5.5 * busy
    cdef float flatness = ramp(found.misfit - <float>1.2 * chance, 1.2, 0.45) * ramp(chance * chance, 0.16, 0.008)
    flatness *= ramp(found.leak - chance / 2, 0.3, 0.12) * ramp(-scene, 0.55, 0.3)
    cdef float shares[CLASSES]
    cdef float predictions[CLASSES]
    cdef float raised[CLASSES]
    cdef float share, own_chance, predicted, plain, highest, lowest, trust, lowered, usual = 0
    cdef int k
    memset(&mean, 0, sizeof(mean))
    for k in range(CLASSES):
        predictions[k] = value_at(prediction.curve, find_class(prediction.levels, floor.levels[k])) - curve[k]
        shares[k] = mean_of(class_sum(floor, k, WEIGHT), floor.fit.weight)
        mean.predicted += shares[k] * predictions[k]
    penalty *= max(ramp(mean.predicted, 0, 1), ramp(chance, 0.07, 0.15), <float>0.3)
    penalty += ramp(scene, 0.5, 0.7) * (<float>0.3 + 30 * clipped(chance - <float>0.12, 0, 0.4))
    for k in range(CLASSES):
        share, predicted, own_chance = shares[k], predictions[k], 1 / sqrtf(floor.fit.weights[k] + 1)
        plain = <float>0.55 + own_chance + 3 * missing + 40 * missing * missing / (1 - missing)
        highest = plain - (1 - evidence) * penalty + evidence * room
        lowest = min(-own_chance / 4 - <float>0.3 * max(floor.fit.scene[k], 0) - floor.fit.spikes[k], highest)
        trust = flatness * ramp(max(floor.fit.scene[k] - own_chance / 2, scene + <float>0.3 * chance), 0.6, 0.2)
        trust = powf(trust, max((lowest - predicted) / <float>1.5, 1))
        raised[k], lowered = trust * max(lowest - predicted, 0), max(predicted - highest, 0)
        curve[k] += predicted - lowered

        mean.lowest += share * lowest
        mean.highest += share * highest
        mean.trust += share * trust
        mean.moved -= share * lowered
        usual += share * raised[k]
        mean.beyond += share * (predicted - plain)
    for k in range(CLASSES):
        raised[k] -= max(raised[k] - usual, 0) / (1 + floor.fit.weights[k] * floor.fit.weights[k] / 16)
        mean.moved += shares[k] * raised[k]
        curve[k] += raised[k] - (1 - evidence) * ramp(mean.predicted - mean.highest, 0, 1.0 / 3)
    return mean


cdef inline void bound_spectra(
    const Model* prediction, const float* shape, Summary mean, bint colour, Model* model
) noexcept nogil:
    """`shape` is the floor's spectrum, with a mean power of one."""
    cdef float held[BINS]
    cdef float agreement = ramp(fabsf(mean.moved), 1, 0.25), shift, size
    cdef int part, k
    for k in range(BINS):
        held[k] = mean.predicted + mixed_along(prediction, colour, k)
        held[k] += mean.trust * max(shape[k] + mean.lowest - held[k], 0)
        held[k] = exp2f(min(held[k], shape[k] + mean.highest) - min(mean.predicted, mean.highest))
    size = mean_power(held)
    for part in range(1 + colour):
        for k in range(BINS):
            model.spectra[part][DOWN][k] = agreement * prediction.spectra[part][DOWN][k]
            model.spectra[part][ALONG][k] = agreement * prediction.spectra[part][ALONG][k]
        shift = total_of(model.spectra[part][DOWN])
        for k in range(BINS):
            model.spectra[part][DOWN][k] -= shift
    for k in range(BINS):
        shift = log2f(agreement * held[k] / size + (1 - agreement) * exp2f(shape[k])) - mixed_along(model, colour, k)
        for part in range(1 + colour):
            model.spectra[part][ALONG][k] += shift


cdef inline void bound(
    const Model* prediction, const Floor* floor, float evidence, bint colour, bint white, Bounded* result
) noexcept nogil:
    """With `white`, the spectra are flat."""
    cdef Spectrum found
    cdef Summary mean
    cdef float curve[CLASSES]
    cdef float power, room, at_fastest = power_at_fastest(prediction, colour), shortfall = 0
    cdef int k
    find_spectrum(floor, &found)
    power = found.white if white else total_of(found.flat)
    room = total_of(found.fastest) - at_fastest - power if evidence else 0
    memcpy(result.model.levels, floor.levels, sizeof(floor.levels))
    curve_at_levels(floor, curve)
    for k in range(CLASSES):
        curve[k] = result.model.curve[k] = curve[k] + power
    mean = bound_curve(prediction, floor, &found, evidence, room, result.model.curve)
    for k in range(CLASSES):
        shortfall += class_sum(floor, k, WEIGHT) * (curve[k] - floor.fit.spikes[k] - result.model.curve[k])
    result.shortfall = max(mean_of(shortfall, floor.fit.weight), 0)
    result.grain = mean.beyond > 0.7 and at_fastest < -1
    for k in range(BINS):
        found.flat[k] -= power
    if not white:
        bound_spectra(prediction, found.flat, mean, colour, &result.model)

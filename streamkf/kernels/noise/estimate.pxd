# One channel's noise estimate: the survey's state for it, and the functions that copy it to the Sensor.

from libc.math cimport exp2f
from libc.string cimport memset

from ..engine.stage cimport BINS
from .blocks cimport CLASSES, Ranges, clipped, ramp
from .bounds cimport Bounded
from .floor cimport Floor
from .model cimport ALONG, DOWN
from .sensor cimport Response, variance_at
from .votes cimport Votes

cdef enum:
    LEAST_OCTAVES = -24  # log2 of the engine's smallest variance
    MOST_OCTAVES = 50  # log2 of the largest variance, above the square of the engine's range
    FACTOR_OCTAVES = 20  # limit on |log2| of a column's variance factor


cdef struct Estimate:
    Ranges ranges
    Floor floor
    Votes votes
    Bounded found
    float age  # in surveys since the noise last jumped; zero until a block has been usable
    float evidence  # 0 to 1: confidence that grain correlated both ways is noise, not texture
    float mean_evidence
    float lasting_evidence


cdef inline void weigh_evidence(Estimate* estimate, float now, float kept) noexcept nogil:
    """Average the evidence over up to 16 surveys. If it rests on many blocks, it then decays only slowly."""
    estimate.mean_evidence += (now - estimate.mean_evidence) / min(estimate.age, 16)
    now = ramp(estimate.mean_evidence, 0.25, 0.75)
    estimate.lasting_evidence = max(
        <float>0.99 * kept * estimate.lasting_evidence, 2 * now * ramp(estimate.floor.totals.count, 64, 128)
    )
    estimate.evidence = min(max(now, estimate.lasting_evidence), 1)


cdef inline void publish_curve(const Estimate* estimate, float unrounded, Response* response) noexcept nogil:
    cdef float variance, least = exp2f(LEAST_OCTAVES)
    cdef int k
    if not estimate.age:
        response.curve.count = 1
        response.curve.variances[0] = response.usual_variance = least
        return
    response.curve.count = CLASSES
    for k in range(CLASSES):
        variance = exp2f(min(estimate.found.model.curve[k], MOST_OCTAVES))
        if unrounded:
            variance *= ramp(variance, unrounded, 2 * unrounded)
        response.curve.levels[k] = estimate.found.model.levels[k]
        response.curve.variances[k] = max(variance, least)
    response.usual_level = estimate.floor.totals.level / estimate.floor.totals.count
    response.usual_variance = variance_at(&response.curve, response.usual_level)
    response.shortfall = min(estimate.found.shortfall, MOST_OCTAVES)


cdef inline void publish_spectra(const Estimate* estimates, int count, Response* responses) noexcept nogil:
    """Write the spectra of one channel, or the mean of three colours': brightness to the first, hue to the others."""
    cdef float sums[2][2][BINS]
    cdef int known = 0, c, k, j
    memset(sums, 0, sizeof(sums))
    for c in range(count):
        known += estimates[c].age > 0
        for k in range(4):
            for j in range(BINS):
                sums[k // 2][k % 2][j] += estimates[c].found.model.spectra[k // 2][k % 2][j]
    for c in range(count if known else 0):
        k = min(c, 1)
        for j in range(BINS):
            responses[c].spectrum[j] = exp2f((sums[k][ALONG][j] + sums[k][DOWN][0]) / known)
            responses[c].spectrum_down[j] = exp2f((sums[k][DOWN][j] - sums[k][DOWN][0]) / known)


cdef inline float sigma_factor(const Estimate* estimate, int knot, int knots) noexcept nogil:
    """The factor on sigma at a knot. The end knots are extrapolated, as their blocks lie half a step further in."""
    cdef const float* factors = &estimate.floor.fit.factors[0]
    cdef float factor = factors[knot]
    if knot == 0 or knot == knots - 1:
        factor += (factor - factors[knot - 1 if knot else 1]) / 2
    return exp2f(clipped(factor, -FACTOR_OCTAVES, FACTOR_OCTAVES) / 2)


cdef inline float gain_at(const float* gains, Py_ssize_t x) noexcept nogil:
    """A column's flat-field gain, or 1 if dead. It scales the variance, as for photon noise; factors fit the rest."""
    return gains[x] if gains[x] == gains[x] else 1


cdef inline bint find_factors(
    const Estimate* estimate, int knots, const float* gains, Py_ssize_t width, float* factors
) noexcept nogil:
    """Write each column's factor on the variance. Returns False, and writes nothing, if all are 1."""
    cdef float step = <float>(knots - 1) / max(width - 1, 1), start, slope
    cdef Py_ssize_t first = 0, stop
    cdef bint uneven = gains != NULL
    cdef int j, x
    for j in range(knots):
        uneven |= estimate.floor.fit.factors[j] != 0
    if not uneven:
        return False
    for j in range(max(knots - 1, 1)):  # sigma is linear between the knots
        stop = (j + 1) * (width - 1) // max(knots - 1, 1) + 1
        slope = sigma_factor(estimate, j + 1, knots) - sigma_factor(estimate, j, knots)
        start = sigma_factor(estimate, j, knots) + slope * (first * step - j)
        for x in range(<int>(stop - first)):
            factors[first + x] = (start + slope * step * x) ** 2
        first = stop
    for first in range(width if gains else 0):
        factors[first] *= gain_at(gains, first)
    return True

# One channel's estimate of the noise: which blocks it learns from, how it forgets, and when it starts again.

from libc.stdint cimport int64_t

from .blocks cimport AREA, BLANK
from .brightness cimport CLASSES, Classes, Reading, drop_faded, fit_curve, note_reading
from .sensor cimport Curve, Response, variance_at
from .spectrum cimport POWER, ROUGHNESS, Spectrum

cdef enum:
    MEMORY = 512  # lines
    PROOF = 192  # votes that the noise has jumped
    SPARSE_TIES = 20  # of a block's 56 pairs of neighbours
    MOST_TIES = 48
    MOST_SPECKS = 48  # blocks


cdef struct Estimate:
    Classes classes
    Curve power
    Spectrum spectrum
    bint sloped
    bint learnt  # from the last survey
    int64_t surveys  # that it learnt from
    int lopsided  # blocks, before there was a curve
    float louder  # votes
    float quieter
    float noisy  # how many recent blocks had noise, and how many had detail but none
    float noiseless


cdef inline void vote(Estimate* estimate, Reading reading, float expected) noexcept nogil:
    """Detail can make a block louder but never quieter. So one block that agrees outweighs several louder ones, and
    one that looks like detail has little say. A far quieter block has the most: until then the picture is blurred.
    """
    cdef const float* usual = &estimate.spectrum.mean[0]
    cdef float jump = 1.5
    cdef bint like_noise = reading.roughness * usual[POWER] < <float>2.5 * reading.power * usual[ROUGHNESS]
    cdef float louder = -4 if reading.power < jump * expected else 1 if like_noise else 1.0 / 16
    cdef float quieter = 8 if reading.power * 16 < expected else 1 if reading.power * jump < expected else -2
    estimate.louder = max(estimate.louder + louder, 0)
    estimate.quieter = max(estimate.quieter + quieter, 0)


cdef inline bint has_jumped(const Estimate* estimate) noexcept nogil:
    return max(estimate.louder, estimate.quieter) > PROOF


cdef inline bint is_speck(Estimate* estimate, Reading reading) noexcept nogil:
    """Stars raise a block's level and its power together, just as single photons do. So a lopsided block is noise only
    if the darkest blocks are about as loud, or if there are no others.
    """
    if estimate.power.count:
        return reading.power > 3 * estimate.power.variances[0]
    estimate.lopsided += 1
    return estimate.lopsided <= MOST_SPECKS


cdef inline float learn(Estimate* estimate, Reading reading, float ties, float whites, float lopsided) noexcept nogil:
    """Return the power that the curve expects of this block, or zero if the block is of no use to the spectrum.

    Blank and saturated blocks say nothing. Many equal samples mean faint noise, or a drawing that has none.
    """
    cdef bint saturated = whites > AREA // 4, sparse = ties >= SPARSE_TIES or reading.clipped > 0.25
    if ties == BLANK:
        return 0
    if (saturated or sparse) and reading.roughness > <float>2.5 * reading.power:
        estimate.noiseless += 1
        return 0
    if saturated or ties >= MOST_TIES or min(reading.high, reading.roughness) < <float>1e-9:
        return 0
    if lopsided > 2.5 and is_speck(estimate, reading):
        return 0
    estimate.learnt = True
    estimate.noisy += 1
    note_reading(&estimate.classes, reading)
    if estimate.power.count == 0:
        return 0
    cdef float expected = variance_at(&estimate.power, reading.level)
    if not estimate.sloped:
        expected *= max(1 - <float>1.5 * reading.clipped, <float>0.25)
    vote(estimate, reading, expected)
    return expected


cdef inline void age(Estimate* estimate, int lines) noexcept nogil:
    """A blank stretch forgets nothing."""
    cdef float retention = 1 - <float>lines / MEMORY
    cdef int k
    if estimate.learnt:
        estimate.surveys += 1
        estimate.spectrum.weight *= retention
        estimate.noisy *= retention
        estimate.noiseless *= retention
        for k in range(CLASSES):
            estimate.classes.at[k].weight *= retention
    estimate.learnt = False
    estimate.noiseless = min(estimate.noiseless, 8 * estimate.noisy + PROOF)


cdef inline bint report(Estimate* estimate, float overlap, float variance_per_power, Response* response) noexcept nogil:
    """Fit the curve and hand it over. False if the picture shows no noise."""
    cdef float weight = 0, level = 0
    cdef int k
    drop_faded(&estimate.classes)
    if estimate.classes.span == 0 or estimate.noiseless > 4 * estimate.noisy:
        return False
    estimate.sloped = fit_curve(&estimate.classes, overlap, estimate.sloped, &estimate.power)
    response.curve = estimate.power
    for k in range(response.curve.count):
        response.curve.variances[k] = max(response.curve.variances[k] * variance_per_power, <float>2.0 ** -24)
    for k in range(CLASSES):
        weight += estimate.classes.at[k].weight
        level += estimate.classes.at[k].weight * estimate.classes.at[k].mean.level
    response.usual_level = level / weight
    response.usual_variance = variance_at(&response.curve, response.usual_level)
    return True

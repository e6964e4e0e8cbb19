# Converts the survey's noise estimate to the filter's integers. gains/integer.py does the same for a given noise.

from libc.math cimport rintf, sqrtf
from libc.stdint cimport int16_t, int32_t, uint16_t

from ..engine.stage cimport BINS
from ..noise.sensor cimport Response, variance_at
from .filter cimport BAND_OF, DOUBLINGS, FIRST_STRIP, GROUPS, SIDE, STEP, NoiseCurve


# A stored count is sample * unit + origin.
cdef struct Units:
    float unit
    float origin


cdef inline int32_t whole(float value, float lowest, float highest) noexcept nogil:
    return <int32_t>rintf(min(max(value, lowest), highest))


cdef inline int32_t whole_sigma(float variance, Units units) noexcept nogil:
    return whole(256 * units.unit * sqrtf(variance), 0, 2 ** 24 - 1)


cdef inline float band_sigmas(const float* passed, const float* spectrum, float* bands) noexcept nogil:
    """Sum each band's filter sigmas into `bands`. Returns the lowest three filters' mean power over that of all."""
    cdef float power, low = 0, every = 0
    cdef int k, j
    for k in range(STEP):
        bands[k] = 0
    for k in range(SIDE):
        power = 0
        for j in range(BINS):
            power += passed[k * BINS + j] * spectrum[j]
        bands[BAND_OF[k]] += sqrtf(power)
        power /= passed[SIDE * BINS + k]
        low += power if k < 3 else 0
        every += power
    return low / 3 / (every / SIDE)


cdef inline void curve_from(
    const Response* response, float gain, Units units, const float* passed, NoiseCurve* curve
) noexcept nogil:
    """`passed` is, for each of the two banks, each filter's power by frequency and then each one's whole power."""
    cdef float down[STEP]
    cdef float along[STEP]
    cdef float middle
    cdef int k
    curve.knots = max(response.curve.count, 1)
    for k in range(curve.knots):
        curve.levels[k] = whole(response.curve.levels[k] * units.unit + units.origin - <float>0.5, -32768, 32767)
        middle = (curve.levels[k] + <float>0.5 - units.origin) / units.unit  # a block's level is rounded down
        curve.sigmas[k] = whole_sigma(gain * variance_at(&response.curve, middle), units)
    curve.usual_sigma = whole_sigma(gain * response.usual_variance, units)
    cdef float smoothness = min(
        band_sigmas(passed, response.spectrum_down, down),
        band_sigmas(passed + SIDE * (BINS + 1), response.spectrum, along),
    )
    cdef float inflation = sqrtf(sqrtf(max(smoothness, 1)))
    for k in range(GROUPS):
        curve.group_scales[k] = <uint16_t>whole(
            (1 << 17 - DOUBLINGS[k]) / (inflation * down[k // STEP] * along[k % STEP]), 1, 65535
        )


cdef inline void factors_from(const float* columns, Py_ssize_t width, int16_t* strips) noexcept nogil:
    """Each strip's sigma factor, in 4096ths, from its columns' mean variance factor. `columns` must be padded."""
    cdef float summed
    cdef Py_ssize_t strip, k
    for strip in range((width + STEP - 1) // STEP + 4):
        summed = 0
        for k in range(SIDE):
            summed += columns[STEP * (strip - FIRST_STRIP) + k]
        strips[strip] = <int16_t>whole(4096 * sqrtf(summed / SIDE), 1, 32767)

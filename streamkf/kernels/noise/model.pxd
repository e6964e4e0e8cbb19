# A noise model as the survey stores it. Its curve and spectra are log2.

from libc.math cimport exp2f, log2f

from ..engine.stage cimport BINS
from .blocks cimport CLASSES

cdef enum:
    DOWN, ALONG


cdef struct Model:
    float levels[CLASSES]
    float curve[CLASSES]
    float spectra[2][2][BINS]  # [brightness or hue][DOWN or ALONG]. ALONG also carries the share of the power


cdef inline float mean_power(const float* powers) noexcept nogil:
    """The mean of a spectrum in linear units, not log2. The first and last bins are half as wide as the rest."""
    cdef float power = (powers[0] + powers[BINS - 1]) / 2
    cdef int k
    for k in range(1, BINS - 1):
        power += powers[k]
    return power / (BINS - 1)


cdef inline float total_of(const float* spectrum) noexcept nogil:
    cdef float powers[BINS]
    cdef int k
    for k in range(BINS):
        powers[k] = exp2f(spectrum[k])
    return log2f(mean_power(powers))

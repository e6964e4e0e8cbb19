# A noise model as the survey holds it. Its curve and spectra are logarithms to base two.

from libc.math cimport exp2f, log2f

from ..engine.stage cimport BINS
from .blocks cimport CLASSES

cdef enum:
    DOWN, ALONG


cdef struct Model:
    float levels[CLASSES]
    float curve[CLASSES]
    float spectra[2][2][BINS]  # of brightness and of a hue, each DOWN and ALONG. A hue's share is in the one along


cdef inline float mean_power(const float* powers) noexcept nogil:
    """Of a spectrum that is no logarithm. The first and last bins are half as wide as the rest."""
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

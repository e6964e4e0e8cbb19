# What is known of the sensor, in working units. The stages around the kernels share it.

from ..engine.stage cimport BINS, Stage

cdef enum:
    KNOTS = 16
    COLOURS = 3


# The variance of one sample against its level: straight between the knots, and flat beyond them.
cdef struct Curve:
    int count  # zero where a plain sigma is given, or nothing is known yet
    float levels[KNOTS]  # rising
    float variances[KNOTS]


cdef struct Response:
    float black  # what a sample that sits at the limit reads, to the bit
    float white
    float least_variance  # that of half a count, or zero for floats
    float usual_level
    float usual_variance
    Curve curve
    float spectrum[BINS]  # these two are as in NoiseModel
    float spectrum_down[BINS]


cdef inline float variance_at(const Curve* curve, float level) noexcept nogil:
    cdef int k = 0
    while k < curve.count and curve.levels[k] <= level:
        k += 1
    if k == 0 or k == curve.count:
        return curve.variances[max(k - 1, 0)]
    cdef float along = (level - curve.levels[k - 1]) / (curve.levels[k] - curve.levels[k - 1])
    return (1 - along) * curve.variances[k - 1] + along * curve.variances[k]


cdef class Sensor:
    cdef readonly int channels
    cdef readonly bint blind  # no noise was given
    cdef Response* response  # one for each channel


cdef class SensorReader(Stage):
    cdef Sensor sensor
    cdef int first, channels  # of the sensor's, that this kernel filters
    cdef float noise_gain  # on the variance

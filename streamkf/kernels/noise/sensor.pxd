# The sensor's limits and noise model, in working units. The stages around the kernels share them.

from ..constants cimport LEAST_VARIANCE, MIDDLE_BIN
from ..engine.stage cimport BINS, Arena, Noise, Stage, padded, take, take_floats

cdef enum:
    KNOTS = 16
    COLOURS = 3
    BESIDE = 96  # padding of `factors` at each end, as far as a vector of the block filter's strips reads


# The noise variance of one sample against its level: linear between the knots, and constant beyond them.
cdef struct Curve:
    int count  # zero where a plain sigma is given, or nothing is known yet
    float levels[KNOTS]  # rising
    float variances[KNOTS]


cdef struct Response:
    double centre  # a count is a sample times the unit, plus this
    float unit
    float black  # the exact value of a sample that is clipped at this limit
    float white
    float least_variance  # that of half a count, or zero for floats
    float usual_level
    float usual_variance
    float shortfall  # log2 by which the estimate was held below the measured noise floor
    Curve curve
    float spectrum[BINS]  # these two are as in NoiseModel
    float spectrum_down[BINS]
    bint impulsive  # impulses are being rejected, so a lone sample may be one that was missed
    bint uneven  # the column factors are in use; otherwise all are 1


cdef inline float variance_at(const Curve* curve, float level) noexcept nogil:
    cdef int k = 0
    while k < curve.count and curve.levels[k] <= level:
        k += 1
    if k == 0 or k == curve.count:
        return curve.variances[max(k - 1, 0)]
    cdef float along = (level - curve.levels[k - 1]) / (curve.levels[k] - curve.levels[k - 1])
    return (1 - along) * curve.variances[k - 1] + along * curve.variances[k]


cdef inline void publish_variance(const Response* response, float gain, Noise* noise) noexcept nogil:
    """Set noise.variance to `gain` times the variance at the usual level, if there is a curve."""
    if response.curve.count:
        noise.variance = max(response.usual_variance * gain, LEAST_VARIANCE)


cdef class Sensor:
    cdef readonly int channels
    cdef readonly bint blind  # no noise was given
    cdef Response* response  # one for each channel
    cdef int threads  # that may share a step
    cdef char* scratch  # allocated by the first channel's kernel, and reused by the others
    cdef bint by_column  # `factors` is allocated
    cdef Py_ssize_t width
    cdef float* factors  # on the curve's variance, for each channel and column
    cdef const float* gains  # flat-field gains, laid out by channel and column; NaN if dead, NULL with no flat field

    cdef inline void place(self, Arena* arena) noexcept nogil:
        self.response = <Response*>take(arena, self.channels * sizeof(Response))
        self.factors = take_floats(arena, self.by_column * self.channels * (padded(self.width) + 2 * BESIDE))

    cdef inline const float* flat_gains(self, int c) noexcept nogil:
        return self.gains + c * padded(self.width) if self.gains else NULL

    cdef inline float* factor_row(self, int c) noexcept nogil:
        return self.factors + c * (padded(self.width) + 2 * BESIDE) + BESIDE

    cdef inline const float* column_factors(self, int c) noexcept nogil:
        """NULL if the noise is even along the line."""
        return self.factor_row(c) if self.response[c].uneven else NULL

    cdef inline float white_gain(self, int c) noexcept nogil:
        """The factor on the curve for a kernel that assumes white noise: the spectrum's power at MIDDLE_BIN."""
        cdef const Response* each = self.response
        if self.channels != COLOURS:
            return each[c].spectrum[MIDDLE_BIN]
        return (each[0].spectrum[MIDDLE_BIN] + each[1].spectrum[MIDDLE_BIN] + each[2].spectrum[MIDDLE_BIN]) / COLOURS

    cdef inline void use_factors(self, int c) noexcept nogil:
        """Enable channel c's factors, after its row has been written, and extend its end values into the padding."""
        cdef float* row = self.factor_row(c)
        cdef Py_ssize_t x
        for x in range(-BESIDE, 0):
            row[x] = row[0]
        for x in range(self.width, padded(self.width) + BESIDE):
            row[x] = row[self.width - 1]
        self.response[c].uneven = True


cdef class SensorReader(Stage):
    cdef Sensor sensor
    cdef int first, channels  # the range of the sensor's channels that this kernel filters
    cdef public float noise_gain  # strength², which multiplies the noise variance

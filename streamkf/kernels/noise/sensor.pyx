"""Holds the sensor's noise model, and sets the engine's noise variance from it."""

from ..engine.stage cimport BINS, Arena, Line, Noise, Stage, Wrapper


cdef class Sensor:
    """Its methods may be called only after `place` has given it memory."""

    def __init__(self, int channels, Py_ssize_t width, *, bint blind, bint by_column, int threads):
        self.threads = threads
        self.channels = channels
        self.width = width
        self.blind = blind
        self.by_column = by_column

    def set_units(self, int c, double centre, float unit):
        self.response[c].centre = centre
        self.response[c].unit = unit

    def set_limits(self, int c, float black, float white, float least_variance):
        self.response[c].black = black
        self.response[c].white = white
        self.response[c].least_variance = least_variance

    def set_noise(self, int c, levels, variances, spectra, float usual_level, float usual_variance):
        cdef Response* response = self.response + c
        response.curve.count = min(len(levels), KNOTS)
        for k in range(response.curve.count):
            response.curve.levels[k] = levels[k]
            response.curve.variances[k] = variances[k]
        for k in range(BINS):
            response.spectrum[k] = spectra[0][k]
            response.spectrum_down[k] = spectra[1][k]
        response.usual_level = usual_level
        response.usual_variance = usual_variance

    def set_factors(self, int c, factors):
        cdef Py_ssize_t x
        if not self.by_column:
            raise ValueError("this sensor has no room for a factor by column")
        for x in range(self.width):
            self.factor_row(c)[x] = factors[x]
        self.use_factors(c)

    def noise(self, int c):
        """The levels, variances, two spectra and usual level."""
        cdef Curve* curve = &self.response[c].curve
        return (
            [curve.levels[k] for k in range(curve.count)],
            [curve.variances[k] for k in range(curve.count)],
            (self.response[c].spectrum, self.response[c].spectrum_down),
            self.response[c].usual_level,
        )

    def usual_variance(self, int c):
        return self.response[c].usual_variance


cdef class SensorReader(Stage):
    """A kernel that reads the noise from the sensor, once it is connected."""

    def connect(self, Sensor sensor not None, int first, int channels, float strength):
        if channels not in (1, COLOURS) or not 0 <= first <= sensor.channels - channels:
            raise ValueError("a kernel takes one of the sensor's channels, or three")
        self.sensor = sensor
        self.first = first
        self.channels = channels
        self.noise_gain = strength * strength


cdef class NoiseLevel(Wrapper):
    """The outermost stage: sets each line's noise variance. With `white`, that is the power at mid frequencies."""

    cdef Sensor sensor
    cdef bint white

    def __init__(self, Stage inner not None, Sensor sensor not None, *, bint white):
        super().__init__(inner)
        self.sensor = sensor
        self.white = white

    cdef void place(self, Arena* arena) noexcept nogil:
        self.sensor.place(arena)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        cdef int c, k
        for c in range(self.sensor.channels):
            for k in range(BINS):
                self.sensor.response[c].spectrum[k] = self.sensor.response[c].spectrum_down[k] = 1
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        if line.index == 0 and not self.white:  # the engine starts all channels from their mean
            self.tell(line)
        self.inner.step(line)
        self.tell(line)

    cdef void tell(self, Line* line) noexcept nogil:
        cdef int c
        for c in range(self.sensor.channels):
            publish_variance(self.sensor.response + c, self.gain(c), line.noise + c)

    def variance(self, int c):
        """The variance that channel c's kernels are given. The sensor must have a curve."""
        cdef Noise noise = Noise(variance=0)
        publish_variance(self.sensor.response + c, self.gain(c), &noise)
        return noise.variance

    cdef float gain(self, int c) noexcept nogil:
        return self.sensor.white_gain(c) if self.white else 1

"""The three-neighbour autoregressive Kalman filter. The line above enters as known inputs, with its error variances.

Variances are in units of the noise's, so that a sample's error variance is also its gain. They do not depend on the
data: once they have settled they are kept, and all that is serial is one multiply-add a pixel.
"""

from libc.math cimport fabsf

from ..engine.stage cimport Arena, Line, Stage, take, take_floats

cdef float SETTLED = 1e-6  # the relative change of a variance from one line to the next


cdef struct Predictor:
    float west
    float north
    float northwest
    float drive  # the variance of its prediction error


cdef struct Model:
    Predictor inside
    Predictor first_line
    Predictor first_column
    float variance  # of the picture: the upper limit on a prediction's error variance
    bint settled


cdef inline float error_variance(
    Predictor a, float ceiling, float sample, float west, float north, float northwest
) noexcept nogil:
    # M = Σ a² P + Q, over the three neighbours
    cdef float above = a.drive + a.north * a.north * north + a.northwest * a.northwest * northwest
    cdef float predicted = min(above + a.west * a.west * west, ceiling)
    # P = K = M / (M + R), where R = 1
    return predicted / (predicted + <float>1) if sample == sample else predicted


cdef inline float estimate(
    Predictor a, float gain, float sample, float west, float north, float northwest
) noexcept nogil:
    cdef float above = a.north * north + a.northwest * northwest, kept = <float>1 - gain
    if sample != sample:
        return above + a.west * west
    # x̂ = K y + (1 - K) Σ a x̂. The west term, which depends on the previous pixel, is added last.
    cdef float known = gain * sample + kept * above
    return known + (kept * a.west) * west


cdef class ThreeNeighbours(Stage):
    cdef Model* model
    cdef float* above
    cdef float* variances

    def __init__(self, Py_ssize_t width):
        self.width = width

    def set_model(self, inside, first_line, first_column, float variance):
        """Each predictor is (west, north, northwest, drive)."""
        self.model.inside = as_predictor(inside)
        self.model.first_line = as_predictor(first_line)
        self.model.first_column = as_predictor(first_column)
        self.model.variance = variance
        self.model.settled = False

    cdef void place(self, Arena* arena) noexcept nogil:
        self.model = <Model*>take(arena, sizeof(Model))
        self.above = take_floats(arena, self.width)
        self.variances = take_floats(arena, self.width)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Predictor first = self.model.first_column, rest = self.model.inside
        cdef bint changed
        if line.index == 0:
            first = Predictor(west=0, north=0, northwest=0, drive=self.model.variance)
            rest = self.model.first_line
        if line.gaps or not self.model.settled:
            changed = self.advance_variances(line.samples, first, rest)
            self.model.settled = not (changed or line.gaps)
        self.advance_estimates(line.samples, first, rest)

    cdef bint advance_variances(self, const float* samples, Predictor first, Predictor rest) noexcept nogil:
        cdef float* variances = self.variances
        cdef float ceiling = self.model.variance, north = variances[0], northwest
        cdef float west = error_variance(first, ceiling, samples[0], 0, north, 0)
        cdef bint changed = fabsf(west - north) > SETTLED * west
        cdef Py_ssize_t x
        variances[0] = west
        for x in range(1, self.width):
            northwest = north
            north = variances[x]
            west = variances[x] = error_variance(rest, ceiling, samples[x], west, north, northwest)
            changed |= fabsf(west - north) > SETTLED * west
        return changed

    cdef void advance_estimates(self, float* samples, Predictor first, Predictor rest) noexcept nogil:
        cdef const float* gains = self.variances
        cdef float* above = self.above
        cdef float north = above[0], northwest
        cdef float west = estimate(first, gains[0], samples[0], 0, north, 0)
        cdef Py_ssize_t x
        samples[0] = above[0] = west
        for x in range(1, self.width):
            northwest = north
            north = above[x]
            west = samples[x] = above[x] = estimate(rest, gains[x], samples[x], west, north, northwest)


cdef Predictor as_predictor(values):
    west, north, northwest, drive = values
    return Predictor(west=west, north=north, northwest=northwest, drive=drive)

"""Undoes the bias that clipping leaves in the mean, by moving samples at black or white to where they likely were.

Given that it was clipped, a sample lay beyond the limit by 0.8 sigma on average if the truth is at the limit, and by
0.5 sigma if the truth is one sigma inside. One push between the two leaves a bias of at most 0.05 sigma.

Where the noise changes with the level, black is left alone: it may be a true count of no photons.
"""

from libc.math cimport sqrtf

from .lanes cimport LANES, choose, equal, load, splat, store, vec
from .sensor cimport Response, Sensor, variance_at
from .stage cimport Line, Stage, Wrapper, padded

cdef float PUSH = 0.7  # sigmas


cdef inline float push_at(const Response* response, float limit, float given_variance) noexcept nogil:
    return PUSH * sqrtf(variance_at(&response.curve, limit) if response.curve.count else given_variance)


cdef class Unclip(Wrapper):
    cdef Sensor sensor

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor

    cdef void step(self, Line* line) noexcept nogil:
        cdef const Response* response
        cdef float* samples
        cdef vec black, white, blacker, whiter, value
        cdef Py_ssize_t x
        cdef int c
        for c in range(self.sensor.channels):
            response = self.sensor.response + c
            samples = line.samples + c * line.stride
            black = splat(response.black)
            white = splat(response.white)
            blacker = black
            if response.curve.count <= 1:
                blacker -= splat(push_at(response, response.black, line.noise[c].variance))
            whiter = splat(response.white + push_at(response, response.white, line.noise[c].variance))
            for x in range(padded(self.width) // LANES):
                value = load(samples + x * LANES)
                value = choose(equal(value, black), blacker, choose(equal(value, white), whiter, value))
                store(samples + x * LANES, value)
        self.inner.step(line)

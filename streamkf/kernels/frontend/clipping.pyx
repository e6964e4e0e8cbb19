"""Undoes the bias that clipping leaves in the mean, by moving samples at black or white to where they likely were.

Given that it was clipped, a sample lay beyond the limit by 0.8 sigma on average if the truth is at the limit, and by
0.5 sigma if the truth is one sigma inside. One push between the two leaves a bias of at most 0.05 sigma.

Where the noise changes with the level, black is left alone: it may be a true count of no photons.
"""

from libc.math cimport sqrtf

from ..engine.stage cimport Line, Stage, Wrapper, padded
from ..engine.work_queue cimport WorkQueue, parallel_columns
from ..noise.sensor cimport Response, Sensor, variance_at
from ..simd.lanes cimport LANES, choose, equal, load, splat, store, vec

cdef float PUSH = 0.7  # sigmas


cdef struct Moves:
    float* samples
    float black
    float white
    float blacker
    float whiter


cdef void move(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
    cdef Moves moves = (<const Moves*>job)[0]
    cdef float* samples = moves.samples + start
    cdef vec value, moved
    cdef Py_ssize_t x
    for x in range(padded(count) // LANES):
        value = load(samples + x * LANES)
        moved = choose(equal(value, splat(moves.white)), splat(moves.whiter), value)
        store(samples + x * LANES, choose(equal(value, splat(moves.black)), splat(moves.blacker), moved))


cdef inline float push_at(const Response* response, float limit, float given_variance) noexcept nogil:
    return PUSH * sqrtf(variance_at(&response.curve, limit) if response.curve.count else given_variance)


cdef class Unclip(Wrapper):
    cdef Sensor sensor

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor

    cdef void step(self, Line* line) noexcept nogil:
        cdef const Response* response
        cdef Moves moves
        cdef int c
        for c in range(self.sensor.channels):
            response = self.sensor.response + c
            moves.samples = line.samples + c * line.stride
            moves.black = moves.blacker = response.black
            moves.white = moves.whiter = response.white
            if response.curve.count <= 1:
                moves.blacker -= push_at(response, response.black, line.noise[c].variance)
            moves.whiter += push_at(response, response.white, line.noise[c].variance)
            parallel_columns(<WorkQueue*>line.queue, move, &moves, self.width)
        self.inner.step(line)

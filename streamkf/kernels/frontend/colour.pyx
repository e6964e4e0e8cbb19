"""Filters three channels as opponent colours, where most of the picture's detail gathers in the first."""

from ..engine.stage cimport Line, Stage, Wrapper, padded
from ..simd.lanes cimport LANES, load, store
from .opponent cimport Triple, from_opponent, to_opponent, variance_from_opponent


cdef inline void put(float* at, Py_ssize_t stride, Triple values) noexcept nogil:
    store(at, values.first)
    store(at + stride, values.second)
    store(at + 2 * stride, values.third)


cdef class Colour(Wrapper):
    """The channels come with no gaps, with one variance, and with the spectra of the opponent colours."""

    def __init__(self, Stage inner not None):
        super().__init__(inner)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Py_ssize_t x, stride = line.stride, vectors = padded(self.width) // LANES
        cdef float* at
        for x in range(vectors):
            at = line.samples + x * LANES
            put(at, stride, to_opponent(load(at), load(at + stride), load(at + 2 * stride)))
        self.inner.step(line)
        for x in range(vectors):
            at = line.samples + x * LANES
            put(at, stride, from_opponent(load(at), load(at + stride), load(at + 2 * stride)))
        if line.variance:
            for x in range(vectors):
                at = line.variance + x * LANES
                put(at, stride, variance_from_opponent(load(at), load(at + stride), load(at + 2 * stride)))

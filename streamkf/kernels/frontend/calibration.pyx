"""Applies each column's gain and offset, as found from dark and flat lines."""

from libc.math cimport NAN
from libc.string cimport memcpy

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take_floats
from ..noise.sensor cimport Sensor
from ..simd.lanes cimport LANES, choose, load, present, splat, store, vec
from .limits cimport corrected


cdef class Calibration(Wrapper):
    cdef Sensor sensor
    cdef bint flat
    cdef public bint dead_columns
    cdef float* gains
    cdef float* offsets

    def __init__(self, Stage inner not None, Sensor sensor not None, *, bint flat, bint dead_columns):
        super().__init__(inner)
        self.sensor = sensor
        self.flat = flat
        self.dead_columns = dead_columns

    def set_columns(self, int c, bytes gains, bytes offsets):
        """Both tables are float32, in working units. A gain of NaN marks a dead column."""
        memcpy(self.gains + c * padded(self.width), <const char*>gains, self.width * sizeof(float))
        memcpy(self.offsets + c * padded(self.width), <const char*>offsets, self.width * sizeof(float))

    cdef void place(self, Arena* arena) noexcept nogil:
        self.gains = take_floats(arena, self.sensor.channels * padded(self.width))
        self.offsets = take_floats(arena, self.sensor.channels * padded(self.width))
        self.sensor.gains = self.gains if self.flat else NULL
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Py_ssize_t vector, column
        cdef float* at
        cdef vec gain, value
        cdef int c
        for c in range(self.sensor.channels):
            for vector in range(padded(self.width) // LANES):
                at = line.samples + c * line.stride + vector * LANES
                column = c * padded(self.width) + vector * LANES
                gain = load(self.gains + column)
                value = corrected(self.sensor.response + c, load(at), load(at) * gain + load(self.offsets + column))
                store(at, choose(present(gain), value, splat(NAN)))
        line.gaps |= self.dead_columns
        self.inner.step(line)

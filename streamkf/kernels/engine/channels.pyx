"""Hands each channel of a line to a kernel of its own."""

from cpython.ref cimport PyObject

from .stage cimport Arena, Line, Noise, Stage

cdef enum:
    MOST_CHANNELS = 2048


cdef class Channels(Stage):
    cdef tuple owned
    cdef PyObject* kernels[MOST_CHANNELS]
    cdef int count
    cdef public float noise_gain  # strength², which multiplies the noise variance

    def __init__(self, kernels, float strength):
        """Each kernel is given the noise's sigma multiplied by `strength`."""
        cdef Stage kernel
        self.owned = tuple(kernels)
        if not 1 <= len(self.owned) <= MOST_CHANNELS:
            raise ValueError(f"there must be 1 to {MOST_CHANNELS} kernels")
        for kernel in self.owned:
            self.kernels[self.count] = <PyObject*>kernel
            self.count += 1
        self.width = kernel.width
        self.latency = kernel.latency
        self.keeps_inputs = kernel.keeps_inputs
        self.noise_gain = strength * strength

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef int c
        for c in range(self.count):
            (<Stage>self.kernels[c]).place(arena)

    cdef void start(self) noexcept nogil:
        cdef int c
        for c in range(self.count):
            (<Stage>self.kernels[c]).start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line channel
        cdef Noise noise
        cdef int c
        for c in range(self.count):
            noise = line.noise[c]
            noise.variance *= self.noise_gain
            channel = line[0]
            channel.noise = &noise
            channel.samples += c * line.stride
            if line.variance:
                channel.variance += c * line.stride
            (<Stage>self.kernels[c]).step(&channel)

    cdef void find_removed(self, const Line* line, int c, float* removed) noexcept nogil:
        """If there is only one kernel, it handles all the channels."""
        cdef int kernel = min(c, self.count - 1)
        (<Stage>self.kernels[kernel]).find_removed(line, c - kernel, removed)

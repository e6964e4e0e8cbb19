"""Splits interleaved pictures into separate channels for the inner stage, and interleaves the results again.

A Bayer mosaic's cell is 2 rows by 2 columns, and that of N interleaved pictures N by 1. Each site of the cell is a
picture. Channel c of the site at row r and column k is the inner stage's channel (r × columns + k) × channels + c.
"""

from libc.math cimport NAN
from libc.stdint cimport INT64_MAX
from libc.string cimport memcpy

from ..engine.stage cimport MARGIN, Arena, Line, Noise, Stage, Wrapper, padded, take, take_floats


cdef inline void split(const float* samples, Py_ssize_t width, float* even, float* odd) noexcept nogil:
    cdef Py_ssize_t m
    for m in range(width // 2):
        even[m] = samples[2 * m]
        odd[m] = samples[2 * m + 1]
    if width % 2:
        even[width // 2] = samples[width - 1]
        odd[width // 2] = NAN


cdef inline void join(const float* even, const float* odd, Py_ssize_t width, float* samples) noexcept nogil:
    """An odd width spills one sample into the margin."""
    cdef Py_ssize_t m
    for m in range((width + 1) // 2):
        samples[2 * m] = even[m]
        samples[2 * m + 1] = odd[m]


cdef class Mosaic(Wrapper):
    """`inner` steps on the cell's last line. Its result is then output line by line, while the next cell arrives."""

    cdef bint reports
    cdef int rows, columns, channels, planes
    cdef Py_ssize_t stride
    cdef Noise* noise
    cdef bint* gaps
    cdef float* samples
    cdef float* variance

    def __init__(self, Stage inner not None, Py_ssize_t width, cell, int channels, *, bint std):
        """A cell has one column or two."""
        super().__init__(inner)
        self.width = width
        self.rows, self.columns = cell
        self.channels = channels
        self.planes = self.rows * self.columns * channels
        self.latency = self.rows * (inner.latency + 1) - 1
        self.reports = std
        self.stride = padded(inner.width) + 2 * MARGIN

    def set_noise_variance(self, float variance):
        cdef int plane
        for plane in range(self.planes):
            self.noise[plane].variance = variance

    def noise_variances(self):
        return [self.noise[plane].variance for plane in range(self.planes)]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.noise = <Noise*>take(arena, self.planes * sizeof(Noise) + sizeof(bint))
        self.gaps = <bint*>(self.noise + self.planes) if self.noise else NULL
        self.samples = take_floats(arena, self.planes * self.stride)
        self.variance = take_floats(arena, self.planes * self.stride * self.reports)
        self.inner.place(arena)

    cdef inline float* plane(self, float* planes, int row, int column, int c) noexcept nogil:
        return planes + MARGIN + ((row * self.columns + column) * self.channels + c) * self.stride

    cdef void step(self, Line* line) noexcept nogil:
        cdef int row = line.index % self.rows, c
        for c in range(self.channels):
            self.take_apart(line.samples + c * line.stride, row, c)
        self.gaps[0] = line.gaps or self.width % self.columns or row and self.gaps[0]
        if row == self.rows - 1:
            self.step_sites(line)
        row = (row + 1) % self.rows
        for c in range(self.channels):
            self.put_together(self.samples, row, c, line.samples + c * line.stride)
            if self.reports:
                self.put_together(self.variance, row, c, line.variance + c * line.stride)

    cdef void take_apart(self, const float* samples, int row, int c) noexcept nogil:
        if self.columns == 1:
            memcpy(self.plane(self.samples, row, 0, c), samples, self.width * sizeof(float))
        else:
            split(samples, self.width, self.plane(self.samples, row, 0, c), self.plane(self.samples, row, 1, c))

    cdef void put_together(self, float* planes, int row, int c, float* samples) noexcept nogil:
        if self.columns == 1:
            memcpy(samples, self.plane(planes, row, 0, c), self.width * sizeof(float))
        else:
            join(self.plane(planes, row, 0, c), self.plane(planes, row, 1, c), self.width, samples)

    cdef void step_sites(self, Line* line) noexcept nogil:
        cdef Line sites = line[0]
        cdef int plane, c
        sites.samples = self.plane(self.samples, 0, 0, 0)
        sites.variance = self.plane(self.variance, 0, 0, 0) if self.reports else NULL
        sites.noise = self.noise
        sites.stride = self.stride
        sites.index = line.index // self.rows
        sites.height = line.height if line.height == INT64_MAX else (line.height + self.rows - 1) // self.rows
        sites.gaps = self.gaps[0]
        self.inner.step(&sites)
        for c in range(self.channels):  # the engine watches these, to know when gains must be designed again
            line.noise[c].variance = 0
        for plane in range(self.planes):
            line.noise[plane % self.channels].variance += self.noise[plane].variance / (self.rows * self.columns)

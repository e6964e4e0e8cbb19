"""Takes a Bayer mosaic apart into four pictures of half its width and height, and puts the results together again.

Site 2 r + k holds the samples of lines 2 n + r and columns 2 m + k.
"""

from libc.math cimport NAN
from libc.stdint cimport INT64_MAX

from ..engine.stage cimport MARGIN, Arena, Line, Noise, Stage, Wrapper, padded, take, take_floats

cdef enum:
    SITES = 4


cdef struct Pair:
    Noise noise[SITES]
    bint gaps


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
    """`inner` takes four channels. It steps on each odd line, and the second line of its result waits for one more."""

    cdef bint reports
    cdef Py_ssize_t stride
    cdef Pair* pair
    cdef float* samples
    cdef float* variance

    def __init__(self, Stage inner not None, Py_ssize_t width, *, bint std):
        super().__init__(inner)
        self.width = width
        self.latency = 2 * inner.latency + 1
        self.reports = std
        self.stride = padded(inner.width) + 2 * MARGIN

    def set_noise_variance(self, float variance):
        cdef int site
        for site in range(SITES):
            self.pair.noise[site].variance = variance

    def noise_variances(self):
        return [self.pair.noise[site].variance for site in range(SITES)]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.pair = <Pair*>take(arena, sizeof(Pair))
        self.samples = take_floats(arena, SITES * self.stride)
        self.variance = take_floats(arena, SITES * self.stride * self.reports)
        self.inner.place(arena)

    cdef inline float* site(self, float* sites, int number) noexcept nogil:
        return sites + MARGIN + number * self.stride

    cdef void step(self, Line* line) noexcept nogil:
        cdef int first = 2 * (line.index % 2), other = 2 - first
        split(line.samples, self.width, self.site(self.samples, first), self.site(self.samples, first + 1))
        self.pair.gaps = line.gaps or self.width % 2 or first and self.pair.gaps
        if first:
            self.step_sites(line)
        join(self.site(self.samples, other), self.site(self.samples, other + 1), self.width, line.samples)
        if self.reports:
            join(self.site(self.variance, other), self.site(self.variance, other + 1), self.width, line.variance)

    cdef void step_sites(self, Line* line) noexcept nogil:
        cdef Line sites = line[0]
        cdef int site
        sites.samples = self.site(self.samples, 0)
        sites.variance = self.site(self.variance, 0) if self.reports else NULL
        sites.noise = self.pair.noise
        sites.stride = self.stride
        sites.index = line.index // 2
        sites.height = line.height if line.height == INT64_MAX else (line.height + 1) // 2
        sites.gaps = self.pair.gaps
        self.inner.step(&sites)
        line.noise.variance = 0  # the engine watches it, to know when gains must be designed again
        for site in range(SITES):
            line.noise.variance += self.pair.noise[site].variance / SITES

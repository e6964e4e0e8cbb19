"""Fills a missing sample from the other bands of its pixel, where most of those are there.

gains/joint/basis.py has the same steps, as `filled`. What this leaves missing is filled from the pixels around.
"""

from libc.math cimport NAN
from libc.string cimport memset

from ..engine.gaps cimport one_if_present, or_zero
from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..simd.lanes cimport LANES, any_lane, choose, ivec, keep, lane_numbers, less, load, present, splat, store, vec
from .basis cimport MOST_RANK, PITCH, Band, Basis

cdef enum:
    SWEEPS = 6


cdef class SpectralFill(Wrapper):
    cdef Basis basis
    cdef float* counts  # of each pixel's missing bands
    cdef int* wanted  # the bands that a vector of pixels lacks
    cdef float* guesses  # a vector for each of those, less the band's mean

    def __init__(self, Stage inner not None, Basis basis not None):
        super().__init__(inner)
        self.basis = basis

    cdef void place(self, Arena* arena) noexcept nogil:
        self.counts = take_floats(arena, padded(self.width))
        self.wanted = <int*>take(arena, self.basis.bands * sizeof(int))
        self.guesses = take_floats(arena, self.basis.bands * 16)
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Py_ssize_t vector, x
        cdef vec count
        cdef ivec fillable
        if line.gaps and line.index < line.height:
            self.count_missing(line)
            for vector in range((self.width + LANES - 1) // LANES):
                x = vector * LANES
                count = load(self.counts + x)
                fillable = less(splat(0), count) & ~less(splat(self.basis.limits.most_missing), count)
                fillable &= less(lane_numbers(), splat(self.width - x))
                if any_lane(fillable):
                    self.fill(line.samples + x, line.stride, fillable)
        self.inner.step(line)

    cdef void count_missing(self, const Line* line) noexcept nogil:
        cdef Py_ssize_t b, x
        cdef float* at
        memset(self.counts, 0, padded(self.width) * sizeof(float))
        for b in range(self.basis.bands):
            for x in range(padded(self.width) // LANES if self.basis.band[b].scale else 0):
                at = self.counts + x * LANES
                store(at, load(at) + splat(1) - one_if_present(load(line.samples + b * line.stride + x * LANES)))

    cdef void fill(self, float* samples, Py_ssize_t stride, ivec fillable) noexcept nogil:
        """Minimise the squared residual over the missing bands by Gauss-Seidel iteration, from the bands' means."""
        cdef vec components[MOST_RANK]
        cdef vec sample, change
        cdef const Band* band = self.basis.band
        cdef const float* forward = self.basis.forward
        cdef int bands = self.basis.bands, rank = self.basis.limits.rank, count = 0, b, i, k
        for k in range(rank):
            components[k] = splat(0)
        for b in range(bands):
            sample = load(samples + b * stride)
            change = keep(fillable, or_zero(sample - splat(band[b].mean)))
            for k in range(rank):
                components[k] += splat(forward[k * bands + b]) * change
            if band[b].fill_step and any_lane(fillable & ~present(sample)):
                self.wanted[count] = b
                store(self.guesses + count * LANES, splat(0))
                count += 1
        for i in range(SWEEPS * count):
            b, change = self.wanted[i % count], -load(self.guesses + i % count * LANES)
            for k in range(rank):
                change += splat(self.basis.back[b * PITCH + k]) * components[k]
            change = keep(fillable & ~present(load(samples + b * stride)), splat(band[b].fill_step) * change)
            store(self.guesses + i % count * LANES, load(self.guesses + i % count * LANES) + change)
            for k in range(rank):
                components[k] += splat(forward[k * bands + b]) * change
        for i in range(count):
            b = self.wanted[i]
            sample = load(samples + b * stride)
            change = choose(fillable, load(self.guesses + i * LANES) + splat(band[b].mean), splat(NAN))
            store(samples + b * stride, choose(present(sample), sample, change))

"""Warps the levels so that the noise has one variance at all of them, and warps the result back.

The warp leaves the usual level where it is, with a slope of one. It glides toward each new estimate, so that the
filter sees no step, and every line goes back through the inverse of the warp that it came in by.
"""

from libc.math cimport fabsf, sqrtf
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..engine.stage cimport Arena, Line, Noise, Stage, Wrapper, padded, take
from ..noise.sensor cimport COLOURS, Curve, Response, Sensor
from ..simd.lanes cimport LANES
from .warp cimport (
    JOINTS, Warp, apply_warp, join, place_joints, slope_at, stabilising, unbiased_inverse, with_anscombes_term,
)

cdef float LEAST_VARIANCE = 2.0 ** -24
# In sigmas, at the joint that moves furthest.
cdef float GLIDE = 0.08  # each line; the filter lags a drift by about two lines
cdef float LEAP = 256  # further than this, the old warp was simply wrong
cdef float SLOWEST = 1.0 / 128  # share of the way, each line
cdef float ALIKE = 1.3  # colours whose flat variances are within this ratio of their mean need no warp


cdef struct Passage:
    bint warps
    Warp inverse


cdef struct Channel:
    Warp warp
    Warp target
    Passage passage
    bint moving
    bint wants_warp
    int64_t revision


cdef inline float distance(const Warp* warp, const Warp* target) noexcept nogil:
    """How far the warp's value changes at its joints, to first order, as it glides to the target."""
    cdef float furthest = 0, moved
    cdef int k
    for k in range(JOINTS):
        moved = target.outputs[k] - warp.outputs[k] - warp.slopes[k + 1] * (target.inputs[k] - warp.inputs[k])
        furthest = max(furthest, fabsf(moved))
    return furthest


cdef inline void glide(Warp* warp, const Warp* target, float share) noexcept nogil:
    cdef int k
    for k in range(JOINTS):
        warp.inputs[k] += share * (target.inputs[k] - warp.inputs[k])
        warp.outputs[k] += share * (target.outputs[k] - warp.outputs[k])
    for k in range(JOINTS + 1):
        warp.slopes[k] += share * (target.slopes[k] - warp.slopes[k])
    join(warp)


cdef inline void make_identity(Warp* warp) noexcept nogil:
    cdef int k
    for k in range(JOINTS):
        warp.outputs[k] = warp.inputs[k]
    for k in range(JOINTS + 1):
        warp.slopes[k] = 1


cdef class Stabiliser(Wrapper):
    cdef Sensor sensor
    cdef Channel* channel
    cdef Noise* noise
    cdef Passage* passages  # of the lines that are inside

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor

    cdef void place(self, Arena* arena) noexcept nogil:
        self.channel = <Channel*>take(arena, self.sensor.channels * sizeof(Channel))
        self.noise = <Noise*>take(arena, self.sensor.channels * sizeof(Noise))
        self.passages = <Passage*>take(arena, self.sensor.channels * (self.latency + 1) * sizeof(Passage))
        self.inner.place(arena)

    cdef inline Passage* passage(self, int c, int64_t index) noexcept nogil:
        return self.passages + c * (self.latency + 1) + index % (self.latency + 1)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line stable = line[0]
        cdef Py_ssize_t x, vectors = padded(self.width) // LANES
        cdef Channel* channel
        cdef const Passage* passage
        cdef float* samples
        cdef float slope
        cdef int c
        for c in range(self.sensor.channels):
            channel = self.channel + c
            if channel.revision != self.sensor.response[c].revision:
                self.aim(c)
            if channel.moving:
                self.move(c, line.index == 0)
            self.passage(c, line.index)[0] = channel.passage
            if channel.passage.warps:
                apply_warp(&channel.warp, line.samples + c * line.stride, vectors)
        stable.noise = self.noise
        self.inner.step(&stable)
        for c in range(self.sensor.channels):
            passage = self.passage(c, line.index + 1)
            samples = line.samples + c * line.stride
            if passage.warps and line.variance:
                for x in range(self.width):
                    slope = slope_at(&passage.inverse, samples[x])
                    line.variance[c * line.stride + x] *= slope * slope
            if passage.warps:
                apply_warp(&passage.inverse, samples, vectors)

    cdef float wanted_variance(self, int c) noexcept nogil:
        """Colours are mixed afterwards, so they must all have the same."""
        cdef const Response* response = self.sensor.response
        if self.sensor.channels != COLOURS:
            return response[c].usual_variance
        return (response[0].usual_variance + response[1].usual_variance + response[2].usual_variance) / COLOURS

    cdef void aim(self, int c) noexcept nogil:
        cdef const Response* response = self.sensor.response + c
        cdef Channel* channel = self.channel + c
        cdef Curve curve = with_anscombes_term(&response.curve)
        cdef Warp* target = &channel.target
        cdef float variance = self.wanted_variance(c), ratio = response.usual_variance / variance
        cdef int k
        channel.revision = response.revision
        channel.wants_warp = response.curve.count > 1 or ratio > ALIKE or ratio * ALIKE < 1
        channel.moving = channel.wants_warp or channel.passage.warps
        self.noise[c].variance = max(variance, LEAST_VARIANCE)
        memcpy(self.noise[c].spectrum, response.spectrum, sizeof(response.spectrum))
        if response.curve.count > 1:
            place_joints(&curve, target.inputs)
        elif channel.passage.warps:
            memcpy(target.inputs, channel.warp.inputs, sizeof(target.inputs))
        else:
            for k in range(JOINTS):
                target.inputs[k] = response.usual_level + (2 * k - JOINTS + 1) * sqrtf(response.usual_variance)
        if channel.wants_warp:
            stabilising(&curve, response.usual_level, variance, target)
        else:
            make_identity(target)
        if not channel.passage.warps:
            channel.warp = target[0]
            make_identity(&channel.warp)

    cdef void move(self, int c, bint at_once) noexcept nogil:
        cdef Channel* channel = self.channel + c
        cdef float left = distance(&channel.warp, &channel.target) / sqrtf(self.noise[c].variance)
        if at_once or left <= GLIDE or left > LEAP:
            channel.warp = channel.target
            channel.moving = False
        else:
            glide(&channel.warp, &channel.target, max(GLIDE / left, SLOWEST))
        channel.passage.warps = channel.moving or channel.wants_warp
        if channel.passage.warps:
            unbiased_inverse(&channel.warp, &self.sensor.response[c].curve, &channel.passage.inverse)

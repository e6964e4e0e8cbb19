"""Holds lines back, and reads the noise's variance from the flattest blocks of them."""

from libc.stdint cimport int64_t

from .blocks cimport AREA, SIDE, Blocks, band_power, centre, gather, transform
from .differences cimport Differences, note_differences, trimmed_variance
from .lanes cimport LANES, lane_of, load, store, vec
from .stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats

cdef enum:
    BLOCKS_A_LINE = 16
    KEPT = 1024
    PATIENCE = 32  # lines without a block, before differences take over

cdef float LEAST_VARIANCE = 2.0 ** -24
cdef float FLATTEST = 0.3
cdef double GOLDEN = 0.6180339887498949


cdef struct Channel:
    float roughness[KEPT]
    float power[KEPT]
    int64_t seen
    int64_t blocks_until
    float threshold
    float black
    float white
    Differences differences


cdef class Tracker(Wrapper):
    cdef int channels
    cdef float* held
    cdef bint* gaps
    cdef Channel* channel

    def __init__(self, Stage inner not None, int channels):
        super().__init__(inner)
        self.channels = channels
        self.latency += SIDE

    def set_limits(self, limits):
        for c in range(self.channels):
            self.channel[c].black, self.channel[c].white = limits[c]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.held = take_floats(arena, SIDE * self.channels * padded(self.width))
        self.gaps = <bint*>take(arena, SIDE * sizeof(bint))
        self.channel = <Channel*>take(arena, self.channels * sizeof(Channel))
        self.inner.place(arena)

    cdef inline float* row(self, int64_t index, int c) noexcept nogil:
        return self.held + (index % SIDE * self.channels + c) * padded(self.width)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier = line[0]
        cdef float* held
        cdef float* samples
        cdef vec value
        cdef Py_ssize_t x
        cdef int c
        for c in range(self.channels):
            held = self.row(line.index, c)
            samples = line.samples + c * line.stride
            for x in range(padded(self.width) // LANES):
                value = load(held + x * LANES)
                store(held + x * LANES, load(samples + x * LANES))
                store(samples + x * LANES, value)
        earlier.index -= SIDE
        earlier.gaps = self.gaps[line.index % SIDE]
        self.gaps[line.index % SIDE] = line.gaps
        if earlier.index >= 0:
            self.inner.step(&earlier)
        for c in range(self.channels):
            self.observe(line, c)

    cdef void observe(self, Line* line, int c) noexcept nogil:
        cdef Channel* channel = self.channel + c
        cdef float* rows[SIDE]
        cdef int r
        for r in range(SIDE):
            rows[r] = self.row(line.index + 1 + r, c)
        if SIDE - 1 <= line.index < line.height and self.width >= SIDE:
            self.survey(channel, rows, line.index)
        if line.index >= channel.blocks_until and line.index < line.height:
            note_differences(&channel.differences, &rows[SIDE - 3], self.width, line.index)
        if line.index == SIDE - 1 or SIDE <= line.index < line.height:
            if line.index >= channel.blocks_until:
                line.noise[c].variance = max(trimmed_variance(&channel.differences), LEAST_VARIANCE)
            elif channel.seen:
                line.noise[c].variance = max(self.flattest_power(channel), LEAST_VARIANCE)

    cdef void survey(self, Channel* channel, float** rows, int64_t index) noexcept nogil:
        cdef Py_ssize_t lefts[BLOCKS_A_LINE]
        cdef double phase = index * GOLDEN % 1
        cdef Blocks blocks
        cdef vec roughness, power
        cdef int group, i
        for i in range(BLOCKS_A_LINE):
            lefts[i] = <Py_ssize_t>((i + phase) / BLOCKS_A_LINE * (self.width - SIDE + 1))
        for group in range(BLOCKS_A_LINE // LANES):
            gather(&blocks, rows, &lefts[group * LANES])
            centre(&blocks, channel.black, channel.white)
            transform(&blocks)
            roughness = band_power(blocks.at, 1, 3)
            power = band_power(blocks.at, 4, 14) / blocks.count
            for i in range(LANES):
                if lane_of(blocks.count, i) < AREA * 0.6:
                    continue
                channel.blocks_until = index + PATIENCE
                if lane_of(blocks.clipped, i) <= 8 and lane_of(blocks.ties, i) < AREA // 2:
                    channel.roughness[channel.seen % KEPT] = lane_of(roughness, i)
                    channel.power[channel.seen % KEPT] = lane_of(power, i) * AREA
                    channel.seen += 1

    cdef float flattest_power(self, Channel* channel) noexcept nogil:
        cdef int count = min(channel.seen, KEPT), below, i, _
        cdef float low = 1e-12, high = 1e18, energy = 0
        for _ in range(10):
            channel.threshold = (low * high) ** 0.5
            below = 0
            for i in range(count):
                below += channel.roughness[i] <= channel.threshold
            if below < FLATTEST * count:
                low = channel.threshold
            else:
                high = channel.threshold
        below = 0
        for i in range(count):
            energy += channel.power[i] if channel.roughness[i] <= high else 0
            below += channel.roughness[i] <= high
        return energy / max(below, 1)

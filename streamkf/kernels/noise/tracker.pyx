"""Holds lines back, and estimates the noise's brightness curve and spectrum from the flattest blocks of them.

A survey takes the same few blocks whatever the width, each time at other columns. The estimate is handed over after
a line has been filtered, so that a kernel whose gains are designed in Python has them before the next.
"""

from libc.math cimport fmod
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..engine.delay cimport Delay, exchange, held_row, take_delay
from ..engine.stage cimport BINS, Arena, Line, Stage, Wrapper, take
from ..frontend.opponent cimport Triple, to_opponent
from ..simd.lanes cimport LANES, keep, lane_of, less, load, splat, vec, vsqrt
from .blocks cimport AREA, SIDE, Blocks, centre, gather, transform
from .brightness cimport Reading
from .differences cimport Differences, note_differences, trimmed_variance
from .estimate cimport Estimate, age, has_jumped, learn, report
from .sensor cimport COLOURS, Response, Sensor
from .spectrum cimport (
    HIGH, POWER, ROUGHNESS, Bands, Spectrum, measure, note_bands, plateau, read_spectrum, rescale, tint,
)

cdef enum:
    BLOCKS = 16  # in one survey
    YOUTH = 32  # surveys that are made and fitted on every line
    SURVEY_EVERY = 2  # lines, after that
    FIT_EVERY = 8
    PATIENCE = 32  # lines without a block, before differences take over
    FEWEST = 38  # samples in a block

cdef float LEAST_VARIANCE = 2.0 ** -24
cdef float HUE_LEEWAY = 2  # a hue's blocks are chosen mostly by their brightness, which does not bias them
cdef double GOLDEN = 0.6180339887498949


cdef struct Channel:
    Estimate estimate
    Differences differences
    int64_t blocks_until


cdef inline vec read_blocks(Channel* channel, int64_t index, const Blocks* blocks, const Bands* bands) noexcept nogil:
    """Return what scales each block's powers to a curve of one, or zero if it is of no use."""
    cdef float expected[LANES]
    cdef vec for_gaps = splat(AREA) / blocks.count, clipped = (blocks.blacks + blocks.whites) / blocks.count
    cdef vec roughness = bands.at[ROUGHNESS] * for_gaps, power = bands.at[POWER] * for_gaps
    cdef vec high = bands.at[HIGH] * for_gaps
    cdef Reading reading
    cdef int i
    for i in range(LANES):
        expected[i] = 0
        if lane_of(blocks.count, i) >= FEWEST:
            channel.blocks_until = index + PATIENCE
            reading = Reading(
                lane_of(blocks.level, i), lane_of(roughness, i), lane_of(power, i), lane_of(high, i),
                lane_of(clipped, i),
            )
            expected[i] = learn(
                &channel.estimate, reading, lane_of(blocks.ties, i), lane_of(blocks.whites, i),
                lane_of(blocks.lopsided, i),
            )
    return keep(less(splat(0), load(expected)), for_gaps / load(expected))


cdef inline vec one_if_used(vec scale) noexcept nogil:
    return keep(less(splat(0), scale), splat(1))


cdef inline void read_colours(Channel* channels, Blocks* blocks, const vec* scales) noexcept nogil:
    """Take the spectra of the opponent colours, as they will be once the channels are stabilised."""
    cdef vec red = vsqrt(scales[0]), green = vsqrt(scales[1]), blue = vsqrt(scales[2])
    cdef vec trust = one_if_used(red + green + blue)
    cdef Triple opponent
    cdef Bands bands
    cdef int c, i
    for c in range(COLOURS):
        if channels[c].estimate.power.count:  # a blank channel has no say
            trust *= one_if_used(scales[c])
    for i in range(AREA):
        opponent = to_opponent(blocks[0].at[i] * red, blocks[1].at[i] * green, blocks[2].at[i] * blue)
        blocks[0].at[i] = opponent.first
        blocks[1].at[i] = opponent.second
        blocks[2].at[i] = opponent.third
    measure(blocks[0].at, &bands)
    trust = note_bands(&channels[0].estimate.spectrum, &bands, splat(1), trust, 1)
    for c in range(1, COLOURS):
        measure(blocks[c].at, &bands)
        note_bands(&channels[c].estimate.spectrum, &bands, splat(1), trust, HUE_LEEWAY)


cdef inline void normalise(Channel* channels, int count) noexcept nogil:
    """The curves carry the level. Spectra that sank while a curve was too high would turn all later blocks away."""
    cdef float power = 0
    cdef int c
    for c in range(count):
        power += channels[c].estimate.spectrum.mean[POWER]
    if power > 0:
        for c in range(count):
            rescale(&channels[c].estimate.spectrum, count / max(power, 1e-30))


cdef inline float read_spectra(const Channel* channels, int count, int64_t index, Response* responses) noexcept nogil:
    """Hand over the spectra, and return a sample's variance over the power that the curves are drawn from."""
    cdef const Spectrum* spectrum = &channels[0].estimate.spectrum
    cdef float variance = 0, is_noise
    cdef bint known = True
    cdef int c, k
    for c in range(count):
        known &= channels[c].estimate.spectrum.weight > 0 and index < channels[c].blocks_until
    if not known:
        for c in range(count):
            for k in range(BINS):
                responses[c].spectrum[k] = 1
        return 1
    is_noise = plateau(spectrum)
    if count == COLOURS:
        is_noise = max(is_noise, tint(spectrum, &channels[1].estimate.spectrum, &channels[2].estimate.spectrum))
    for c in range(count):
        spectrum = &channels[c].estimate.spectrum
        variance += read_spectrum(spectrum, 1 if c else is_noise, c > 0, responses[c].spectrum)
    for c in range(count):
        for k in range(BINS):
            responses[c].spectrum[k] *= count / variance
    return variance / count


cdef inline void set_flat(Response* response, float variance) noexcept nogil:
    response.curve.count = 1
    response.curve.levels[0] = response.usual_level
    response.curve.variances[0] = response.usual_variance = max(variance, LEAST_VARIANCE)


cdef class Tracker(Wrapper):
    cdef Sensor sensor
    cdef int together  # channels that are surveyed as one: three colours, or else each alone
    cdef float overlap  # how many of the surveyed blocks make one independent one
    cdef Delay delay
    cdef Channel* channel

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor
        self.together = COLOURS if sensor.channels == COLOURS else 1
        self.latency += SIDE
        self.overlap = max(1, <float>BLOCKS * AREA / self.width)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.delay = take_delay(arena, SIDE, self.sensor.channels, self.width)
        self.channel = <Channel*>take(arena, self.sensor.channels * sizeof(Channel))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier = exchange(&self.delay, line)
        cdef int group
        if earlier.index >= 0:
            self.inner.step(&earlier)
        if line.index < max(line.height, SIDE):
            for group in range(self.sensor.channels // self.together):
                self.observe(line, group * self.together)

    cdef void observe(self, const Line* line, int first) noexcept nogil:
        cdef int64_t index = line.index
        cdef float* rows[3]
        cdef bint young = True
        cdef int c, r
        for c in range(first, first + self.together):
            young &= self.channel[c].estimate.surveys < YOUTH
        if SIDE - 1 <= index < line.height and self.width >= SIDE and (young or index % SURVEY_EVERY == 0):
            young |= self.forget(self.channel + first, 1 if young else SURVEY_EVERY)
            self.survey(index, first)
        for c in range(first, first + self.together):
            if self.channel[c].blocks_until <= index < line.height:
                for r in range(3):
                    rows[r] = held_row(&self.delay, index + SIDE - 2 + r, c)
                note_differences(&self.channel[c].differences, rows, self.width, index)
        if index >= SIDE - 1 and (young or index % FIT_EVERY == 1):
            self.hand_over(index, first)

    cdef bint forget(self, Channel* channels, int lines) noexcept nogil:
        """A little, or everything if the noise has jumped. Returns whether it has."""
        cdef bint jumped = False
        cdef int c
        for c in range(self.together):
            jumped |= has_jumped(&channels[c].estimate)
        for c in range(self.together):
            if jumped:
                memset(&channels[c].estimate, 0, sizeof(Estimate))
            age(&channels[c].estimate, lines)
        return jumped

    cdef void survey(self, int64_t index, int first) noexcept nogil:
        cdef Channel* channels = self.channel + first
        cdef const Response* responses = self.sensor.response + first
        cdef Py_ssize_t lefts[BLOCKS]
        cdef double phase = fmod(index * GOLDEN, 1)
        cdef Blocks blocks[COLOURS]
        cdef vec scales[COLOURS]
        cdef Bands bands
        cdef float* rows[SIDE]
        cdef int group, i, c
        for i in range(BLOCKS):
            lefts[i] = min(<Py_ssize_t>((i + phase) / BLOCKS * (self.width - SIDE + 1)), self.width - SIDE)
        for group in range(BLOCKS // LANES):
            for c in range(self.together):
                for i in range(SIDE):
                    rows[i] = held_row(&self.delay, index + 1 + i, first + c)
                gather(&blocks[c], rows, &lefts[group * LANES])
                centre(&blocks[c], responses[c].black, responses[c].white)
                transform(&blocks[c])
                measure(blocks[c].at, &bands)
                scales[c] = read_blocks(channels + c, index, &blocks[c], &bands)
                if self.together == 1:
                    note_bands(&channels.estimate.spectrum, &bands, scales[c], one_if_used(scales[c]), 1)
            if self.together == COLOURS:
                read_colours(channels, blocks, scales)
        normalise(channels, self.together)

    cdef void hand_over(self, int64_t index, int first) noexcept nogil:
        cdef Response* response = self.sensor.response + first
        cdef float variance_per_power = read_spectra(self.channel + first, self.together, index, response)
        cdef int c
        for c in range(first, first + self.together):
            response = self.sensor.response + c
            response.revision += 1
            if index >= self.channel[c].blocks_until:
                set_flat(response, trimmed_variance(&self.channel[c].differences))
            elif not report(&self.channel[c].estimate, self.overlap, variance_per_power, response):
                set_flat(response, 0)

"""The noise survey: delays the lines, and estimates the noise from a few blocks of every eight lines.

The first of the eight lines is passed on when the last arrives, or one line later for a kernel whose gains must first
be designed in Python. reference/survey has the same steps over a whole image.
"""

from libc.math cimport log2f
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..engine.delay cimport delay
from ..engine.stage cimport Arena, Line, Stage, Wrapper, take
from ..engine.window cimport LineWindow, channel_row, take_window
from ..simd.lanes cimport LANES, splat, vec
from .blocks cimport MOST_BLOCKS, TALL, WIDE, Bases, Block, between, gather, prepare, transform_block, value_at
from .bounds cimport bound
from .estimate cimport Estimate, find_factors, gain_at, sigma_factor, publish_curve, publish_spectra, weigh_evidence
from .evidence cimport find_evidence
from .features cimport Cosines, Description, describe
from .floor cimport add_to_floor
from .network cimport WIDEST, Layer, Network
from .powers cimport Powers, hue_grain_of, measure
from .sample cimport Sample, classify, note_blocks
from .sensor cimport COLOURS, KNOTS, Sensor, publish_variance
from .votes cimport MOST_VECTORS, add_votes, forget, is_outgrown

cdef int EARLY_SURVEYS = 16  # later surveys take half as many blocks
cdef int YOUNG_SURVEYS = 8  # since the frame began or the noise jumped: the network runs on each of these
cdef int NETWORK_EVERY = 4  # surveys, after those


# Counts of a frame's surveys: all, those that found correlated grain in some channel, and those that removed it.
cdef struct Tally:
    int64_t surveys
    int64_t left
    int64_t removed


cdef struct Places:
    int64_t number  # of the survey
    int count
    int vectors
    Py_ssize_t lefts[MOST_BLOCKS]


cdef class Survey(Wrapper):
    cdef Sensor sensor
    cdef int together  # channels that are surveyed as one: three colours, or else each alone
    cdef int knots  # along the line
    cdef bint on_evidence, white, waits, sparing
    cdef float unrounded
    cdef Bases bases
    cdef Network network
    cdef list tables
    cdef LineWindow window
    cdef Estimate* estimates  # one for each channel
    cdef Tally* counts

    def __init__(
        self, Stage inner not None, Sensor sensor not None, bytes bases, layers, *, colour, correlated, float unrounded,
        bint waits, bint sparing,
    ):
        """Each layer is its inputs, outputs and pitch, and its weights' bytes. `correlated` is "auto", True or False.

        The estimate fades to zero as its variance falls from 2 × `unrounded` to `unrounded`. `waits` adds one line of
        delay, for the design of gains.
        With `sparing`, it skips every other survey after the early ones.
        """
        cdef Layer* layer = <Layer*>&self.network
        cdef bytes weights
        super().__init__(inner)
        if len(bases) != sizeof(Bases) or len(layers) * sizeof(Layer) != sizeof(Network):
            raise ValueError("these constants do not fit the survey")
        self.sensor = sensor
        self.together = COLOURS if colour else 1
        self.knots = min(max(self.width // 24, 1), KNOTS)
        self.on_evidence = correlated == "auto"
        self.white = correlated is False
        self.unrounded = unrounded
        self.waits, self.sparing = waits, sparing
        self.latency += TALL - 1 + waits
        self.tables = list(layers)
        memcpy(&self.bases, <const char*>bases, sizeof(Bases))
        for inputs, outputs, pitch, weights in self.tables:
            if max(inputs, pitch) > WIDEST or len(weights) != (inputs + 1) * pitch * sizeof(float):
                raise ValueError("these constants do not fit the survey")
            layer[0] = Layer(weights=<const float*><const char*>weights, inputs=inputs, outputs=outputs, pitch=pitch)
            layer += 1

    @property
    def grain(self):
        """What became of correlated grain: "removed" if it ever was, "left" if over 1/4 of the surveys saw it."""
        if self.on_evidence and self.counts.removed:
            return "removed"
        return "left" if self.on_evidence and 4 * self.counts.left > self.counts.surveys else None

    def factors(self, int c):
        """Factors on sigma at evenly spaced columns, not counting the flat-field gains."""
        return [sigma_factor(self.estimates + c, j, self.knots) for j in range(self.knots)]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.window = take_window(arena, TALL, self.sensor.channels, self.width, 0)
        self.estimates = <Estimate*>take(arena, self.sensor.channels * sizeof(Estimate))
        self.counts = <Tally*>take(arena, sizeof(Tally))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier = delay(&self.window, line, TALL - 1 + self.waits)
        cdef bint due = line.index % TALL == TALL - 1 and line.index < max(line.height, TALL)
        cdef int c
        due &= not (self.sparing and line.index // TALL >= EARLY_SURVEYS and line.index // TALL % 2)
        if due and not self.waits:
            self.survey(line.index // TALL)
            for c in range(self.sensor.channels):
                publish_variance(self.sensor.response + c, 1, line.noise + c)
        if earlier.index >= 0:
            self.inner.step(&earlier)
        if due and self.waits:
            self.survey(line.index // TALL)

    cdef void survey(self, int64_t number) noexcept nogil:
        """Run one survey. The blocks' columns shift by the golden ratio from one survey to the next."""
        cdef Places places
        cdef bint left = False, removed = False
        cdef int k
        places.number = number
        places.count = min(max(self.width // WIDE, 1), MOST_BLOCKS if number < EARLY_SURVEYS else MOST_BLOCKS // 2)
        places.vectors = (places.count + LANES - 1) // LANES
        for k in range(places.count):
            places.lefts[k] = (k * 256 + number * 159 % 256) * max(self.width - WIDE + 1, 1) // (places.count * 256)
        for k in range(self.sensor.channels // self.together):
            self.observe(&places, k * self.together)
            self.hand_over(k * self.together)
        for k in range(self.sensor.channels):
            removed |= self.estimates[k].found.grain and self.estimates[k].evidence > 0.25
            left |= self.estimates[k].found.grain
        self.counts.surveys += 1
        self.counts.left += left
        self.counts.removed += removed

    cdef void take_blocks(self, const Places* places, int vector, int first, Block* blocks) noexcept nogil:
        cdef float* rows[TALL]
        cdef int c, k
        for c in range(self.together):
            for k in range(TALL):
                rows[k] = channel_row(&self.window, places.number * TALL + k, first + c)
            gather(rows, &places.lefts[vector * LANES], places.count - vector * LANES, self.width, blocks[c].samples)
            prepare(&blocks[c])

    cdef void take_samples(self, const Places* places, int first, Sample* samples) noexcept nogil:
        cdef Block blocks[COLOURS]
        cdef Powers powers[COLOURS]
        cdef vec hue_grain = splat(0)
        cdef int vector, c
        for vector in range(places.vectors):
            self.take_blocks(places, vector, first, blocks)
            for c in range(self.together):
                measure(&self.bases, &blocks[c], &powers[c])
            if self.together == COLOURS:
                hue_grain = hue_grain_of(blocks, powers)
            for c in range(self.together):
                note_blocks(&samples[c], vector, &blocks[c], &powers[c], hue_grain)
        for c in range(self.together):
            self.place_blocks(places, self.sensor.flat_gains(first + c), &samples[c])

    cdef void place_blocks(self, const Places* places, const float* gains, Sample* sample) noexcept nogil:
        """Find each block's position among the knots, and subtract the flat-field gain from its vote."""
        cdef Py_ssize_t columns = min(self.width, WIDE), x
        cdef float step = <float>(self.knots - 1) / max(self.width - 1, 1), gain
        cdef int b
        sample.blocks, sample.vectors = places.count, places.vectors
        for b in range(places.count):
            sample.knot[b] = between((places.lefts[b] + <float>(WIDE - 1) / 2) * step, self.knots)
            gain = 0
            for x in range(places.lefts[b], places.lefts[b] + (columns if gains else 0)):
                gain += gain_at(gains, x)
            sample.given[b] = log2f(gain / columns) if gains else 0
            sample.vote[b] -= sample.given[b]

    cdef void observe(self, const Places* places, int first) noexcept nogil:
        """Update the estimates of the channels from `first`. A channel with no usable block is unchanged."""
        cdef Sample samples[COLOURS]
        cdef float kept[COLOURS]
        cdef float evidence
        cdef bint due[COLOURS]
        cdef Estimate* estimate
        cdef int c
        memset(due, 0, sizeof(due))
        self.take_samples(places, first, samples)
        for c in range(self.together):
            estimate = self.estimates + first + c
            if classify(&samples[c], &estimate.ranges):
                kept[c] = add_to_floor(&estimate.floor, &samples[c], self.knots)
                forget(&estimate.votes, kept[c])
                estimate.age = kept[c] * estimate.age + 1
                due[c] = estimate.age < YOUNG_SURVEYS + <float>0.5
                due[c] |= places.number % (NETWORK_EVERY << self.sparing) == 0
                due[c] |= is_outgrown(&estimate.votes.prediction, estimate.floor.levels)
        if due[0] or due[1] or due[2]:
            self.run_network(places, first, samples, due)
        for c in range(self.together):
            estimate = self.estimates + first + c
            if samples[c].count:
                evidence = find_evidence(&estimate.floor) if self.on_evidence else not self.white
                weigh_evidence(estimate, evidence, kept[c])
                bound(
                    &estimate.votes.prediction, &estimate.floor, estimate.evidence, self.together == COLOURS,
                    self.white, &estimate.found,
                )

    # These three are methods so that they are not inlined, and their large arrays are not all on the stack at once.
    cdef void run_network(self, const Places* places, int first, const Sample* samples, bint* due) noexcept nogil:
        cdef Description found[COLOURS][MOST_VECTORS]
        cdef int vector, c
        for vector in range(places.vectors):
            self.describe_blocks(places, vector, first, &found[0][vector])
        for c in range(self.together):
            if due[c]:
                self.vote(self.estimates + first + c, found[c], &samples[c])

    cdef void describe_blocks(self, const Places* places, int vector, int first, Description* found) noexcept nogil:
        cdef Block blocks[COLOURS]
        cdef Cosines cosines[COLOURS]
        cdef int c
        self.take_blocks(places, vector, first, blocks)
        for c in range(self.together):
            transform_block(&self.bases, self.bases.cosines_down, TALL, blocks[c].scaled, cosines[c].z)
        for c in range(self.together):
            describe(blocks, cosines, c, self.together == COLOURS, found + c * MOST_VECTORS)

    cdef void vote(self, Estimate* estimate, const Description* found, const Sample* sample) noexcept nogil:
        cdef float factors[MOST_BLOCKS]
        cdef int b
        memset(factors, 0, sizeof(factors))
        for b in range(sample.blocks):
            factors[b] = sample.given[b] + value_at(estimate.floor.fit.factors, sample.knot[b])
        add_votes(&self.network, &estimate.votes, found, sample, factors, self.together == COLOURS)

    cdef void hand_over(self, int first) noexcept nogil:
        cdef int c
        publish_spectra(self.estimates + first, self.together, self.sensor.response + first)
        for c in range(first, first + self.together):
            publish_curve(self.estimates + c, self.unrounded, self.sensor.response + c)
            self.sensor.response[c].uneven = False
            if self.sensor.by_column and find_factors(
                self.estimates + c, self.knots, self.sensor.flat_gains(c), self.width, self.sensor.factor_row(c)
            ):
                self.sensor.use_factors(c)

"""Holds eight lines back, and estimates the noise's curve and spectra from a few blocks of each eight.

The estimate is handed over after a line has been filtered, so that a kernel whose gains are designed in Python has
them before the next.
"""

from libc.math cimport NAN, exp2f
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS, Arena, Line, Stage, Wrapper, take
from ..engine.window cimport LineWindow, channel_row, recall, remember, take_window
from ..simd.lanes cimport LANES
from ..simd.transpose cimport load_columns
from .features cimport AREA, TALL, WIDE, Block, Cosines, Description, describe, prepare
from .network cimport WIDEST, Layer, Network
from .review cimport ALONG, DOWN, Verdict, review
from .sensor cimport COLOURS, Response, Sensor, variance_at
from .votes cimport CLASSES, MOST_BLOCKS, MOST_VECTORS, Sums, add_survey, clipped

cdef int EARLY_SURVEYS = 16  # after which half as many blocks will do
cdef float LEAST_VARIANCE = 2.0 ** -24
cdef float MOST_OCTAVES = 50  # of variance: the engine's range, squared


cdef inline void gather(float** rows, Py_ssize_t* lefts, int count, Py_ssize_t width, Block* block) noexcept nogil:
    """Lanes beyond `count`, and columns beyond the picture, are missing."""
    cdef float samples[LANES * AREA]
    cdef int lane, r, k
    if count < LANES or width < WIDE:
        for k in range(LANES * AREA):
            samples[k] = NAN
    for lane in range(min(count, LANES)):
        for r in range(TALL):
            if width < WIDE:
                memcpy(&samples[lane * AREA + r * WIDE], rows[r], width * sizeof(float))
            else:
                memcpy(&samples[lane * AREA + r * WIDE], rows[r] + lefts[lane], WIDE * sizeof(float))
    for k in range(AREA // LANES):
        load_columns(&samples[k * LANES], AREA, &block.samples[k * LANES])


cdef class Survey(Wrapper):
    cdef Sensor sensor
    cdef int together  # channels that are surveyed as one: three colours, or else each alone
    cdef float unrounded
    cdef Cosines cosines
    cdef Network network
    cdef list tables
    cdef LineWindow window
    cdef Sums* sums

    def __init__(self, Stage inner not None, Sensor sensor not None, bytes cosines, layers, *, colour, float unrounded):
        """Each layer is its inputs, outputs and pitch, and its weights' bytes.

        Noise fades out as its variance falls from twice `unrounded` to that.
        """
        cdef Layer* layer = <Layer*>&self.network
        cdef bytes weights
        super().__init__(inner)
        if len(cosines) != sizeof(Cosines) or len(layers) * sizeof(Layer) != sizeof(Network):
            raise ValueError("these constants do not fit the survey")
        self.sensor = sensor
        self.together = COLOURS if colour else 1
        self.unrounded = unrounded
        self.latency += TALL
        self.tables = list(layers)
        memcpy(&self.cosines, <const char*>cosines, sizeof(Cosines))
        for inputs, outputs, pitch, weights in self.tables:
            if max(inputs, pitch) > WIDEST or len(weights) != (inputs + 1) * pitch * sizeof(float):
                raise ValueError("these constants do not fit the survey")
            layer[0] = Layer(weights=<const float*><const char*>weights, inputs=inputs, outputs=outputs, pitch=pitch)
            layer += 1

    cdef void place(self, Arena* arena) noexcept nogil:
        self.window = take_window(arena, TALL + 1, self.sensor.channels, self.width, 0)
        self.sums = <Sums*>take(arena, self.sensor.channels * sizeof(Sums))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line earlier
        cdef int group
        remember(&self.window, line)
        if line.index >= TALL:
            earlier = recall(&self.window, line, TALL)
            self.inner.step(&earlier)
        if line.index % TALL == TALL - 1 and line.index < max(line.height, TALL):
            for group in range(self.sensor.channels // self.together):
                self.observe(line.index // TALL, group * self.together)
                self.hand_over(group * self.together)

    cdef void observe(self, int64_t number, int first) noexcept nogil:
        """Each survey takes other columns, by the golden ratio."""
        cdef Description found[COLOURS][MOST_VECTORS]
        cdef Block blocks[COLOURS]
        cdef Py_ssize_t lefts[MOST_BLOCKS]
        cdef float* rows[TALL]
        cdef int most = MOST_BLOCKS if number < EARLY_SURVEYS else MOST_BLOCKS // 2
        cdef int count = min(max(self.width // WIDE, 1), most), vectors = (count + LANES - 1) // LANES, x, c, k
        for k in range(count):
            lefts[k] = (k * 256 + number * 159 % 256) * max(self.width - WIDE + 1, 1) // (count * 256)
        for x in range(vectors):
            for c in range(self.together):
                for k in range(TALL):
                    rows[k] = channel_row(&self.window, number * TALL + k, first + c)
                gather(rows, &lefts[x * LANES], count - x * LANES, self.width, &blocks[c])
                prepare(&self.cosines, &blocks[c], &found[c][x])
            for c in range(self.together):
                describe(blocks, c, self.together == COLOURS, &found[c][x])
        for c in range(self.together):
            add_survey(&self.network, self.sums + first + c, found[c], vectors)

    cdef void hand_over(self, int first) noexcept nogil:
        """Colours share the mean of their spectra: the first channel gets brightness's, and the others a hue's."""
        cdef float spectra[2][2][BINS]
        cdef Response* response
        cdef Verdict verdict
        cdef int known = 0, c, k, j
        memset(spectra, 0, sizeof(spectra))
        for c in range(first, first + self.together):
            response = self.sensor.response + c
            if self.sums[c].plain.weight > 0:
                known += 1
                review(&self.network, self.sums + c, self.together == COLOURS, &verdict)
                self.set_curve(response, self.sums + c, &verdict)
                for k in range(4 if self.together == COLOURS else 2):
                    for j in range(BINS):
                        spectra[k // 2][k % 2][j] += verdict.spectra[k // 2][k % 2][j]
            else:
                response.curve.count = 1
                response.curve.variances[0] = response.usual_variance = LEAST_VARIANCE
        for c in range(self.together if known else 0):
            response, k = self.sensor.response + first + c, min(c, 1)
            for j in range(BINS):
                response.spectrum[j] = exp2f((spectra[k][ALONG][j] + spectra[k][DOWN][0]) / known)
                response.spectrum_down[j] = exp2f((spectra[k][DOWN][j] - spectra[k][DOWN][0]) / known)

    cdef void set_curve(self, Response* response, const Sums* sums, const Verdict* verdict) noexcept nogil:
        cdef float variance
        cdef int k
        response.curve.count = CLASSES
        for k in range(CLASSES):
            variance = exp2f(min(verdict.curve[k], MOST_OCTAVES))
            if self.unrounded:
                variance *= clipped(variance / self.unrounded - 1, 0, 1)
            response.curve.levels[k] = sums.levels[k]
            response.curve.variances[k] = max(variance, LEAST_VARIANCE)
        response.usual_level = sums.level / sums.plain.weight
        response.usual_variance = variance_at(&response.curve, response.usual_level)

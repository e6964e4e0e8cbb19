"""Takes out changes of gain and offset from one line to the next, such as a flickering lamp makes.

The change since the last line is the flicker's change plus the scene's. With white flicker and a scene that wanders,
the steady Kalman filter is flicker(n) = (1 - K) (flicker(n-1) + change), and a smoother corrects the
lines that are still held. Flicker moves both halves of a line alike and the scene does not, so how far they disagree
sets K.
"""

from libc.math cimport INFINITY, NAN, fabsf
from libc.string cimport memcpy, memmove

from ..engine.delay cimport Delay, exchange, take_delay
from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..noise.sensor cimport Sensor
from ..simd.lanes cimport LANES, ivec, keep, lane_numbers, less, load, present, splat, store, total, vabs, vec
from .limits cimport corrected, unless_clipped

cdef enum:
    LAG = 4
    ROUNDS = 3
    FEWEST = 8  # samples that two lines must share
    SETTLING = 8  # lines before a change can be called unusual
    MEMORY = 32  # lines

cdef float LEAST_GAIN = 1.0 / 16
cdef float DISAGREEMENT_IN_GAIN = 1.3  # K is this times the halves' usual disagreement over the usual change
cdef float SCENE_STEP = 6  # a change this many times the usual is an edge across the whole line


# offset + slope (sample - level)
cdef struct Shift:
    float level
    float offset
    float slope


cdef struct Track:
    Shift flicker[LAG + 1]  # of the newest line, and of those before it
    float usual_change
    float usual_disagreement
    long changes
    bint has_line


cdef inline bint fit_change(
    const float* now, const float* before, Py_ssize_t width, Shift* change, float* disagreement
) noexcept nogil:
    """Regress the lines' difference on their mean, which noise does not bias, weighing down what lies far off."""
    cdef vec left_weights, left_offsets
    cdef vec weights, levels, offsets, squares, products, misses, counts, level, miss, weight
    cdef float scale = INFINITY, mean, offset, spread, all_weights, ridge
    cdef ivec seen, left
    cdef Py_ssize_t block
    cdef int turn
    for turn in range(ROUNDS + 1):
        weights = levels = offsets = squares = products = misses = counts = left_weights = left_offsets = splat(0)
        for block in range(padded(width) // LANES):
            level = splat(0.5) * (load(now + block * LANES) + load(before + block * LANES)) - splat(change.level)
            miss = load(now + block * LANES) - load(before + block * LANES)
            seen = present(miss)
            level = keep(seen, level)
            miss = keep(seen, miss - splat(change.offset) - splat(change.slope) * level)
            weight = miss * splat(1 / scale)
            weight = keep(seen, splat(1) / (splat(1) + weight * weight))
            counts += keep(seen, splat(1))
            misses += weight * vabs(miss)
            weights += weight
            levels += weight * level
            offsets += weight * miss
            squares += weight * level * level
            products += weight * level * miss
            left = less(lane_numbers() + splat(block * LANES), splat(width // 2))
            left_weights += keep(left, weight)
            left_offsets += keep(left, weight * miss)
        all_weights = total(weights)
        if total(counts) < FEWEST:
            return False
        mean = total(levels) / all_weights
        offset = total(offsets) / all_weights
        spread = total(squares) - all_weights * mean * mean
        change.level += mean
        change.offset += change.slope * mean + offset
        if turn:  # the first round only finds the level. The ridge keeps a line of one level from showing a gain
            ridge = all_weights * scale * scale
            change.slope += (total(products) - all_weights * mean * offset - ridge * change.slope) / (
                max(spread, 0) + ridge
            )
        scale = max(2 * total(misses) / all_weights, <float>1e-6)
    disagreement[0] = 4 * fabsf(total(left_offsets) - total(left_weights) * offset) / all_weights
    return True


cdef inline void follow(Track* track, Shift change, float disagreement) noexcept nogil:
    cdef Shift* flicker = &track.flicker[0]
    cdef Shift* older
    cdef int back
    cdef float size = fabsf(change.offset)
    flicker.offset += flicker.slope * (change.level - flicker.level)
    flicker.level = change.level
    if track.changes < SETTLING or size < SCENE_STEP * track.usual_change:
        flicker.offset += change.offset
        flicker.slope += change.slope
    track.changes += 1
    cdef float share = <float>1 / min(track.changes, MEMORY)
    track.usual_change += share * (size - track.usual_change)
    track.usual_disagreement += share * (disagreement - track.usual_disagreement)
    cdef float gain = DISAGREEMENT_IN_GAIN * track.usual_disagreement / max(track.usual_change, <float>1e-12)
    gain = min(max(gain, LEAST_GAIN), 1)
    share = gain
    for back in range(1, LAG + 1):
        older = &track.flicker[back]
        share *= 1 - gain
        older.offset -= share * (flicker.offset + flicker.slope * (older.level - flicker.level))
        older.slope -= share * flicker.slope
    flicker.offset *= 1 - gain
    flicker.slope = min(max(flicker.slope * (1 - gain), -0.5), 0.5)


cdef class Flicker(Wrapper):
    cdef Sensor sensor
    cdef Delay delay
    cdef float* now
    cdef float* before
    cdef Track* track

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor
        self.latency += LAG

    cdef void place(self, Arena* arena) noexcept nogil:
        self.delay = take_delay(arena, LAG, self.sensor.channels, self.width)
        self.now = take_floats(arena, padded(self.width))
        self.before = take_floats(arena, self.sensor.channels * padded(self.width))
        self.track = <Track*>take(arena, self.sensor.channels * sizeof(Track))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef int c
        for c in range(self.sensor.channels):
            self.observe(c, line.samples + c * line.stride)
        cdef Line earlier = exchange(&self.delay, line)
        if earlier.index >= 0:
            for c in range(self.sensor.channels):
                self.subtract(c, self.track[c].flicker[LAG], line.samples + c * line.stride)
            self.inner.step(&earlier)

    cdef void observe(self, int c, float* samples) noexcept nogil:
        cdef Py_ssize_t x, pitch = padded(self.width)
        cdef Track* track = self.track + c
        cdef float* before = self.before + c * pitch
        cdef Shift change = Shift(0, 0, 0)
        cdef float disagreement
        cdef vec counts = splat(0), value
        memmove(&track.flicker[1], &track.flicker[0], LAG * sizeof(Shift))
        for x in range(self.width, pitch):
            samples[x] = NAN
        for x in range(pitch // LANES):
            value = unless_clipped(self.sensor.response + c, load(samples + x * LANES))
            counts += keep(present(value), splat(1))
            store(self.now + x * LANES, value)
        if total(counts) >= FEWEST:
            if track.has_line and fit_change(self.now, before, self.width, &change, &disagreement):
                follow(track, change, disagreement)
            track.has_line = True
            memcpy(before, self.now, pitch * sizeof(float))

    cdef void subtract(self, int c, Shift flicker, float* samples) noexcept nogil:
        cdef vec value, shift
        cdef Py_ssize_t x
        for x in range(padded(self.width) // LANES):
            value = load(samples + x * LANES)
            shift = splat(flicker.offset) + splat(flicker.slope) * (value - splat(flicker.level))
            store(samples + x * LANES, corrected(self.sensor.response + c, value, value - shift))

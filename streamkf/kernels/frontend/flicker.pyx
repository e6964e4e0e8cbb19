"""Takes out changes of gain and offset from one line to the next, such as a flickering lamp makes.

The change from the previous line is the flicker's change plus the scene's. With white flicker and a random-walk scene,
the steady-state Kalman smoother estimates the flicker as a line's difference from the mean of the lines around it,
weighted by (1 - K)^distance. Flicker moves both halves of a line equally and the scene does not, so their difference
sets K. Lines at a very different level are left out of the mean. It is recomputed for each line, so it cannot drift.

Three things are kept as scene: a steady ramp, an oscillation with a period over 20 lines, and a change of contrast such
as a particle makes. So a gain change is removed only if it correlates with the offset, or the next line reverses it.
"""

from libc.math cimport INFINITY, NAN, fabs, fabsf, sqrt
from libc.string cimport memcpy, memmove, memset

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..engine.window cimport LineWindow, recall, remember, take_window
from ..noise.blocks cimport ramp
from ..noise.sensor cimport Sensor
from ..simd.lanes cimport LANES, ivec, keep, lane_numbers, less, load, present, splat, store, total, vabs, vec
from .limits cimport corrected, unless_clipped

cdef enum:
    LAG = 4
    ROUNDS = 3
    FEWEST = 8  # samples that two lines must share
    HISTORY = 40  # changes

cdef float LEAST_GAIN = 1.0 / 16
cdef float DISAGREEMENT_IN_GAIN = 1.3  # K is this times the halves' usual disagreement over the usual change
cdef float SCENE_STEP = 6  # a change this many times the median is a scene edge, not flicker


# offset + slope (sample - level)
cdef struct Shift:
    float level
    float offset
    float slope


# The change from the previous line that had samples.
cdef struct Change:
    Shift shift
    float disagreement  # between the line's halves
    bint known


cdef struct Evidence:
    float retention  # 1 - K
    float trust  # 0 to 1: the share of the estimated slope that is removed


cdef struct Track:
    Change changes[HISTORY]  # the newest first
    float level  # mean level in the latest fit
    bint has_line


cdef inline bint fit_change(
    const float* now, const float* before, Py_ssize_t width, Shift* change, float* disagreement
) noexcept nogil:
    """Fit the two lines' difference against their mean, which noise does not bias, by reweighted least squares."""
    cdef vec left_weights, left_offsets
    cdef vec weights, levels, offsets, squares, products, misses, counts, level, miss, weight
    cdef float scale = INFINITY, mean, offset, spread, all_weights, ridge
    cdef ivec seen, left
    cdef Py_ssize_t vector
    cdef int turn
    for turn in range(ROUNDS + 1):
        weights = levels = offsets = squares = products = misses = counts = left_weights = left_offsets = splat(0)
        for vector in range(padded(width) // LANES):
            level = splat(0.5) * (load(now + vector * LANES) + load(before + vector * LANES)) - splat(change.level)
            miss = load(now + vector * LANES) - load(before + vector * LANES)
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
            left = less(lane_numbers() + splat(vector * LANES), splat(width // 2))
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
        if turn:  # the first round only finds the level. The ridge keeps the slope near 0 on a flat line
            ridge = all_weights * scale * scale
            change.slope += (total(products) - all_weights * mean * offset - ridge * change.slope) / (
                max(spread, 0) + ridge
            )
        scale = max(2 * total(misses) / all_weights, <float>1e-6)
    disagreement[0] = 4 * fabsf(total(left_offsets) - total(left_weights) * offset) / all_weights
    return True


cdef inline float usual_size(const Track* track) noexcept nogil:
    """The lower median of |offset| over the known changes, or zero if there are none."""
    cdef float sizes[HISTORY]
    cdef float size
    cdef int count = 0, back, at
    for back in range(HISTORY):
        if track.changes[back].known:
            size, at = fabsf(track.changes[back].shift.offset), count
            while at and sizes[at - 1] > size:
                sizes[at] = sizes[at - 1]
                at -= 1
            sizes[at] = size
            count += 1
    return sizes[(count - 1) // 2] if count else 0


cdef inline float similarity(float offset, float usual) noexcept nogil:
    """1 for a difference that flicker could make, and 0 for an edge across the line."""
    return min(max(2 - fabsf(offset) / (SCENE_STEP * usual), 0), 1)


cdef inline Evidence weigh(const Track* track, float usual) noexcept nogil:
    cdef double sizes = 1e-12, disagreements = 0, bends = 0
    cdef double offset_power = 1e-12, slope_power = 1e-12, in_step = 0, undone = 0
    cdef double share, offset, slope, newer_share = 0, newer_offset = 0, newer_slope = 0
    cdef const Change* change
    cdef int back
    for back in range(HISTORY):
        change = &track.changes[back]
        if change.known:
            share = similarity(change.shift.offset, usual)
            offset, slope = share * change.shift.offset, share * change.shift.slope
            sizes += fabs(offset)
            disagreements += share * change.disagreement
            bends += share * newer_share * fabs(change.shift.offset - newer_offset)
            offset_power += offset * offset
            slope_power += slope * slope
            in_step += slope * offset
            undone -= slope * newer_slope
            newer_share, newer_offset, newer_slope = share, change.shift.offset, slope
    cdef float gain = min(max(DISAGREEMENT_IN_GAIN * disagreements / sizes, LEAST_GAIN), 1)
    # bends / sizes is √3 for white flicker, and 2 sin(π / period) for a sinusoid.
    return Evidence(
        retention=(1 - gain) * ramp(bends / sizes, 0.3, 0.5),
        trust=max(
            ramp(in_step / sqrt(slope_power * offset_power), 0.4, 0.7), ramp(undone / slope_power, 0.25, 0.45)
        ),
    )


cdef inline float without_drift(const float* over, const float* weights, float usual) noexcept nogil:
    """Weighted linear fit of `over`, evaluated at distance 0. The slope is shrunk by what flicker could explain."""
    cdef double all_weights = 0, mean = 0, middle = 0, moment = 0, chance = 0, spread = 0, leverage
    cdef int distance
    for distance in range(-LAG, HISTORY - LAG + 1):
        all_weights += weights[distance]
        mean += weights[distance] * over[distance]
        middle += weights[distance] * distance
    mean, middle = mean / all_weights, middle / all_weights
    for distance in range(-LAG, HISTORY - LAG + 1):
        leverage = weights[distance] * (distance - middle)
        moment += leverage * over[distance]
        chance += (2 * usual * leverage) ** 2
        spread += leverage * distance
    return mean if moment * moment <= chance + 1e-24 else mean - middle * (moment - chance / moment) / spread


cdef inline Shift flicker_of(const Track* track, int newer, int older) noexcept nogil:
    """Estimate the flicker of the line LAG back, from its differences from `newer` later and `older` earlier lines."""
    cdef float usual = max(usual_size(track), <float>1e-12)
    cdef Evidence evidence = weigh(track, usual)
    cdef float over[HISTORY + 1]  # [LAG + distance], where older lines are at positive distances
    cdef float weights[HISTORY + 1]
    cdef float level = track.level, slopes = 0, all_weights = 1, offset, slope, decay
    cdef const Shift* change
    cdef int sign, distance, at
    memset(over, 0, sizeof(over))
    memset(weights, 0, sizeof(weights))
    weights[LAG] = 1
    for sign in range(-1, 2, 2):
        offset, slope, decay = 0, 0, 1
        for distance in range(older if sign > 0 else newer):
            change = &track.changes[LAG + distance if sign > 0 else LAG - 1 - distance].shift
            offset += sign * (change.offset + change.slope * (level - change.level))
            slope += sign * change.slope
            decay *= evidence.retention
            at = LAG + sign * (distance + 1)
            over[at], weights[at] = offset, decay * similarity(offset, usual)
            slopes += weights[at] * slope
            all_weights += weights[at]
    return Shift(
        level=level,
        offset=without_drift(&over[LAG], &weights[LAG], usual),
        slope=evidence.trust * min(max(slopes / all_weights, -0.5), 0.5),
    )


cdef class Flicker(Wrapper):
    cdef Sensor sensor
    cdef LineWindow held
    cdef float* now
    cdef float* before
    cdef Track* track

    def __init__(self, Stage inner not None, Sensor sensor not None):
        super().__init__(inner)
        self.sensor = sensor
        self.latency += LAG

    cdef void place(self, Arena* arena) noexcept nogil:
        self.held = take_window(arena, LAG + 1, self.sensor.channels, self.width, 0)
        self.now = take_floats(arena, padded(self.width))
        self.before = take_floats(arena, self.sensor.channels * padded(self.width))
        self.track = <Track*>take(arena, self.sensor.channels * sizeof(Track))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        cdef int c
        for c in range(self.sensor.channels):
            self.observe(c, line.samples + c * line.stride)
        remember(&self.held, line)
        cdef Line earlier = recall(&self.held, line, LAG)
        cdef int newer = min(line.height - 1 - max(earlier.index, 0), LAG), older = min(earlier.index, HISTORY - LAG)
        if earlier.index >= 0:
            for c in range(self.sensor.channels):
                self.subtract(c, flicker_of(self.track + c, newer, older), line.samples + c * line.stride)
            self.inner.step(&earlier)

    cdef void observe(self, int c, float* samples) noexcept nogil:
        cdef Py_ssize_t x, pitch = padded(self.width)
        cdef Track* track = self.track + c
        cdef float* before = self.before + c * pitch
        cdef Change* change = &track.changes[0]
        cdef vec counts = splat(0), value
        memmove(change + 1, change, (HISTORY - 1) * sizeof(Change))
        memset(change, 0, sizeof(Change))
        for x in range(self.width, pitch):
            samples[x] = NAN
        for x in range(pitch // LANES):
            value = unless_clipped(self.sensor.response + c, load(samples + x * LANES))
            counts += keep(present(value), splat(1))
            store(self.now + x * LANES, value)
        if total(counts) >= FEWEST:
            if track.has_line and fit_change(self.now, before, self.width, &change.shift, &change.disagreement):
                change.known = True
                track.level = change.shift.level
            track.has_line = True
            memcpy(before, self.now, pitch * sizeof(float))

    cdef void subtract(self, int c, Shift flicker, float* samples) noexcept nogil:
        cdef vec value, shift
        cdef Py_ssize_t x
        for x in range(padded(self.width) // LANES):
            value = load(samples + x * LANES)
            shift = splat(flicker.offset) + splat(flicker.slope) * (value - splat(flicker.level))
            store(samples + x * LANES, corrected(self.sensor.response + c, value, value - shift))

"""Azimi-Sadjadi's filter with steady gains: a band of lines is swept column by column, and its middle lines are kept.

The state is the last `depth` columns of the sharp picture, newest first. The first `order` of them are the paper's
image states x1, and the rest serve both as its blur states x2 and as the smoother's delay line. A column also holds
the rows above and below the band that the blur brings into it. Vectors run down a column. The gain K, of (36b),
(36c) and (36e), comes from gains/band.py.

The model has zero mean, so each band's mean is subtracted. A constant passes through the blur unchanged.
With a schedule there is a gain for each level of roughness, and each segment of a band uses the one that suits it.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from ..engine.stage cimport Arena, Line, Stage, reflected, take, take_floats
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, recall, remember, slot_of, take_window
from ..simd.lanes cimport LANES, load, splat, store, total, vec
from .roughness cimport Probe, column_energy, lower_levels

cdef enum:
    RUN = 4  # sums that are formed side by side


cdef Probe as_probe(probe):
    return Probe(
        across_step=probe.steps[0], across_weight=probe.weights[0],
        along_step=probe.steps[1], along_weight=probe.weights[1],
    )


cdef inline float mean_of(const float* samples, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x, whole = width // LANES * LANES
    cdef vec sums = splat(0)
    cdef float rest = 0
    for x in range(whole // LANES):
        sums += load(samples + x * LANES)
    for x in range(whole, width):
        rest += samples[x]
    return (total(sums) + rest) / width


cdef inline void add_products(
    float* target, const float* base, const float* matrix, Py_ssize_t pitch, const float* weights, Py_ssize_t terms,
    Py_ssize_t size,
) noexcept nogil:
    """target = base + Σ weights[j] matrix[j], over `size` floats. It works downwards, so target may lie above base."""
    cdef vec sums[RUN]
    cdef Py_ssize_t i, j
    while size >= RUN * LANES:
        size -= RUN * LANES
        for i in range(RUN):
            sums[i] = load(base + size + i * LANES)
        for j in range(terms):
            for i in range(RUN):
                sums[i] += splat(weights[j]) * load(matrix + j * pitch + size + i * LANES)
        for i in range(RUN):
            store(target + size + i * LANES, sums[i])
    while size > 0:
        size -= LANES
        store(target + size, load(base + size) + weighted_sum(matrix + size, pitch, weights, terms))


cdef inline vec weighted_sum(
    const float* rows, Py_ssize_t pitch, const float* weights, Py_ssize_t terms
) noexcept nogil:
    """Four partial sums keep the chain of additions short."""
    cdef vec a = splat(0), b = splat(0), c = splat(0), d = splat(0)
    while terms >= 4:
        a += splat(weights[0]) * load(rows)
        b += splat(weights[1]) * load(rows + pitch)
        c += splat(weights[2]) * load(rows + 2 * pitch)
        d += splat(weights[3]) * load(rows + 3 * pitch)
        rows += 4 * pitch
        weights += 4
        terms -= 4
    while terms:
        terms -= 1
        a += splat(weights[terms]) * load(rows + terms * pitch)
    return (a + b) + (c + d)


cdef class BandFilter(Stage):
    cdef int lines, keep, order, depth, lag, lead
    cdef int taps_across, taps_along
    cdef int rows  # of the sharp picture in a column
    cdef readonly int column  # floats that a column takes: whole vectors
    cdef int level_count, ambiguous, segment
    cdef Probe fine, coarse
    cdef float* across  # the blur, reversed, so that it slides down a column
    cdef float* along
    cdef float* transition  # (order, column, column): what each row of each past column adds to the next
    cdef float* gains  # (levels, lines, depth, column): what each line's innovation adds to the state
    cdef float* state  # the predicted column, then `depth` more
    cdef float* zeros
    cdef float* smeared  # a column, blurred along the lines
    cdef float* expected  # and across them too: the predicted observation
    cdef float* innovation
    cdef float* backcast  # (lead, lines): the columns left of the picture, nearest first
    cdef LineWindow received
    cdef LineWindow restored
    cdef float* line_means  # for each slot of the windows
    cdef float* mean  # of the band
    cdef Py_ssize_t* sources  # where in the windows each line of the band is
    cdef float* thresholds  # the fine probe's, then the coarse one's
    cdef float* energy
    cdef uint8_t* levels  # of each segment

    def __init__(self, Py_ssize_t width, band, schedule=None):
        """`band` is a gains.band.Band, and `schedule` a gains.schedule.GainSchedule."""
        self.width = width
        self.lines = band.lines
        self.keep = band.keep
        self.order = band.order
        self.depth = band.depth
        self.lag = band.lag
        self.lead = band.lead
        self.taps_across = len(band.blur.across)
        self.taps_along = len(band.blur.along)
        self.rows = self.lines + self.taps_across - 1
        self.column = (self.rows + LANES - 1) // LANES * LANES
        self.latency = self.lines - 1
        self.level_count = schedule.levels if schedule else 1
        self.segment = schedule.segment if schedule else width
        if schedule:
            self.ambiguous = schedule.ambiguous
            self.fine = as_probe(schedule.fine)
            self.coarse = as_probe(schedule.coarse)

    def set_thresholds(self, bytes thresholds):
        copy_table(self.thresholds, 2 * (self.level_count - 1) * sizeof(float), thresholds)

    def set_gains(self, bytes across, bytes along, bytes transition, bytes gains):
        """Tables of float32, laid out as the members of those names."""
        copy_table(self.across, self.taps_across * sizeof(float), across)
        copy_table(self.along, self.taps_along * sizeof(float), along)
        copy_table(self.transition, self.order * self.column * self.column * sizeof(float), transition)
        copy_table(self.gains, self.level_count * self.lines * self.depth * self.column * sizeof(float), gains)

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t column = self.column
        self.across = take_floats(arena, self.taps_across)
        self.along = take_floats(arena, self.taps_along)
        self.transition = take_floats(arena, self.order * column * column)
        self.gains = take_floats(arena, self.level_count * self.lines * self.depth * column)
        self.state = take_floats(arena, (self.depth + 1) * column)
        self.zeros = take_floats(arena, column)
        self.smeared = take_floats(arena, column + LANES)
        self.expected = take_floats(arena, column)
        self.innovation = take_floats(arena, self.lines)
        self.backcast = take_floats(arena, self.lead * self.lines)
        self.received = take_window(arena, self.lines, 1, self.width, 0)
        self.restored = take_window(arena, self.lines, 1, self.width, 0)
        self.line_means = take_floats(arena, self.lines)
        self.mean = take_floats(arena, 1)
        self.sources = <Py_ssize_t*>take(arena, self.lines * sizeof(Py_ssize_t))
        self.thresholds = take_floats(arena, 2 * (self.level_count - 1))
        self.energy = take_floats(arena, self.width if self.level_count > 1 else 0)
        self.levels = <uint8_t*>take(arena, self.segments())

    cdef void step(self, Line* line) noexcept nogil:
        cdef int margin = (self.lines - self.keep) // 2
        cdef int64_t top = line.index + 1 - self.lines, last_top
        if line.index < line.height:
            remember(&self.received, line)
            self.line_means[slot_of(&self.received, line.index)] = mean_of(line.samples, self.width)
            if top >= 0 and top % self.keep == 0:
                self.filter_band(top, line.height, margin if top else 0, margin + self.keep)
        elif line.index == line.height:
            # The last band ends with the frame, and yields every line that is not yet restored.
            last_top = line.height - self.lines
            if last_top >= 0:
                self.filter_band(last_top, line.height, margin + self.keep - last_top % self.keep, self.lines)
            elif line.height:
                self.filter_band(0, line.height, 0, line.height)
        recall(&self.restored, line, self.latency)

    cdef inline Py_ssize_t segments(self) noexcept nogil:
        return (self.width + self.segment - 1) // self.segment

    cdef void filter_band(self, int64_t top, int64_t height, int first, int stop) noexcept nogil:
        """Restore lines first..stop-1 of the band that starts at line `top`."""
        cdef double means = 0
        cdef int64_t index
        cdef int i
        for i in range(self.lines):
            index = top + i if top + i < height else reflected(top + i, height)
            self.sources[i] = slot_of(&self.received, index) * self.received.pitch
            means += self.line_means[slot_of(&self.received, index)]
        self.mean[0] = means / self.lines
        if self.level_count > 1:
            memset(self.levels, self.level_count - 1, self.segments())
            self.choose_levels(self.fine, self.thresholds, self.level_count, first, stop)
            self.choose_levels(self.coarse, self.thresholds + self.level_count - 1, self.ambiguous, first, stop)
        self.extend_leftwards()
        self.sweep(first, stop)

    cdef void choose_levels(
        self, Probe probe, const float* thresholds, int ambiguous, int first, int stop
    ) noexcept nogil:
        """Set the segments' levels from the roughness of the kept lines, those they blur into, and a few more."""
        cdef int reach = self.taps_across // 2 + 2 * probe.across_step
        stop = min(stop + reach, self.lines)
        first = max(min(first - reach, stop - 1 - 2 * probe.across_step), 0)
        column_energy(probe, self.received.samples, self.sources + first, stop - first, self.width, self.energy)
        lower_levels(self.energy, self.width, self.segment, thresholds, ambiguous, self.levels)

    cdef inline const float* gain_at(self, Py_ssize_t x) noexcept nogil:
        return self.gains + <Py_ssize_t>self.levels[x // self.segment] * self.lines * self.depth * self.column

    cdef void extend_leftwards(self) noexcept nogil:
        """Predict the columns before the first. A band turned by 180° has the same statistics, so the same gains."""
        cdef Py_ssize_t x, start = min(self.width, 2 * self.lead) - 1
        cdef int i, last = self.lines - 1
        for x in range(start, -1, -1):
            for i in range(self.lines):
                self.innovation[i] = self.received.samples[self.sources[last - i] + x] - self.mean[0]
            if x == start:
                self.start_flat(self.innovation)
            self.absorb(self.innovation, self.gain_at(x))
        for x in range(self.lead):
            self.predict()
            for i in range(self.lines):
                self.backcast[x * self.lines + last - i] = self.expected[i]
            self.update(self.gains, 0)

    cdef void sweep(self, int first, int stop) noexcept nogil:
        cdef const float* gain = self.gain_at(0)
        cdef float mean = self.mean[0]
        cdef Py_ssize_t x, next_segment = 0
        cdef int i
        self.start_flat(self.backcast + (self.lead - 1) * self.lines)
        for x in range(self.lead - 1, -1, -1):
            self.absorb(self.backcast + x * self.lines, gain)
        for x in range(self.width):
            if x == next_segment:
                gain = self.gain_at(x)
                next_segment += self.segment
            self.predict()
            # (24)  η = Y - C̄ x
            for i in range(self.lines):
                self.innovation[i] = self.received.samples[self.sources[i] + x] - mean - self.expected[i]
            self.update(gain, self.lines)
            if x >= self.lag:
                self.emit(x - self.lag, self.lag, first, stop)
        for x in range(max(self.width - self.lag, 0), self.width):
            self.emit(x, self.width - 1 - x, first, stop)

    cdef void start_flat(self, const float* samples) noexcept nogil:
        """Initialise every column of the state to these samples, as if the picture were constant along the lines."""
        cdef int k, row, above = (self.taps_across - 1) // 2
        memset(self.state, 0, (self.depth + 1) * self.column * sizeof(float))
        for k in range(1, self.depth + 1):
            for row in range(self.rows):
                self.state[k * self.column + row] = samples[min(max(row - above, 0), self.lines - 1)]

    cdef void absorb(self, const float* samples, const float* gain) noexcept nogil:
        cdef int i
        self.predict()
        for i in range(self.lines):
            self.innovation[i] = samples[i] - self.expected[i]
        self.update(gain, self.lines)

    cdef inline void predict(self) noexcept nogil:
        cdef Py_ssize_t column = self.column, row = 0
        cdef float* blurred = self.smeared if self.taps_across > 1 else self.expected
        # (36a)  Z(k) = Σ φ(p)' Z(k-p)
        add_products(self.state, self.zeros, self.transition, column, self.state + column, self.order * column, column)
        # C̄ x = across ∗ Σ along(t) Z(k-t)
        add_products(blurred, self.zeros, self.state, column, self.along, self.taps_along, column)
        while self.taps_across > 1 and row < self.lines:
            store(self.expected + row, weighted_sum(self.smeared + row, 1, self.across, self.taps_across))
            row += LANES

    cdef inline void update(self, const float* gain, int innovations) noexcept nogil:
        """(36d)  x += K η, while shifting the state back by one column."""
        cdef Py_ssize_t size = self.depth * self.column
        add_products(self.state + self.column, self.state, gain, size, self.innovation, innovations, size)

    cdef inline void emit(self, Py_ssize_t x, Py_ssize_t age, int first, int stop) noexcept nogil:
        """(36f)  Ẑ = C1 x1. The state runs ahead of the samples, and starts above them, by the blur's reach."""
        cdef const float* estimate = self.state + (1 + self.taps_along // 2 + age) * self.column
        cdef int i
        estimate += (self.taps_across - 1) // 2
        for i in range(first, stop):
            self.restored.samples[self.sources[i] + x] = estimate[i] + self.mean[0]

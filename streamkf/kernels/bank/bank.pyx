"""A bank of reduced update filters, after Ingle and Woods: each has its own model, and each pixel takes the mean of
their estimates, weighted by how well they predicted the pixels around it.

One vector lane is one model. Python designs the gains of some lanes for the current noise. The other lanes' gains are
tabulated against the picture's roughness, and interpolated for each line.
"""

from libc.math cimport NAN, log2f, logf
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..constants cimport RUN_IN, VANISHING_VARIANCE
from ..engine.stage cimport Arena, Line, Noise, Stage, padded, take, take_floats
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, channel_row, fill_window, row_at, take_window
from ..frontend.curve cimport Ramps, set_ramps
from ..noise.sensor cimport SensorReader
from ..shared.nshp cimport seed_at, with_run_in
from ..simd.lanes cimport LANES, lane_of, load, splat, total, vec
from .mixing cimport MOST_MODELS, NEAR, SIDE, Group, Mixture, along_window, misfit, mix
from .recursion cimport (
    MOST_ENTRIES, MOST_REACH, RUN, Entries, Range, Shape, at, correct, entries_of, innovate, predict_from_above, put,
)
from .scene cimport LEVELS_REACH, Rows, Scene, observe

cdef enum:
    USUAL_MODELS = 8  # and a table's rows are a multiple of this long, whatever the vector
    EDGE = 16  # pixels beyond each end of the run-in that updates may reach, in whole runs
    TILE = 64  # pixels that go through all the passes together, while they are in the cache

cdef float QUIETEST = 1.0 / 64  # floor, over the usual variance: at zero, every innovation would have zero likelihood
cdef float SHARE_MEMORY = 4096  # time constant of the models' shares, in pixels; at least four lines


cdef struct Settings:
    float noise  # the variance that the designed lanes are for
    float sharpness
    float least_share
    float first_octave  # log2 of the roughness in the table's first row
    float octaves  # its step from one row to the next


# What one group of lanes works with on a line.
cdef struct Sweep:
    vec* table
    const float* samples  # with the run-in, and the level beyond it
    const float* precisions
    float* x[MOST_REACH + 1]  # x[r] is r lines up
    float* e
    float* sums  # of the misfits along the line
    vec left  # the last two pairs' misfits
    vec middle
    vec offset
    vec inverse_variance
    vec log_variance
    Range shown
    bint gaps


cdef inline void sweep(Shape shape, Sweep* s, Py_ssize_t width) noexcept nogil:
    """A correction must wait for the innovations to its right, and for the predictions that read what it changes."""
    cdef Entries entries = entries_of(shape)
    cdef Py_ssize_t length = width + 2 * RUN_IN, start = 0, stop, corrected = -EDGE, m
    cdef vec* c = s.table + entries.c
    cdef vec* b = s.table + entries.b
    s.left = s.middle = splat(0)
    while start < length:
        stop = min(start + TILE, length)
        for m in range((stop - start + RUN - 1) // RUN):
            predict_from_above(shape, c, s.offset, s.x, s.e, start + m * RUN)
        if s.gaps:
            innovate(shape, c, b, s.samples, s.x[0], s.e, start, stop, True, s.shown)
        else:
            innovate(shape, c, b, s.samples, s.x[0], s.e, start, stop, False, s.shown)
        if stop == length:
            memset(s.e + length * LANES, 0, 3 * EDGE * LANES * sizeof(float))
        # Updates also land beyond the ends. Keeping them keeps the filter equal to the stable 1/B, cut to this width.
        while corrected < (stop - EDGE if stop < length else length + shape.update_columns):
            correct(shape, s.table + entries.K, s.x, s.e, corrected)
            corrected += RUN
        add_misfits(s, max(start - RUN_IN, 0) // 2, min(stop - RUN_IN, width + 3) // 2)
        start = stop


cdef inline void add_misfits(Sweep* s, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Sum the misfits along the line for column pairs start..stop-1. Each completes the previous pair's sum."""
    cdef vec inverse_variance = s.inverse_variance, log_variance = s.log_variance
    cdef vec left = s.left, middle = s.middle, right
    cdef const float* precisions = s.precisions
    cdef const float* e = s.e + RUN_IN * LANES
    cdef float* sums = s.sums
    cdef Py_ssize_t pair
    for pair in range(start, stop):
        right = misfit(e + 2 * pair * LANES, precisions + 2 * pair, inverse_variance, log_variance)
        put(sums, pair - 1, along_window(left, middle, right))
        left, middle = middle, right
    s.left, s.middle = left, middle


cdef class BankKernel(SensorReader):
    cdef Shape shape
    cdef Entries entries
    cdef int count, designed_count, pitch
    cdef bint reports
    cdef Stage watcher
    cdef bytes tabled  # [roughness][entry][lane]
    cdef const float* tabled_rows
    cdef int tabled_count
    cdef Settings* settings
    cdef Scene* scene
    cdef float* designed  # [entry][lane]
    cdef float* shares
    cdef float* final_variances
    cdef LineWindow levels, noise, precisions, innovations, estimates, sums

    def __init__(self, Py_ssize_t width, shape, int count, int designed_count, Stage watcher, *, bint std):
        """Python designs the first `designed_count` of `count` lanes. `watcher`, if not None, also gets each line."""
        self.shape.columns, self.shape.rows, self.shape.update_columns, self.shape.update_rows = shape
        if not 1 <= designed_count <= count <= MOST_MODELS or not NEAR <= min(shape[2:]) <= max(shape) <= MOST_REACH:
            raise ValueError(f"a bank has 1 to {MOST_MODELS} models, and updates {NEAR} to {MOST_REACH} pixels far")
        self.entries = entries_of(self.shape)
        self.width = width
        self.latency = self.shape.update_rows
        self.count, self.designed_count = count, designed_count
        self.pitch = (count + USUAL_MODELS - 1) // USUAL_MODELS * USUAL_MODELS
        self.watcher = watcher
        self.reports = std

    @property
    def noise_factor(self):
        """The noise's mean variance, over that at the usual level."""
        return self.scene.noise if self.scene.lines else 1

    def tune(self, bytes designed, bytes tabled, dict settings):
        """Both tables are float32, and are zero in each other's lanes. The second has two rows or more."""
        cdef Py_ssize_t size = self.entries.count * self.pitch * sizeof(float)
        if len(tabled) % size or len(tabled) < 2 * size:
            raise ValueError("the table does not fit this bank")
        copy_table(self.designed, size, designed)
        self.tabled = tabled
        self.tabled_rows, self.tabled_count = <const float*><const char*>tabled, len(tabled) // size
        self.settings[0] = settings

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t length = padded(self.width) + 2 * RUN_IN
        cdef int groups = self.pitch // LANES
        self.settings = <Settings*>take(arena, sizeof(Settings))
        self.scene = <Scene*>take(arena, sizeof(Scene))
        self.designed = take_floats(arena, self.entries.count * self.pitch)
        self.shares = take_floats(arena, self.pitch)
        self.final_variances = take_floats(arena, self.pitch)
        self.levels = take_window(arena, 1, 1, self.width, LEVELS_REACH)
        self.noise = take_window(arena, self.latency + 1 if self.reports else 1, 1, self.width, 0)
        self.precisions = take_window(arena, 1, 1, self.width, 3)
        self.innovations = take_window(arena, 1, 1, length * LANES, 3 * EDGE * LANES)
        self.estimates = take_window(arena, self.latency + 1, groups, length * LANES, 2 * EDGE * LANES)
        self.sums = take_window(arena, self.latency + NEAR + 1, groups, padded(self.width) // 2 * LANES, LANES)
        if self.watcher is not None:
            self.watcher.place(arena)

    cdef void start(self) noexcept nogil:
        cdef int k
        fill_window(&self.levels, NAN)
        for k in range(self.count):
            self.shares[k] = 1.0 / self.count
        if self.watcher is not None:
            self.watcher.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef int g
        if line.index < line.height:
            self.measure(line)
            self.filter(line)
            if self.watcher is not None:
                self.show_watcher(line)
        else:
            for g in range(self.groups()):
                memset(channel_row(&self.sums, line.index, g), 0, self.sums.width * sizeof(float))
        if line.index >= self.latency:
            self.emit(line, line.index - self.latency)

    cdef inline int groups(self) noexcept nogil:
        return (self.count + LANES - 1) // LANES

    cdef void measure(self, const Line* line) noexcept nogil:
        cdef float usual = max(line.noise.variance, VANISHING_VARIANCE)
        cdef float gain = self.noise_gain * self.sensor.white_gain(self.first)
        cdef Ramps curve
        cdef Rows rows = Rows(
            samples=line.samples, levels=row_at(&self.levels, 0), noise=row_at(&self.noise, line.index),
            precisions=row_at(&self.precisions, 0),
        )
        set_ramps(&curve, &self.sensor.response[self.first].curve, usual, gain, QUIETEST * usual)
        observe(self.scene, &rows, self.width, &curve, self.sensor.column_factors(self.first), usual)

    cdef inline float mean_noise(self, const Line* line) noexcept nogil:
        return max(line.noise.variance, VANISHING_VARIANCE) * (self.scene.noise if self.scene.lines else 1)

    cdef void show_watcher(self, const Line* line) noexcept nogil:
        """Step the watcher with this line. It overwrites the line's samples."""
        cdef Noise noise = Noise(variance=self.mean_noise(line))
        cdef Line shown = line[0]
        shown.noise, shown.variance = &noise, NULL
        self.watcher.step(&shown)

    cdef void filter(self, const Line* line) noexcept nogil:
        cdef vec table[MOST_ENTRIES]
        cdef Sweep s
        cdef Shape shape = self.shape
        cdef float* samples = with_run_in(line.samples, self.width)
        cdef int g, r
        s.table, s.samples, s.precisions, s.gaps = &table[0], samples, row_at(&self.precisions, 0), line.gaps
        s.e = row_at(&self.innovations, 0)
        s.shown = self.range_shown(line)
        for g in range(self.groups()):
            for r in range(self.latency + 1):
                s.x[r] = channel_row(&self.estimates, line.index - r, g)
            s.sums = channel_row(&self.sums, line.index, g)
            self.choose_gains(&s, g, self.settings.noise / self.mean_noise(line))
            self.set_borders(&s, samples, line.index)
            if shape.columns == shape.rows == 2 and shape.update_columns == shape.update_rows == 3:
                sweep(Shape(columns=2, rows=2, update_columns=3, update_rows=3), &s, self.width)  # unrolled
            else:
                sweep(shape, &s, self.width)

    cdef Range range_shown(self, const Line* line) noexcept nogil:
        """The range of the mean and, if the line has gaps, its samples and the column levels. NaNs are ignored."""
        cdef const float* levels = row_at(&self.levels, 0)
        cdef Range shown = Range(lowest=self.scene.mean, highest=self.scene.mean)
        cdef Py_ssize_t m
        for m in range(self.width * line.gaps):
            shown.lowest = min(shown.lowest, line.samples[m], levels[m])
            shown.highest = max(shown.highest, line.samples[m], levels[m])
        return shown

    cdef void choose_gains(self, Sweep* s, int g, float designed_noise) noexcept nogil:
        """Fill group g's table. `designed_noise` is the variance that Python designed for, over the current one."""
        cdef const Settings* settings = self.settings
        cdef float octave = log2f(max(self.scene.roughness, VANISHING_VARIANCE))
        cdef float place = min(max((octave - settings.first_octave) / settings.octaves, 0), self.tabled_count - 1)
        cdef int below = min(<int>place, self.tabled_count - 2), size = self.entries.count * self.pitch, k
        cdef const float* rows = self.tabled_rows + below * size + g * LANES
        cdef const float* designed = self.designed + g * LANES
        cdef float logs[LANES]
        cdef vec low, variance
        for k in range(self.entries.count):
            low = load(rows + k * self.pitch)
            s.table[k] = low + splat(place - below) * (load(rows + size + k * self.pitch) - low)
            s.table[k] += load(designed + k * self.pitch) * splat(
                designed_noise if k == self.entries.predicted_variance else 1
            )
        # S = P + R, in units of R
        variance = s.table[self.entries.predicted_variance] + splat(1)
        for k in range(LANES):
            logs[k] = logf(lane_of(variance, k))
        s.inverse_variance, s.log_variance = splat(1) / variance, load(logs)
        s.offset = s.table[self.entries.leak] * splat(self.scene.mean)
        put(self.final_variances, g, s.table[self.entries.final_variance])

    cdef void set_borders(self, Sweep* s, float* samples, int64_t index) noexcept nogil:
        """Pad the line with the level at each end. The lines above a frame are set to its first line, smoothed."""
        cdef Py_ssize_t length = self.width + 2 * RUN_IN, m, r
        cdef float left = seed_at(samples, length, 0, self.scene.mean)
        cdef float right = seed_at(samples, length, length - 1, self.scene.mean)
        for m in range(1, EDGE + 1):
            samples[-m] = left
        for r in range(self.latency + 1 if index == 0 else 1):
            for m in range(2 * EDGE):
                put(s.x[r], -1 - m, splat(left))
                put(s.x[r], length + m, splat(right))
            for m in range(length if r else 0):
                put(s.x[r], m, splat(seed_at(samples, length, m, self.scene.mean)))

    cdef void emit(self, Line* line, int64_t index) noexcept nogil:
        cdef Group groups[MOST_MODELS]
        cdef vec won[MOST_MODELS]
        cdef float penalties[MOST_MODELS]
        cdef float rate = min(self.width / SHARE_MEMORY, <float>0.25)
        cdef Mixture job = Mixture(
            groups=&groups[0], final_variances=self.final_variances, noise=row_at(&self.noise, index),
            sharpness=self.settings.sharpness, estimates=line.samples, variances=line.variance, won=&won[0],
        )
        cdef int g, k
        for k in range(self.pitch):
            won[k], penalties[k] = splat(0), -logf(self.shares[k] + self.settings.least_share)
        for g in range(self.groups()):
            groups[g].estimates = channel_row(&self.estimates, index, g) + RUN_IN * LANES
            groups[g].penalty = at(penalties, g)
            for k in range(SIDE):
                groups[g].misfits[k] = channel_row(&self.sums, index - NEAR + k, g)
        if self.count == USUAL_MODELS:
            mix(&job, USUAL_MODELS, self.width)  # unrolled
        else:
            mix(&job, self.count, self.width)
        # Update each model's prior, the running mean of its weights.
        for k in range(self.count):
            self.shares[k] += rate * (total(won[k]) / ((self.width + 1) // 2) - self.shares[k])

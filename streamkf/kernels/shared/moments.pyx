"""Running second moments of one channel, from which its image model is refined.

It keeps the variogram, D(lag) = E[(y(p) - y(p + lag))²], and takes the covariance as variance - D/2. With products
summed directly, errors from the line's ends and from gaps would swamp the small differences that determine a model.
"""

from libc.math cimport NAN, fmax, fmin, pow
from libc.stdint cimport int64_t

from ..engine.stage cimport Arena, Line, Stage, Wrapper, take
from ..engine.window cimport LineWindow, recall, remember, row_at, take_window
from ..simd.lanes cimport LANES, ivec, keep, lane_numbers, less, load, present, splat, total, vec

cdef double MEMORY_LINES = 128
cdef double MEMORY_SAMPLES = 32768  # narrow streams remember more lines, up to this many samples
cdef double DROP_RATIO = 8  # history this much rougher than the present is a past burst, and is forgotten fast
cdef double LARGE_CHANGE = 2  # a ratio of roughness that triggers a redesign within SOON lines
cdef double SMALL_CHANGE = 1.15

cdef enum:
    WARM_UP = 64  # lines that are all observed
    SOON = 8
    LATER = 64  # lines after a small change; index / 8 if more, since a design costs as much as many lines
    LATEST = 4096


cdef struct Average:
    double sum
    double count


cdef struct Schedule:
    int64_t observed
    int64_t designed_at
    double designed_roughness
    bint asked


cdef inline Average mean_square(const float* a, const float* b, Py_ssize_t count) noexcept nogil:
    """Of a - b, or of a alone if b is NULL, over the pairs that are present."""
    cdef vec squares = splat(0), pairs = splat(0), difference
    cdef ivec counted
    cdef Py_ssize_t x = 0
    while x < count:
        difference = load(a + x) - load(b + x) if b else load(a + x)
        counted = present(difference)
        if x + LANES > count:
            counted &= less(lane_numbers(), splat(count - x))
        squares += keep(counted, difference * difference)
        pairs += keep(counted, splat(1))
        x += LANES
    return Average(sum=total(squares), count=total(pairs))


cdef inline Average pooled(Average a, Average b) noexcept nogil:
    return Average(sum=a.sum + b.sum, count=a.count + b.count)


cdef inline double value_of(Average average) noexcept nogil:
    return average.sum / average.count if average.count > 0 else NAN


cdef class Moments(Wrapper):
    """Measures zero-mean lines on their way into a kernel, and requests a redesign when their statistics change.

    It delays each line by one, so that even a frame's first line is filtered with gains designed from its data.
    """

    cdef int rows, columns, lags, spacing
    cdef double retention
    cdef LineWindow history
    cdef Average* variogram  # (rows + 1, 2 columns + 1); the place of lag zero holds the variance
    cdef Schedule* schedule

    def __init__(self, Stage inner not None, int rows, int columns):
        super().__init__(inner)
        if rows < 1 or columns < 1:
            raise ValueError("moments need at least one lag each way")
        self.latency += 1
        self.rows = rows
        self.columns = columns
        self.lags = (rows + 1) * (2 * columns + 1)
        self.spacing = min(max(self.width // 256, 1), 8)
        self.retention = 1 - self.spacing / fmax(MEMORY_LINES, MEMORY_SAMPLES / self.width)

    @property
    def samples(self):
        """The effective number of samples in the moments."""
        return self.variogram[self.columns].count

    def take_request(self):
        """Whether it has asked for a design since this was last called."""
        asked, self.schedule.asked = self.schedule.asked, False
        return asked

    def covariance(self):
        """Nested lists: [r][columns + c] is E[y(n, m) y(n - r, m - c)], noise included; NaN if never seen."""
        cdef int span = 2 * self.columns + 1
        cdef double variance = value_of(self.variogram[self.columns])
        flat = [variance - value_of(self.variogram[lag]) / 2 for lag in range(self.lags)]
        flat[self.columns] = variance
        flat[:self.columns] = flat[span - 1:self.columns:-1]
        return [flat[r * span:(r + 1) * span] for r in range(self.rows + 1)]

    cdef void place(self, Arena* arena) noexcept nogil:
        self.history = take_window(arena, self.rows + 1, 1, self.width, LANES)
        self.variogram = <Average*>take(arena, self.lags * sizeof(Average))
        self.schedule = <Schedule*>take(arena, sizeof(Schedule))
        self.inner.place(arena)

    cdef void step(self, Line* line) noexcept nogil:
        remember(&self.history, line)
        if line.index < line.height and (self.schedule.observed < WARM_UP or line.index % self.spacing == 0):
            self.observe(line)
        cdef Line earlier = recall(&self.history, line, 1)
        if earlier.index >= 0:
            self.inner.step(&earlier)

    cdef Average at_lag(self, const Line* line, int r, int c) noexcept nogil:
        cdef Py_ssize_t count = self.width - (c if c > 0 else -c)
        if r > line.index or count <= 0 or (r == 0 and c < 0):
            return Average(sum=0, count=0)
        if r == 0 and c == 0:
            return mean_square(line.samples, NULL, count)
        cdef const float* other = row_at(&self.history, line.index - r)
        return mean_square(line.samples + max(c, 0), other + max(-c, 0), count)

    cdef void observe(self, Line* line) noexcept nogil:
        cdef int span = 2 * self.columns + 1, lag
        cdef Average now = pooled(self.at_lag(line, 0, 1), self.at_lag(line, 1, 0)), fresh
        cdef double retention = self.retention
        if now.sum == 0:
            return  # a blank or lost line says nothing about the picture
        # A burst stays longest in the largest vertical lag, so test that lag too.
        if value_of(now) * DROP_RATIO < self.roughness() or (
            self.rows > 1
            and value_of(self.at_lag(line, self.rows, 0)) * DROP_RATIO
            < value_of(self.variogram[self.rows * span + self.columns])
        ):
            retention *= fmax(0.25, pow(0.5, now.count / 64))
        for lag in range(self.lags):
            fresh = self.at_lag(line, lag // span, lag % span - self.columns)
            self.variogram[lag].sum = self.variogram[lag].sum * retention + fresh.sum
            self.variogram[lag].count = self.variogram[lag].count * retention + fresh.count
        self.schedule.observed += 1
        self.ask_for_design(line)

    cdef double roughness(self) noexcept nogil:
        """The mean squared step to the next pixel, along the line and across it."""
        return value_of(pooled(self.variogram[self.columns + 1], self.variogram[3 * self.columns + 1]))

    cdef void ask_for_design(self, Line* line) noexcept nogil:
        cdef Schedule* schedule = self.schedule
        # The roughness less the noise's part, with a floor for when the noise dominates.
        cdef double roughness = fmax(self.roughness() - 2 * line.noise.variance, 0.2 * line.noise.variance)
        cdef double change = fmax(roughness, schedule.designed_roughness) / fmin(roughness, schedule.designed_roughness)
        cdef int64_t later = min(max(LATER, line.index // 8), LATEST // 4)
        cdef int64_t wait = SOON if change > LARGE_CHANGE else later if change > SMALL_CHANGE else LATEST
        cdef bint doubled = schedule.observed & (schedule.observed - 1) == 0
        # Also redesign each time the number of observed lines doubles, even if the roughness is unchanged.
        if doubled or line.index - schedule.designed_at >= wait:
            schedule.designed_at = line.index
            schedule.designed_roughness = roughness
            line.retune[0] = schedule.asked = True

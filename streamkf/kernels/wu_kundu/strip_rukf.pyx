"""Wu and Kundu's strip RUKF: a scalar Kalman filter with reduced update, which updates its covariance within a strip.

Pixels are numbered down each column and then along the line: i = column × depth + lines up. So the window, from M1
columns behind the present pixel to `band` columns ahead, is one run of numbers, and the covariance is a band matrix.
Vectors start at multiples of LANES, wherever the window does, so that each load is forwarded from one whole store.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove

from ..constants cimport RUN_IN, SEED_REACH
from ..engine.stage cimport Arena, Line, Stage, padded, take, take_floats
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, row_at, take_window
from ..shared.nshp cimport guess_limit, limited, seed_at, with_run_in
from ..simd.lanes cimport LANES, load, splat, store, total, vec
from .edge_test cimport LINES_UP, OUTLIER_VARIANCES, is_edge
from .frozen_gains cimport FROZEN, UNRECORDED, FrozenGains, Support, filter_frozen, record, row_for, take_frozen_gains
from .scores cimport GAUSSIAN, IMPULSIVE, Distribution, Score, as_distribution, gaussian_score, safe_score


cdef enum:
    WIDEST = 16  # lanes


cdef struct Levels:
    float drive  # q
    float noise  # r
    float least_limit  # the lower limit of guess_limit


cdef struct Prediction:
    float value
    float variance


cdef struct Neighbour:
    int place  # in the window
    int row  # place × stride
    float coefficient


cdef struct Window:
    int size  # pixels
    int first  # where the first vector starts: from 1 - LANES to 0
    int depth  # pixels in a column
    int present  # the place of the present pixel
    int neighbours  # how many pixels are in the support
    int ahead  # how many are in the band, but not yet in the support
    Py_ssize_t stride  # P(i, j) is at i × stride + j
    bint known  # the sizes are compile-time constants, so places are computed, not looked up
    Neighbour* near  # the support, then those ahead
    # Over the window, with zeros on both sides:
    float* coefficients
    float* inside  # all 1
    float* updated  # 1 for the present pixel and its support
    float* at_present  # 1 for the present pixel
    float* cross  # M h: the covariance of each error with that of the prediction


cdef inline void lay_out(Window* w, int columns, int rows, int band) noexcept nogil:
    w.size = (columns + 1 + band) * (rows + 1)
    w.present = columns * (rows + 1)
    w.neighbours = columns + rows * (2 * columns + 1)
    w.ahead = rows * (band - columns)
    w.stride = padded(2 * w.size - 1)
    w.depth = rows + 1


cdef inline Py_ssize_t place_of(const Window* w, Py_ssize_t k) noexcept nogil:
    """The window index of pixel k of the support, then of the band. Row 0 is skipped from the present pixel on."""
    if not w.known:
        return w.near[k].place
    return k if k < w.present else k + 1 + (k - w.present) // (w.depth - 1)


cdef inline Py_ssize_t row_of(const Window* w, Py_ssize_t k) noexcept nogil:
    return place_of(w, k) * w.stride if w.known else w.near[k].row


cdef inline float* take_table(Arena* arena, int size) noexcept nogil:
    cdef float* table = take_floats(arena, size + 3 * WIDEST)
    return table + <int>WIDEST if table else NULL


cdef inline vec weighted_row(const Window* w, Py_ssize_t k, const float* P) noexcept nogil:
    return splat(w.near[k].coefficient) * load(P + row_of(w, k))


cdef inline void add_to_row(const Window* w, Py_ssize_t k, float* P, vec change) noexcept nogil:
    cdef float* row = P + row_of(w, k)
    store(row, load(row) + splat(w.cross[place_of(w, k)]) * change)


cdef inline Prediction predict(const Window* w, const float* x, const float* P, float drive) noexcept nogil:
    """Predict the present pixel, and fill `cross`. The present pixel's own entry of `cross` is left at zero."""
    cdef vec value = splat(0), variance = splat(0), even, odd
    cdef Py_ssize_t j = w.first, k
    while j < w.size:
        # (26)  M = C P C' + Q. Only the present pixel's row is new: M h = P c, and h' M h = c' P c + q.
        even = odd = splat(0)
        for k in range(w.neighbours // 2):
            even += weighted_row(w, 2 * k, P + j)
            odd += weighted_row(w, 2 * k + 1, P + j)
        if w.neighbours % 2:
            even += weighted_row(w, w.neighbours - 1, P + j)
        even = (even + odd) * load(w.inside + j)
        store(w.cross + j, even)
        variance += load(w.coefficients + j) * even
        # (27)  x̄ = C x̂
        value += load(w.coefficients + j) * load(x + j)
        j += LANES
    return Prediction(value=total(value), variance=total(variance) + drive)


cdef inline void update(const Window* w, float* x, float* P, Prediction predicted, Score s) noexcept nogil:
    """The present pixel's entries of x and P are zero until now."""
    cdef vec g = splat(<float>s.g), minus_G = splat(<float>-s.G), cross, here, updated, change
    cdef vec estimate = splat(<float>(predicted.value + predicted.variance * s.g))
    cdef vec kept = splat(<float>(1 - predicted.variance * s.G))  # in double: it may be 1e-14
    cdef float* row
    cdef Py_ssize_t j = w.first, k
    while j < w.size:
        cross, here, updated = load(w.cross + j), load(w.at_present + j), load(w.updated + j)
        # (41)  x̂ = x̄ + M h g
        store(x + j, load(x + j) + g * cross * updated + estimate * here)
        # (42) to (44)  P = M - M h G h' M, in P11, P12 and P21. P22 is left as it is.
        row = P + w.present * w.stride + j
        store(row, load(row) + kept * (cross + splat(predicted.variance) * here))
        change = minus_G * cross + kept * here
        for k in range(w.neighbours):
            add_to_row(w, k, P + j, change)
        change *= updated
        for k in range(w.neighbours, w.neighbours + w.ahead):
            add_to_row(w, k, P + j, change)
        j += LANES


cdef inline bint has_negative_variance(const Window* w, const float* P) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(w.neighbours):
        if P[row_of(w, k) + place_of(w, k)] < 0:
            return True
    return P[w.present * (w.stride + 1)] < 0


cdef inline float median_seed_at(const float* samples, Py_ssize_t width, Py_ssize_t m) noexcept nogil:
    """The median version of seed_at. A seed biased by an impulse would make the good samples look like impulses."""
    cdef float ranked[2 * SEED_REACH + 1]
    cdef int count = 0, i
    cdef Py_ssize_t k
    for k in range(max(m - SEED_REACH, 0), min(m + SEED_REACH + 1, width)):
        if samples[k] == samples[k]:
            i = count
            while i and ranked[i - 1] > samples[k]:
                ranked[i] = ranked[i - 1]
                i -= 1
            ranked[i] = samples[k]
            count += 1
    return (ranked[(count - 1) // 2] + ranked[count // 2]) / 2 if count else 0


cdef class StripRUKFKernel(Stage):
    cdef int columns, depth, band, advance
    cdef Py_ssize_t length  # of a line with its run-in
    cdef Distribution distribution
    cdef Window window
    cdef Levels* levels
    cdef FrozenGains frozen
    cdef float* estimates  # of this line and the M2 above, from M1 columns before the run-in
    cdef float* covariance  # stride + 1 floats for each pixel of the strip; P(i, i) is at window.size
    cdef float* converged  # its first window, as a strip begins; each later column begins like the last one here
    cdef float* carried  # P11, saved from one strip for the next
    cdef LineWindow recent  # the samples of this line and those above, kept only for impulsive noise
    cdef bint gaussian, impulsive

    def __init__(self, Py_ssize_t width, int columns, int rows, int strip_width, int band, score_options):
        if width < 1 or not 1 <= columns <= band or rows < 1 or strip_width < 2 * columns + 2:
            raise ValueError("the band must cover the model, and the strip be wider than its overlap")
        self.width = width
        self.latency = rows
        self.length = width + 2 * RUN_IN
        self.columns = columns
        self.depth = rows + 1
        self.band = band
        self.distribution = as_distribution(score_options)
        self.gaussian = self.distribution.shape == GAUSSIAN
        self.impulsive = self.distribution.shape == IMPULSIVE
        self.advance = strip_width - (2 * columns + 1)
        lay_out(&self.window, columns, rows, band)

    def tune(self, bytes coefficients, converged, float drive, float noise, float least_limit):
        """float32 tables: the coefficients over the window, and the rows of `converged` for noise of variance 1."""
        cdef Py_ssize_t size = self.window.size, row = self.window.stride + 1, i
        copy_table(self.window.coefficients, size * sizeof(float), coefficients)
        for i in range(self.window.neighbours):
            self.window.near[i].coefficient = self.window.coefficients[self.window.near[i].place]
        for i in range(size):
            copy_table(self.converged + i * row, 2 * size * sizeof(float), converged[i])
        for i in range(size * row):
            self.converged[i] *= noise
        self.frozen.status[0] = UNRECORDED
        self.levels[0] = Levels(drive=drive, noise=noise, least_limit=least_limit)

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Window* w = &self.window
        cdef Py_ssize_t size = w.size
        cdef Support support = Support(columns=self.columns, depth=self.depth)
        self.levels = <Levels*>take(arena, sizeof(Levels))
        w.near = <Neighbour*>take(arena, (w.neighbours + w.ahead) * sizeof(Neighbour))
        w.coefficients = take_table(arena, w.size)
        w.inside = take_table(arena, w.size)
        w.updated = take_table(arena, w.size)
        w.at_present = take_table(arena, w.size)
        w.cross = take_table(arena, w.size)
        self.carried = take_floats(arena, w.neighbours * w.neighbours)
        self.converged = take_floats(arena, size * (w.stride + 1))
        self.covariance = take_floats(arena, (size + self.advance * self.depth) * (w.stride + 1) + 3 * WIDEST)
        self.frozen = take_frozen_gains(arena, support, self.advance, self.gaussian)
        self.recent = take_window(arena, (LINES_UP + 1) * self.impulsive, 1, self.length, 0)
        self.estimates = take_floats(arena, self.length * self.depth + size + WIDEST)

    cdef void start(self) noexcept nogil:
        cdef Window* w = &self.window
        cdef int i, count = 0
        for i in range(w.size):
            w.inside[i] = 1
            if i < w.present or i % self.depth:
                w.near[count] = Neighbour(place=i, row=i * w.stride, coefficient=0)
                w.updated[i] = count < w.neighbours
                count += 1
        w.updated[w.present] = 1
        w.at_present[w.present] = 1

    cdef void step(self, Line* line) noexcept nogil:
        cdef float* samples = with_run_in(line.samples, self.width)
        cdef const float* oldest = self.estimates + (self.columns + RUN_IN + 1) * self.depth - 1
        cdef Py_ssize_t m
        if line.index == 0:
            self.seed(samples)
        if self.impulsive:
            memcpy(row_at(&self.recent, line.index), samples, self.length * sizeof(float))
        if self.frozen.status[0] == FROZEN and not line.gaps:
            self.sweep_frozen(samples, line)
        else:
            self.sweep(samples, line)
        for m in range(self.width):
            line.samples[m] = oldest[m * self.depth]
        self.move_up()

    cdef void seed(self, const float* samples) noexcept nogil:
        cdef Py_ssize_t m, up
        cdef float value
        for m in range(self.length):
            value = median_seed_at(samples, self.length, m) if self.impulsive else seed_at(samples, self.length, m, 0)
            for up in range(1, self.depth):
                self.estimates[(self.columns + m) * self.depth + up] = value

    cdef void move_up(self) noexcept nogil:
        cdef Py_ssize_t count = self.length + 2 * self.columns, m
        memmove(self.estimates + 1, self.estimates, (count * self.depth - 1) * sizeof(float))
        for m in range(count):
            self.estimates[m * self.depth] = 0

    cdef void sweep_frozen(self, float* samples, Line* line) noexcept nogil:
        cdef const float* c = self.window.coefficients
        cdef Support usual = Support(columns=2, depth=3)  # as constants, which let the compiler unroll
        cdef Py_ssize_t m
        if self.columns == usual.columns and self.depth == usual.depth:
            filter_frozen(&self.frozen, usual, c, self.estimates, samples, self.length)
        else:
            filter_frozen(&self.frozen, self.frozen.support, c, self.estimates, samples, self.length)
        if line.variance:
            for m in range(self.width):
                line.variance[m] = self.frozen.variances[row_for(&self.frozen, m + self.columns + RUN_IN)]

    cdef void sweep(self, const float* samples, Line* line) noexcept nogil:
        """Filter one line. The defaults of StripRUKF and MRUKF get specialised copies, with constant window indices."""
        cdef Window w = self.window
        if self.columns == 2 and self.depth == 3 and self.band == 3:
            lay_out(&w, 2, 2, 3)
            self.sweep_window(w, samples, line, True)
        elif self.columns == 2 and self.depth == 2 and self.band == 2:
            lay_out(&w, 2, 1, 2)
            self.sweep_window(w, samples, line, True)
        else:
            self.sweep_window(w, samples, line, False)

    cdef inline void sweep_window(self, Window w, const float* samples, Line* line, bint known) noexcept nogil:
        cdef Levels levels = self.levels[0]
        cdef float limit = guess_limit(samples, self.length, levels.least_limit) if line.gaps else 0
        cdef float* P = self.begin_strip(0, NULL)
        cdef float* x
        cdef Prediction predicted
        cdef Score s
        cdef Py_ssize_t m, leaving
        cdef int left_in_strip = self.advance
        cdef float finished
        cdef bint indefinite
        cdef bint recording = self.gaussian and not line.gaps and self.frozen.status[0] == UNRECORDED
        if recording:
            self.frozen.status[0] = FROZEN
        w.known = known
        for m in range(self.length):
            x = self.estimates + m * self.depth
            w.first = -(m * self.depth & (LANES - 1))
            w.cross = self.window.cross - w.first
            predicted = predict(&w, x, P, levels.drive)
            # The band, or joining P11 to a fixed P12, can make P indefinite. It is then reset to the converged P.
            indefinite = not predicted.variance > levels.drive / 2
            predicted.variance = max(predicted.variance, levels.drive / 2)
            if samples[m] != samples[m]:
                predicted.value = limited(predicted.value, limit)
                s = Score(g=0, G=0)
            else:
                s = self.score(line.index, m, samples[m] - predicted.value, predicted.variance, levels.noise)
            update(&w, x, P, predicted, s)
            indefinite |= has_negative_variance(&w, P)

            finished = P[(self.depth - 1) * (w.stride + 1)]
            if recording:
                self.record_gains(m, w.cross, predicted.variance, s.G, finished)
            leaving = m - self.columns - RUN_IN
            if line.variance and 0 <= leaving < self.width:
                line.variance[leaving] = finished
            P += self.depth * (w.stride + 1)
            left_in_strip -= 1
            if indefinite or left_in_strip == 0:
                P = self.begin_strip(m + 1, NULL if indefinite else P)
                left_in_strip = self.advance

    cdef void record_gains(self, Py_ssize_t m, const float* cross, float M, float G, float variance) noexcept nogil:
        record(&self.frozen, m, self.window.coefficients, cross, self.window.updated, M, G, variance)

    cdef inline Score score(self, int64_t index, Py_ssize_t m, float innovation, float M, float R) noexcept nogil:
        if self.impulsive and innovation * innovation > <int>OUTLIER_VARIANCES * (M + R):
            if is_edge(&self.recent, index, m, innovation):
                return gaussian_score(innovation, M, R)
        return safe_score(&self.distribution, innovation, M, R)

    cdef float* begin_strip(self, Py_ssize_t m, const float* last) noexcept nogil:
        """Return P for a strip from pixel m: converged values, but for P11, which is the `last` strip's if given."""
        cdef const Window* w = &self.window
        cdef Py_ssize_t column_floats = (w.stride + 1) * self.depth, first_floats = (w.stride + 1) * w.size, k
        cdef float* P = self.covariance + padded(w.size) + (m * self.depth & (LANES - 1))
        cdef float* rows = P - w.size
        cdef Py_ssize_t a, b, n = w.neighbours
        if last:
            for a in range(n):
                for b in range(n):
                    self.carried[a * n + b] = last[w.near[a].row + w.near[b].place]
        memcpy(rows, self.converged, first_floats * sizeof(float))
        for k in range(self.advance):
            memcpy(
                rows + first_floats + k * column_floats,
                self.converged + first_floats - column_floats,
                column_floats * sizeof(float),
            )
        if last:
            for a in range(n):
                for b in range(n):
                    P[w.near[a].row + w.near[b].place] = self.carried[a * n + b]
        return P

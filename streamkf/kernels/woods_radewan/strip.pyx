"""Woods and Radewan's strip processor: vector Kalman filters on overlapping strips, which share one gain.

One lane is one strip. A strip's state is its W pixels of the last M lines, newest first. Each line corrects those and
one line more, the oldest, which then comes out.
"""

from libc.string cimport memcpy, memset

from ..engine.gaps cimport has_sample, or_else
from ..engine.stage cimport Arena, Line, Stage, padded, take, take_floats
from ..engine.tables cimport copy_table
from ..shared.nshp cimport guess_limit
from ..simd.lanes cimport LANES, load, splat, store, vec, vmax, vmin
from ..simd.transpose cimport load_columns, store_columns
from .strip_covariance cimport Covariance, extrapolate, rescale, take_covariance, update

cdef enum:
    PAIR = 2 * LANES  # strips that are filtered together: each entry of a matrix is loaded once for two vectors
    RUN = 6  # rows of a product that are summed side by side
    SHORT_RUN = 4
    WIDEST = 32  # the largest PAIR


cdef struct Progress:
    double noise  # variance
    float least_limit  # the lower limit of guess_limit
    int steady_lines  # consecutive lines in which the covariance has not changed
    bint begun


cdef inline void add_rows(
    float* target, const float* base, const float* matrix, Py_ssize_t stride, const float* x, Py_ssize_t size, int count
) noexcept nogil:
    cdef vec first[RUN]
    cdef vec second[RUN]
    cdef Py_ssize_t i, k
    for i in range(count):
        first[i] = load(base + i * PAIR) + splat(matrix[i]) * load(x)
        second[i] = load(base + i * PAIR + <int>LANES) + splat(matrix[i]) * load(x + <int>LANES)
    for k in range(1, size):
        for i in range(count):
            first[i] += splat(matrix[k * stride + i]) * load(x + k * PAIR)
            second[i] += splat(matrix[k * stride + i]) * load(x + k * PAIR + <int>LANES)
    for i in range(count):
        store(target + i * PAIR, first[i])
        store(target + i * PAIR + <int>LANES, second[i])


cdef void add_product(
    float* target, const float* base, Py_ssize_t rows, const float* matrix, Py_ssize_t stride, const float* x,
    Py_ssize_t size
) noexcept nogil:
    """target = base + matrix x, where the matrix is stored by columns."""
    cdef Py_ssize_t i = 0
    while i + RUN <= rows and rows - i != 2 * SHORT_RUN:
        add_rows(target + i * PAIR, base + i * PAIR, matrix + i, stride, x, size, RUN)
        i += RUN
    while i + SHORT_RUN <= rows:
        add_rows(target + i * PAIR, base + i * PAIR, matrix + i, stride, x, size, SHORT_RUN)
        i += SHORT_RUN
    while i < rows:
        add_rows(target + i * PAIR, base + i * PAIR, matrix + i, stride, x, size, 1)
        i += 1


cdef class StripKernel(Stage):
    cdef Py_ssize_t keep, margin, strips
    cdef Covariance covariance
    cdef Progress* progress
    cdef float* transition  # A, by columns
    cdef float* gain  # K, by columns
    cdef float* whitening  # L with a unit diagonal
    cdef float* states  # N rows for each PAIR of strips, with a float for each strip
    cdef float* observed  # the incoming line
    cdef float* zeros  # these four are W such rows each
    cdef float* prediction
    cdef float* innovation
    cdef float* oldest

    def __init__(self, Py_ssize_t width, int rows, int strip_width, int keep):
        if not 1 <= keep <= strip_width <= width or rows < 1:
            raise ValueError("the kept part must fit in the strip, and the strip in the line")
        self.width = width
        self.latency = rows
        self.keep = keep
        self.margin = (strip_width - keep) // 2
        self.strips = (width + keep - 1) // keep
        self.covariance.W = strip_width
        self.covariance.N = rows * strip_width
        self.covariance.E = (rows + 1) * strip_width

    def tune(self, bytes transition, bytes drive, bytes prior, double noise, float least_limit):
        """float64 tables for noise of variance 1: A, Q, and the covariance that a frame begins with."""
        cdef Covariance* c = &self.covariance
        cdef Py_ssize_t i, k
        copy_table(c.A, c.W * c.N * sizeof(double), transition)
        copy_table(c.Q, c.W * c.W * sizeof(double), drive)
        rescale(c.Q, noise, c.W * c.W)
        if not self.progress.begun:
            # (29)  Pb(1) = E[s s']
            copy_table(c.P, c.N * c.N * sizeof(double), prior)
            rescale(c.P, noise, c.N * c.N)
        for i in range(c.W):
            for k in range(c.N):
                self.transition[k * c.W + i] = <float>c.A[i * c.N + k]
        self.progress[0] = Progress(noise=noise, least_limit=least_limit, steady_lines=0, begun=self.progress.begun)

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Covariance* c = &self.covariance
        self.progress = <Progress*>take(arena, sizeof(Progress))
        take_covariance(arena, c)
        self.transition = take_floats(arena, c.W * c.N)
        self.gain = take_floats(arena, c.W * c.E)
        self.whitening = take_floats(arena, c.W * c.W)
        self.zeros = take_floats(arena, c.W * WIDEST)
        self.prediction = take_floats(arena, c.W * WIDEST)
        self.innovation = take_floats(arena, padded(c.W) * WIDEST)
        self.oldest = take_floats(arena, (c.W + WIDEST // 2) * WIDEST)
        self.observed = take_floats(arena, self.width + WIDEST // 2)
        self.states = take_floats(arena, (self.strips + WIDEST - 1) // WIDEST * WIDEST * c.N)

    cdef void step(self, Line* line) noexcept nogil:
        cdef bint lost = line.gaps and not has_sample(line.samples, self.width)
        cdef float limit = guess_limit(line.samples, self.width, self.progress.least_limit) if line.gaps else 0
        cdef Py_ssize_t group, m
        self.advance_covariance(lost)
        memcpy(self.observed, line.samples, self.width * sizeof(float))
        for group in range((self.strips + PAIR - 1) // PAIR):
            self.filter_strips(group * PAIR, line.gaps, lost, limit)
            self.emit(group * PAIR, self.oldest, line.samples)
            self.emit(group * PAIR + LANES, self.oldest + <int>LANES, line.samples)
        if line.variance:
            for m in range(self.width):
                line.variance[m] = <float>self.covariance.finished[m - self.start_of(m // self.keep)]

    cdef void advance_covariance(self, bint lost) noexcept nogil:
        """Once it has settled, the gain stays as it is until a line is lost or the model changes."""
        cdef Covariance* c = &self.covariance
        cdef Py_ssize_t i, j
        cdef bint changed
        self.progress.begun = True
        if self.progress.steady_lines > self.latency and not lost:
            return
        changed = extrapolate(c)
        self.progress.steady_lines = 0 if changed or lost else self.progress.steady_lines + 1
        if lost:
            return
        update(c, self.progress.noise)
        for i in range(c.W * c.E):
            self.gain[i] = <float>c.top[i]
        for i in range(c.W):
            for j in range(i):
                self.whitening[i * c.W + j] = <float>(c.L[i * c.W + j] / c.L[j * c.W + j])

    cdef inline Py_ssize_t start_of(self, Py_ssize_t strip) noexcept nogil:
        """The strips at the borders keep their outer pixels. Spare lanes repeat the last strip."""
        return min(max(strip * self.keep - self.margin, 0), self.width - self.covariance.W)

    cdef inline bint is_regular(self, Py_ssize_t first) noexcept nogil:
        """Whether all these LANES strips are evenly spaced, with none shifted inward by a border."""
        cdef Py_ssize_t start = first * self.keep - self.margin
        return start >= 0 and start + (LANES - 1) * self.keep + self.covariance.W <= self.width

    cdef void filter_strips(self, Py_ssize_t first, bint gaps, bint lost, float limit) noexcept nogil:
        cdef Py_ssize_t W = self.covariance.W, N = self.covariance.N, E = self.covariance.E
        cdef Py_ssize_t line = W * PAIR, half, up, v
        cdef Py_ssize_t skipped = self.margin if self.is_regular(first) and self.is_regular(first + LANES) else 0
        cdef float* x = self.states + first * N
        cdef float* e = self.innovation
        # (23)  sb = F sa. Only the newest line needs a product: the others move down.
        add_product(self.prediction, self.zeros, W, self.transition, W, x, N)
        if lost:
            memset(e, 0, line * sizeof(float))
        else:
            for half in range(2):
                self.gather(first + half * LANES, e + half * LANES)
                if gaps:
                    self.fill_gaps(e + half * LANES, self.prediction + half * LANES, limit)
            # e = r - H sb
            for v in range(2 * W):
                store(e + v * LANES, load(e + v * LANES) - load(self.prediction + v * LANES))
        # (24)  sa = sb + K e. Of the oldest line only the kept part is wanted.
        add_product(
            self.oldest + skipped * PAIR, x + (N - W + skipped) * PAIR,
            W - 2 * skipped, self.gain + N + skipped, E, e, W,
        )
        for up in range(self.latency - 1, -1, -1):
            add_product(x + up * line, x + (up - 1) * line if up else self.prediction, W, self.gain + up * W, E, e, W)

    cdef void gather(self, Py_ssize_t first, float* y) noexcept nogil:
        """Put the samples of LANES strips in the rows of y."""
        cdef Py_ssize_t W = self.covariance.W, lane, i, v
        cdef vec columns[LANES]
        cdef const float* strip
        if self.is_regular(first):
            strip = self.observed + self.start_of(first)
            for v in range((W + LANES - 1) // LANES):
                load_columns(strip + v * LANES, self.keep, columns)
                for i in range(LANES):
                    store(y + (v * LANES + i) * PAIR, columns[i])
        else:
            for lane in range(LANES):
                strip = self.observed + self.start_of(first + lane)
                for i in range(W):
                    y[i * PAIR + lane] = strip[i]

    cdef void fill_gaps(self, float* y, const float* prediction, float limit) noexcept nogil:
        """A missing sample becomes its prediction from the lines above and from the samples on its left."""
        cdef Py_ssize_t W = self.covariance.W, i, j
        cdef float* white = self.oldest  # free until the update
        cdef vec guess, sample
        for i in range(W):
            guess = load(prediction + i * PAIR)
            for j in range(i):
                guess += splat(self.whitening[i * W + j]) * load(white + j * LANES)
            sample = load(y + i * PAIR)
            sample = or_else(sample, vmin(vmax(guess, splat(-limit)), splat(limit)))
            store(y + i * PAIR, sample)
            store(white + i * LANES, sample - guess)

    cdef void emit(self, Py_ssize_t first, const float* oldest, float* samples) noexcept nogil:
        """Put the kept parts of LANES strips in the line."""
        cdef Py_ssize_t strip, start, m, v
        cdef vec columns[LANES]
        cdef float tile[LANES * LANES]
        if not self.is_regular(first):
            for strip in range(first, min(first + LANES, self.strips)):
                start = self.start_of(strip)
                for m in range(strip * self.keep, min((strip + 1) * self.keep, self.width)):
                    samples[m] = oldest[(m - start) * PAIR + strip - first]
            return
        # A kept part that is shorter than a vector spills into the next strip, which then writes over it.
        for v in range((self.keep + LANES - 1) // LANES):
            start = max(min(v * LANES, self.keep - LANES), 0)
            for m in range(LANES):
                columns[m] = load(oldest + (self.margin + start + m) * PAIR)
            store_columns(tile, LANES, columns)
            for strip in range(LANES):
                store(samples + (first + strip) * self.keep + start, load(tile + strip * LANES))

"""Woods and Radewan's strip processor: vector Kalman filters on overlapping strips, which share one gain.

One lane is one strip. A strip's state is its W pixels of the last M lines, newest first. Each line corrects those and
one line more, the oldest, which then comes out.
"""

from libc.math cimport fabs, fmax, sqrt
from libc.string cimport memcpy, memset

from .lanes cimport LANES, choose, load, present, splat, store, vec, vmax, vmin
from .nshp cimport copy_table, guess_limit
from .stage cimport Arena, Line, Stage, padded, take, take_floats
from .transpose cimport load_columns, store_columns

cdef double SETTLED = 1e-7  # a relative change of the prediction's variance that float32 gains cannot show

cdef enum:
    RUN = 12  # rows of a product that are summed side by side
    SHORT_RUN = 4
    WIDEST = 16  # lanes


cdef struct Progress:
    double noise  # variance
    float least_limit  # of guess_limit
    int calm_lines  # for which the covariance has not changed
    bint begun


cdef struct Covariance:
    Py_ssize_t W
    Py_ssize_t N  # M W
    Py_ssize_t E  # (M + 1) W
    double* A  # W × N: the top of F
    double* Q  # W × W: G Qu G'
    double* P  # N × N, after the update
    double* PA  # N × W: P A'
    double* top  # W × E: H Pb, then L⁻¹ H Pb, then K'
    double* L  # W × W: Cholesky's factor of the innovation's covariance
    double* predicted  # W: the diagonal of H Pb H'
    double* finished  # W: the error variance of the oldest line


cdef inline double* take_doubles(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <double*>take(arena, count * sizeof(double))


cdef inline void add_scaled(double* target, double scale, const double* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] += scale * source[i]


cdef inline void rescale(double* values, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        values[i] *= factor


cdef bint extrapolate(Covariance* c) noexcept nogil:
    """(25). P and `finished` move down a line. Return whether the prediction's variance has changed."""
    cdef Py_ssize_t W = c.W, N = c.N, E = c.E, i, k
    cdef bint changed = False
    memset(c.top, 0, W * E * sizeof(double))
    for i in range(W):
        for k in range(N):
            add_scaled(c.top + i * E + W, c.A[i * N + k], c.P + k * N, N)
        memcpy(c.top + i * E, c.Q + i * W, W * sizeof(double))
    for i in range(W):
        for k in range(N):
            c.PA[k * W + i] = c.top[i * E + W + k]
    for i in range(W):
        for k in range(N):
            add_scaled(c.top + i * E, c.A[i * N + k], c.PA + k * W, W)
        changed |= fabs(c.top[i * E + i] - c.predicted[i]) > SETTLED * c.predicted[i]
        c.predicted[i] = c.top[i * E + i]
        c.finished[i] = c.P[(N - W + i) * (N + 1)]
    for i in range(N - 1, W - 1, -1):
        memcpy(c.P + i * N + W, c.P + (i - W) * N, (N - W) * sizeof(double))
    set_newest(c, 1)
    return changed


cdef void set_newest(Covariance* c, double scale) noexcept nogil:
    """The newest line's rows and columns of P become `top`, scaled."""
    cdef Py_ssize_t i, j
    for i in range(c.W):
        for j in range(i, c.N):
            c.P[i * c.N + j] = c.P[j * c.N + i] = scale * c.top[i * c.E + j]


cdef void update(Covariance* c, double noise) noexcept nogil:
    """(26) and (27)."""
    cdef Py_ssize_t W = c.W, N = c.N, E = c.E, i, j, k
    cdef double value
    for i in range(W):
        for j in range(i + 1):
            value = c.top[i * E + j]
            for k in range(j):
                value -= c.L[i * W + k] * c.L[j * W + k]
            c.L[i * W + j] = sqrt(fmax(value, 0) + noise) if i == j else value / c.L[j * W + j]
    for i in range(W):
        for k in range(i):
            add_scaled(c.top + i * E, -c.L[i * W + k], c.top + k * E, E)
        rescale(c.top + i * E, 1 / c.L[i * W + i], E)
        for j in range(W, N):
            add_scaled(c.P + j * N + W, -c.top[i * E + j], c.top + i * E + W, N - W)
        for j in range(W):
            c.finished[j] -= c.top[i * E + N + j] * c.top[i * E + N + j]
    for i in range(W - 1, -1, -1):
        for k in range(i + 1, W):
            add_scaled(c.top + i * E, -c.L[k * W + i], c.top + k * E, E)
        rescale(c.top + i * E, 1 / c.L[i * W + i], E)
    set_newest(c, noise)  # H Pa = Qv K', which needs no difference of large numbers


cdef inline void add_rows(
    float* target, const float* base, const float* matrix, Py_ssize_t stride, const float* x, Py_ssize_t size, int count
) noexcept nogil:
    cdef vec sums[RUN]
    cdef vec value = load(x)
    cdef Py_ssize_t i, k
    # No loop here is a plain copy: the compiler would make it a memcpy, and take the sums out of their registers.
    for i in range(count):
        sums[i] = splat(matrix[i]) * value
    for k in range(1, size):
        value = load(x + k * LANES)
        for i in range(count):
            sums[i] += splat(matrix[k * stride + i]) * value
    for i in range(count):
        store(target + i * LANES, load(base + i * LANES) + sums[i])


cdef void add_product(
    float* target, const float* base, Py_ssize_t rows, const float* matrix, Py_ssize_t stride, const float* x,
    Py_ssize_t size
) noexcept nogil:
    """target = base + matrix x, where the matrix is stored by columns."""
    cdef Py_ssize_t i = 0
    while i + RUN <= rows:
        add_rows(target + i * LANES, base + i * LANES, matrix + i, stride, x, size, RUN)
        i += RUN
    while i + SHORT_RUN <= rows:
        add_rows(target + i * LANES, base + i * LANES, matrix + i, stride, x, size, SHORT_RUN)
        i += SHORT_RUN
    while i < rows:
        add_rows(target + i * LANES, base + i * LANES, matrix + i, stride, x, size, 1)
        i += 1


cdef class StripKernel(Stage):
    cdef Py_ssize_t keep, margin, strips
    cdef Covariance covariance
    cdef Progress* progress
    cdef float* transition  # A, by columns
    cdef float* gain  # K, by columns
    cdef float* whitening  # L with a unit diagonal
    cdef float* states  # N vectors for each LANES strips
    cdef float* observed  # the incoming line
    cdef float* zeros  # these four are W vectors each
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
            copy_table(c.P, c.N * c.N * sizeof(double), prior)  # (29)
            rescale(c.P, noise, c.N * c.N)
        for i in range(c.W):
            for k in range(c.N):
                self.transition[k * c.W + i] = <float>c.A[i * c.N + k]
        self.progress[0] = Progress(noise, least_limit, 0, self.progress.begun)

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Covariance* c = &self.covariance
        self.progress = <Progress*>take(arena, sizeof(Progress))
        c.A = take_doubles(arena, c.W * c.N)
        c.Q = take_doubles(arena, c.W * c.W)
        c.P = take_doubles(arena, c.N * c.N)
        c.PA = take_doubles(arena, c.W * c.N)
        c.top = take_doubles(arena, c.W * c.E)
        c.L = take_doubles(arena, c.W * c.W)
        c.predicted = take_doubles(arena, c.W)
        c.finished = take_doubles(arena, c.W)
        self.transition = take_floats(arena, c.W * c.N)
        self.gain = take_floats(arena, c.W * c.E)
        self.whitening = take_floats(arena, c.W * c.W)
        self.zeros = take_floats(arena, c.W * WIDEST)
        self.prediction = take_floats(arena, c.W * WIDEST)
        self.innovation = take_floats(arena, padded(c.W) * WIDEST)
        self.oldest = take_floats(arena, (c.W + WIDEST) * WIDEST)
        self.observed = take_floats(arena, self.width + WIDEST)
        self.states = take_floats(arena, padded(self.strips) * c.N)

    cdef void step(self, Line* line) noexcept nogil:
        cdef bint lost = line.gaps and self.is_lost(line.samples)
        cdef float limit = guess_limit(line.samples, self.width, self.progress.least_limit) if line.gaps else 0
        cdef Py_ssize_t group, m
        self.advance_covariance(lost)
        memcpy(self.observed, line.samples, self.width * sizeof(float))
        for group in range((self.strips + LANES - 1) // LANES):
            self.filter_strips(group * LANES, line.gaps, lost, limit)
            self.emit(group * LANES, line.samples)
        if line.variance:
            for m in range(self.width):
                line.variance[m] = <float>self.covariance.finished[m - self.start_of(m // self.keep)]

    cdef bint is_lost(self, const float* samples) noexcept nogil:
        cdef Py_ssize_t m
        for m in range(self.width):
            if samples[m] == samples[m]:
                return False
        return True

    cdef void advance_covariance(self, bint lost) noexcept nogil:
        """Once it has settled, the gain stays as it is until a line is lost or the model changes."""
        cdef Covariance* c = &self.covariance
        cdef Py_ssize_t i, j
        cdef bint changed
        self.progress.begun = True
        if self.progress.calm_lines > self.latency and not lost:
            return
        changed = extrapolate(c)
        self.progress.calm_lines = 0 if changed or lost else self.progress.calm_lines + 1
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
        """Whether the borders have moved none of these LANES strips."""
        cdef Py_ssize_t start = first * self.keep - self.margin
        return start >= 0 and start + (LANES - 1) * self.keep + self.covariance.W <= self.width

    cdef void filter_strips(self, Py_ssize_t first, bint gaps, bint lost, float limit) noexcept nogil:
        cdef Py_ssize_t W = self.covariance.W, N = self.covariance.N, E = self.covariance.E, line = W * LANES, up
        cdef float* x = self.states + first * N
        add_product(self.prediction, self.zeros, W, self.transition, W, x, N)  # (23)
        if lost:
            memset(self.innovation, 0, line * sizeof(float))
        else:
            self.innovate(first, gaps, limit)
        for up in range(self.latency, -1, -1):  # (24)
            add_product(
                self.oldest if up == self.latency else x + up * line,
                x + (up - 1) * line if up else self.prediction,
                W, self.gain + up * W, E, self.innovation, W,
            )

    cdef void innovate(self, Py_ssize_t first, bint gaps, float limit) noexcept nogil:
        cdef Py_ssize_t W = self.covariance.W, lane, i
        cdef float* e = self.innovation
        cdef const float* strip
        if self.is_regular(first):
            strip = self.observed + self.start_of(first)
            for i in range((W + LANES - 1) // LANES):
                load_columns(strip + i * LANES, self.keep, <vec*>e + i * LANES)
        else:
            for lane in range(LANES):
                strip = self.observed + self.start_of(first + lane)
                for i in range(W):
                    e[i * LANES + lane] = strip[i]
        if gaps:
            self.fill_gaps(limit)
        for i in range(W):
            store(e + i * LANES, load(e + i * LANES) - load(self.prediction + i * LANES))

    cdef void fill_gaps(self, float limit) noexcept nogil:
        """A missing sample becomes its prediction from the lines above and from the samples on its left."""
        cdef Py_ssize_t W = self.covariance.W, i, j
        cdef float* white = self.oldest  # free until the update
        cdef vec guess, sample
        for i in range(W):
            guess = load(self.prediction + i * LANES)
            for j in range(i):
                guess += splat(self.whitening[i * W + j]) * load(white + j * LANES)
            sample = load(self.innovation + i * LANES)
            sample = choose(present(sample), sample, vmin(vmax(guess, splat(-limit)), splat(limit)))
            store(self.innovation + i * LANES, sample)
            store(white + i * LANES, sample - guess)

    cdef void emit(self, Py_ssize_t first, float* samples) noexcept nogil:
        cdef Py_ssize_t strip, start, m, v
        cdef float tile[LANES * LANES]
        if self.is_regular(first):
            # A kept part that is shorter than a vector spills into the next strip, which then writes over it.
            for v in range((self.keep + LANES - 1) // LANES):
                start = max(min(v * LANES, self.keep - LANES), 0)
                store_columns(tile, LANES, <vec*>self.oldest + self.margin + start)
                for strip in range(LANES):
                    store(samples + (first + strip) * self.keep + start, load(tile + strip * LANES))
            return
        for strip in range(first, min(first + LANES, self.strips)):
            start = self.start_of(strip)
            for m in range(strip * self.keep, min((strip + 1) * self.keep, self.width)):
                samples[m] = self.oldest[(m - start) * LANES + strip - first]

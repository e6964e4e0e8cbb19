"""Woods and Radewan's reduced update filter with its steady gain K, a line at a time.

At each pixel p the paper predicts, and then updates each pixel of the update region:

    (56)  x(p) = Σ c(k) x(p - k)
    (60)  x(p - k) += K(k) e(p), where e(p) = y(p) - x(p)

Within a line, the estimates that a prediction uses differ from those before the line only by K times recent
innovations. So the two equations split into three passes, of which only the second is recursive:

    1. u(m) = y(m) - Σ c(0, k) y(m - k) - Σ c(r, k) x(r lines up, m - k)
    2. e(m) = u(m) - Σ b(k) e(m - k)
    3. x(r lines up, m) += Σ K(r, k) e(m + k), from x(this line, m) = y(m) - e(m)
"""

from libc.string cimport memcpy, memset

from ..constants cimport RUN_IN
from ..engine.stage cimport Arena, Line, Stage, padded, take, take_floats
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, row_at, take_window
from ..shared.nshp cimport guess_limit, limited, seed_at, with_run_in
from ..simd.lanes cimport LANES, any_lane, load, present, splat, store, vec
from ..simd.transpose cimport load_columns, store_columns


cdef extern from "simd/lane_shift.h" nogil:
    vec load_near(const float* here, int by)
    vec load_once(const float* here)

cdef enum:
    EDGE = 16  # columns kept beyond each end of a line: the most that the update region may reach
    RUN = 8  # vectors that are worked on together, to hide the latency of each sum
    SHORT_RUN = 5  # likewise, where shifted vectors need registers too
    OVERRUN = 32  # zeros after a line that `recurse_in_parts` may read, which is faster than a separate remainder
    MOST_LINES = EDGE + 1
    MOST_FEEDBACK = 2 * EDGE
    RESPONSE = 64  # pixels for which the recursion's responses are tabled

MOST_UPDATE = EDGE
RESPONSE_LENGTH = RESPONSE


cdef struct Shape:
    int columns  # of the model
    int rows
    int update_columns
    int update_rows


cdef struct Settings:
    float least_limit  # the lower limit of guess_limit
    int reach  # pixels after which the recursion's responses are negligible


cdef struct Recursion:
    int order
    float* feedback  # b(1), b(2), ...
    float* impulse  # EDGE zeros, then e after u(0) = 1
    float* carried  # row k: e after e(-1 - k) = 1


cdef inline void whiten(
    Shape shape, const float* c, const float* y, float** x, float* u, Py_ssize_t m, int count
) noexcept nogil:
    """Pass 1, u = y - Σ c y - Σ c x, for `count` vectors from column m."""
    cdef vec sums[RUN]
    cdef Py_ssize_t i, k, r
    c += shape.columns
    for i in range(count):
        sums[i] = load(y + m + i * LANES)
    for k in range(1, shape.columns + 1):
        for i in range(count):
            sums[i] -= splat(c[k]) * load(y + m - k + i * LANES)
    for r in range(1, shape.rows + 1):
        c += 2 * shape.columns + 1
        for k in range(-shape.columns, shape.columns + 1):
            for i in range(count):
                sums[i] -= splat(c[k]) * load(x[r] + m - k + i * LANES)
    for i in range(count):
        store(u + m + i * LANES, sums[i])


cdef inline void subtract_tap(vec* sums, const float* c, const float* here, int k) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(SHORT_RUN):
        sums[i] -= splat(c[k]) * load_near(here + i * LANES, -k)


cdef inline void subtract_five_taps(vec* sums, const float* c, const float* here) noexcept nogil:
    subtract_tap(sums, c, here, 0)
    subtract_tap(sums, c, here, -2)
    subtract_tap(sums, c, here, -1)
    subtract_tap(sums, c, here, 1)
    subtract_tap(sums, c, here, 2)


cdef inline void whiten_order_two(const float* c, const float* y, float** x, float* u, Py_ssize_t m) noexcept nogil:
    """Pass 1 for SHORT_RUN vectors. With constant lags, each line is loaded once and shifted in registers."""
    cdef vec sums[SHORT_RUN]
    cdef Py_ssize_t i
    for i in range(SHORT_RUN):
        sums[i] = load(y + m + i * LANES) - splat(c[3]) * load(y + m + i * LANES - 1)
    for i in range(SHORT_RUN):
        sums[i] -= splat(c[4]) * load(y + m + i * LANES - 2)
    subtract_five_taps(sums, c + 7, x[1] + m)
    subtract_five_taps(sums, c + 12, x[2] + m)
    for i in range(SHORT_RUN):
        store(u + m + i * LANES, sums[i])


cdef inline void recurse(const Recursion* b, float* e) noexcept nogil:
    """Pass 2, e = u - Σ b e, in place for one vector: the responses to its own u, and to the innovations before it."""
    cdef vec result = splat(0)
    cdef Py_ssize_t k
    for k in range(LANES):
        result += splat(e[k]) * load(b.impulse + <int>EDGE - k)
    for k in range(b.order):
        result += splat(e[-1 - k]) * load(b.carried + k * RESPONSE)
    store(e, result)


cdef inline void recurse_from_rest(const float* feedback, int order, float* e, Py_ssize_t part) noexcept nogil:
    """Pass 2 in place, for LANES parts of the line side by side, each from a zero initial state."""
    cdef vec b[MOST_FEEDBACK]
    cdef vec earlier[MOST_FEEDBACK]
    cdef vec columns[LANES]
    cdef Py_ssize_t v, j, k
    for k in range(order):
        b[k] = splat(feedback[k])
        earlier[k] = splat(0)
    for v in range(part // LANES):
        load_columns(e + v * LANES, part, columns)
        for j in range(LANES):
            for k in range(order - 1, 0, -1):
                columns[j] -= b[k] * earlier[k]
                earlier[k] = earlier[k - 1]
            columns[j] -= b[0] * earlier[0]
            earlier[0] = columns[j]
        store_columns(e + v * LANES, part, columns)


cdef inline Py_ssize_t recurse_in_parts(const Recursion* b, float* e, Py_ssize_t length, int reach) noexcept nogil:
    """Run each part from a zero state, then add its response to the previous part. Returns the samples covered."""
    cdef Py_ssize_t part = (length + OVERRUN) // (LANES * LANES) * LANES, i, k, v
    cdef vec added
    cdef float* start
    if b.order == 4:  # as at order 2; a constant keeps the recursion in registers
        recurse_from_rest(b.feedback, 4, e, part)
    else:
        recurse_from_rest(b.feedback, b.order, e, part)
    for i in range(1, LANES):
        start = e + i * part
        for v in range(min(part, reach + LANES - 1) // LANES):
            added = load(start + v * LANES)
            for k in range(b.order):
                added += splat(start[-1 - k]) * load(b.carried + k * RESPONSE + v * LANES)
            store(start + v * LANES, added)
    return LANES * part


cdef inline void correct(Shape shape, const float* K, const float* e, float* y, float** x, Py_ssize_t m) noexcept nogil:
    """Pass 3, x += Σ K e, for one vector. The finished oldest line goes to y, and the new line takes its row of x."""
    cdef vec newest = load(y) - load(e + m), estimate
    cdef Py_ssize_t k, r
    K += shape.update_columns
    for k in range(shape.update_columns + 1):
        newest += splat(K[k]) * load(e + m + k)
    for r in range(1, shape.update_rows + 1):
        K += 2 * shape.update_columns + 1
        estimate = load(x[r] + m)
        for k in range(-shape.update_columns, shape.update_columns + 1):
            estimate += splat(K[k]) * load(e + m + k)
        store(y if r == shape.update_rows else x[r] + m, estimate)
    store(x[shape.update_rows] + m, newest)


cdef inline void correct_order_two(
    const float* table, const float* e, float* y, float** x, Py_ssize_t end
) noexcept nogil:
    cdef float* above = x[1]
    cdef float* two_above = x[2]
    cdef float K[15]
    cdef vec near, newest, middle, oldest
    cdef Py_ssize_t v, m, k
    memcpy(K, table, sizeof(K))
    K[2] -= 1
    for v in range(end // LANES - 1, -1, -1):  # backwards, since pass 1 left the line's end in the cache
        m = v * LANES
        newest, middle, oldest = load(y + m), load(above + m), load(two_above + m)
        for k in range(5):
            near = load_near(e + m, k - 2) if LANES == 16 else load_once(e + m + k - 2)
            if k >= 2:
                newest += splat(K[k]) * near
            middle += splat(K[5 + k]) * near
            oldest += splat(K[10 + k]) * near
        store(y + m, oldest)
        store(above + m, middle)
        store(two_above + m, newest)


cdef class RUKFKernel(Stage):
    cdef Shape shape
    cdef Recursion recursion
    cdef Py_ssize_t length  # of a line with its run-in
    cdef Settings* settings
    cdef float* variance  # of a finished estimate, over the noise's
    cdef float* coefficients
    cdef float* gain
    cdef float* innovations
    cdef LineWindow estimates  # the lines in the update region

    def __init__(self, Py_ssize_t width, int columns, int rows, int update_columns, int update_rows):
        if width < 1 or not 1 <= columns <= update_columns <= EDGE or not 1 <= rows <= update_rows <= EDGE:
            raise ValueError(f"the update region must cover the model, and reach at most {EDGE}")
        self.width = width
        self.latency = update_rows
        self.shape = Shape(columns=columns, rows=rows, update_columns=update_columns, update_rows=update_rows)
        self.recursion.order = columns + update_columns
        self.length = width + 2 * RUN_IN

    def tune(self, tables, int reach, float variance, float least_limit):
        """`tables` are float32: c and K over their lags, then the three of a Recursion."""
        cdef Recursion* b = &self.recursion
        copy_table(self.coefficients, self.coefficient_count() * sizeof(float), tables[0])
        copy_table(self.gain, self.gain_count() * sizeof(float), tables[1])
        copy_table(b.feedback, b.order * sizeof(float), tables[2])
        copy_table(b.impulse + <int>EDGE, RESPONSE * sizeof(float), tables[3])
        copy_table(b.carried, b.order * RESPONSE * sizeof(float), tables[4])
        self.settings[0] = Settings(least_limit=least_limit, reach=reach)
        self.variance[0] = variance

    cdef inline int coefficient_count(self) noexcept nogil:
        return (self.shape.rows + 1) * (2 * self.shape.columns + 1)

    cdef inline int gain_count(self) noexcept nogil:
        return (self.shape.update_rows + 1) * (2 * self.shape.update_columns + 1)

    cdef void place(self, Arena* arena) noexcept nogil:
        self.settings = <Settings*>take(arena, sizeof(Settings))
        self.variance = take_floats(arena, 1)
        self.coefficients = take_floats(arena, self.coefficient_count())
        self.gain = take_floats(arena, self.gain_count())
        self.recursion.feedback = take_floats(arena, self.recursion.order)
        self.recursion.impulse = take_floats(arena, EDGE + RESPONSE)
        self.recursion.carried = take_floats(arena, self.recursion.order * RESPONSE)
        self.innovations = take_floats(arena, 2 * EDGE + padded(self.length) + OVERRUN)
        self.estimates = take_window(arena, self.shape.update_rows, 1, self.length, EDGE)

    cdef void step(self, Line* line) noexcept nogil:
        cdef float* x[MOST_LINES]  # x[r] is r lines up
        cdef Py_ssize_t m, r
        for r in range(self.latency + 1):
            x[r] = row_at(&self.estimates, line.index - r)
        if line.index < line.height:
            self.filter(line, x)
        else:
            memcpy(line.samples, x[self.latency] + <int>RUN_IN, self.width * sizeof(float))
        if line.variance:
            for m in range(self.width):
                line.variance[m] = self.variance[0] * line.noise.variance

    cdef void filter(self, Line* line, float** x) noexcept nogil:
        cdef float* y = with_run_in(line.samples, self.width)
        cdef float* e = self.innovations + 2 * EDGE
        cdef Py_ssize_t end = padded(self.length), m, r
        cdef int reach
        memset(y - <int>EDGE, 0, EDGE * sizeof(float))
        memset(y + self.length, 0, (end - self.length) * sizeof(float))
        if line.index == 0:
            for m in range(self.length):
                for r in range(1, self.latency + 1):
                    x[r][m] = seed_at(y, self.length, m, 0)
        self.whiten_line(y, x, e, end)
        if line.gaps:
            self.recurse_over_gaps(y, x, e, end)
        else:
            reach = self.settings.reach
            m = recurse_in_parts(&self.recursion, e, end, reach) if 0 <= reach <= RESPONSE else 0
            while m < end:
                recurse(&self.recursion, e + m)
                m += LANES
        memset(e + self.length, 0, (end + OVERRUN - self.length) * sizeof(float))
        self.correct_line(y, x, e, end)

    cdef void whiten_line(self, const float* y, float** x, float* u, Py_ssize_t end) noexcept nogil:
        cdef Shape shape = self.shape
        cdef Py_ssize_t m = 0
        if shape.columns == shape.rows == 2:
            while m + SHORT_RUN * LANES <= end:
                whiten_order_two(self.coefficients, y, x, u, m)
                m += SHORT_RUN * LANES
        while m + RUN * LANES <= end:
            whiten(shape, self.coefficients, y, x, u, m, RUN)
            m += RUN * LANES
        while m < end:
            whiten(shape, self.coefficients, y, x, u, m, 1)
            m += LANES

    cdef void recurse_over_gaps(self, float* y, float** x, float* e, Py_ssize_t end) noexcept nogil:
        """Pass 2 with gaps. Vectors where u is NaN go pixel by pixel, and a missing y becomes its own prediction."""
        cdef float limit = guess_limit(y, self.length, self.settings.least_limit), prediction
        cdef Py_ssize_t v, m, k
        for v in range(end // LANES):
            if not any_lane(~present(load(e + v * LANES))):
                recurse(&self.recursion, e + v * LANES)
                continue
            for m in range(v * LANES, (v + 1) * LANES):
                prediction = y[m] - e[m] if e[m] == e[m] else self.before_updates(y, x, m)
                for k in range(self.recursion.order - 1, -1, -1):
                    prediction += self.recursion.feedback[k] * e[m - 1 - k]
                if y[m] != y[m]:
                    y[m] = limited(prediction, limit)
                e[m] = y[m] - prediction

    cdef inline float before_updates(self, const float* y, float** x, Py_ssize_t m) noexcept nogil:
        """y(m) - u(m)"""
        cdef int columns = self.shape.columns, k, r
        cdef const float* c = self.coefficients + columns
        cdef float value = 0
        for r in range(1, self.shape.rows + 1):
            for k in range(-columns, columns + 1):
                value += c[r * (2 * columns + 1) + k] * x[r][m - k]
        for k in range(columns, 0, -1):
            value += c[k] * y[m - k]
        return value

    cdef void correct_line(self, float* y, float** x, const float* e, Py_ssize_t end) noexcept nogil:
        cdef Shape shape = self.shape
        cdef float outside[LANES]
        cdef Py_ssize_t v
        if shape.update_columns == shape.update_rows == 2:
            correct_order_two(self.gain, e, y, x, end)
        else:
            for v in range(end // LANES):
                correct(shape, self.gain, e, y + v * LANES, x, v * LANES)
        # Updates also land beyond the ends. Keeping them keeps the filter equal to the stable 1/B, cut to this width.
        for v in range((shape.update_columns + LANES - 1) // LANES):
            store(outside, splat(0))
            correct(shape, self.gain, e, outside, x, -(v + 1) * LANES)
            store(outside, splat(0))
            correct(shape, self.gain, e, outside, x, end + v * LANES)

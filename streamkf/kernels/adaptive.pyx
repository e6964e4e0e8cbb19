"""The adaptive strip filter. reference/adaptive.py has the same steps over a whole image.

A line is cut into tiles that overlap by three strips and share nothing, so that a tile's work stays in the nearest
cache, and any thread can do it with the same result.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from .adaptive_identify cimport apply_map, average_down, describe, measure
from .adaptive_smooth cimport (
    Models, Observation, Slots, slots_at, smooth, smoother_rows, strip_error, strip_weight,
)
from .adaptive_strips cimport analyse, overlap_add, spread, synthesise
from .adaptive_types cimport (
    COEFFICIENTS, FEATURES, MEASURED, MOST_HIDDEN, MOST_LAG, MOST_TAPS, OUTPUTS, PAIRS, ROW, STEP, TILE, Constants,
    Shape,
)
from .lanes cimport LANES, vec
from .stage cimport BINS, Arena, Line, Stage, reflected, take, take_floats
from .team cimport Team, team_share

cdef enum:
    BORDER = 32  # mirrored columns at each end of a line
    SPARE = 128  # zeros after those, for the lanes that a line's last vector does not need
    LEAD = 16  # columns by which a tile's first strip precedes the first column that the tile finishes
    HALO = 3  # strips that a tile only shares: one at each end for the moments, and one for the overlap
    HALF_STEP = 4
    MOST_PASSES = 2



cdef struct Pass:
    Shape shape
    Constants constants
    int grids  # of strips: one, or two half a step apart
    int tiles
    int tile_columns
    int rows  # of state, for one grid
    int delay  # lines by which its guide trails the input
    bint reports
    Py_ssize_t width
    vec* state


# One step of one pass.
cdef struct Job:
    const Pass* plan
    const float* guide  # line `index`, from which the model is found
    const float* observed  # line index - ahead; NULL if that is what the guide was
    float* samples
    float* variance
    int64_t index
    bint ended
    Observation observation
    float precision[BINS]


# A tile's state, for one grid.
cdef struct Rings:
    vec* bins  # of lines n .. n + ahead
    vec* moments  # of lines n - ahead .. n + ahead
    vec* smoother
    vec* weights  # of lines n - lag .. n - 1, then their errors if those are reported


cdef struct Scratch:
    vec guard  # the first strip's left neighbour is read, though never used
    vec work[(OUTPUTS + BINS) * ROW]  # the averaged moments; then the map's outputs, and each bin's variance
    vec features[FEATURES * ROW]
    vec phases[3 * PAIRS * ROW]
    vec bins[COEFFICIENTS * ROW]
    vec weights[ROW]
    vec errors[ROW]


cdef inline Rings rings_at(vec* state, Shape shape, int groups) noexcept nogil:
    cdef Rings rings
    rings.bins = state
    rings.moments = rings.bins + (shape.ahead + 1) * COEFFICIENTS * groups
    rings.smoother = rings.moments + (2 * shape.ahead + 1) * MEASURED * groups
    rings.weights = rings.smoother + smoother_rows(shape) * groups
    return rings


cdef inline int columns_in(const Pass* plan, int tile) noexcept nogil:
    return min(<Py_ssize_t>plan.tile_columns, plan.width - <Py_ssize_t>tile * plan.tile_columns)


cdef inline int groups_in(const Pass* plan, int tile) noexcept nogil:
    cdef int blocks = (columns_in(plan, tile) + (plan.grids - 1) * HALF_STEP + STEP - 1) // STEP
    return (blocks + HALO + LANES - 1) // LANES


cdef inline vec* bins_of(Rings rings, Shape shape, int groups, int64_t index) noexcept nogil:
    return rings.bins + index % (shape.ahead + 1) * COEFFICIENTS * groups


cdef inline vec* moments_of(Rings rings, Shape shape, int groups, int64_t index) noexcept nogil:
    cdef int depth = 2 * shape.ahead + 1
    return rings.moments + (index + depth) % depth * MEASURED * groups


cdef inline void take_in(const Job* job, Shape shape, Rings rings, int groups, Py_ssize_t start) noexcept nogil:
    """Analyse the newest line. Lines before line 1 borrow its moments, and lines past the end the last line's."""
    cdef vec* bins = bins_of(rings, shape, groups, job.index)
    cdef vec* moments = moments_of(rings, shape, groups, job.index)
    cdef size_t size = MEASURED * groups * sizeof(vec)
    cdef int back
    if job.ended:
        memcpy(moments, moments_of(rings, shape, groups, job.index - 1), size)
        return
    analyse(&job.plan.constants, job.guide + start, groups, bins)
    measure(bins, bins_of(rings, shape, groups, max(job.index - 1, 0)), groups, moments)
    if job.index <= 1:
        for back in range(1, 2 * shape.ahead + 1):
            memcpy(moments_of(rings, shape, groups, job.index - back), moments, size)


cdef inline void estimate(
    const Job* job, Shape shape, Rings rings, int groups, Py_ssize_t start, Scratch* scratch
) noexcept nogil:
    """Filter line n = index - ahead, and leave the weighted strips of line n - lag in scratch.bins."""
    cdef const Constants* constants = &job.plan.constants
    cdef int64_t n = job.index - shape.ahead
    cdef const vec* window[MOST_TAPS]
    cdef vec* observed = bins_of(rings, shape, groups, n)
    cdef vec* weights = rings.weights + n % shape.lag * groups
    cdef vec* errors = weights + shape.lag * groups
    cdef vec* variances = &scratch.work[OUTPUTS * ROW]
    cdef Slots slots = slots_at(shape, n)
    cdef Models models = Models(&scratch.features[0], &scratch.work[0], &scratch.phases[0])
    cdef int t, g
    for t in range(2 * shape.ahead + 1):
        window[t] = moments_of(rings, shape, groups, n - shape.ahead + t)
    average_down(constants, shape, window, groups, scratch.work)
    describe(constants, scratch.work, job.precision, groups, scratch.features, scratch.phases)
    apply_map(constants, shape, scratch.features, groups, scratch.work)
    if job.observed:
        analyse(constants, job.observed + start, groups, observed)
    smooth(shape, &slots, job.observation, observed, models, groups, rings.smoother, scratch.bins, variances)
    for g in range(groups):
        scratch.weights[g] = weights[g]
        weights[g] = strip_weight(scratch.work + g, variances + g)
        if job.plan.reports:
            scratch.errors[g] = errors[g] * scratch.weights[g]
            errors[g] = strip_error(constants, variances + g, job.precision)
    synthesise(constants, scratch.weights, groups, scratch.bins)


cdef inline void add_to(float* sums, const float* addends, int count) noexcept nogil:
    cdef int x
    for x in range(count):
        sums[x] += addends[x]


cdef inline void divide(const float* sums, const float* weights, int count, float* target) noexcept nogil:
    cdef int x
    for x in range(count):
        target[x] = sums[x] / weights[x]


cdef inline void run_tile(const Job* job, Shape shape, int tile, int groups, bint plain) noexcept nogil:
    """`plain` means one grid and no error, so that nothing need be added up in the order of the columns."""
    cdef const Pass* plan = job.plan
    cdef int columns = columns_in(plan, tile), grid, skipped
    cdef Py_ssize_t first = <Py_ssize_t>tile * plan.tile_columns
    cdef vec* state = plan.state + <Py_ssize_t>tile * plan.grids * plan.rows * ROW
    cdef Scratch scratch
    cdef float* joined = <float*>scratch.features
    cdef float values[TILE * STEP]
    cdef float weights[TILE * STEP]
    cdef float errors[TILE * STEP]
    cdef Rings rings
    if not plain:
        for grid in range(columns):
            values[grid] = weights[grid] = errors[grid] = 0
    for grid in range(1 if plain else plan.grids):
        rings = rings_at(state + grid * plan.rows * groups, shape, groups)
        skipped = LEAD + grid * HALF_STEP
        take_in(job, shape, rings, groups, first - skipped)
        if job.index < shape.ahead:
            continue
        estimate(job, shape, rings, groups, first - skipped, &scratch)
        if plain:
            overlap_add(&plan.constants, scratch.bins, scratch.weights, groups, joined)
            memcpy(job.samples + first, joined + skipped, columns * sizeof(float))
            return
        overlap_add(&plan.constants, scratch.bins, NULL, groups, joined)
        add_to(values, joined + skipped, columns)
        spread(&plan.constants, scratch.weights, groups, joined)
        add_to(weights, joined + skipped, columns)
        if plan.reports:
            spread(&plan.constants, scratch.errors, groups, joined)
            add_to(errors, joined + skipped, columns)
    if not plain:
        divide(values, weights, columns, job.samples + first)
        if plan.reports:
            divide(errors, weights, columns, job.variance + first)


cdef void any_tile(void* job, int tile) noexcept nogil:
    cdef const Pass* plan = (<Job*>job).plan
    run_tile(<Job*>job, plan.shape, tile, groups_in(plan, tile), False)


cdef void fast_tile(void* job, int tile) noexcept nogil:
    """The default preset, compiled with its shape known."""
    run_tile(<Job*>job, Shape(16, 2, 3), tile, groups_in((<Job*>job).plan, tile), True)


cdef inline void extend(const float* samples, Py_ssize_t width, float* target) noexcept nogil:
    cdef Py_ssize_t x
    memcpy(target, samples, width * sizeof(float))
    for x in range(1, BORDER + 1):
        target[-x] = samples[x if x < width else reflected(-x, width)]
        target[width - 1 + x] = samples[width - 1 - x if x < width else reflected(width - 1 + x, width)]


cdef class AdaptiveKernel(Stage):
    """Takes lines with no gaps. Each pass after the first finds its model from what the one before made."""

    cdef Pass passes[MOST_PASSES]
    cdef int count, kept
    cdef Py_ssize_t stride
    cdef float* inputs  # a ring of the last `kept` lines, extended
    cdef float* guide
    cdef uint64_t* lost  # bit k is set if the line k before this one was lost

    def __init__(self, Py_ssize_t width, passes, int grids, bint std):
        """Each pass is (hidden, ahead, lag, the bytes of a Constants)."""
        cdef Pass* plan
        cdef bytes constants
        if not (1 <= len(passes) <= MOST_PASSES and 1 <= grids <= 2 and width > 0):
            raise ValueError("the adaptive kernel takes one or two passes and grids")
        self.width = width
        self.stride = width + 2 * BORDER + SPARE
        self.kept = 1
        for hidden, ahead, lag, constants in passes:
            if not (0 < hidden <= MOST_HIDDEN and 0 < 2 * ahead < MOST_TAPS and 2 <= lag <= MOST_LAG):
                raise ValueError("the adaptive kernel has no room for this shape")
            if len(constants) != sizeof(Constants):
                raise ValueError("these are not the adaptive kernel's constants")
            plan = &self.passes[self.count]
            memcpy(&plan.constants, <const char*>constants, sizeof(Constants))
            plan.shape = Shape(hidden, ahead, lag)
            plan.width = width
            plan.grids = grids
            plan.tile_columns = (TILE - HALO - (grids - 1)) * STEP
            plan.tiles = (width + plan.tile_columns - 1) // plan.tile_columns
            plan.reports = std and self.count == len(passes) - 1
            plan.rows = (
                (ahead + 1) * COEFFICIENTS + (2 * ahead + 1) * MEASURED + smoother_rows(plan.shape)
                + lag * (1 + plan.reports)
            )
            plan.delay = self.latency
            if self.count:
                self.kept = self.latency + ahead + 1
            self.latency += ahead + lag
            self.count += 1

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Pass* plan
        cdef Py_ssize_t groups
        cdef int p
        self.lost = <uint64_t*>take(arena, sizeof(uint64_t))
        self.inputs = take_floats(arena, self.kept * self.stride)
        self.guide = take_floats(arena, (self.count - 1) * self.stride)
        for p in range(self.count):
            plan = &self.passes[p]
            groups = <Py_ssize_t>(plan.tiles - 1) * ROW + groups_in(plan, plan.tiles - 1)
            plan.state = <vec*>take(arena, groups * plan.grids * plan.rows * sizeof(vec))

    cdef inline float* input_line(self, int64_t index) noexcept nogil:
        return &self.inputs[index % self.kept * self.stride + BORDER]

    cdef void step(self, Line* line) noexcept nogil:
        cdef const Pass* plan
        cdef Job job
        cdef int64_t n
        cdef int p, k
        self.lost[0] = self.lost[0] << 1 | line.lost
        if line.index < line.height:
            extend(line.samples, self.width, self.input_line(line.index))
        for k in range(BINS):
            job.precision[k] = 1 / max(line.noise.variance * line.noise.spectrum[k], <float>2.0 ** -40)
        job.samples = line.samples
        job.variance = line.variance
        for p in range(self.count):
            job.plan = plan = &self.passes[p]
            job.index = line.index - plan.delay
            if job.index < 0:
                break
            n = job.index - plan.shape.ahead
            job.ended = job.index >= line.height
            job.observation.least_variance = 2.0 ** 30 if n == 0 else 0
            job.observation.missing = n >= line.height or n > 0 and self.lost[0] >> (line.index - n) & 1
            if p == 0:
                job.guide = self.input_line(line.index)
                job.observed = NULL
            else:
                job.guide = &self.guide[BORDER]
                job.observed = self.input_line(max(n, 0))
                extend(line.samples, self.width, &self.guide[BORDER])
            team_share(<Team*>line.team, fast_tile if is_fast(plan) else any_tile, &job, plan.tiles)


cdef inline bint is_fast(const Pass* plan) noexcept nogil:
    return plan.shape.hidden == 16 and plan.shape.ahead == 2 and plan.shape.lag == 3 and plan.grids == 1 and (
        not plan.reports
    )

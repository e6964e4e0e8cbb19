"""The adaptive strip filter. reference/adaptive.py has the same steps over a whole image.

A line is cut into tiles that overlap by three strips and share nothing, so that a tile's work stays in the nearest
cache, and any thread can do it with the same result.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..engine.stage cimport BINS, Arena, Line, Noise, Stage, reflected, take, take_floats
from ..engine.work_queue cimport Task, WorkQueue, parallel_copy, parallel_for
from ..simd.lanes cimport LANES, vec
from .adaptive_smooth cimport Observation
from .adaptive_tile cimport HALF_STEP, Job, lines_ahead, run_plain_tile, run_tile, state_rows
from .adaptive_types cimport LEVEL_CHANGE_PRECISION, ROW, STEP, TILE, Constants, Shape

cdef enum:
    BORDER = 32  # mirrored columns at each end of a line
    SPARE = 128  # zeros after those, for the lanes that a line's last vector does not need
    HALO = 3  # strips that a tile only shares: one at each end for the moments, and one for the overlap
    MOST_PASSES = 2


cdef struct Pass:
    Task task
    Job job  # of the current step
    Constants constants
    Shape shape
    Py_ssize_t width
    Py_ssize_t tile_columns
    int tiles
    bint backwards  # a line's state may outgrow the cache, so each pair of lines starts where the last one ended
    int delay  # lines by which its guide trails the input
    vec* state


cdef inline int columns_in(const Pass* plan, int tile) noexcept nogil:
    return min(plan.tile_columns, plan.width - tile * plan.tile_columns)


cdef inline int vectors_in(const Pass* plan, int tile) noexcept nogil:
    cdef int blocks = (columns_in(plan, tile) + (plan.job.grids - 1) * HALF_STEP + STEP - 1) // STEP
    return (blocks + HALO + LANES - 1) // LANES


cdef inline vec* state_of(const Pass* plan, Py_ssize_t tile) noexcept nogil:
    return plan.state + tile * plan.job.grids * state_rows(plan.shape) * ROW


cdef inline Shape default_shape(Py_ssize_t vectors) noexcept nogil:
    return Shape(16, 2, 1, 1, vectors)


cdef inline Shape first_best_shape() noexcept nogil:
    return Shape(32, 1, 3, 4, ROW)


cdef inline Shape second_best_shape() noexcept nogil:
    return Shape(48, 1, 3, 5, ROW)


cdef void default_tile(void* shared, int tile) noexcept nogil:
    cdef const Pass* plan = <Pass*>shared
    if plan.backwards:
        tile = plan.tiles - 1 - tile
    cdef Py_ssize_t first = tile * plan.tile_columns, vectors = vectors_in(plan, tile)
    if vectors == ROW and plan.job.grids == 1 and not plan.job.variance:
        run_plain_tile(&plan.job, default_shape(ROW), state_of(plan, tile), first, columns_in(plan, tile))
    else:
        run_tile(&plan.job, default_shape(vectors), state_of(plan, tile), first, columns_in(plan, tile))


cdef void narrow_best_tile(const Pass* plan, int tile) noexcept nogil:
    cdef Shape shape = Shape(plan.shape.hidden, 1, 3, plan.shape.lag, vectors_in(plan, tile))
    run_tile(&plan.job, shape, state_of(plan, tile), tile * plan.tile_columns, columns_in(plan, tile))


cdef inline void best_tile(const Pass* plan, Shape full, int tile) noexcept nogil:
    if vectors_in(plan, tile) == ROW:
        run_tile(&plan.job, full, state_of(plan, tile), tile * plan.tile_columns, columns_in(plan, tile))
    else:
        narrow_best_tile(plan, tile)


cdef void first_best_tile(void* shared, int tile) noexcept nogil:
    best_tile(<Pass*>shared, first_best_shape(), tile)


cdef void second_best_tile(void* shared, int tile) noexcept nogil:
    best_tile(<Pass*>shared, second_best_shape(), tile)


cdef inline bint same(Shape a, Shape b) noexcept nogil:
    return a.hidden == b.hidden and a.group == b.group and a.reach == b.reach and a.lag == b.lag


cdef inline void extend(const Line* line, Py_ssize_t width, float* target) noexcept nogil:
    cdef const float* samples = line.samples
    cdef Py_ssize_t x
    parallel_copy(<WorkQueue*>line.queue, target, samples, width)
    for x in range(1, BORDER + 1):
        target[-x] = samples[x if x < width else reflected(-x, width)]
        target[width - 1 + x] = samples[width - 1 - x if x < width else reflected(width - 1 + x, width)]


cdef inline float smoothness(const Noise* noise) noexcept nogil:
    """1 + 2 ρ, for noise that correlates by ρ down the lines.

    That raises the whole spectrum. So does a link between colours, so the rise counts only as far as the spectrum also
    leans toward low frequencies, as that of blurred noise does.
    """
    cdef float rise = 0
    cdef int k
    for k in range(BINS):
        rise += noise.spectrum[k]
    rise /= BINS
    return min(max(min(rise, noise.spectrum[0] / rise), 1), 3)


cdef inline void set_precision(Pass* plan, const Noise* noise, bint noisy_guide) noexcept nogil:
    """Smooth noise changes less from line to line, so more of a change in the level is the picture's."""
    cdef int k
    for k in range(BINS):
        plan.job.precision[k] = 1 / (
            max(noise.variance * noise.spectrum[k], <float>(2.0 ** -40)) * plan.constants.noise_gains[k]
        )
    plan.job.precision[LEVEL_CHANGE_PRECISION] = plan.job.precision[0] * (smoothness(noise) if noisy_guide else 1)


cdef class AdaptiveKernel(Stage):
    """Takes lines with no gaps. Each pass after the first finds its model from what the one before made."""

    cdef Pass passes[MOST_PASSES]
    cdef int count, kept
    cdef Py_ssize_t stride
    cdef float* inputs  # a ring of the last `kept` lines, extended
    cdef float* guide
    cdef uint64_t* lost  # bit k is set if the line k before this one was lost

    def __init__(self, Py_ssize_t width, passes, int grids):
        """Each pass is (hidden, group, reach, lag, the bytes of a Constants)."""
        if not (1 <= len(passes) <= MOST_PASSES and 1 <= grids <= 2 and width > 0):
            raise ValueError("the adaptive kernel takes one or two passes and grids")
        self.width = width
        self.stride = width + 2 * BORDER + SPARE
        for hidden, group, reach, lag, constants in passes:
            self.add_pass(Shape(hidden, group, reach, lag, ROW), constants, grids)

    cdef add_pass(self, Shape shape, bytes constants, int grids):
        cdef Pass* plan = &self.passes[self.count]
        if same(shape, default_shape(ROW)):
            plan.task = default_tile
        elif same(shape, first_best_shape()):
            plan.task = first_best_tile
        elif same(shape, second_best_shape()):
            plan.task = second_best_tile
        if plan.task == NULL or len(constants) != sizeof(Constants):
            raise ValueError("these constants do not fit the adaptive kernel")
        memcpy(&plan.constants, <const char*>constants, sizeof(Constants))
        plan.job.constants = &plan.constants
        plan.job.grids = grids
        plan.shape = shape
        plan.width = self.width
        plan.tile_columns = (TILE - HALO - (grids - 1)) * STEP
        plan.tiles = (self.width + plan.tile_columns - 1) // plan.tile_columns
        plan.delay = self.latency
        self.kept = self.latency + lines_ahead(shape) + 1 if self.count else 1
        self.latency += lines_ahead(shape) + shape.lag * shape.group
        self.count += 1

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Pass* plan
        cdef Py_ssize_t vectors
        cdef int p
        self.lost = <uint64_t*>take(arena, sizeof(uint64_t))
        self.inputs = take_floats(arena, self.kept * self.stride)
        self.guide = take_floats(arena, (self.count - 1) * self.stride)
        for p in range(self.count):
            plan = &self.passes[p]
            vectors = <Py_ssize_t>(plan.tiles - 1) * ROW + vectors_in(plan, plan.tiles - 1)
            plan.state = <vec*>take(arena, vectors * plan.job.grids * state_rows(plan.shape) * sizeof(vec))

    cdef inline float* input_line(self, int64_t index) noexcept nogil:
        return &self.inputs[index % self.kept * self.stride + BORDER]

    cdef void step(self, Line* line) noexcept nogil:
        cdef int p
        self.lost[0] = self.lost[0] << 1 | line.lost
        if line.index < line.height:
            extend(line, self.width, self.input_line(line.index))
        for p in range(self.count):
            if line.index >= self.passes[p].delay:
                self.prepare(p, line)
                parallel_for(<WorkQueue*>line.queue, self.passes[p].task, &self.passes[p], self.passes[p].tiles)

    cdef void prepare(self, int p, const Line* line) noexcept nogil:
        cdef Pass* plan = &self.passes[p]
        cdef Job* job = &plan.job
        cdef int64_t n, out
        cdef int i
        job.index = line.index - plan.delay
        job.ended = job.index >= line.height
        job.samples = line.samples
        job.variance = line.variance if p == self.count - 1 else NULL
        job.guide = &self.guide[BORDER] if p else self.input_line(line.index)
        if p:
            extend(line, self.width, &self.guide[BORDER])
        plan.backwards = job.index & 2 and not line.queue
        set_precision(plan, line.noise, p == 0)
        for i in range(plan.shape.group):
            n = job.index - lines_ahead(plan.shape) + i
            out = n - plan.shape.lag * plan.shape.group
            job.observations[i] = Observation(
                least_variance=2.0 ** 30 if n == 0 else 2.0 ** -14,
                missing=n >= line.height or n > 0 and self.lost[0] >> (line.index - n) & 1,
                beyond=n >= line.height,
                first_out=out == 0,
                last_out=out == line.height - 1,
            )
            job.observed[i] = self.input_line(max(n, 0)) if p else NULL

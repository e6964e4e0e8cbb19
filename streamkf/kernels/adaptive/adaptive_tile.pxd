# One step of one tile: take in a line, and give out an earlier one.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..engine.stage cimport BINS
from ..simd.lanes cimport ivec, vec
from .adaptive_map cimport first_layer, output_row
from .adaptive_moments cimport describe, moment_rows
from .adaptive_smooth cimport Group, Observation, delayed, smooth, smoother_rows, strip_error, strip_weight
from .adaptive_strips cimport analyse, overlap_add, spread, synthesise
from .adaptive_types cimport (
    AVERAGED, COEFFICIENTS, FEATURES, MOST_GROUP, MOST_HIDDEN_PAIRS, PAIRS, ROW, STEP, TILE, TRUST, Constants, Shape,
)

cdef enum:
    LEAD = 16  # columns by which a tile's first strip precedes the first column that the tile finishes
    HALF_STEP = 4


# One step of one pass.
cdef struct Job:
    const Constants* constants
    int grids  # of strips: one, or two half a step apart
    int64_t index
    bint ended
    const float* guide  # line `index`, from which the model is found
    const float* observed[MOST_GROUP]  # the lines that are filtered in this step; NULL if they were the guide
    Observation observations[MOST_GROUP]
    float precision[BINS + 1]
    float* samples
    float* variance  # NULL if it is not wanted


# A tile's state, for one grid.
cdef struct Memory:
    vec* bins  # a ring of the lines not yet filtered
    vec* moments
    vec* variances
    vec* smoother
    vec* weights  # of the group that is going out, then its error; then both again for each group still waiting
    vec* held  # the bins of that group's second line


cdef struct Scratch:
    vec guard  # the first strip's left neighbour is read, though never used
    vec rows[AVERAGED * ROW]  # the averaged moments; then the smoothed bins, and the strips
    vec features[FEATURES * ROW]  # and at the end, the tile's samples
    vec transitions[2 * PAIRS * ROW]
    ivec hidden[MOST_HIDDEN_PAIRS * ROW]
    vec observed[MOST_GROUP * COEFFICIENTS * ROW]


cdef inline int lines_ahead(Shape shape) noexcept nogil:
    """From the first line of a group to the line whose arrival lets it be filtered."""
    return (shape.reach + 1) * shape.group - 1


cdef inline int state_rows(Shape shape) noexcept nogil:
    return (
        (lines_ahead(shape) + shape.group) * COEFFICIENTS + moment_rows(shape) + BINS + smoother_rows(shape)
        + 2 * (shape.lag + 1)
    )


cdef inline Memory memory_at(vec* state, Shape shape) noexcept nogil:
    cdef Memory memory
    memory.bins = state
    memory.moments = memory.bins + (lines_ahead(shape) + 1) * COEFFICIENTS * shape.vectors
    memory.variances = memory.moments + moment_rows(shape) * shape.vectors
    memory.smoother = memory.variances + BINS * shape.vectors
    memory.weights = memory.smoother + smoother_rows(shape) * shape.vectors
    memory.held = memory.weights + 2 * (shape.lag + 1) * shape.vectors
    return memory


cdef inline vec* bins_of(Memory memory, Shape shape, int64_t index) noexcept nogil:
    """Before the picture, its first two lines repeat."""
    cdef uint64_t line = index if index >= 0 else index & 1
    return memory.bins + line % (lines_ahead(shape) + 1) * COEFFICIENTS * shape.vectors


cdef inline void take_line(const Job* job, Shape shape, Memory memory, Py_ssize_t start) noexcept nogil:
    """After the picture, its last two lines repeat."""
    cdef vec* bins = bins_of(memory, shape, job.index)
    if job.ended:
        memcpy(bins, bins_of(memory, shape, max(job.index - 2, 0)), COEFFICIENTS * shape.vectors * sizeof(vec))
    else:
        analyse(job.constants, job.guide + start, shape.vectors, bins)


cdef inline void identify(const Job* job, Shape shape, Memory memory, Scratch* scratch) noexcept nogil:
    """Take in the group that the newest line completes. With line 1, the groups before the picture go in first."""
    cdef const vec* lines[MOST_GROUP + 1]
    cdef int64_t first = -shape.reach * shape.group if job.index == 1 else job.index + 1 - shape.group
    cdef int i
    while first <= job.index:
        for i in range(shape.group + 1):
            lines[i] = bins_of(memory, shape, first - 1 + i)
        describe(
            job.constants, shape, lines, job.precision, memory.moments, scratch.rows, scratch.features,
            scratch.transitions,
        )
        first += shape.group
    first_layer(job.constants, shape, scratch.features, scratch.hidden)


cdef inline void filter_group(
    const Job* job, Shape shape, Memory memory, Py_ssize_t start, Scratch* scratch
) noexcept nogil:
    cdef Py_ssize_t i, v, vectors = shape.vectors
    cdef vec* waiting = memory.weights + 2 * vectors
    cdef vec trust[ROW]
    cdef Group group
    group.observations = &job.observations[0]
    group.features = scratch.features
    group.hidden = scratch.hidden
    group.transitions = scratch.transitions
    group.smoothed[0] = scratch.rows
    group.smoothed[1] = memory.held
    for i in range(shape.group):
        group.observed[i] = bins_of(memory, shape, job.index - lines_ahead(shape) + i)
        if job.observed[i]:
            group.observed[i] = &scratch.observed[i * COEFFICIENTS * ROW]
            analyse(job.constants, job.observed[i] + start, vectors, &scratch.observed[i * COEFFICIENTS * ROW])
    smooth(job.constants, shape, &group, memory.variances, memory.smoother)

    output_row(job.constants, shape, TRUST, scratch.hidden, trust)
    for v in range(vectors):
        memory.weights[v] = delayed(strip_weight(trust[v], memory.variances + v, vectors), shape.lag, waiting)
        if job.variance:
            memory.weights[vectors + v] = memory.weights[v] * delayed(
                strip_error(job.constants, memory.variances + v, vectors, job.precision), shape.lag, waiting + shape.lag
            )
        waiting += 2 * shape.lag


cdef inline const vec* advance(
    const Job* job, Shape shape, Memory memory, Py_ssize_t start, Scratch* scratch
) noexcept nogil:
    """Returns the weighted strips of the line that is due, or NULL before the first."""
    cdef vec* strips = &scratch.rows[COEFFICIENTS * ROW]
    cdef bint completes = job.index % shape.group == shape.group - 1
    take_line(job, shape, memory, start)
    if completes and job.index > 0:
        identify(job, shape, memory, scratch)
    if job.index < lines_ahead(shape):
        return NULL
    if completes:
        filter_group(job, shape, memory, start, scratch)
    synthesise(job.constants, &scratch.rows[0] if completes else memory.held, memory.weights, shape.vectors, strips)
    return strips


cdef inline void add_to(float* sums, const float* addends, int count) noexcept nogil:
    cdef int x
    for x in range(count):
        sums[x] += addends[x]


cdef inline void run_plain_tile(const Job* job, Shape shape, vec* state, Py_ssize_t first, int columns) noexcept nogil:
    """With one grid and no error to report, nothing need be added up in the order of the columns."""
    cdef Scratch scratch
    cdef Memory memory = memory_at(state, shape)
    cdef float* joined = <float*>scratch.features
    cdef const vec* strips = advance(job, shape, memory, first - LEAD, &scratch)
    if strips:
        overlap_add(job.constants, strips, memory.weights, shape.vectors, joined)
        memcpy(job.samples + first, joined + <int>LEAD, columns * sizeof(float))


cdef inline void run_tile(const Job* job, Shape shape, vec* state, Py_ssize_t first, int columns) noexcept nogil:
    cdef Scratch scratch
    cdef float* joined = <float*>scratch.features
    cdef float values[TILE * STEP]
    cdef float weights[TILE * STEP]
    cdef float errors[TILE * STEP]
    cdef const vec* strips = NULL
    cdef Memory memory
    cdef int x, grid, lead
    for x in range(columns):
        values[x] = weights[x] = errors[x] = 0
    for grid in range(job.grids):
        memory = memory_at(state + grid * state_rows(shape) * shape.vectors, shape)
        lead = LEAD + grid * HALF_STEP
        strips = advance(job, shape, memory, first - lead, &scratch)
        if strips:
            overlap_add(job.constants, strips, NULL, shape.vectors, joined)
            add_to(values, joined + lead, columns)
            spread(job.constants, memory.weights, shape.vectors, joined)
            add_to(weights, joined + lead, columns)
        if strips and job.variance:
            spread(job.constants, memory.weights + shape.vectors, shape.vectors, joined)
            add_to(errors, joined + lead, columns)
    if strips:
        for x in range(columns):
            job.samples[first + x] = values[x] / weights[x]
    if strips and job.variance:
        for x in range(columns):
            job.variance[first + x] = errors[x] / weights[x]

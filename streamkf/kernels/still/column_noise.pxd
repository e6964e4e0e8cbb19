# Each column's noise variance, from its second differences down the lines, which a steady change does not show in.
#
# A run of columns is seeded with one variance, since one column alone would take many lines to show its own. It is
# seeded again when the noise has plainly changed: at once if it fell, and only after some lines if it rose.

from libc.math cimport NAN

from ..engine.stage cimport Arena, padded, take, take_floats
from ..simd.lanes cimport LANES, ivec, keep, load, present, splat, store, total, vec, vmax, vmin

cdef enum:
    RUN = 64  # columns
    MEMORY = 128  # lines
    SEED_WORTH = 8  # lines
    SEED_ROUNDS = 24
    FEWEST = 48  # samples that a run is judged on
    PATIENCE = 4  # judgements; a step in the scene shows in two lines


cdef struct Run:
    int lines  # zero until it is seeded
    int high  # judgements in a row that found far more noise
    float ratios  # of the squares to the variances, since the last judgement
    float count


cdef struct ColumnNoise:
    float* variances  # zero until their run is seeded
    float* last  # sample
    float* steps  # to it from the one before, less the line's drift
    float* squares  # this line's second differences, each an estimate of the variance
    Run* runs
    Py_ssize_t columns


cdef inline ColumnNoise take_column_noise(Arena* arena, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t columns = padded(width)
    return ColumnNoise(
        variances=take_floats(arena, columns), last=take_floats(arena, columns), steps=take_floats(arena, columns),
        squares=take_floats(arena, columns), runs=<Run*>take(arena, (columns + RUN - 1) // RUN * sizeof(Run)),
        columns=columns,
    )


cdef inline void forget_lines(const ColumnNoise* noise) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(noise.columns):
        noise.last[x] = noise.steps[x] = NAN


cdef inline void note_samples(const ColumnNoise* noise, Py_ssize_t x, vec y, vec drift) noexcept nogil:
    cdef vec step = y - load(noise.last + x) - drift, bend = step - load(noise.steps + x)
    store(noise.last + x, y)
    store(noise.steps + x, step)
    store(noise.squares + x, bend * bend * splat(1.0 / 6))


cdef inline float trimmed_mean(const float* squares, Py_ssize_t vectors) noexcept nogil:
    """The v at which the mean of min(square, 4 v) is 0.92 v, as it is for Gaussian noise. NaN with no samples."""
    cdef vec sums, counts, square
    cdef float variance = 1e30
    cdef Py_ssize_t k
    for _ in range(SEED_ROUNDS):
        sums = counts = splat(0)
        for k in range(vectors):
            square = load(squares + k * LANES)
            sums += keep(present(square), vmin(square, splat(4 * variance)))
            counts += keep(present(square), splat(1))
        variance = total(sums) / (<float>0.92 * total(counts))
    return variance


cdef inline void follow_run(
    Run* run, float* variances, const float* squares, Py_ssize_t vectors, float least
) noexcept nogil:
    """R ← R + (min(square, 9 R) - R) / lines"""
    cdef vec rate = splat(<float>1 / run.lines), ratios = splat(0), counts = splat(0), variance, square
    cdef ivec seen
    cdef Py_ssize_t k
    for k in range(vectors):
        variance = load(variances + k * LANES)
        seen = present(load(squares + k * LANES))
        square = vmin(load(squares + k * LANES), splat(9) * variance)
        ratios += keep(seen, vmax(square, splat(least)) / variance)
        counts += keep(seen, splat(1))
        store(variances + k * LANES, vmax(variance + keep(seen, rate * (square - variance)), splat(least)))
    run.lines = min(run.lines + 1, MEMORY)
    run.ratios += total(ratios)
    run.count += total(counts)
    if run.count >= FEWEST:
        run.high = run.high + 1 if run.ratios > 4 * run.count else 0
        if run.high == PATIENCE or 4 * run.ratios < run.count:
            run.lines = 0
        run.ratios = run.count = 0


cdef inline void learn(const ColumnNoise* noise, float least) noexcept nogil:
    """From the line whose samples have just been noted."""
    cdef Py_ssize_t index, start, count, x
    cdef Run* run
    cdef float seed
    for index in range((noise.columns + RUN - 1) // RUN):
        run, start = noise.runs + index, index * RUN
        count = min(RUN, noise.columns - start)
        if run.lines:
            follow_run(run, noise.variances + start, noise.squares + start, count // LANES, least)
        if not run.lines:
            seed = trimmed_mean(noise.squares + start, count // LANES)
            if seed == seed:
                run[0] = Run(lines=SEED_WORTH, high=0, ratios=0, count=0)
                for x in range(start, start + count):
                    noise.variances[x] = max(seed, least)


cdef inline float mean_variance(const ColumnNoise* noise, Py_ssize_t width) noexcept nogil:
    cdef vec sums = splat(0)
    cdef Py_ssize_t k, x, whole = width // LANES
    for k in range(whole):
        sums += load(noise.variances + k * LANES)
    cdef float rest = 0
    for x in range(whole * LANES, width):
        rest += noise.variances[x]
    return (total(sums) + rest) / width

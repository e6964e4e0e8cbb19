# Estimates each column's noise variance from its second differences down the lines, which cancel a linear trend.
#
# A flickering peak also raises them, but its columns move together, while noise is independent between columns. So a
# second estimate takes the second difference along the line as well. Where its ratio to the first is far below the
# line's usual ratio, the signal is moving, and a lower noise variance is used.
#
# A run of columns is seeded with one variance, since a single column needs many lines to estimate its own. It is seeded
# again when the noise has clearly changed: at once if it fell, and only after some lines if it rose.

from libc.math cimport NAN

from ..engine.gaps cimport or_else
from ..engine.stage cimport MARGIN, Arena, padded, take, take_floats
from ..frontend.ramp cimport ramp
from ..simd.lanes cimport LANES, ivec, keep, lane_numbers, less, load, present, splat, store, total, vec, vmax, vmin

cdef enum:
    RUN = 64  # columns
    MEMORY = 128  # lines
    SEED_WEIGHT = 8  # the seed's weight, in lines
    SEED_ROUNDS = 24
    FEWEST = 48  # samples in each test for a change of noise
    CONFIRMATIONS = 4  # tests in a row that confirm a rise; a step in the scene affects two lines


cdef struct Run:
    int lines  # zero until it is seeded
    int high  # tests in a row that found far more noise
    float ratios  # sum of square / variance since the last test
    float count


cdef struct ColumnNoise:
    float* variances  # these three are zero until their run is seeded
    float* own_variances  # the second estimate
    float* chosen  # the variance in use. It shares memory with `bends`: each column is read before it is overwritten
    float* steps  # from the line before, less the line's drift
    float* bends  # this line's second differences, with NaN beyond both ends
    Run* runs
    Py_ssize_t width
    Py_ssize_t columns


cdef inline ColumnNoise take_column_noise(Arena* arena, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t columns = padded(width)
    cdef float* bends = take_floats(arena, columns + 2 * MARGIN)
    if bends:
        bends += MARGIN
    return ColumnNoise(
        variances=take_floats(arena, columns), own_variances=take_floats(arena, columns),
        steps=take_floats(arena, columns), bends=bends, chosen=bends,
        runs=<Run*>take(arena, (columns + RUN - 1) // RUN * sizeof(Run)), width=width, columns=columns,
    )


cdef inline void forget_lines(const ColumnNoise* noise) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(noise.columns):
        noise.steps[x] = NAN
    (noise.bends - 1)[0] = noise.bends[noise.columns] = NAN


cdef inline void note_step(const ColumnNoise* noise, Py_ssize_t x, vec step) noexcept nogil:
    store(noise.bends + x, step - load(noise.steps + x))
    store(noise.steps + x, step)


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


cdef inline vec followed(vec variance, vec square, vec rate, float least) noexcept nogil:
    """R ← R + (min(square, 9 R) - R) / lines"""
    return vmax(variance + keep(present(square), rate * (vmin(square, splat(9) * variance) - variance)), splat(least))


cdef inline void follow_run(
    Run* run, float* variances, float* own_variances, const float* squares, const float* own_squares,
    Py_ssize_t vectors, float least,
) noexcept nogil:
    cdef vec rate = splat(<float>1 / run.lines), ratios = splat(0), counts = splat(0), variance, square
    cdef ivec seen
    cdef Py_ssize_t k, x
    for k in range(vectors):
        x = k * LANES
        variance, square = load(variances + x), load(squares + x)
        seen = present(square)
        ratios += keep(seen, vmin(vmax(square, splat(least)) / variance, splat(9)))
        counts += keep(seen, splat(1))
        store(variances + x, followed(variance, square, rate, least))
        store(own_variances + x, followed(load(own_variances + x), load(own_squares + x), rate, least))
    run.lines = min(run.lines + 1, MEMORY)
    run.ratios += total(ratios)
    run.count += total(counts)
    if run.count >= FEWEST:
        run.high = run.high + 1 if run.ratios > 4 * run.count else 0
        if run.high == CONFIRMATIONS or 4 * run.ratios < run.count:
            run.lines = 0
        run.ratios = run.count = 0


cdef inline void learn_run(const ColumnNoise* noise, Run* run, Py_ssize_t start, float least) noexcept nogil:
    cdef Py_ssize_t vectors = min(RUN, noise.columns - start) // LANES, k, x
    cdef float squares[RUN]
    cdef float own_squares[RUN]
    cdef const float* bends
    cdef vec square, own
    for k in range(vectors):
        bends = noise.bends + start + k * LANES
        square = load(bends) * load(bends) * splat(1.0 / 6)
        own = load(bends - 1) + load(bends + 1) - splat(2) * load(bends)
        store(&squares[k * LANES], square)
        store(&own_squares[k * LANES], or_else(own * own * splat(1.0 / 36), square))
    if run.lines:
        follow_run(run, noise.variances + start, noise.own_variances + start, squares, own_squares, vectors, least)
    if run.lines:
        return
    cdef float seed = trimmed_mean(squares, vectors), own_seed = trimmed_mean(own_squares, vectors)
    if seed == seed:
        run[0] = Run(lines=SEED_WEIGHT, high=0, ratios=0, count=0)
        for x in range(start, start + vectors * LANES):
            noise.variances[x], noise.own_variances[x] = max(seed, least), max(own_seed, least)


cdef inline ivec in_line(const ColumnNoise* noise, Py_ssize_t x) noexcept nogil:
    return less(lane_numbers(), splat(noise.width - x))


cdef inline float learn(const ColumnNoise* noise, float least) noexcept nogil:
    """Update the variances from the line just given to `note_step`, and return their mean."""
    cdef vec shares = splat(0), precisions = splat(0), summed = splat(0), precision, variance
    cdef Py_ssize_t k, x
    for k in range((noise.columns + RUN - 1) // RUN):
        learn_run(noise, noise.runs + k, k * RUN, least)
    for k in range(noise.columns // LANES):
        x = k * LANES
        precision = keep(in_line(noise, x), splat(1) / vmax(load(noise.variances + x), splat(least)))
        precisions += precision
        store(noise.chosen + x, vmax(load(noise.own_variances + x), splat(least)) * precision)
        shares += vmin(load(noise.chosen + x), splat(1))
    # A share is own_variance / variance: about 1, unless the noise is correlated along the line. `usual` is the
    # harmonic mean of the variances, which peaks hardly move.
    cdef vec per_share = splat(noise.width / max(total(shares), <float>1e-6))
    cdef vec usual = splat(noise.width / total(precisions))
    for k in range(noise.columns // LANES):
        x = k * LANES
        variance = load(noise.variances + x)
        # A single noisy column has a share of two thirds, so the ramp starts below that.
        variance += ramp(load(noise.chosen + x) * per_share, 0.55, 0.4) * (
            vmin(load(noise.own_variances + x) * per_share, usual) - variance
        )
        store(noise.chosen + x, variance)
        summed += keep(in_line(noise, x), variance)
    return total(summed) / noise.width


cdef inline void report_unseeded(
    const ColumnNoise* noise, const float* samples, float* variances, float least
) noexcept nogil:
    """Report the variance of unseeded runs, which pass unfiltered, from second differences along the line.

    That errs high where the spectrum is busy, and is NaN with no three samples in a row.
    """
    cdef float squares[RUN]
    cdef float variance, bend
    cdef Py_ssize_t k, x, start, stop
    for k in range((noise.columns + RUN - 1) // RUN):
        if noise.runs[k].lines:
            continue
        stop = min((k + 1) * RUN, noise.width)
        start = max(stop - RUN, 0)
        for x in range(start, start + RUN):
            bend = samples[x] - 2 * samples[x + 1] + samples[x + 2] if x + 2 < stop else NAN
            squares[x - start] = bend * bend / 6
        variance = trimmed_mean(squares, RUN // LANES)
        for x in range(k * RUN, stop):
            variances[x] = least if variance < least else variance

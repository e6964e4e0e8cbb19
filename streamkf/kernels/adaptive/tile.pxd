# One row of blocks in one tile: predict, choose the gains, update. reference/adaptive.py has the same steps.

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from ..engine.stage cimport BINS
from ..frontend.opponent cimport Triple, from_opponent, to_opponent, variance_from_opponent
from ..noise.sensor cimport COLOURS, Curve
from ..simd.lanes cimport (
    LANES, evens, from_bits, isplat, ivec, load, odds, splat, to_float, vec, vmax, vmin, vsqrt,
)
from .banks cimport AREA, SIDE, STEP, Bank, analyse_blocks, subtract_blocks, synthesise_along
from .lanes cimport BATCH, ROW, TILE, accumulate, batches, pair_of_logs
from .network cimport Network, mixed_pairs, run_network


# What is fixed for a pass. methods/adaptive.py fills it.
cdef struct Constants:
    float banks[4][SIDE * STEP]  # analysis down and along, then synthesis down and along
    float down_powers[SIDE][BINS]  # the variance that each filter passes from each bin of a spectrum
    float along_powers[SIDE][BINS]
    float light[STEP]  # the sum of each even synthesis filter down the lines, normalised to the level's
    float level_gain  # of the first coefficient, for a constant block
    float energy_floor
    float guide_floor
    float most_energy
    float odds_range[2]
    float blend_range[2]
    float restored_share
    int groups
    uint8_t group_of[AREA]
    uint8_t members[AREA]  # the coefficients, group by group
    uint8_t group_ends[AREA]


cdef struct Channel:
    vec* lines[SIDE]  # of this row of blocks, tile after tile
    vec* guides[SIDE]
    vec* results[STEP]
    float precisions[AREA]  # for each group: one over its coefficients' summed noise, where a sample's variance is 1
    float smooth_power  # the noise power at the low frequencies that the filter passes
    Curve curve
    const float* factors  # per-column factors on the variance, from strip 0's first column; NULL if all are 1
    const float* deficits  # each strip's removed intensity that is not yet restored, after the row above
    float* new_deficits
    float* errors  # each strip's error variance; NULL unless asked for


cdef struct Row:
    const Constants* constants
    const Bank* banks
    Network network
    Channel channel[COLOURS]
    int channels
    bint guided
    bint top
    Py_ssize_t strips
    char* states
    vec* scratch
    Py_ssize_t scratch_rows  # of each thread


# One channel's working rows for a tile. They are in a thread's scratch space, after the network's.
cdef struct Work:
    vec* z  # the prediction errors e, and then what is removed
    vec* variance  # of a sample, at the block's level
    vec* error
    vec* removal  # for each group its energy, and then 1 - K; after those, a second pass's blends
    vec* guide


cdef inline Py_ssize_t network_rows(const Network* network) noexcept nogil:
    return network.features + 2 * network.outputs + 2 * mixed_pairs(network)


cdef inline Py_ssize_t work_rows(int groups, bint guided) noexcept nogil:
    return (AREA + groups) * (1 + guided) + 3


cdef inline Work work_of(const Row* row, vec* scratch, Py_ssize_t c) noexcept nogil:
    cdef vec* z = scratch + ROW * (network_rows(&row.network) + c * work_rows(row.constants.groups, row.guided))
    cdef vec* variance = z + AREA * (1 + row.guided) * ROW
    return Work(z=z, variance=variance, error=variance + ROW, removal=variance + 2 * ROW, guide=z + AREA * ROW)


cdef inline int owned_strips(int depth) noexcept nogil:
    """Strips that a tile outputs. The others are context: at each end, `depth` for the network and 1 for overlap."""
    return TILE - 2 * depth - 2


cdef struct Tile:
    Py_ssize_t first  # the strip in lane 0
    int start  # the range of lanes that it outputs
    int stop
    int lanes  # lanes that it computes, with the context


cdef inline Tile tile_at(Py_ssize_t tile, Py_ssize_t strips, int depth) noexcept nogil:
    cdef Py_ssize_t first = tile * owned_strips(depth) - depth
    cdef int stop = min(depth + 1 + owned_strips(depth), strips - first)
    return Tile(first=first, start=depth + 1, stop=stop, lanes=stop + depth + 1)


# One channel's state in one tile, from row to row. The network's running means of the codes above follow it in memory.
cdef struct State:
    vec level[ROW]
    vec pending[STEP * STEP * ROW]  # the lower halves of the blocks above


cdef inline Py_ssize_t state_bytes(const Network* network) noexcept nogil:
    return sizeof(State) + network.depth * network.shared * ROW * sizeof(ivec)


cdef inline vec variance_along(const Curve* curve, vec level) noexcept nogil:
    cdef vec variance = splat(curve.variances[0]), share
    cdef int k
    for k in range(1, curve.count):
        share = (level - splat(curve.levels[k - 1])) * splat(1 / (curve.levels[k] - curve.levels[k - 1]))
        share = vmin(vmax(share, splat(0)), splat(1))
        variance = (splat(1) - share) * variance + share * splat(curve.variances[k])
    return variance


cdef inline void predict(const Row* row, const Curve* curve, Work* work, vec* level, int vectors) noexcept nogil:
    """e = z - x⁻, predicting the previous row's level and zero for all else. `level` is set to the observed one."""
    cdef vec observed, predicted
    cdef Py_ssize_t x
    for x in range(vectors):
        observed = work.z[x]
        predicted = observed if row.top else level[x]
        work.variance[x] = variance_along(curve, observed * splat(1 / row.constants.level_gain))
        work.z[x] = observed - predicted
        if row.guided:
            work.guide[x] -= predicted
        level[x] = observed


cdef inline vec sums_of_fours(const float* values) noexcept nogil:
    cdef vec pairs[2]
    cdef vec first, second
    cdef int k
    for k in range(2):
        first, second = load(values + 2 * k * LANES), load(values + (2 * k + 1) * LANES)
        pairs[k] = evens(first, second) + odds(first, second)
    return evens(pairs[0], pairs[1]) + odds(pairs[0], pairs[1])


cdef inline void follow_columns(const float* factors, vec* variance, int vectors) noexcept nogil:
    """Multiply each block's variance by the mean of its eight columns' factors."""
    cdef const float* at
    cdef Py_ssize_t x
    for x in range(vectors):
        at = factors + STEP * LANES * x
        variance[x] *= (sums_of_fours(at) + sums_of_fours(at + STEP)) * splat(1.0 / SIDE)


cdef inline void decorrelate(Work* work, bint guide, int vectors) noexcept nogil:
    """Scale each colour to unit noise, and transform to opponent colours, which puts most detail in the first."""
    cdef vec* z[COLOURS]
    cdef vec scales[COLOURS]
    cdef Triple mixed
    cdef Py_ssize_t x, c, k, at
    for x in range(vectors):
        for c in range(COLOURS):
            z[c] = &work[c].guide[0] if guide else &work[c].z[0]
            scales[c] = splat(1) / vsqrt(work[c].variance[x])
        for k in range(AREA):
            at = k * ROW + x
            mixed = to_opponent(z[0][at] * scales[0], z[1][at] * scales[1], z[2][at] * scales[2])
            z[0][at], z[1][at], z[2][at] = mixed.first, mixed.second, mixed.third


cdef inline void recolour(Work* work, bint errors, int vectors) noexcept nogil:
    cdef vec sigmas[COLOURS]
    cdef Triple mixed
    cdef Py_ssize_t x, c, k, at
    for x in range(vectors):
        for c in range(COLOURS):
            sigmas[c] = vsqrt(work[c].variance[x])
        for k in range(AREA):
            at = k * ROW + x
            mixed = from_opponent(work[0].z[at], work[1].z[at], work[2].z[at])
            work[0].z[at] = mixed.first * sigmas[0]
            work[1].z[at] = mixed.second * sigmas[1]
            work[2].z[at] = mixed.third * sigmas[2]
        if errors:
            mixed = variance_from_opponent(work[0].error[x], work[1].error[x], work[2].error[x])
            work[0].error[x], work[1].error[x], work[2].error[x] = mixed.first, mixed.second, mixed.third


cdef inline void measure(
    const Row* row, const Channel* channel, const vec* variance, const vec* z, float floor, vec* energies, int vectors
) noexcept nogil:
    """E = floor + Σ e² / Σ R, over each group."""
    cdef const Constants* constants = row.constants
    cdef vec precision[BATCH]
    cdef vec sums[BATCH]
    cdef const vec* e
    cdef Py_ssize_t batch, group, member, k
    for batch in range(batches(vectors)):
        for k in range(BATCH):
            precision[k] = splat(1) / variance[batch * BATCH + k] if row.channels == 1 else splat(1)
        member = 0
        for group in range(constants.groups):
            for k in range(BATCH):
                sums[k] = splat(0)
            while member < constants.group_ends[group]:
                e = z + constants.members[member] * ROW + batch * BATCH
                for k in range(BATCH):
                    sums[k] += e[k] * e[k]
                member += 1
            for k in range(BATCH):
                energies[group * ROW + batch * BATCH + k] = (
                    sums[k] * (precision[k] * splat(channel.precisions[group])) + splat(floor)
                )


cdef inline void take_logs(const Constants* constants, const vec* energies, ivec* features, int vectors) noexcept nogil:
    """Features: log2 E of each group but the level. With an odd number, the last pair's second half has no weight."""
    cdef vec most = splat(constants.most_energy)
    cdef Py_ssize_t batch, j, k, at
    for batch in range(batches(vectors)):
        for j in range(constants.groups // 2):
            for k in range(BATCH):
                at = (2 * j + 1) * ROW + batch * BATCH + k
                features[at - (j + 1) * ROW] = pair_of_logs(vmin(energies[at], most), vmin(energies[at + ROW], most))


cdef inline vec odds_of(ivec logit, vec least, vec most) noexcept nogil:
    """Piecewise-linear 2 ** logit, clamped. The logit has 23 fraction bits, so with the bias it is a float's bits."""
    return vmin(vmax(from_bits(accumulate(logit, isplat(127 << 23))), least), most)


cdef inline void choose_gains(
    const Row* row, const Channel* channel, Work* work, ivec* above, ivec* features, int vectors
) noexcept nogil:
    """Wiener gains. With the network's odds, the variance of x - x⁻ is P = odds × E × R: 1 - K = 1 / (1 + odds × E)."""
    cdef const Constants* constants = row.constants
    cdef vec least = splat(constants.odds_range[0]), most = splat(constants.odds_range[1])
    cdef ivec* outputs = features + row.network.features * ROW
    cdef Py_ssize_t groups = constants.groups, group, x
    measure(row, channel, work.variance, work.z, constants.energy_floor, work.removal, vectors)
    take_logs(constants, work.removal, features, vectors)
    if row.guided:
        measure(row, channel, work.variance, work.guide, constants.guide_floor, work.removal, vectors)
        take_logs(constants, work.removal, &features[groups // 2 * ROW], vectors)
    run_network(&row.network, features, above, row.top, outputs, outputs + 2 * row.network.outputs * ROW, vectors)
    if row.guided:
        for group in range(groups, 2 * groups):
            for x in range(group * ROW, group * ROW + vectors):
                work.removal[x] = vmin(
                    vmax(to_float(outputs[x]) * splat(2.0 ** -23), splat(constants.blend_range[0])),
                    splat(constants.blend_range[1]),
                )
    for group in range(groups):
        for x in range(group * ROW, group * ROW + vectors):
            work.removal[x] = splat(1) / (splat(1) + odds_of(outputs[x], least, most) * work.removal[x])
    if channel.errors:
        for x in range(vectors):
            work.error[x] = odds_of(outputs[groups * (1 + row.guided) * ROW + x], least, most)
            work.error[x] = vmin(splat(channel.smooth_power) / (splat(1) + work.error[x]), splat(1))


cdef inline void update(const Row* row, Work* work, int count, int vectors) noexcept nogil:
    """x⁺ = z - (1 - K) e. This leaves (1 - K) e in the first `count` coefficients.

    A second pass then moves that toward what the first pass removed.
    """
    cdef const vec* removal
    cdef vec removed
    cdef const vec* blend
    cdef const vec* guide
    cdef vec* e
    cdef Py_ssize_t k, x
    for k in range(count):
        e, guide = &work.z[k * ROW], &work.guide[k * ROW]
        removal = &work.removal[row.constants.group_of[k] * ROW]
        blend = removal + row.constants.groups * ROW
        for x in range(vectors):
            removed = removal[x] * e[x]
            e[x] = removed + blend[x] * (e[x] - guide[x] - removed) if row.guided else removed


cdef inline void accumulate_removed(
    const Constants* constants, const vec* columns, vec* deficits, int vectors
) noexcept nogil:
    """Accumulate the removed intensity in `deficits`, so that `restore_mean` can restore the mean.

    Data-dependent gains bias the mean where the noise is skewed, as it is with few photons.
    """
    cdef vec light
    cdef Py_ssize_t x, v, k
    for v in range(STEP):  # odd filters sum to zero
        for x in range(vectors):
            light = columns[2 * v * SIDE * ROW + x]
            for k in range(1, SIDE):
                light += columns[(2 * v * SIDE + k) * ROW + x]
            deficits[x] += splat(constants.light[v]) * light


cdef inline void restore_mean(
    const Constants* constants, const float* previous, vec* level, vec* deficits, int vectors
) noexcept nogil:
    """Smooth the deficits over three strips, and subtract a share of them from what is removed from the level."""
    cdef Py_ssize_t x
    for x in range(vectors):
        deficits[x] = (
            load(previous + x * LANES - 1) + load(previous + x * LANES) + load(previous + x * LANES + 1)
        ) * splat(1.0 / 3)
        level[x] -= splat(constants.restored_share) * deficits[x]


cdef inline void publish(float* target, const vec* values, Tile place) noexcept nogil:
    """Copy the lanes that a tile owns to a line of all strips. The first tile also has strip 0's deficit and error."""
    cdef int start = place.start if place.first > 0 else place.start - 1
    memcpy(target + place.first + start, <const float*>values + start, (place.stop - start) * sizeof(float))


cdef inline void take_out(
    const Row* row, const Channel* channel, Work* work, bint late, State* state, Py_ssize_t tile, int vectors
) noexcept nogil:
    """Transform (1 - K) e back, and subtract it. With `late`, only the level has had its gain so far."""
    cdef Tile place = tile_at(tile, row.strips, row.network.depth)
    cdef const vec* factors[AREA]
    cdef vec deficits[ROW]
    cdef Py_ssize_t x
    for x in range(vectors):
        state.level[x] -= work.z[x]
    restore_mean(row.constants, channel.deficits + place.first, work.z, deficits, vectors)
    if late:
        for x in range(AREA):
            factors[x] = &work.removal[row.constants.group_of[x] * ROW]
        for x in range(vectors):
            work.removal[x] = splat(1)
        synthesise_along(&row.banks[3], work.z, factors, vectors)
    else:
        synthesise_along(&row.banks[3], work.z, NULL, vectors)
    accumulate_removed(row.constants, work.z, deficits, vectors)
    publish(channel.new_deficits, deficits, place)
    if channel.errors:
        for x in range(vectors):
            work.error[x] *= work.variance[x]
        publish(channel.errors, work.error, place)
    subtract_blocks(&row.banks[2], work.z, <vec**>channel.lines, <vec**>channel.results, tile, state.pending, vectors)


cdef inline void run_tile(const Row* row, Py_ssize_t tile, int thread) noexcept nogil:
    cdef vec* scratch = row.scratch + thread * row.scratch_rows * ROW
    cdef Work work[COLOURS]
    cdef State* states[COLOURS]
    cdef Tile place = tile_at(tile, row.strips, row.network.depth)
    cdef int vectors = (place.lanes + LANES - 1) // LANES
    cdef bint late = row.channels == 1 and not row.guided  # the synthesis then applies the gains, which is faster
    cdef Channel* channel
    cdef Py_ssize_t c, guide
    for c in range(row.channels):
        channel, work[c] = <Channel*>&row.channel[c], work_of(row, scratch, c)
        states[c] = <State*>(row.states + (tile * row.channels + c) * state_bytes(&row.network))
        for guide in range(1 + row.guided):
            analyse_blocks(
                &row.banks[0], &row.banks[1], &channel.guides[0] if guide else &channel.lines[0], tile,
                &work[c].guide[0] if guide else &work[c].z[0], vectors,
            )
        predict(row, &channel.curve, &work[c], states[c].level, vectors)
        if channel.factors:
            follow_columns(channel.factors + STEP * place.first, work[c].variance, vectors)
    if row.channels == COLOURS:
        for guide in range(1 + row.guided):
            decorrelate(work, guide, vectors)
    for c in range(row.channels):
        choose_gains(row, &row.channel[c], &work[c], <ivec*>(states[c] + 1), <ivec*>scratch, vectors)
        update(row, &work[c], 1 if late else AREA, vectors)
    if row.channels == COLOURS:
        recolour(work, row.channel[0].errors != NULL, vectors)
    for c in range(row.channels):
        take_out(row, &row.channel[c], &work[c], late, states[c], tile, vectors)

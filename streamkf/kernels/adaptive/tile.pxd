# One row of blocks in one tile: predict, choose the gains, update. reference/adaptive.py has the same steps.

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from ..engine.stage cimport BINS
from ..frontend.opponent cimport Triple, from_opponent, to_opponent, variance_from_opponent
from ..noise.sensor cimport COLOURS, Curve
from ..simd.lanes cimport LANES, from_bits, isplat, ivec, load, splat, to_float, vec, vmax, vmin, vsqrt
from .banks cimport AREA, SIDE, STEP, Bank, analyse_blocks, subtract_blocks, synthesise_along
from .lanes cimport BATCH, ROW, TILE, accumulate, pair_of_logs
from .network cimport Network, run_network


# What is fixed for a pass. methods/adaptive.py fills it.
cdef struct Constants:
    float banks[4][SIDE * STEP]  # down, along, and back again likewise
    float down_powers[SIDE][BINS]  # a coefficient's noise, from a spectrum
    float along_powers[SIDE][BINS]
    float light[AREA]  # the sum of what each coefficient gives back, over the level's
    float level_gain  # of the first coefficient, for a constant block
    float energy_floor
    float guide_floor
    float most_energy
    float odds_range[2]
    float blend_range[2]
    float repaid
    int groups
    uint8_t members[AREA]  # the coefficients, group by group
    uint8_t group_ends[AREA]


cdef struct Channel:
    float* lines[STEP * SIDE]  # each phase of the block's lines, from strip 0
    float* guides[STEP * SIDE]
    float* results[STEP * STEP]
    float precisions[AREA]  # for each group: one over its coefficients' summed noise, where a sample's variance is 1
    float smooth_power  # the noise's, at the low frequencies that the filter lets through
    Curve curve
    const float* debts  # light that was taken out of each strip and not yet given back, after the row above
    float* new_debts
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
    vec* state


# One channel's rows while a tile is worked.
cdef struct Work:
    vec z[AREA * ROW]  # the innovations, and then what is removed
    vec variance[ROW]  # of a sample, at the block's level
    vec error[ROW]
    vec guide[AREA * ROW]


cdef inline int owned_strips(int depth) noexcept nogil:
    """A tile's other strips only serve these: `depth` at each end for the network, and one at each for the overlap."""
    return TILE - 2 * depth - 2


cdef inline Py_ssize_t state_vectors(const Network* network) noexcept nogil:
    """For one channel of one tile: the level, the codes above, and the lower halves of the blocks above."""
    return (1 + network.depth * network.shared + STEP * STEP) * ROW


cdef inline vec variance_along(const Curve* curve, vec level) noexcept nogil:
    cdef vec variance = splat(curve.variances[0]), share
    cdef int k
    for k in range(1, curve.count):
        share = (level - splat(curve.levels[k - 1])) * splat(1 / (curve.levels[k] - curve.levels[k - 1]))
        share = vmin(vmax(share, splat(0)), splat(1))
        variance = (splat(1) - share) * variance + share * splat(curve.variances[k])
    return variance


cdef inline void predict(const Row* row, const Curve* curve, Work* work, vec* level, int vectors) noexcept nogil:
    """The level is predicted to stay, and all else to be zero: e = z - x⁻. `level` is left as observed."""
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


cdef inline void decorrelate(Work* work, bint guide, int vectors) noexcept nogil:
    """Scale each colour's noise to one, and go over to opponent colours, where most detail gathers in the first."""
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
    for batch in range(vectors // BATCH):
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


cdef inline void take_logs(const Row* row, const vec* energies, ivec* features, int vectors) noexcept nogil:
    cdef vec most = splat(row.constants.most_energy)
    cdef Py_ssize_t batch, j, k, at
    for batch in range(vectors // BATCH):
        for j in range(row.network.features):
            for k in range(BATCH):
                at = 2 * j * ROW + batch * BATCH + k
                features[at - j * ROW] = pair_of_logs(vmin(energies[at], most), vmin(energies[at + ROW], most))


cdef inline vec odds_of(ivec logit, vec least, vec most) noexcept nogil:
    """2 ** logit, straight within each octave: a float's bits are its logarithm, with 23 bits of fraction."""
    return vmin(vmax(from_bits(accumulate(logit, isplat(127 << 23))), least), most)


cdef inline void update(
    const Constants* constants, Work* work, const vec* energies, const ivec* outputs, bint guided, int vectors
) noexcept nogil:
    """The prediction's variance is P = odds × E × R, so 1 - K = R / (P + R). Leaves (1 - K) e, which is z - x⁺.

    A second pass then moves that toward what the first pass removed.
    """
    cdef vec least = splat(constants.odds_range[0]), most = splat(constants.odds_range[1]), removed
    cdef vec rest[BATCH]
    cdef vec blend[BATCH]
    cdef Py_ssize_t batch, group, member, k, at
    for batch in range(vectors // BATCH):
        member = 0
        for group in range(constants.groups):
            at = group * ROW + batch * BATCH
            for k in range(BATCH):
                rest[k] = splat(1) / (splat(1) + odds_of(outputs[at + k], least, most) * energies[at + k])
                if guided:
                    blend[k] = to_float(outputs[at + constants.groups * ROW + k]) * splat(2.0 ** -23)
                    blend[k] = vmin(vmax(blend[k], splat(constants.blend_range[0])), splat(constants.blend_range[1]))
            while member < constants.group_ends[group]:
                at = constants.members[member] * ROW + batch * BATCH
                for k in range(BATCH):
                    removed = rest[k] * work.z[at + k]
                    if guided:
                        removed += blend[k] * (work.z[at + k] - work.guide[at + k] - removed)
                    work.z[at + k] = removed
                member += 1


cdef inline void filter_channel(
    const Row* row, const Channel* channel, Work* work, ivec* codes_above, int vectors
) noexcept nogil:
    cdef const Constants* constants = row.constants
    cdef vec energies[2 * AREA * ROW]
    cdef ivec features[AREA * ROW]
    cdef ivec outputs[(2 * AREA + 2) * ROW]
    cdef Py_ssize_t x, last = constants.groups * (1 + row.guided) * ROW
    cdef vec* judged = &energies[(constants.groups - 1) * ROW] if row.guided else &energies[0]
    cdef vec levels[ROW]
    cdef vec odds
    # The network is not told the levels' energies, so the guide's may lie under the observation's last for a while.
    if row.guided:
        measure(row, channel, work.variance, work.guide, constants.guide_floor, judged, vectors)
        memcpy(levels, judged, sizeof(levels))
    measure(row, channel, work.variance, work.z, constants.energy_floor, energies, vectors)
    take_logs(row, &energies[ROW], features, vectors)
    run_network(&row.network, features, codes_above, row.top, outputs, vectors)
    if row.guided:
        memcpy(judged, levels, sizeof(levels))
        update(constants, work, judged, outputs, True, vectors)
    else:
        update(constants, work, judged, outputs, False, vectors)
    if channel.errors:
        for x in range(vectors):
            odds = odds_of(outputs[last + x], splat(constants.odds_range[0]), splat(constants.odds_range[1]))
            work.error[x] = vmin(splat(channel.smooth_power) / (splat(1) + odds), splat(1))


cdef inline void keep_light(
    const Constants* constants, vec* removed, const float* debts, vec* new_debts, int vectors
) noexcept nogil:
    """Gains that follow the data are biased where the noise is lopsided, as that of a few photons is. So the light
    that is removed is owed: the debt spreads sideways, and a share of it is repaid to the level on each row.
    """
    cdef vec debt, light
    cdef Py_ssize_t x, v, u, k
    for x in range(vectors):
        debt = (load(debts + x * LANES - 1) + load(debts + x * LANES) + load(debts + x * LANES + 1)) * splat(1.0 / 3)
        light = splat(0)
        for v in range(STEP):
            for u in range(STEP):
                k = 2 * (v * SIDE + u)  # odd filters sum to zero
                light += splat(constants.light[k]) * removed[k * ROW + x]
        removed[x] -= splat(constants.repaid) * debt
        new_debts[x] = splat(1 - constants.repaid) * debt + light


cdef inline void run_tile(const Row* row, Py_ssize_t tile) noexcept nogil:
    cdef Work work[COLOURS]
    cdef vec debts[ROW]
    cdef int depth = row.network.depth, start = depth + 1
    cdef Py_ssize_t first = tile * owned_strips(depth) - depth  # the strip in lane 0
    cdef int stop = min(start + owned_strips(depth), row.strips - first)
    cdef int vectors = (stop + depth + BATCH * LANES) // (BATCH * LANES) * BATCH
    cdef int told = start - (tile == 0)  # strip 0 has no quarter of its own, but it has a debt and an error
    cdef Py_ssize_t size = state_vectors(&row.network), c, x
    cdef vec* states = row.state + tile * row.channels * size
    cdef Channel* channel
    cdef vec* level

    for c in range(row.channels):
        channel = <Channel*>&row.channel[c]
        for x in range(1 + row.guided):
            analyse_blocks(
                &row.banks[0], &row.banks[1], &channel.guides[0] if x else &channel.lines[0], first,
                &work[c].guide[0] if x else &work[c].z[0], vectors,
            )
        predict(row, &channel.curve, &work[c], states + c * size, vectors)
    if row.channels == COLOURS:
        for x in range(1 + row.guided):
            decorrelate(work, x, vectors)
    for c in range(row.channels):
        filter_channel(row, &row.channel[c], &work[c], <ivec*>(states + c * size + (1 + STEP * STEP) * ROW), vectors)
    if row.channels == COLOURS:
        recolour(work, row.channel[0].errors != NULL, vectors)
    for c in range(row.channels):
        channel = <Channel*>&row.channel[c]
        level = states + c * size
        for x in range(vectors):
            level[x] -= work[c].z[x]
        keep_light(row.constants, work[c].z, channel.debts + first, debts, vectors)
        memcpy(channel.new_debts + first + told, <float*>debts + told, (stop - told) * sizeof(float))
        if channel.errors:
            for x in range(vectors):
                work[c].error[x] *= work[c].variance[x]
            memcpy(channel.errors + first + told, <float*>work[c].error + told, (stop - told) * sizeof(float))
        synthesise_along(&row.banks[3], work[c].z, vectors)
        subtract_blocks(
            &row.banks[2], work[c].z, channel.lines, channel.results, first, level + ROW, start,
            max(stop, start + LANES),
        )

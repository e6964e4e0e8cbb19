# One channel's noise floor: the power that is white from line to line, by level, column and horizontal frequency.
# Powers are log2, and powers.pxd defines vote, scene and spikes. reference/survey/floor.py explains the steps.

from libc.math cimport fabsf, sqrtf
from libc.string cimport memcpy, memset

from ..simd.lanes cimport LANES, load, splat, store, total, vabs, vec, vmax
from .blocks cimport CLASSES, MOST_BLOCKS, Between, between, clipped, find_class, mean_of, move_classes, ramp, value_at
from .powers cimport BANDS, ROWS, SLOW
from .sample cimport Sample, weighted_sum
from .sensor cimport KNOTS

# Each cell of the table sums the blocks' weights, and the weights times each of the other four quantities.
cdef enum:
    WEIGHT, VOTE, SCENE, SPIKES, LEVEL, SUMS


cdef struct Fit:
    float weights[CLASSES]
    float curve[CLASSES]
    float scene[CLASSES]
    float spikes[CLASSES]
    float factors[KNOTS]  # along the line
    float mean_scene
    float weight  # of the whole table; it falls when the range of levels narrows and drops classes


# Running sums over the blocks. The last three are weighted.
cdef struct Totals:
    float count
    float level
    float slow_misses  # squared
    float weight
    float missing
    float hue_grain


cdef struct Floor:
    float table[CLASSES][SUMS][KNOTS]
    float band_weights[BANDS]
    float grid[ROWS][BANDS]
    float levels[CLASSES]
    Totals totals
    Fit fit


cdef inline vec falloff(vec excess) noexcept nogil:
    """1 / (1 + max(excess, 0)²): the square root of a block's weight."""
    excess = vmax(excess, splat(0))
    return splat(1) / (splat(1) + excess * excess)


cdef inline float class_sum(const Floor* floor, int k, int kind) noexcept nogil:
    cdef vec summed = splat(0)
    cdef int j
    for j in range(KNOTS // LANES):
        summed += load(&floor.table[k][kind][j * LANES])
    return total(summed)


cdef inline float class_votes(const Floor* floor, int k) noexcept nogil:
    """Class k's weighted sum of votes, with the column factors subtracted."""
    cdef vec summed = splat(0)
    cdef int j
    for j in range(KNOTS // LANES):
        summed += load(&floor.table[k][VOTE][j * LANES])
        summed -= load(&floor.table[k][WEIGHT][j * LANES]) * load(&floor.fit.factors[j * LANES])
    return total(summed)


cdef inline void blend_classes(float* sums) noexcept nogil:
    """Smooth across the classes with weights 64 ** -distance, so that an empty class follows its neighbours."""
    cdef float below[CLASSES]
    cdef float above = 0
    cdef int k
    below[0] = 0
    for k in range(1, CLASSES):
        below[k] = (below[k - 1] + sums[k - 1]) / 64
    for k in range(CLASSES - 1, -1, -1):
        sums[k], above = sums[k] + below[k] + above, (above + sums[k]) / 64


cdef inline void fit_curve(Floor* floor) noexcept nogil:
    cdef int k
    for k in range(CLASSES):
        floor.fit.curve[k] = class_votes(floor, k)
    blend_classes(floor.fit.curve)
    for k in range(CLASSES):
        floor.fit.curve[k] /= floor.fit.weights[k]


cdef inline void fit_factors(Floor* floor, int knots) noexcept nogil:
    cdef float weights[KNOTS]
    cdef float residual[KNOTS]
    cdef float busier[KNOTS]
    cdef Fit* fit = &floor.fit
    cdef float margin, mean = 0, whole = 0
    cdef int j, k
    for j in range(KNOTS):
        weights[j], residual[j], busier[j] = 1e-3, 0, 0
    for k in range(CLASSES):
        for j in range(KNOTS):
            weights[j] += floor.table[k][WEIGHT][j]
            residual[j] += floor.table[k][VOTE][j] - floor.table[k][WEIGHT][j] * fit.curve[k]
            busier[j] += floor.table[k][SCENE][j] - floor.table[k][WEIGHT][j] * fit.mean_scene
    for j in range(KNOTS):
        residual[j] /= weights[j]
        margin = <float>0.15 + <float>1.2 / sqrtf(weights[j])
        if residual[j] > 0:
            margin += max(busier[j], 0) / weights[j]
        fit.factors[j] = residual[j] * (1 - margin * margin / max(residual[j] * residual[j], margin * margin))
    for j in range(knots):
        mean += weights[j] * fit.factors[j]
        whole += weights[j]
    for j in range(knots):
        fit.factors[j] -= mean / whole


cdef inline void fit_table(Floor* floor, int knots) noexcept nogil:
    """Fit the level curve and the column factors alternately, starting from the current factors."""
    cdef Fit* fit = &floor.fit
    cdef float scene = 0
    cdef int k
    fit.weight = 0
    for k in range(CLASSES):
        fit.weights[k], fit.scene[k] = class_sum(floor, k, WEIGHT), class_sum(floor, k, SCENE)
        fit.spikes[k] = class_sum(floor, k, SPIKES)
        fit.weight += fit.weights[k]
        scene += fit.scene[k]
    fit.mean_scene = mean_of(scene, fit.weight)
    blend_classes(fit.weights)
    blend_classes(fit.scene)
    blend_classes(fit.spikes)
    for k in range(CLASSES):
        fit.weights[k] += <float>1e-30
        fit.scene[k] /= fit.weights[k]
        fit.spikes[k] /= fit.weights[k]
    for _ in range(2):
        fit_curve(floor)
        fit_factors(floor, knots)
    fit_curve(floor)


cdef inline void curve_at_levels(const Floor* floor, float* curve) noexcept nogil:
    """The curve at each class's own level, extrapolated by the overall slope from the mean level of its blocks."""
    cdef float weights[CLASSES]
    cdef float places[CLASSES]
    cdef float middle = 0, moment = 0, spread = 4
    cdef Between place
    cdef int k
    for k in range(CLASSES):
        weights[k], places[k] = class_sum(floor, k, WEIGHT), class_sum(floor, k, LEVEL)
    blend_classes(places)
    for k in range(CLASSES):
        place = find_class(floor.levels, places[k] / floor.fit.weights[k])
        places[k] = place.first + place.share
        middle += mean_of(weights[k] * places[k], floor.fit.weight)
    for k in range(CLASSES):
        moment += weights[k] * (places[k] - middle) * (floor.fit.curve[k] - floor.fit.curve[0])
        spread += weights[k] * (places[k] - middle) ** 2
    for k in range(CLASSES):
        curve[k] = floor.fit.curve[k] + moment / spread * clipped(k - places[k], -1, 1)


cdef inline void add_to_class(float* cells, Between knot, float weight, const Sample* sample, int b) noexcept nogil:
    cdef float values[SUMS]
    cdef int kind
    values[:] = [1, sample.vote[b], sample.scene[b], sample.spikes[b], sample.level[b]]
    for kind in range(SUMS):
        cells[kind * KNOTS + knot.first] += weight * (1 - knot.share) * values[kind]
        cells[kind * KNOTS + knot.first + 1] += weight * knot.share * values[kind]


cdef inline void add_and_fit(
    Floor* floor, const Sample* sample, const float* weights, int knots, float* misses
) noexcept nogil:
    """Add the blocks to the table and refit. `misses` receives each block's residual, vote - fit."""
    cdef Between place
    cdef int b
    for b in range(sample.blocks):
        if sample.usable[b]:
            place = between(sample.place[b], CLASSES)
            add_to_class(floor.table[place.first][0], sample.knot[b], weights[b] * (1 - place.share), sample, b)
            add_to_class(floor.table[place.first + 1][0], sample.knot[b], weights[b] * place.share, sample, b)
    fit_table(floor, knots)
    for b in range(sample.blocks):
        misses[b] = sample.vote[b] - value_at(floor.fit.curve, between(sample.place[b], CLASSES))
        misses[b] -= value_at(floor.fit.factors, sample.knot[b])


cdef inline float share_kept(const Floor* floor, const Sample* sample) noexcept nogil:
    """The factor on the running sums: 1, or less if the noise has jumped."""
    cdef float change = 0, miss, least
    cdef int b
    if floor.totals.count == 0:
        return 0
    for b in range(sample.blocks):
        if sample.usable[b]:
            miss = sample.vote[b] - value_at(floor.fit.curve, find_class(floor.levels, sample.level[b]))
            miss = clipped(miss - value_at(floor.fit.factors, sample.knot[b]), -1.5, 1.5)
            change += miss * (ramp(sample.scene[b] - floor.fit.mean_scene, 1.7, 1) if miss > 0 else 1) / sample.count
    least = min((<float>0.6 if change < 0 else <float>0.9) + 1 / sqrtf(sample.count), <float>1.2)
    return ramp(fabsf(change), least + <float>0.25, least)


cdef inline void add_to_grid(
    Floor* floor, const Sample* sample, const float* weights, const float* misses, float retained
) noexcept nogil:
    """Add to the running spectrum. A block gets less weight near bands where its SLOW row is above the usual power."""
    cdef float usual[BANDS]
    cdef vec rise[BANDS]
    cdef vec share
    cdef float weight = weighted_sum(sample, weights, sample.usable)
    cdef int x, b, row, u
    for u in range(BANDS):
        floor.band_weights[u] *= retained
        for row in range(ROWS):
            floor.grid[row][u] *= retained
        usual[u] = floor.grid[SLOW][u] + weighted_sum(sample, weights, sample.grid[SLOW][u])
        usual[u] = mean_of(usual[u], floor.band_weights[u] + weight)
    for x in range(sample.vectors):
        b = x * LANES
        for u in range(BANDS):
            rise[u] = load(&sample.grid[SLOW][u][b]) + load(misses + b) - splat(usual[u])
        for u in range(BANDS):
            share = (rise[max(u - 1, 0)] + rise[u] + rise[min(u + 1, BANDS - 1)]) * splat(1.0 / 3)
            share = falloff(share - splat(0.5))
            share *= share * load(weights + b)
            floor.band_weights[u] += total(share)
            for row in range(ROWS):
                floor.grid[row][u] += total(share * load(&sample.grid[row][u][b]))


cdef inline vec present_share(const Sample* sample, int b) noexcept nogil:
    """A block's weight for gaps, (share present)⁶, since a filled gap is smoother than noise. 0 if it is unusable."""
    cdef vec present = splat(1) - load(&sample.missing[b]), cube = present * present * present
    return cube * cube * load(&sample.usable[b])


cdef inline float add_to_floor(Floor* floor, const Sample* sample, int knots) noexcept nogil:
    """Add one survey's blocks to the floor. Returns `share_kept`, which is under 1 if the noise jumped."""
    cdef float old[CLASSES][SUMS][KNOTS]
    cdef float weights[MOST_BLOCKS]
    cdef float misses[MOST_BLOCKS]
    cdef float kept = share_kept(floor, sample), retained = kept * <float>(31.0 / 32)
    cdef Totals* totals = &floor.totals
    cdef vec calm, slow_miss
    cdef int x, b
    memset(misses, 0, sizeof(misses))
    move_classes(floor.levels, sample.span, retained, floor.table[0][0], SUMS * KNOTS)
    memcpy(old, floor.table, sizeof(old))
    for b in range(KNOTS):
        floor.fit.factors[b] *= kept
    for b in range(<int>(sizeof(Totals) // sizeof(float))):
        (<float*>totals)[b] *= retained

    # Two rounds of weights: from each block alone, since its level or column may be new, and then from its residual.
    for x in range(sample.vectors):
        b = x * LANES
        calm = falloff((load(&sample.scene[b]) - splat(kept * floor.fit.mean_scene + <float>0.7)) * splat(0.5))
        store(weights + b, present_share(sample, b) * calm * calm)
    add_and_fit(floor, sample, weights, knots, misses)
    for x in range(sample.vectors):
        b = x * LANES
        slow_miss = load(misses + b) + load(&sample.scene[b]) - splat(floor.fit.mean_scene)
        calm = falloff(slow_miss - splat(0.3))
        store(weights + b, present_share(sample, b) * calm * calm * falloff(vabs(load(misses + b)) - splat(1)))
        totals.slow_misses += total(load(&sample.usable[b]) * slow_miss * slow_miss)
    memcpy(floor.table, old, sizeof(old))
    add_and_fit(floor, sample, weights, knots, misses)
    add_to_grid(floor, sample, weights, misses, retained)
    totals.count += sample.count
    totals.level += weighted_sum(sample, sample.usable, sample.level)
    totals.weight += weighted_sum(sample, weights, sample.usable)
    totals.missing += weighted_sum(sample, weights, sample.missing)
    totals.hue_grain += weighted_sum(sample, weights, sample.hue_grain)
    return kept

# One channel's running sums, and the blocks' votes that go into them. reference/survey.py has the same steps.
# Variances are logarithms to base two.

from libc.math cimport INFINITY, exp2f, fabsf, log2f, sqrtf
from libc.string cimport memcpy, memset

from ..simd.lanes cimport LANES, keep, lane_of, less, load, splat, store, total, vabs, vec, vmax, vmin, vsqrt
from .features cimport BANDS, Description
from .network cimport TRAITS, WIDEST, Network, rectify, weigh, weigh_lanes

cdef enum:
    MOST_BLOCKS = 32  # in one survey
    MOST_VECTORS = 8  # that hold them, where vectors are narrowest
    CLASSES = 8  # of level
    RANGES_KEPT = 16
    FULL_COUNT = 128  # blocks, after which the estimate grows no bolder


cdef struct Overall:
    float weight
    float loudness
    float traits[TRAITS]


cdef struct Class:
    float weight
    float vote


cdef struct Range:
    float lowest
    float highest
    float loudness


cdef struct Sums:
    Overall favoured  # by the blocks that look most like noise
    Overall plain
    float level
    Class classes[CLASSES]
    float levels[CLASSES]
    float bands_weight
    float bands[BANDS]  # each one's energy over the vote
    Range ranges[RANGES_KEPT]  # of the last surveys, newest first
    int ranges_kept
    float context[WIDEST]


cdef inline float clipped(float value, float least, float most) noexcept nogil:
    return min(max(value, least), most)


cdef inline float squashed(float octaves) noexcept nogil:
    return octaves / (1 + fabsf(octaves) / 4) / 2


cdef inline float mean_of(float summed, float weight) noexcept nogil:
    return summed / (weight + <float>1e-12)


cdef inline vec weights_from(vec logits, vec usable) noexcept nogil:
    cdef float lanes[LANES]
    cdef int k
    store(lanes, vmin(vmax(logits, splat(-10)), splat(6)))
    for k in range(LANES):
        lanes[k] = exp2f(lanes[k])
    return usable * load(lanes)


cdef inline float root_of_class(float place) noexcept nogil:
    """Classes lie evenly in the root of the level above a point 0.004 of the range below it."""
    return sqrtf(0.004) + place * ((sqrtf(1.004) - sqrtf(0.004)) / (CLASSES - 1))


cdef inline vec place_of(vec level, Range span) noexcept nogil:
    cdef vec share = (level - splat(span.lowest)) / splat(span.highest - span.lowest)
    cdef vec root = vsqrt(vmax(share + splat(0.004), splat(0)))
    return (root - splat(root_of_class(0))) * splat(1 / (root_of_class(1) - root_of_class(0)))


cdef inline vec hat(vec place, int k) noexcept nogil:
    return vmax(splat(1) - vabs(place - splat(k)), splat(0))


cdef inline Range widen_range(Sums* sums, const Description* blocks, int vectors, float loudness) noexcept nogil:
    """Over the last few surveys, but for a burst that was far louder."""
    cdef Range now = Range(lowest=INFINITY, highest=-INFINITY, loudness=loudness), whole
    cdef float level, margin, share
    cdef int x, k
    for x in range(vectors):
        for k in range(LANES):
            if lane_of(blocks[x].usable, k):
                level, margin = lane_of(blocks[x].level, k), exp2f(lane_of(blocks[x].loudness, k) / 2) / 8
                margin = max(margin, fabsf(level) * <float>(2.0 ** -22))
                now.lowest, now.highest = min(now.lowest, level - margin), max(now.highest, level + margin)
    whole = now
    sums.ranges_kept = min(sums.ranges_kept + 1, RANGES_KEPT)
    for k in range(sums.ranges_kept - 1, 0, -1):
        sums.ranges[k] = sums.ranges[k - 1]
        share = clipped((12 - (sums.ranges[k].loudness - loudness)) / 2, 0, 1)
        whole.lowest = min(whole.lowest, now.lowest + share * (sums.ranges[k].lowest - now.lowest))
        whole.highest = max(whole.highest, now.highest + share * (sums.ranges[k].highest - now.highest))
    sums.ranges[0] = now
    return whole


cdef inline void move_classes(Sums* sums, Range span, float retained) noexcept nogil:
    """Share what is retained of each class between the two that now lie either side of it."""
    cdef Class old[CLASSES]
    cdef float place, share
    cdef int j, k
    memcpy(old, sums.classes, sizeof(old))
    memset(sums.classes, 0, sizeof(old))
    for j in range(CLASSES):
        place = lane_of(place_of(splat(sums.levels[j]), span), 0)
        sums.levels[j] = span.lowest + (span.highest - span.lowest) * (root_of_class(j) ** 2 - <float>0.004)
        for k in range(CLASSES):
            share = retained * (1 - fabsf(place - k))
            if share > 0:
                sums.classes[k].weight += share * old[j].weight
                sums.classes[k].vote += share * old[j].vote


cdef inline void add_blocks(Overall* overall, vec weights, vec loudness, const vec* traits) noexcept nogil:
    cdef int k
    overall.weight += total(weights)
    overall.loudness += total(weights * loudness)
    for k in range(TRAITS):
        overall.traits[k] += total(weights * traits[k])


cdef inline void merge(Overall* overall, float retained, const Overall* fresh) noexcept nogil:
    cdef int k
    overall.weight = retained * overall.weight + fresh.weight
    overall.loudness = retained * overall.loudness + fresh.loudness
    for k in range(TRAITS):
        overall.traits[k] = retained * overall.traits[k] + fresh.traits[k]


cdef inline float mean_loudness(const Overall* overall) noexcept nogil:
    return mean_of(overall.loudness, overall.weight)


cdef inline float* put_traits(const Overall* first, const Overall* second, float* inputs) noexcept nogil:
    cdef int k
    for k in range(TRAITS):
        inputs[k] = mean_of(first.traits[k], first.weight)
        inputs[TRAITS + k] = mean_of(second.traits[k], second.weight)
    return inputs + 2 * TRAITS


cdef inline float share_retained(
    const Network* net, const Sums* sums, const Overall* favoured, const Overall* plain
) noexcept nogil:
    """31/32 at most, and little if the noise has jumped."""
    cdef float inputs[WIDEST]
    cdef float compared[WIDEST]
    cdef float* rest = put_traits(&sums.favoured, favoured, inputs)
    rest[0] = squashed(mean_loudness(favoured) - mean_loudness(&sums.favoured))
    rest[1] = squashed(mean_loudness(plain) - mean_loudness(&sums.plain))
    rest[2], rest[3] = fabsf(rest[0]), fabsf(rest[1])
    rest[4] = log2f(mean_of(sums.favoured.weight, sums.plain.weight) + <float>(2.0 ** -10)) / 4
    rest[5] = log2f(mean_of(favoured.weight, plain.weight) + <float>(2.0 ** -10)) / 4
    rest[6] = log2f(1 + plain.weight) / 2 - 2
    weigh(&net.compare, inputs, compared, True)
    weigh(&net.gate, compared, inputs, False)
    return <float>(31.0 / 32) / (1 + exp2f(-clipped(inputs[0], -20, 20)))


cdef inline void find_context(const Network* net, Sums* sums, Range span) noexcept nogil:
    cdef float inputs[WIDEST]
    cdef float* rest = put_traits(&sums.favoured, &sums.plain, inputs)
    cdef float usual = mean_loudness(&sums.favoured)
    rest[0] = log2f(1 + min(sums.plain.weight, FULL_COUNT)) / 2 - 2
    rest[1] = squashed(mean_loudness(&sums.plain) - usual)
    rest[2] = squashed((2 * log2f(span.highest - span.lowest) - usual) / 3)
    weigh(&net.context, inputs, sums.context, True)


cdef inline void cast_votes(
    const Network* net, Sums* sums, const Description* block, vec* traits, vec guess, const float* advice, Range span
) noexcept nogil:
    """`traits` has room for two more."""
    cdef vec judged[TRAITS]
    cdef vec verdict[2]
    cdef vec place = keep(less(splat(0), block.usable), place_of(block.level, span)), weights, share
    cdef vec louder = guess - splat(mean_loudness(&sums.favoured))
    cdef int k
    traits[TRAITS] = louder / (splat(2) + vabs(louder) * splat(0.5))
    traits[TRAITS + 1] = place * splat(1.0 / CLASSES)
    weigh_lanes(&net.judge, traits, judged, 8)
    for k in range(TRAITS):
        judged[k] = vmax(judged[k] + splat(advice[k]), splat(0))
    weigh_lanes(&net.vote, judged, verdict, 2)
    weights = weights_from(verdict[1], block.usable)
    for k in range(CLASSES):
        share = weights * hat(place, k)
        sums.classes[k].weight += total(share)
        sums.classes[k].vote += total(share * (guess + verdict[0]))
    sums.bands_weight += total(weights)
    for k in range(BANDS):
        sums.bands[k] += total(weights * (block.bands[k] - (guess + verdict[0])))


cdef inline void add_survey(const Network* net, Sums* sums, const Description* blocks, int vectors) noexcept nogil:
    """A blank stretch changes nothing."""
    cdef vec traits[MOST_VECTORS][TRAITS + 2]
    cdef vec guesses[MOST_VECTORS]
    cdef vec looked[WIDEST]
    cdef vec glance[2]
    cdef float advice[WIDEST]
    cdef Overall favoured, plain
    cdef float level = 0, retained
    cdef Range span
    cdef int x
    memset(&favoured, 0, sizeof(Overall))
    memset(&plain, 0, sizeof(Overall))
    for x in range(vectors):
        weigh_lanes(&net.look, blocks[x].features, looked, 8)
        rectify(looked, net.look.outputs)
        weigh_lanes(&net.traits, looked, traits[x], 8)
        rectify(traits[x], TRAITS)
        weigh_lanes(&net.glance, traits[x], glance, 2)
        guesses[x] = blocks[x].loudness + glance[1]
        add_blocks(&favoured, weights_from(glance[0], blocks[x].usable), guesses[x], traits[x])
        add_blocks(&plain, blocks[x].usable, blocks[x].loudness, traits[x])
        level += total(blocks[x].usable * blocks[x].level)
    if plain.weight == 0:
        return
    retained = share_retained(net, sums, &favoured, &plain)
    merge(&sums.favoured, retained, &favoured)
    merge(&sums.plain, retained, &plain)
    sums.level = retained * sums.level + level
    sums.bands_weight *= retained
    for x in range(BANDS):
        sums.bands[x] *= retained
    span = widen_range(sums, blocks, vectors, mean_loudness(&plain))
    move_classes(sums, span, retained)
    find_context(net, sums, span)
    weigh(&net.advice, sums.context, advice, False)
    for x in range(vectors):
        cast_votes(net, sums, &blocks[x], traits[x], guesses[x], advice, span)

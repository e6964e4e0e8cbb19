# The network's noise estimate for one channel. Each block gives a weighted estimate of log2 variance (a vote), and
# their running sums give a predicted noise model. reference/survey/network.py has the same steps.

from libc.math cimport exp2f, fabsf, log2f, sqrtf
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS
from ..simd.lanes cimport LANES, load, splat, store, total, vabs, vec, vmax, vmin
from .blocks cimport CLASSES, clipped, mean_of, move_classes, ramp
from .features cimport Description
from .model cimport DOWN, Model, total_of
from .network cimport CONTEXT, EMBEDDING, WIDEST, Network, rectify, weigh, weigh_lanes
from .sample cimport Sample

cdef extern from *:
    enum: MOST_VECTORS "(32 / LANES)"  # that hold a survey's MOST_BLOCKS

cdef enum:
    FULL_COUNT = 128  # the block count that the network sees saturates here
    STEEPEST = 8  # the most that a spectrum may fall, in log2 of power


cdef struct Overall:
    float weight
    float log_power
    float embedding[EMBEDDING]


cdef struct Class:
    float weight
    float vote


cdef struct Votes:
    Overall weighted  # weighted toward the blocks that look most like noise
    Overall plain
    Class classes[CLASSES]
    Model prediction


cdef inline float soft_limited(float octaves) noexcept nogil:
    return octaves / (1 + fabsf(octaves) / 4) / 2


cdef inline vec weights_from(vec logits, vec usable) noexcept nogil:
    cdef float lanes[LANES]
    cdef int k
    store(lanes, vmin(vmax(logits, splat(-10)), splat(6)))
    for k in range(LANES):
        lanes[k] = exp2f(lanes[k])
    return usable * load(lanes)


cdef inline void add_blocks(Overall* overall, vec weights, vec log_power, const vec* embedding) noexcept nogil:
    cdef int k
    overall.weight += total(weights)
    overall.log_power += total(weights * log_power)
    for k in range(EMBEDDING):
        overall.embedding[k] += total(weights * embedding[k])


cdef inline void fade(Overall* overall, float kept) noexcept nogil:
    cdef int k
    overall.weight *= kept
    overall.log_power *= kept
    for k in range(EMBEDDING):
        overall.embedding[k] *= kept


cdef inline void forget(Votes* votes, float kept) noexcept nogil:
    cdef int k
    fade(&votes.weighted, kept)
    fade(&votes.plain, kept)
    for k in range(CLASSES):
        votes.classes[k].weight *= kept
        votes.classes[k].vote *= kept


cdef inline bint is_outgrown(const Model* prediction, const float* levels) noexcept nogil:
    """Whether the classes' levels now extend more than 15% beyond the range of the prediction's."""
    cdef float lowest = prediction.levels[0], highest = prediction.levels[CLASSES - 1]
    return max(lowest - levels[0], levels[CLASSES - 1] - highest) > <float>0.15 * (highest - lowest)


cdef inline float mean_log_power(const Overall* overall) noexcept nogil:
    return mean_of(overall.log_power, overall.weight)


cdef inline void find_context(const Network* net, const Votes* votes, float span, float* context) noexcept nogil:
    cdef float inputs[WIDEST]
    cdef float usual = mean_log_power(&votes.weighted)
    cdef int k
    for k in range(EMBEDDING):
        inputs[k] = mean_of(votes.weighted.embedding[k], votes.weighted.weight)
        inputs[EMBEDDING + k] = mean_of(votes.plain.embedding[k], votes.plain.weight)
    inputs[2 * EMBEDDING] = log2f(1 + min(votes.plain.weight, FULL_COUNT)) / 2 - 2
    inputs[2 * EMBEDDING + 1] = soft_limited(mean_log_power(&votes.plain) - usual)
    inputs[2 * EMBEDDING + 2] = soft_limited((2 * log2f(span) - usual) / 3)
    weigh(&net.context, inputs, context, True)


cdef inline void cast_votes(
    const Network* net, Votes* votes, vec* embedding, vec guess, const float* biases, vec place, vec usable
) noexcept nogil:
    """Add one vector of blocks' votes to the classes. `embedding` needs room for EMBEDDING + 2 vectors."""
    cdef vec hidden[EMBEDDING]
    cdef vec outputs[2]
    cdef vec rise = guess - splat(mean_log_power(&votes.weighted)), weights, share
    cdef int k
    embedding[EMBEDDING] = rise / (splat(2) + vabs(rise) * splat(0.5))
    embedding[EMBEDDING + 1] = place * splat(1.0 / CLASSES)
    weigh_lanes(&net.vote_hidden, embedding, hidden, 8)
    for k in range(EMBEDDING):
        hidden[k] = vmax(hidden[k] + splat(biases[k]), splat(0))
    weigh_lanes(&net.vote_head, hidden, outputs, 2)
    weights = weights_from(outputs[1], usable)
    for k in range(CLASSES):
        share = weights * vmax(splat(1) - vabs(place - splat(k)), splat(0))
        votes.classes[k].weight += total(share)
        votes.classes[k].vote += total(share * (guess + outputs[0]))


cdef inline void add_class(Class* target, float share, const Class* source) noexcept nogil:
    target.weight += share * source.weight
    target.vote += share * source.vote


cdef inline void read_spectrum(const float* falls, float share, float* spectrum) noexcept nogil:
    """Decode a log2 spectrum with mean power `share`. It never rises, so a peak is never taken for noise."""
    cdef float fallen = 0, excess
    cdef int k
    spectrum[0] = 0
    for k in range(1, BINS):
        fallen += exp2f(clipped(falls[k - 1], -20, 4))
        spectrum[k] = -fallen / sqrtf(1 + (fallen / STEEPEST) ** 2)
    excess = total_of(spectrum) - log2f(share)
    for k in range(BINS):
        spectrum[k] -= excess


cdef inline void predict(const Network* net, Votes* votes, const float* context, bint colour) noexcept nogil:
    cdef Class smoothed[CLASSES]
    cdef Class whole = Class(weight=0, vote=0)
    cdef float inputs[WIDEST]
    cdef float outputs[WIDEST]
    cdef float apart[CLASSES]
    cdef float middle, hue = 1
    cdef int j, k
    memset(smoothed, 0, sizeof(smoothed))
    for k in range(CLASSES):
        add_class(&whole, 1, &votes.classes[k])
    middle = mean_of(whole.vote, whole.weight)
    memcpy(inputs, context, CONTEXT * sizeof(float))
    for k in range(CLASSES):
        for j in range(CLASSES):
            add_class(&smoothed[k], <float>1 / (1 << 3 * abs(j - k)), &votes.classes[j])
        apart[k] = smoothed[k].vote / smoothed[k].weight - middle
        inputs[CONTEXT + k] = log2f(mean_of(votes.classes[k].weight, whole.weight) + <float>(2.0 ** -8)) / 3 + 1
        inputs[CONTEXT + CLASSES + k] = soft_limited(apart[k])
    inputs[CONTEXT + 2 * CLASSES] = soft_limited(middle - mean_log_power(&votes.weighted))
    weigh(&net.model_hidden, inputs, outputs, True)
    memcpy(inputs, outputs, sizeof(inputs))
    weigh(&net.model_head, inputs, outputs, False)

    if colour:
        hue = <float>1.5 / (1 + exp2f(clipped(outputs[net.model_head.outputs - 1], -10, 10)) / 2)
    for k in range(2 + 2 * colour):
        read_spectrum(
            &outputs[2 * CLASSES + k * (BINS - 1)], 1 if k % 2 == DOWN else hue if k // 2 else 3 - 2 * hue,
            votes.prediction.spectra[k // 2][k % 2],
        )
    for k in range(CLASSES):
        votes.prediction.curve[k] = middle + clipped(1 + outputs[k], 0, 2) * apart[k] + outputs[CLASSES + k]


cdef inline void add_votes(
    const Network* net, Votes* votes, const Description* blocks, const Sample* sample, const float* factors, bint colour
) noexcept nogil:
    """Run the network on one survey, and update the prediction. `factors` is log2 of each block's column factor."""
    cdef vec embedding[MOST_VECTORS][EMBEDDING + 2]
    cdef vec guesses[MOST_VECTORS]
    cdef vec hidden[WIDEST]
    cdef vec outputs[2]
    cdef float context[WIDEST]
    cdef float biases[WIDEST]
    cdef vec log_power, usable
    cdef int x
    cdef float rise = -mean_log_power(&votes.plain)
    for x in range(sample.vectors):
        log_power = blocks[x].log_power - load(factors + x * LANES)
        rise += total(load(&sample.usable[x * LANES]) * log_power) / sample.count
    forget(votes, <float>(7.0 / 8) * ramp(fabsf(rise), 10, 6))  # a burst of garbage must not stay in these sums
    for x in range(sample.vectors):
        weigh_lanes(&net.block_hidden, blocks[x].features, hidden, 8)
        rectify(hidden, net.block_hidden.outputs)
        weigh_lanes(&net.block_embedding, hidden, embedding[x], 8)
        rectify(embedding[x], EMBEDDING)
        weigh_lanes(&net.block_head, embedding[x], outputs, 2)
        log_power, usable = blocks[x].log_power - load(factors + x * LANES), load(&sample.usable[x * LANES])
        guesses[x] = log_power + outputs[1]
        add_blocks(&votes.weighted, weights_from(outputs[0], usable), guesses[x], embedding[x])
        add_blocks(&votes.plain, usable, log_power, embedding[x])
    move_classes(votes.prediction.levels, sample.span, 1, <float*>votes.classes, sizeof(Class) // sizeof(float))
    find_context(net, votes, sample.span.highest - sample.span.lowest, context)
    weigh(&net.vote_bias, context, biases, False)
    for x in range(sample.vectors):
        cast_votes(
            net, votes, embedding[x], guesses[x], biases,
            load(&sample.place[x * LANES]), load(&sample.usable[x * LANES])
        )
    predict(net, votes, context, colour)

# From a channel's running sums to its curve and spectra. reference/survey.py has the same steps.

from libc.math cimport INFINITY, exp2f, log2f, sqrtf
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS
from .features cimport CEILINGS
from .network cimport CONTEXT, WIDEST, Network, weigh
from .votes cimport CLASSES, Class, Sums, clipped, mean_loudness, mean_of, squashed

cdef enum:
    DOWN = 0
    ALONG = 1
    STEEPEST = 8  # octaves by which a spectrum may fall


# All are logarithms to base two.
cdef struct Verdict:
    float curve[CLASSES]
    float spectra[2][2][BINS]  # of brightness and of a hue, each DOWN and ALONG


cdef inline void add_class(Class* target, float share, const Class* source) noexcept nogil:
    cdef int i
    target.weight += share * source.weight
    target.vote += share * source.vote
    for i in range(CEILINGS):
        target.ceilings[i] += share * source.ceilings[i]


cdef inline void read_spectrum(const float* falls, float share, float* spectrum) noexcept nogil:
    """It can only fall, so that no peak is ever taken for noise. Its mean power is `share`."""
    cdef float fallen = 0, power = 0.5
    cdef int k
    spectrum[0] = 0
    for k in range(1, BINS):
        fallen += exp2f(clipped(falls[k - 1], -20, 4))
        spectrum[k] = -fallen / sqrtf(1 + (fallen / STEEPEST) ** 2)
        power += exp2f(spectrum[k]) * (<float>0.5 if k == BINS - 1 else 1)
    power = log2f(power / (BINS - 1) / share)
    for k in range(BINS):
        spectrum[k] -= power


cdef inline void find_bands(const Verdict* verdict, bint colour, float* bands) noexcept nogil:
    """One channel's spectrum, over the bands in which the ceilings are measured."""
    cdef float powers[2][2][BINS]
    cdef float power, product = 1
    cdef int v, u, k
    for k in range(2 + 2 * colour):
        for u in range(BINS - 1):
            powers[k // 2][k % 2][u] = exp2f(verdict.spectra[k // 2][k % 2][u])
    bands[0] = bands[1] = bands[2] = 0
    for v in range(BINS - 1):
        product = 1
        for u in range(BINS - 1):
            power = powers[0][DOWN][v] * powers[0][ALONG][u]
            if colour:
                power = (power + 2 * powers[1][DOWN][v] * powers[1][ALONG][u]) / 3
            bands[0] += power * (v >= 2)
            bands[1] += power * (u >= 2)
            product *= power if u < 4 else 1
        if v < 4:
            bands[2] += log2f(product) / 16
    bands[0], bands[1] = log2f(bands[0] / 48), log2f(bands[1] / 48)


cdef inline void review(const Network* net, const Sums* sums, bint colour, Verdict* verdict) noexcept nogil:
    cdef Class smoothed[CLASSES]
    cdef Class whole
    cdef float inputs[WIDEST]
    cdef float outputs[WIDEST]
    cdef float apart[CLASSES]
    cdef float bands[CEILINGS]
    cdef float middle, hue = 1, ceiling
    cdef int j, k
    memset(smoothed, 0, sizeof(smoothed))
    memset(&whole, 0, sizeof(whole))
    for k in range(CLASSES):
        add_class(&whole, 1, &sums.classes[k])
    middle = mean_of(whole.vote, whole.weight)
    memcpy(inputs, sums.context, CONTEXT * sizeof(float))
    for k in range(CLASSES):
        for j in range(CLASSES):
            add_class(&smoothed[k], <float>1 / (1 << 3 * abs(j - k)), &sums.classes[j])
        apart[k] = smoothed[k].vote / smoothed[k].weight - middle
        inputs[CONTEXT + k] = log2f(mean_of(sums.classes[k].weight, whole.weight) + <float>(2.0 ** -8)) / 3 + 1
        inputs[CONTEXT + CLASSES + k] = squashed(apart[k])
    inputs[CONTEXT + 2 * CLASSES] = squashed(middle - mean_loudness(&sums.favoured))
    weigh(&net.review, inputs, outputs, True)
    memcpy(inputs, outputs, sizeof(inputs))
    weigh(&net.verdict, inputs, outputs, False)

    if colour:
        hue = <float>1.5 / (1 + exp2f(clipped(outputs[net.verdict.outputs - 1], -10, 10)) / 2)
    for k in range(2 + 2 * colour):
        read_spectrum(
            &outputs[2 * CLASSES + k * (BINS - 1)], 1 if k % 2 == DOWN else hue if k // 2 else 3 - 2 * hue,
            verdict.spectra[k // 2][k % 2],
        )
    # The guard owes nothing to fitting: whatever the scene, the noise in a band is no more than all that is there.
    find_bands(verdict, colour, bands)
    for k in range(CLASSES):
        ceiling = INFINITY
        for j in range(CEILINGS):
            ceiling = min(ceiling, smoothed[k].ceilings[j] / smoothed[k].weight - bands[j])
        verdict.curve[k] = min(
            middle + clipped(1 + outputs[k], 0, 2) * apart[k] + outputs[CLASSES + k], ceiling + <float>0.6
        )

# From a channel's running sums to its curve and spectra. reference/survey.py has the same steps.

from libc.math cimport exp2f, log2f, sqrtf
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS
from .features cimport BANDS, BANDS_ALONG, BANDS_DOWN, band_left, band_top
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
    target.weight += share * source.weight
    target.vote += share * source.vote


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


cdef inline float mean_power(const float* spectrum, int start, int stop) noexcept nogil:
    cdef float power = 0
    cdef int k
    for k in range(start, stop):
        power += exp2f(spectrum[k])
    return power / (stop - start)


cdef inline void find_claims(const Verdict* verdict, bint colour, float* claimed) noexcept nogil:
    """One channel's spectrum, in the blocks' bands."""
    cdef float down[2][BANDS_DOWN]
    cdef float along[2][BANDS_ALONG]
    cdef int k, v, u
    for k in range(1 + colour):
        for v in range(BANDS_DOWN):
            down[k][v] = mean_power(verdict.spectra[k][DOWN], band_top(v), band_top(v + 1))
        for u in range(BANDS_ALONG):
            along[k][u] = mean_power(verdict.spectra[k][ALONG], (band_left(u) + 1) // 2, (band_left(u + 1) + 1) // 2)
    for v in range(BANDS_DOWN):
        for u in range(BANDS_ALONG):
            claimed[BANDS_ALONG * v + u] = log2f(
                (down[0][v] * along[0][u] + 2 * down[1][v] * along[1][u]) / 3 if colour else down[0][v] * along[0][u]
            )


cdef inline float overreach(const Sums* sums, const Verdict* verdict, float above_votes, bint colour) noexcept nogil:
    """The guard, which owes nothing to fitting: the octaves by which the curve must come down."""
    cdef float claimed[BANDS]
    cdef float spare[BANDS_DOWN][BANDS_ALONG]
    cdef float excess = 0, peak = 0, size, leeway, rise, doubt
    cdef int k, v, u
    find_claims(verdict, colour, claimed)
    # The noise in a band is no more than all that is there. An estimate that breaks this has taken peaks for noise.
    for k in range(1, BANDS):
        v, u = k // BANDS_ALONG, k % BANDS_ALONG
        size = (band_top(v + 1) - band_top(v)) * (band_left(u + 1) - band_left(u))
        spare[v][u] = mean_of(sums.bands[k], sums.bands_weight) - above_votes + (1.44 + 0.48 / size) / size - claimed[k]
        leeway = 0.4 + 7 / sqrtf(size * sums.plain.weight) + (claimed[0] - claimed[k]) / 2
        excess = max(excess, -(spare[v][u] + leeway))
        if v and u:
            peak = max(peak, spare[v][u] - (claimed[0] - claimed[k]))
    # Blurred noise levels off toward low frequencies. A rough surface goes on rising, and only its floor is noise.
    rise = (spare[0][1] + spare[1][0] + spare[1][1] - spare[1][2] - spare[2][1] - spare[2][2]) / 3
    doubt = 0 if colour else clipped(4 * (rise - 1.5), 0, 1)
    # Under a strong peak lie its own harmonics, which can look like a floor of noise. Those of stripes keep to an axis.
    peak -= max((spare[0][1] + spare[1][0] + spare[1][1]) / 3, 0)
    return 2 * excess + clipped(2 * (peak - 2), 0, 5) + doubt * max(claimed[0] - claimed[BANDS - 1] - 1.5, 0)


cdef inline void review(const Network* net, const Sums* sums, bint colour, Verdict* verdict) noexcept nogil:
    cdef Class smoothed[CLASSES]
    cdef Class whole
    cdef float inputs[WIDEST]
    cdef float outputs[WIDEST]
    cdef float apart[CLASSES]
    cdef float middle, hue = 1, above_votes = 0, too_high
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
    for k in range(CLASSES):
        verdict.curve[k] = middle + clipped(1 + outputs[k], 0, 2) * apart[k] + outputs[CLASSES + k]
        above_votes += sums.classes[k].weight / whole.weight * (verdict.curve[k] - middle)
    too_high = overreach(sums, verdict, above_votes, colour)
    for k in range(CLASSES):
        verdict.curve[k] -= too_high

# How the noise's power is spread over frequency, from the flattest blocks of all levels. One lane is one block.

from libc.math cimport expf, fabsf, logf, powf

from ..engine.stage cimport BINS
from ..simd.lanes cimport ivec, keep, less, splat, total, vec, vmax, vmin
from .blocks cimport SIDE, band_power

# The powers that are measured. u is the frequency along the line, and v that down the lines.
cdef enum:
    SLOW = 0  # SIDE of them: each u, at the lowest v, which is what a smoother passes
    FAST = SIDE  # each u, at the upper half of v
    ROUGHNESS = 2 * SIDE  # u + v from 1 to 3
    MIDDLE  # 4 to 6
    HIGH  # 7 and over
    POWER  # the last two together
    MEASURES


cdef struct Bands:
    vec at[MEASURES]


cdef struct Spectrum:
    float weight
    float mean[MEASURES]


cdef inline vec column_power(const vec* coefficients, int u, int first, int stop) noexcept nogil:
    cdef vec energy = splat(0)
    cdef int v
    for v in range(first, stop):
        energy += coefficients[SIDE * v + u] * coefficients[SIDE * v + u]
    return energy * splat(1.0 / (stop - first))


cdef inline void measure(const vec* coefficients, Bands* bands) noexcept nogil:
    cdef int u
    for u in range(SIDE):
        bands.at[SLOW + u] = column_power(coefficients, u, u == 0, 2)
        bands.at[FAST + u] = column_power(coefficients, u, SIDE // 2, SIDE)
    bands.at[ROUGHNESS] = band_power(coefficients, 1, 3)
    bands.at[MIDDLE] = band_power(coefficients, 4, 6)
    bands.at[HIGH] = band_power(coefficients, 7, 14)
    bands.at[POWER] = (bands.at[MIDDLE] + splat(2) * bands.at[HIGH]) * splat(1.0 / 3)


cdef inline vec note_bands(Spectrum* spectrum, const Bands* bands, vec scale, vec trust, float leeway) noexcept nogil:
    """Average `bands` times `scale`, weighted by `trust` and much as in brightness.pxd, and return the weights."""
    cdef ivec usable = less(splat(0), trust), flatter
    cdef vec roughness = bands.at[ROUGHNESS] * scale, power = bands.at[POWER] * scale
    cdef vec rougher = roughness / splat(spectrum.mean[ROUGHNESS]), louder = power / splat(spectrum.mean[POWER])
    cdef vec excess = vmax(rougher / splat(1.5 * leeway), louder / splat(2.2 * leeway))
    cdef float fresh
    cdef int i
    if spectrum.weight > 0:
        flatter = usable & less(rougher * louder, splat(0.12 / (leeway * leeway)))
        spectrum.weight *= expf(-0.7 * total(keep(flatter, splat(1))))
        excess = vmin(excess * excess, splat(1e6))
    else:
        excess = roughness
    cdef vec weights = keep(usable, trust / (splat(1) + excess * excess))
    cdef float weight = total(weights), before = spectrum.weight
    if weight > 0:
        spectrum.weight += weight
        for i in range(MEASURES):
            fresh = total(keep(usable, weights * scale * bands.at[i]))
            spectrum.mean[i] = (spectrum.mean[i] * before + fresh) / spectrum.weight
    return weights


cdef inline void rescale(Spectrum* spectrum, float factor) noexcept nogil:
    cdef int i
    for i in range(MEASURES):
        spectrum.mean[i] = max(spectrum.mean[i] * factor, 1e-6)


cdef inline float ramp(float value, float start, float end) noexcept nogil:
    """From 0 at `start` to 1 at `end`."""
    return min(max((value - start) / (end - start), 0), 1)


cdef inline float toward(float start, float end, float share) noexcept nogil:
    return start * powf(end / start, share) if share > 0 else start


cdef inline float tilt_of(const Spectrum* spectrum) noexcept nogil:
    return fabsf(logf(spectrum.mean[MIDDLE] / spectrum.mean[HIGH]))


cdef inline float plateau(const Spectrum* spectrum) noexcept nogil:
    """From 0 to 1: the spectrum levels off toward low frequencies, as blurred noise does. Texture grows steeper."""
    return ramp(tilt_of(spectrum) / max(logf(spectrum.mean[ROUGHNESS] / spectrum.mean[MIDDLE]), 0.01), 0.8, 1.2)


cdef inline float tint(const Spectrum* brightness, const Spectrum* redness, const Spectrum* magenta) noexcept nogil:
    """From 0 to 1: the flat blocks vary in both hues, as a colour camera's noise does. Texture is nearly grey."""
    return ramp(min(redness.mean[ROUGHNESS], magenta.mean[ROUGHNESS]) / brightness.mean[ROUGHNESS], 0.1, 0.3)


cdef inline float streakiness(const Spectrum* spectrum) noexcept nogil:
    """From 0 to 1: the noise is smooth along the line but white down the lines, as behind a slow amplifier."""
    cdef const float* mean = &spectrum.mean[0]
    cdef float lowest = mean[FAST] + mean[FAST + 1]
    return ramp(logf(lowest / (mean[FAST + 5] + mean[FAST + 6])), 0.4, 0.9) * ramp(
        logf((mean[SLOW] + mean[SLOW + 1]) / lowest), 0.9, 0.4
    )


cdef inline float read_spectrum(const Spectrum* spectrum, float is_noise, bint hue, float* powers) noexcept nogil:
    """Give the power in each of BINS, and return one sample's variance.

    Detail that is left in the flattest blocks tilts the spectrum too, and `is_noise`, from 0 to 1, says how far a
    tilt is the noise's own. The rest is taken for white, at the high band's power less what detail adds there.
    Detail swells the lowest frequencies most, so their rise is bounded. A hue has little detail, and the choice of
    flat blocks hides some of its noise.
    """
    cdef const float* mean = &spectrum.mean[0]
    cdef float white = max(mean[HIGH] - (1 - is_noise) * max(mean[MIDDLE] - mean[HIGH], 0) / 3, mean[HIGH] / 4)
    cdef float streaks = streakiness(spectrum), belief = is_noise * ramp(tilt_of(spectrum), 0.15, 0.7) * (1 - streaks)
    cdef float steepest = 5 if hue else 1.4, hidden = 1.5 if hue else 1, least, variance = 0
    cdef int k
    for k in range(SIDE):
        powers[k] = mean[SLOW + k]
    for k in range(2, -1, -1):
        powers[k] = min(powers[k], powers[k + 1] * steepest)
    for k in range(SIDE):
        least = toward(white, mean[FAST + k], streaks)
        variance += least / SIDE
        powers[k] = toward(least, powers[k] * hidden, belief)
    powers[BINS - 1] = powers[SIDE - 1]
    return toward(variance, (10 * mean[ROUGHNESS] + 54 * mean[POWER]) / 64, belief)

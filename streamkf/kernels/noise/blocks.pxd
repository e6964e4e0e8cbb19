# The survey's sample blocks, of 8 lines by 16 columns and one per lane, and the bins of level (classes) they fall in.
# reference/survey/blocks.py has the same steps.

from libc.math cimport INFINITY, NAN, exp2f, fabsf, log2f, sqrtf
from libc.string cimport memcpy

from ..engine.gaps cimport one_if_present, or_else, or_zero
from ..simd.lanes cimport (
    LANES, any_lane, bits_of, choose, isplat, keep, less, load, splat, store, to_float, vec, vmax, vmin, vsqrt,
)
from ..simd.transpose cimport load_columns

cdef enum:
    TALL = 8
    WIDE = 16
    AREA = TALL * WIDE
    MOST_BLOCKS = 32  # in one survey
    CLASSES = 8  # of level
    RANGES_KEPT = 16
    MOST_SUMS = 80  # running sums per class


# The first half of each basis function. The functions are alternately even and odd.
cdef struct Bases:
    float cosines_down[32]
    float cosines_along[128]
    float polynomials[24]


cdef struct Block:
    vec samples[AREA]  # NaN where missing
    vec scaled[AREA]  # (samples - level) / size, with the gaps filled
    vec lowest
    vec highest
    vec level
    vec size  # RMS deviation from the level
    vec log_energy
    vec missing  # share of the samples
    vec usable  # one if it has two different samples, or else zero


cdef struct Range:
    float lowest
    float highest
    float log_energy


cdef struct Ranges:
    Range kept[RANGES_KEPT]  # of the last surveys, newest first
    int count


# A position between two knots: the first knot's index, and the second's interpolation weight.
cdef struct Between:
    int first
    float share


cdef inline float clipped(float value, float least, float most) noexcept nogil:
    return min(max(value, least), most)


cdef inline float ramp(float value, float start, float end) noexcept nogil:
    """From 0 at `start` to 1 at `end`."""
    return clipped((value - start) / (end - start), 0, 1)


cdef inline float mean_of(float summed, float weight) noexcept nogil:
    return summed / (weight + <float>1e-12)


cdef inline vec rough_log(vec value) noexcept nogil:
    """Piecewise-linear log2."""
    return to_float(bits_of(value) - isplat(127 << 23)) * splat(2.0 ** -23)


cdef inline vec log_of_share(vec share) noexcept nogil:
    """log2 of a share of a block's energy. The added 2⁻²⁶ masks values that are only float32 rounding."""
    return rough_log(share + splat(2.0 ** -26))


cdef inline vec exact_log(vec value) noexcept nogil:
    cdef float lanes[LANES]
    cdef int k
    store(lanes, value)
    for k in range(LANES):
        lanes[k] = log2f(lanes[k])
    return load(lanes)


cdef inline vec mean_over(const vec* values, int top, int bottom, int left, int right) noexcept nogil:
    cdef vec whole = splat(0), row
    cdef int r, c
    for r in range(top, bottom):
        row = splat(0)
        for c in range(left, right):
            row += values[r * WIDE + c]
        whole += row
    return whole * splat(<float>1 / ((bottom - top) * (right - left)))


cdef inline void transform(const float* half, int outputs, int size, const vec* y, vec* z, int step) noexcept nogil:
    cdef vec folded[WIDE]
    cdef vec summed
    cdef int k, j, middle = size // 2
    for k in range(middle):
        folded[k] = y[k * step] + y[(size - 1 - k) * step]
        folded[middle + k] = y[k * step] - y[(size - 1 - k) * step]
    for k in range(outputs):
        summed = splat(half[k * middle]) * folded[k % 2 * middle]
        for j in range(1, middle):
            summed += splat(half[k * middle + j]) * folded[k % 2 * middle + j]
        z[k * step] = summed


cdef inline void transform_block(const Bases* bases, const float* down, int rows, const vec* y, vec* z) noexcept nogil:
    """Separable transform: `rows` basis functions down the lines, then the cosines along them."""
    cdef int k
    for k in range(WIDE):
        transform(down, rows, TALL, &y[k], &z[k], WIDE)
    for k in range(rows):
        transform(bases.cosines_along, WIDE, WIDE, &z[k * WIDE], &z[k * WIDE], 1)


cdef inline void gather(float** rows, const Py_ssize_t* lefts, int count, Py_ssize_t width, vec* y) noexcept nogil:
    """Lanes beyond `count`, and columns beyond the picture, are missing."""
    cdef float samples[LANES * AREA]
    cdef int lane, r, k
    if count < LANES or width < WIDE:
        for k in range(LANES * AREA):
            samples[k] = NAN
    for lane in range(min(count, LANES)):
        for r in range(TALL):
            if width < WIDE:
                memcpy(&samples[lane * AREA + r * WIDE], rows[r], width * sizeof(float))
            else:
                memcpy(&samples[lane * AREA + r * WIDE], rows[r] + lefts[lane], WIDE * sizeof(float))
    for k in range(AREA // LANES):
        load_columns(&samples[k * LANES], AREA, &y[k * LANES])


cdef inline void find_level(Block* block) noexcept nogil:
    """Find the block's minimum, maximum, mean and missing share. Summing by rows keeps dependency chains short."""
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), summed = splat(0), count = splat(0), low, high, part
    cdef const vec* y = block.samples
    cdef int r, k
    for r in range(TALL):
        low, high, part = splat(INFINITY), splat(-INFINITY), splat(0)
        for k in range(r * WIDE, (r + 1) * WIDE):
            low, high = vmin(y[k], low), vmax(y[k], high)
            part += one_if_present(y[k])
        lowest, highest, count = vmin(low, lowest), vmax(high, highest), count + part
    for r in range(TALL):
        part = splat(0)
        for k in range(r * WIDE, (r + 1) * WIDE):
            part += or_zero(y[k] - lowest)
        summed += part
    block.lowest, block.highest = lowest, highest
    block.level = keep(less(splat(0), count), lowest + summed / count)
    block.missing = splat(1) - count * splat(1.0 / AREA)


cdef inline void prepare(Block* block) noexcept nogil:
    """Fill in the block from its `samples`. Each gap becomes the mean of the samples above and to the left."""
    cdef vec* y = block.scaled
    cdef vec guess, part, scale, energy = splat(0)
    cdef int r, c, k
    find_level(block)
    for k in range(AREA):
        y[k] = block.samples[k] - block.level
    if any_lane(less(splat(0), block.missing)):
        for r in range(TALL):
            for c in range(WIDE):
                k = r * WIDE + c
                guess = (y[k - WIDE] if r else splat(0)) + (y[k - 1] if c else splat(0))
                y[k] = or_else(y[k], guess * splat(0.5 if r and c else 1))
    for r in range(TALL):
        part = splat(0)
        for k in range(r * WIDE, (r + 1) * WIDE):
            part += y[k] * y[k]
        energy += part * splat(1.0 / AREA)
    block.usable = keep(less(block.lowest, block.highest) & less(splat(1e-30), energy), splat(1))
    energy = choose(less(splat(0), block.usable), energy, splat(1))
    block.size, block.log_energy = vsqrt(energy), exact_log(energy)
    scale = splat(1) / block.size
    for k in range(AREA):
        y[k] *= scale


cdef inline Range range_of(float level, float log_energy) noexcept nogil:
    cdef float margin = max(exp2f(log_energy / 2) / 8, fabsf(level) * <float>(2.0 ** -22))
    return Range(lowest=level - margin, highest=level + margin, log_energy=log_energy)


cdef inline Range widen(Ranges* ranges, Range now) noexcept nogil:
    """Record `now`, and widen it to the level ranges of recent surveys, except those with far more energy (a burst)."""
    cdef Range whole = now
    cdef float share
    cdef int k
    ranges.count = min(ranges.count + 1, RANGES_KEPT)
    for k in range(ranges.count - 1, 0, -1):
        ranges.kept[k] = ranges.kept[k - 1]
        share = ramp(ranges.kept[k].log_energy - now.log_energy, 12, 10)
        whole.lowest = min(whole.lowest, now.lowest + share * (ranges.kept[k].lowest - now.lowest))
        whole.highest = max(whole.highest, now.highest + share * (ranges.kept[k].highest - now.highest))
    ranges.kept[0] = now
    return whole


cdef inline float root_of_class(float place) noexcept nogil:
    """Classes are uniform in sqrt(normalised level + 0.004)."""
    return sqrtf(0.004) + place * ((sqrtf(1.004) - sqrtf(0.004)) / (CLASSES - 1))


cdef inline float place_of(float level, Range span) noexcept nogil:
    cdef float root = sqrtf(max((level - span.lowest) / (span.highest - span.lowest) + <float>0.004, 0))
    return (root - root_of_class(0)) * (1 / (root_of_class(1) - root_of_class(0)))


cdef inline Between between(float place, int knots) noexcept nogil:
    """Clamp `place` to the knots, and split it into index and weight. With one knot, the second's weight is zero."""
    place = clipped(place, 0, knots - 1)
    cdef int first = max(min(<int>place, knots - 2), 0)
    return Between(first=first, share=place - first)


cdef inline float value_at(const float* values, Between place) noexcept nogil:
    return (1 - place.share) * values[place.first] + place.share * values[place.first + 1]


cdef inline Between find_class(const float* levels, float level) noexcept nogil:
    """The classes on either side of `level`, with a weight that is linear in the level, not in its root."""
    cdef int k = 0
    while k < CLASSES - 2 and levels[k + 1] <= level:
        k += 1
    return Between(first=k, share=clipped((level - levels[k]) / max(levels[k + 1] - levels[k], <float>1e-30), 0, 1))


cdef inline void move_classes(float* levels, Range span, float retained, float* sums, int length) noexcept nogil:
    """Respace the classes over `span`. Each one's `length` sums, times `retained`, go to the two nearest new ones."""
    cdef float old[CLASSES * MOST_SUMS]
    cdef float place, share
    cdef int j, k, i
    memcpy(old, sums, CLASSES * length * sizeof(float))
    for i in range(CLASSES * length):
        sums[i] = 0
    for j in range(CLASSES):
        place = place_of(levels[j], span)
        levels[j] = span.lowest + (span.highest - span.lowest) * (root_of_class(j) ** 2 - <float>0.004)
        for k in range(CLASSES):
            share = retained * (1 - fabsf(place - k))
            if share > 0:
                for i in range(length):
                    sums[k * length + i] += share * old[j * length + i]

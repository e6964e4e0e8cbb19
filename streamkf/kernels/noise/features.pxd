# Describes blocks of 8 lines by 16 columns, one in each lane. reference/survey_blocks.py explains each feature.

from libc.math cimport INFINITY, log2f

from ..engine.gaps cimport one_if_present, or_else, or_zero
from ..simd.lanes cimport (
    LANES, any_lane, bits_of, choose, equal, isplat, ivec, keep, less, load, splat, store, to_float, vabs, vec,
    vmax, vmin, vsqrt,
)

cdef enum:
    TALL = 8
    WIDE = 16
    AREA = TALL * WIDE
    BANDS_DOWN = 5
    BANDS_ALONG = 6
    BANDS = BANDS_DOWN * BANDS_ALONG
    FEATURES = 61
    ENERGIES = 40  # the features come in this order: energies, four moments, seven shares, and the hue's
    SHARES = ENERGIES + 4
    HUE = SHARES + 7


# The first half of each windowed cosine, even and odd by turns.
cdef struct Cosines:
    float down[32]
    float along[128]


cdef struct Description:
    vec features[FEATURES]
    vec bands[BANDS]
    vec level
    vec loudness
    vec usable  # one or zero


cdef struct Block:
    vec samples[AREA]
    vec cosines[AREA]


cdef inline int band_top(int v) noexcept nogil:
    """0, 1, 2, 4, 6, and the end."""
    return max(v, 2 * v - 2)


cdef inline int band_left(int u) noexcept nogil:
    """0, 1, 3, 6, 9, 12, and the end."""
    return WIDE if u == BANDS_ALONG else max(u, 3 * u - 3)


cdef inline vec rough_log(vec value) noexcept nogil:
    """To base two, and straight within each octave."""
    return to_float(bits_of(value) - isplat(127 << 23)) * splat(2.0 ** -23)


cdef inline vec log_of_share(vec share) noexcept nogil:
    return rough_log(share + splat(2.0 ** -26))


cdef inline vec mean_over(const vec* values, int top, int bottom, int left, int right) noexcept nogil:
    cdef vec whole = splat(0), row
    cdef int r, c
    for r in range(top, bottom):
        row = splat(0)
        for c in range(left, right):
            row += values[r * WIDE + c]
        whole += row
    return whole * splat(<float>1 / ((bottom - top) * (right - left)))


cdef inline vec count_where(ivec where) noexcept nogil:
    return keep(where, splat(1))


cdef inline void count_samples(const vec* y, Description* found) noexcept nogil:
    """The level, and the shares of samples that are tied or missing."""
    cdef vec lowest = splat(INFINITY), highest = splat(-INFINITY), summed = splat(0), count = splat(0), in_line
    cdef vec ties[4]
    cdef vec* shares = &found.features[SHARES]
    cdef int r, c, k
    for k in range(AREA):
        lowest, highest = vmin(y[k], lowest), vmax(y[k], highest)
        count += one_if_present(y[k])
    for k in range(4):
        ties[k] = splat(0)
    for r in range(TALL):
        for k in range(r * WIDE, (r + 1) * WIDE):
            summed += or_zero(y[k] - lowest)
            ties[0] += count_where(equal(y[k], lowest))
            ties[1] += count_where(equal(y[k], highest))
            if k > r * WIDE:
                ties[2] += count_where(equal(y[k], y[k - 1]))
            if r:
                ties[3] += count_where(equal(y[k], y[k - WIDE]))
    found.usable = count_where(less(lowest, highest))
    found.level = keep(less(splat(0), count), lowest + summed / count)
    shares[0], shares[1] = ties[0] * splat(3.0 / AREA), ties[1] * splat(3.0 / AREA)
    shares[2], shares[3] = ties[2] * splat(3.0 / (AREA - TALL)), ties[3] * splat(3.0 / (AREA - WIDE))
    shares[4] = shares[5] = splat(0)
    shares[6] = splat(3) - count * splat(3.0 / AREA)
    if any_lane(less(count, splat(AREA))):
        for k in range(TALL + WIDE):
            in_line = splat(0)
            for c in range(WIDE if k < TALL else TALL):
                in_line += one_if_present(y[k * WIDE + c if k < TALL else c * WIDE + k - TALL])
            shares[4 + (k >= TALL)] += keep(equal(in_line, splat(0)), splat(3.0 / (TALL if k < TALL else WIDE)))


cdef inline void centre(vec* y, const Description* found) noexcept nogil:
    """Less the level, and with each gap the mean of the samples above and before it."""
    cdef vec guess
    cdef int r, c, k
    for k in range(AREA):
        y[k] -= found.level
    if any_lane(less(splat(0), found.features[SHARES + 6])):
        for r in range(TALL):
            for c in range(WIDE):
                k = r * WIDE + c
                guess = (y[k - WIDE] if r else splat(0)) + (y[k - 1] if c else splat(0))
                y[k] = or_else(y[k], guess * splat(0.5 if r and c else 1))


cdef inline void transform(const float* half, int size, const vec* y, vec* z, int step) noexcept nogil:
    cdef vec folded[WIDE]
    cdef vec summed
    cdef int k, j, middle = size // 2
    for k in range(middle):
        folded[k] = y[k * step] + y[(size - 1 - k) * step]
        folded[middle + k] = y[k * step] - y[(size - 1 - k) * step]
    for k in range(size):
        summed = splat(half[k * middle]) * folded[k % 2 * middle]
        for j in range(1, middle):
            summed += splat(half[k * middle + j]) * folded[k % 2 * middle + j]
        z[k * step] = summed


cdef inline void prepare(const Cosines* cosines, Block* block, Description* found) noexcept nogil:
    cdef int k
    count_samples(block.samples, found)
    centre(block.samples, found)
    for k in range(WIDE):
        transform(cosines.down, TALL, &block.samples[k], &block.cosines[k], WIDE)
    for k in range(TALL):
        transform(cosines.along, WIDE, &block.cosines[k * WIDE], &block.cosines[k * WIDE], 1)


cdef inline void put_moments(const vec* y, int edge, vec* features) noexcept nogil:
    """Skew and kurtosis, without the `edge` outermost samples."""
    cdef vec second = splat(0), third = splat(0), fourth = splat(0), square, skew
    cdef vec share = splat(1.0 / ((TALL - 2 * edge) * (WIDE - 2 * edge)))
    cdef int r, k
    for r in range(edge, TALL - edge):
        for k in range(r * WIDE + edge, (r + 1) * WIDE - edge):
            square = y[k] * y[k]
            second += square
            third += square * y[k]
            fourth += square * square
    second = second * share + splat(2.0 ** -26)
    skew = third * share / (second * vsqrt(second))
    features[0] = skew / (splat(1) + vabs(skew) * splat(0.5))
    features[1] = rough_log(fourth * share / (second * second) + splat(1)) * splat(0.5) - splat(1)


cdef inline void put_corners(const vec* y, vec* energies) noexcept nogil:
    """Differences both ways at once have little of a smooth scene. Their logarithms are little moved by impulses."""
    cdef vec corners[AREA]
    cdef vec logs[3]
    cdef vec floors[3]
    cdef vec corner, mean, quarter, least = splat(INFINITY), most = splat(0)
    cdef int r, k, j
    for r in range(TALL - 1):
        for k in range(r * WIDE, (r + 1) * WIDE - 1):
            corner = (y[k] - y[k + 1]) - (y[k + WIDE] - y[k + WIDE + 1])
            corners[k] = corner * corner * splat(0.25)
    mean = splat(0)
    for r in range(2):
        for k in range(2):
            quarter = mean_over(corners, 4 * r, 4 + 3 * r, 8 * k, 8 + 7 * k)
            mean += quarter * splat(<float>((4 - r) * (8 - k)) / ((TALL - 1) * (WIDE - 1)))
            least, most = vmin(least, quarter), vmax(most, quarter)
    for j in range(3):
        logs[j] = splat(0)
        floors[j] = mean * splat(2.0 ** -3 if j == 0 else 2.0 ** -7 if j == 1 else 2.0 ** -14) + splat(2.0 ** -26)
    for r in range(TALL - 1):
        for k in range(r * WIDE, (r + 1) * WIDE - 1):
            for j in range(3):
                logs[j] += to_float(bits_of(corners[k] + floors[j]) - isplat(127 << 23))
    energies[0] = log_of_share(mean)
    for j in range(3):
        energies[1 + j] = logs[j] * splat(2.0 ** -23 / ((TALL - 1) * (WIDE - 1)))
    energies[4], energies[5] = log_of_share(least), log_of_share(most)


cdef inline void put_hue(const Block* blocks, int own, vec scale, vec typical, vec* features) noexcept nogil:
    cdef vec powers[AREA]
    cdef vec hue
    cdef int k, v, u
    for k in range(AREA):
        hue = splat(3) * blocks[own].cosines[k] - (blocks[0].cosines[k] + blocks[1].cosines[k] + blocks[2].cosines[k])
        powers[k] = (hue * scale) * (hue * scale) * splat(0.25)
    features[0] = splat(1)
    for v in range(3):
        for u in range(3):
            # The bands begin at 0, 2 and 4 down the lines, and at 0, 3 and 8 along them.
            hue = mean_over(powers, 2 * v, 2 * v + 2 if v < 2 else TALL, u * (u + 2), 3 + 5 * u if u < 2 else WIDE)
            hue = log_of_share(hue) - typical - splat(1)
            features[1 + 3 * v + u] = vmin(vmax(hue, splat(-9)), splat(9)) * splat(1.0 / 3)


cdef inline vec exact_log(vec value) noexcept nogil:
    cdef float lanes[LANES]
    cdef int k
    store(lanes, value)
    for k in range(LANES):
        lanes[k] = log2f(lanes[k])
    return load(lanes)


cdef inline void describe(Block* blocks, int own, bint colour, Description* found) noexcept nogil:
    """Of blocks[own], once all of them are prepared."""
    cdef vec powers[AREA]
    cdef vec work[AREA]
    cdef vec* y = blocks[own].samples
    cdef vec* features = found.features
    cdef vec sag = splat(1.89)  # of a Gaussian's mean log square under its log variance
    cdef vec energy, scale, typical = splat(0), missing = features[SHARES + 6] * splat(1.0 / 3)
    cdef int k, v, u
    for k in range(AREA):
        work[k] = y[k] * y[k]
    energy = mean_over(work, 0, TALL, 0, WIDE)
    found.usable = keep(less(splat(1e-30), energy), found.usable)
    energy = choose(less(splat(0), found.usable), energy, splat(1))
    scale = splat(1) / vsqrt(energy)
    for k in range(AREA):
        y[k] *= scale
        powers[k] = (blocks[own].cosines[k] * scale) * (blocks[own].cosines[k] * scale)
        work[k] = log_of_share(powers[k])
    for v in range(BANDS_DOWN):
        for u in range(BANDS_ALONG):
            features[BANDS_ALONG * v + u] = log_of_share(
                mean_over(powers, band_top(v), band_top(v + 1), band_left(u), band_left(u + 1))
            )
    for k in range(4):
        features[BANDS + k] = mean_over(work, k // 2 * 4, k // 2 * 4 + 4, k % 2 * 8, k % 2 * 8 + 8)
        typical += features[BANDS + k] * splat(0.25)
    put_corners(y, features + BANDS + 4)

    energy = exact_log(energy)
    found.loudness = energy + typical + sag
    for k in range(BANDS):
        found.bands[k] = features[k] + energy + splat(24) * missing * missing
    for k in range(ENERGIES):
        features[k] = (features[k] - typical - sag) * splat(1.0 / 3)
    put_moments(y, 0, features + ENERGIES)
    for k in range(WIDE + 1, AREA - WIDE - 1):
        work[k] = y[k] - ((y[k - WIDE] + y[k + WIDE]) + (y[k - 1] + y[k + 1])) * splat(0.25)
    put_moments(work, 1, features + ENERGIES + 2)
    for k in range(HUE, FEATURES):
        features[k] = splat(0)
    if colour:
        put_hue(blocks, own, scale, typical, features + HUE)

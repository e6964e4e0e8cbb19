# The survey network's input features, for one block per lane. reference/survey/features.py has the same steps.

from libc.math cimport INFINITY

from ..engine.gaps cimport one_if_present
from ..simd.lanes cimport (
    any_lane, bits_of, equal, isplat, ivec, keep, less, splat, to_float, vabs, vec, vmax, vmin, vsqrt,
)
from .blocks cimport AREA, TALL, WIDE, Block, log_of_share, mean_over, rough_log

cdef enum:
    BANDS_DOWN = 5
    BANDS_ALONG = 6
    BANDS = BANDS_DOWN * BANDS_ALONG
    FEATURES = 61
    ENERGIES = 40  # the features come in this order: energies, four moments, seven shares, and the hue's
    SHARES = ENERGIES + 4
    HUE = SHARES + 7


cdef struct Cosines:
    vec z[AREA]  # the transform of a block's scaled samples


cdef struct Description:
    vec features[FEATURES]
    vec log_power


cdef inline int band_top(int v) noexcept nogil:
    """The first vertical frequency of band v: 0, 1, 2, 4, 6, and then the end."""
    return max(v, 2 * v - 2)


cdef inline int band_left(int u) noexcept nogil:
    """The first horizontal frequency of band u: 0, 1, 3, 6, 9, 12, and then the end."""
    return WIDE if u == BANDS_ALONG else max(u, 3 * u - 3)


cdef inline vec count_where(ivec where) noexcept nogil:
    return keep(where, splat(1))


cdef inline void put_shares(const Block* block, vec* shares) noexcept nogil:
    """Seven features: the shares of samples that equal an extreme or a neighbour, and of what is missing."""
    cdef const vec* y = &block.samples[0]
    cdef vec ties[4]
    cdef vec in_line
    cdef int r, c, k
    for k in range(4):
        ties[k] = splat(0)
    for r in range(TALL):
        for k in range(r * WIDE, (r + 1) * WIDE):
            ties[0] += count_where(equal(y[k], block.lowest))
            ties[1] += count_where(equal(y[k], block.highest))
            if k > r * WIDE:
                ties[2] += count_where(equal(y[k], y[k - 1]))
            if r:
                ties[3] += count_where(equal(y[k], y[k - WIDE]))
    shares[0], shares[1] = ties[0] * splat(3.0 / AREA), ties[1] * splat(3.0 / AREA)
    shares[2], shares[3] = ties[2] * splat(3.0 / (AREA - TALL)), ties[3] * splat(3.0 / (AREA - WIDE))
    shares[4] = shares[5] = splat(0)
    shares[6] = splat(3) * block.missing
    if any_lane(less(splat(0), block.missing)):
        for k in range(TALL + WIDE):
            in_line = splat(0)
            for c in range(WIDE if k < TALL else TALL):
                in_line += one_if_present(y[k * WIDE + c if k < TALL else c * WIDE + k - TALL])
            shares[4 + (k >= TALL)] += keep(equal(in_line, splat(0)), splat(3.0 / (TALL if k < TALL else WIDE)))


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
    """Energies of 2×2 mixed differences, which cancel a smooth scene. Their mean logarithms are robust to impulses."""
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


cdef inline void put_hue(
    const Block* blocks, const Cosines* cosines, int own, vec typical, vec* features
) noexcept nogil:
    cdef vec powers[AREA]
    cdef vec sizes[3]
    cdef vec hue
    cdef int k, v, u
    for k in range(3):
        sizes[k] = splat(1) if k == own else splat(-0.5) * blocks[k].size / blocks[own].size
    for k in range(AREA):
        hue = sizes[0] * cosines[0].z[k] + sizes[1] * cosines[1].z[k] + sizes[2] * cosines[2].z[k]
        powers[k] = hue * hue
    features[0] = splat(1)
    for v in range(3):
        for u in range(3):
            # The bands begin at 0, 2 and 4 down the lines, and at 0, 3 and 8 along them.
            hue = mean_over(powers, 2 * v, 2 * v + 2 if v < 2 else TALL, u * (u + 2), 3 + 5 * u if u < 2 else WIDE)
            hue = log_of_share(hue) - typical - splat(1)
            features[1 + 3 * v + u] = vmin(vmax(hue, splat(-9)), splat(9)) * splat(1.0 / 3)


cdef inline void describe(
    const Block* blocks, const Cosines* cosines, int own, bint colour, Description* found
) noexcept nogil:
    """Compute the features of blocks[own]. Without `colour`, the other blocks are not read."""
    cdef vec powers[AREA]
    cdef vec work[AREA]
    cdef const vec* y = &blocks[own].scaled[0]
    cdef vec* features = found.features
    cdef vec sag = splat(1.89)  # log2(variance) - mean log2(x²), for Gaussian x
    cdef vec typical = splat(0)
    cdef int k, v, u
    put_shares(blocks + own, features + SHARES)
    for k in range(AREA):
        powers[k] = cosines[own].z[k] * cosines[own].z[k]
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

    found.log_power = blocks[own].log_energy + typical + sag
    for k in range(ENERGIES):
        features[k] = (features[k] - typical - sag) * splat(1.0 / 3)
    put_moments(y, 0, features + ENERGIES)
    for k in range(WIDE + 1, AREA - WIDE - 1):
        work[k] = y[k] - ((y[k - WIDE] + y[k + WIDE]) + (y[k - 1] + y[k + 1])) * splat(0.25)
    put_moments(work, 1, features + ENERGIES + 2)
    for k in range(HUE, FEATURES):
        features[k] = splat(0)
    if colour:
        put_hue(blocks, cosines, own, typical, features + HUE)

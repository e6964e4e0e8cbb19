# Each block's log2 power at high vertical frequencies, in three rows (SLOW, MIDDLE, FAST) of horizontal bands. Its
# `vote` is its estimate of log2 noise variance, from MIDDLE and FAST. `scene` is SLOW's excess over the vote, 0 for
# white noise, and `spikes` is the part of the vote that isolated outliers cause.
# reference/survey/powers.py explains the steps.

from libc.math cimport INFINITY

from ..simd.lanes cimport any_lane, less, splat, vabs, vec, vmax, vmin
from .blocks cimport AREA, TALL, WIDE, Bases, Block, log_of_share, mean_over, transform_block
from .sensor cimport COLOURS

cdef enum:
    SLOW, MIDDLE, FAST, ROWS

cdef enum:
    DEGREES = 6  # of the polynomials down the lines, two to a row
    BANDS = 8  # along the line, of two cosines each
    FIRST_VOTING_BAND = 2


cdef struct Powers:
    vec z[DEGREES * WIDE]
    vec grid[ROWS][BANDS]  # log2 power, relative to the vote
    vec vote
    vec scene
    vec spikes


cdef inline vec band_power(const vec* z, int row, int band) noexcept nogil:
    z += 2 * row * WIDE + 2 * band
    return ((z[0] * z[0] + z[1] * z[1]) + (z[WIDE] * z[WIDE] + z[WIDE + 1] * z[WIDE + 1])) * splat(0.25)


cdef inline vec vote_of(const vec* z) noexcept nogil:
    cdef vec summed = splat(0)
    cdef int u
    for u in range(FIRST_VOTING_BAND, BANDS):
        summed += log_of_share((band_power(z, MIDDLE, u) + band_power(z, FAST, u)) * splat(0.5))
    return summed * splat(1.0 / (BANDS - FIRST_VOTING_BAND)) + splat(0.245)  # bias of the log of a mean of 8 squares


cdef inline bint remove_spikes(const vec* y, vec* plain) noexcept nogil:
    """Copy y to `plain` with isolated outliers replaced. Returns False, and writes nothing, if there are none."""
    cdef vec steps[AREA]
    cdef vec sizes[AREA]
    cdef vec clearances[AREA]
    cdef vec north, south, west, east, one, other, scale, most = splat(-INFINITY)
    cdef int r, c, k
    for r in range(TALL):
        for c in range(WIDE):
            k = r * WIDE + c
            north, south = y[k - WIDE if r else k + WIDE], y[k + WIDE if r < TALL - 1 else k - WIDE]
            west, east = y[k - 1 if c else k + 1], y[k + 1 if c < WIDE - 1 else k - 1]
            # The middle two of the four, in either order.
            one, other = vmax(vmin(north, south), vmin(west, east)), vmin(vmax(north, south), vmax(west, east))
            steps[k] = y[k] - (one + other) * splat(0.5)
            sizes[k] = vabs(steps[k])
            clearances[k] = sizes[k] - vabs(one - other) * splat(0.5)
            most = vmax(most, clearances[k])
    scale = splat(2) * mean_over(sizes, 0, TALL, 0, WIDE)
    for k in range(AREA):
        sizes[k] = vmin(sizes[k], scale)
    scale = splat(1) / (mean_over(sizes, 0, TALL, 0, WIDE) + splat(2.0 ** -13))
    if not any_lane(less(splat(4.5), most * scale)):
        return False
    for k in range(AREA):
        plain[k] = y[k] - steps[k] * vmin(vmax(clearances[k] * scale - splat(4.5), splat(0)), splat(1))
    return True


cdef inline void measure(const Bases* bases, const Block* block, Powers* powers) noexcept nogil:
    cdef vec plain[AREA]
    cdef vec vote, scene = splat(0)
    cdef int row, u
    transform_block(bases, bases.polynomials, DEGREES, block.scaled, powers.z)
    vote = vote_of(powers.z)
    for row in range(ROWS):
        for u in range(BANDS):
            powers.grid[row][u] = log_of_share(band_power(powers.z, row, u)) + splat(0.447) - vote  # bias, 4 squares
    for u in range(FIRST_VOTING_BAND, BANDS):
        scene += powers.grid[SLOW][u]
    powers.vote = vote + block.log_energy
    powers.scene = scene * splat(1.0 / (BANDS - FIRST_VOTING_BAND))
    powers.spikes = splat(0)
    if remove_spikes(block.scaled, plain):
        transform_block(bases, bases.polynomials, DEGREES, plain, plain)
        powers.spikes = vmax(vote - vote_of(plain), splat(0))


cdef inline vec unexplained(const Block* blocks, const Powers* powers, int own, int row, int left) noexcept nogil:
    """log2 of one colour's residual power, in half of a row, after regression on the sum of the other two."""
    cdef vec a, b, aa = splat(0), ab = splat(0), bb = splat(0)
    cdef int second = (own + 1) % COLOURS, third = (own + 2) % COLOURS, degree, k
    for degree in range(2 * row, 2 * row + 2):
        for k in range(degree * WIDE + left, degree * WIDE + left + WIDE // 2):
            a = powers[own].z[k]
            b = powers[second].z[k] * blocks[second].size + powers[third].z[k] * blocks[third].size
            aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
    return log_of_share(aa * splat(1 + 2.0 ** -10) - ab * (ab / (bb + splat(1e-30))))


cdef inline vec hue_grain_of(const Block* blocks, const Powers* powers) noexcept nogil:
    cdef vec least = splat(INFINITY)
    cdef int c
    for c in range(COLOURS):
        least = vmin(least, unexplained(blocks, powers, c, SLOW, 0) - unexplained(blocks, powers, c, FAST, WIDE // 2))
    return least

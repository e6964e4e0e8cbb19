# Three tests that protect rare features, which a basis fitted to the common ones would remove. `residual` is what
# projection on the basis leaves, and `noise_scale` is a pixel's noise variance over that at the mean.

from libc.stdint cimport int64_t

from ..engine.stage cimport padded
from ..engine.window cimport LineWindow, channel_row, row_at
from ..frontend.ramp cimport ramp
from ..simd.lanes cimport LANES, load, splat, store, vabs, vec, vmax, vmin, vsqrt
from .basis cimport GROUP, Limits, Limit, PixelTest
from .tiles cimport QUAD, TILE, sums_of_cells


cdef inline vec beyond(vec value, Limit limit) noexcept nogil:
    return ramp(value, limit.start, limit.full)


cdef inline vec square_sum(const float* upper, const float* lower) noexcept nogil:
    """The sum over the 2×2 square whose right column is at these pointers."""
    return (load(upper - 1) + load(upper)) + (load(lower - 1) + load(lower))


cdef inline vec square_most(const float* upper, const float* lower) noexcept nogil:
    """The largest share among the four 2×2 squares that cover this pixel or cell."""
    return vmax(vmax(load(upper), load(upper + 1)), vmax(load(lower), load(lower + 1)))


cdef inline vec positive(vec value) noexcept nogil:
    return vmax(value, splat(1e-20))


cdef inline void add_to(float* target, vec value) noexcept nogil:
    store(target, load(target) + value)


cdef inline void sum_residuals(
    const float* residual, Py_ssize_t bands, const Limits* limits, const float* noise_scale, const LineWindow* excess,
    const LineWindow* cells, int64_t index, Py_ssize_t x,
) noexcept nogil:
    """Sum the residuals of the tile at column x for the tests below. Beyond the line, both inputs are zero."""
    cdef vec squares[QUAD]
    cdef vec group_squares[QUAD]
    cdef vec sums[QUAD]
    cdef vec weights[QUAD]
    cdef vec value, noise
    cdef float* cell_sums = row_at(cells, index // QUAD) + x // QUAD
    cdef Py_ssize_t group, b, i
    for i in range(QUAD):
        squares[i] = group_squares[i] = splat(0)
    for group in range((bands + GROUP - 1) // GROUP):
        for i in range(QUAD):
            sums[i] = splat(0)
        for b in range(group * GROUP, min((group + 1) * GROUP, bands)):
            for i in range(QUAD):
                value = load(residual + b * TILE + i * LANES)
                sums[i] += value
                squares[i] += value * value
        for i in range(QUAD):
            group_squares[i] += sums[i] * sums[i]
    for i in range(QUAD):
        sums[i] = noise = load(noise_scale + i * LANES)
        value = (squares[i] / splat(limits.by_band.expected) - noise) / positive(noise)
        store(channel_row(excess, index, 0) + x + i * LANES, value)
        # An outlier pixel passes unfiltered anyway, so leave it out of the sum, or its whole cell would pass too.
        weights[i] = beyond(value, Limit(start=3, full=1.5))
        value = (group_squares[i] / splat(limits.by_group.expected) - noise) / positive(noise)
        store(channel_row(excess, index, 1) + x + i * LANES, value)
    add_to(cell_sums + bands * cells.pitch, sums_of_cells(&sums[0]))
    for b in range(bands):
        for i in range(QUAD):
            sums[i] = weights[i] * load(residual + b * TILE + i * LANES)
        add_to(cell_sums + b * cells.pitch, sums_of_cells(&sums[0]))


cdef inline void test_components(
    const LineWindow* removed, const LineWindow* noise_scale, int64_t index, const Limits* limits, float* shares
) noexcept nogil:
    """Test for a speck of a common material: the share to restore, for each 2×2 square that ends on this line.

    score = Σ over components of (Σ removed)² / Σ noise
    """
    cdef const float* upper
    cdef const float* lower
    cdef vec sum
    cdef Py_ssize_t vectors = removed.width // LANES + 1, v, x, k
    for v in range(vectors):
        store(shares + v * LANES, splat(0))
    for k in range(limits.rank):
        upper, lower = channel_row(removed, index - 1, k), channel_row(removed, index, k)
        for v in range(vectors):
            sum = square_sum(upper + v * LANES, lower + v * LANES)
            store(shares + v * LANES, load(shares + v * LANES) + sum * sum)
    upper, lower = row_at(noise_scale, index - 1), row_at(noise_scale, index)
    for v in range(vectors):
        x = v * LANES
        store(shares + x, beyond(load(shares + x) / positive(square_sum(upper + x, lower + x)), limits.components))


cdef inline void test_patches(
    const float** rows, int side, Limit limit, Py_ssize_t width, float* sums, float* shares
) noexcept nogil:
    """Raise each pixel's share to the largest of the squares that cover it, limited by its own excess in `rows[0]`."""
    cdef vec most, sum, own
    cdef Py_ssize_t v, x, top, r, c
    for v in range(-1, padded(width) // LANES):
        x, most = v * LANES, splat(-side * side)
        for top in range(1 - side, 1):
            sum = splat(0)
            for r in range(side):
                for c in range(side):
                    sum += load(rows[top + r] + x + c)
            most = vmax(most, sum)
        store(sums + x, most)
    for v in range(padded(width) // LANES):
        x, most = v * LANES, load(sums + v * LANES)
        for c in range(1, side):
            most = vmax(most, load(sums + x - c))
        most = beyond(splat(1) + most * splat(1.0 / (side * side)), limit)
        own = beyond(load(rows[0] + x), Limit(start=0, full=0.8))
        store(shares + x, vmax(load(shares + x), vmin(most, own)))


cdef inline void test_pixels(
    const LineWindow* excess, int64_t index, const Limits* limits, float* sums, float* shares
) noexcept nogil:
    """Test for a contaminant: the share of each pixel to leave unfiltered, from its squared residual's excess.

    `excess` has that by band, and then by group.
    """
    cdef const float* rows[7]
    cdef const PixelTest* test
    cdef Py_ssize_t k, by_group
    for k in range(excess.width):
        shares[k] = limits.least_kept
    for by_group in range(2):
        test = &limits.by_group if by_group else &limits.by_band
        for k in range(7):
            rows[k] = channel_row(excess, index - 3 + k, by_group)
        test_patches(&rows[3], 1, test.patch_1, excess.width, sums, shares)
        test_patches(&rows[3], 2, test.patch_2, excess.width, sums, shares)
        test_patches(&rows[3], 4, test.patch_4, excess.width, sums, shares)


cdef inline void test_cells(
    const LineWindow* cells, const LineWindow* shares, int64_t number, const Limits* limits, vec* sums
) noexcept nogil:
    """Test for a faint plume: each band's share to leave unfiltered, for each 2×2 cells that end on this row.

    The share grows with the summed residual in sigmas, over three adjacent bands or over all. After the bands, `cells`
    has the sums of `noise_scale`. `sums` is scratch.
    """
    cdef const float* upper = row_at(cells, number - 1)
    cdef const float* lower = row_at(cells, number)
    cdef float* found = row_at(shares, number)
    cdef vec misfit, broad, narrow, inverse_root, before, here, after
    cdef Py_ssize_t bands = shares.channels, v, b
    for v in range(cells.width // LANES + 1):
        misfit = splat(0)
        for b in range(bands + 1):
            sums[b] = square_sum(upper + b * cells.pitch + v * LANES, lower + b * cells.pitch + v * LANES)
        inverse_root = splat(1) / vsqrt(positive(sums[bands]))
        sums[bands] = sums[bands + 1] = splat(0)
        for b in range(bands):
            misfit += sums[b] * sums[b]
        broad = beyond(misfit * inverse_root * inverse_root / splat(limits.by_band.expected), limits.all_bands)
        before, here = vabs(sums[0]), vabs(sums[0] + sums[1])  # of the three bands about b - 1, and about b
        for b in range(bands):
            after = vabs(sums[b] + sums[b + 1] + sums[b + 2])
            narrow = beyond(vmax(vmax(before, here), after) * inverse_root, limits.three_bands)
            store(found + b * shares.pitch + v * LANES, vmax(narrow, broad))
            before, here = here, after

# A tile is TILE pixels of every band or component, one after the other: four vectors of each.

from ..simd.lanes cimport LANES, evens, load, odds, splat, vec, zip_high, zip_low

cdef enum:
    QUAD = 4  # vectors in a row of a tile, and so pixels along a cell
    TILE = QUAD * LANES
    WIDEST_TILE = 32


cdef inline Py_ssize_t in_whole_tiles(Py_ssize_t width) noexcept nogil:
    return (width + WIDEST_TILE - 1) // WIDEST_TILE * WIDEST_TILE


cdef inline void multiply_two_rows(
    const float* matrix, Py_ssize_t pitch, const float* tile, int count, bint squared, vec* products
) noexcept nogil:
    """Two rows of a matrix, or of its squares, times a tile of `count` rows: QUAD vectors for each."""
    cdef vec first, second, x
    cdef Py_ssize_t i, k
    for i in range(2 * QUAD):
        products[i] = splat(0)
    for k in range(count):
        first, second = splat(matrix[k]), splat(matrix[pitch + k])
        if squared:
            first, second = first * first, second * second
        for i in range(QUAD):
            x = load(tile + k * TILE + i * LANES)
            products[i] += first * x
            products[QUAD + i] += second * x


cdef inline vec sums_of_pairs(vec a, vec b) noexcept nogil:
    return evens(a, b) + odds(a, b)


cdef inline vec sums_of_cells(const vec* row) noexcept nogil:
    return sums_of_pairs(sums_of_pairs(row[0], row[1]), sums_of_pairs(row[2], row[3]))


cdef inline void spread_cells(vec cells, vec* row) noexcept nogil:
    """Broadcast each cell's value to its pixels."""
    cdef vec low = zip_low(cells, cells), high = zip_high(cells, cells)
    row[0], row[1], row[2], row[3] = zip_low(low, low), zip_high(low, low), zip_low(high, high), zip_high(high, high)

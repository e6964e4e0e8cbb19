# The noise's variance from differences of neighbours, for frames too narrow, short or full of gaps to hold a block.

from libc.math cimport NAN
from libc.stdint cimport int64_t

cdef enum:
    KEPT = 256
    COLUMNS_A_LINE = 32
    TRIMMINGS = 4


cdef struct Differences:
    float squares[KEPT]  # each has the noise's variance as its mean, where the picture is a plane
    int64_t seen


cdef inline void note_differences(Differences* recent, float** rows, Py_ssize_t width, int64_t index) noexcept nogil:
    """`rows` are the last three lines, oldest first."""
    cdef Py_ssize_t count = min(width, COLUMNS_A_LINE), i, x
    cdef float down, along, square
    cdef bint blank
    for i in range(count):
        x = (i * width // count + index) % width
        down = rows[0][x] - 2 * rows[1][x] + rows[2][x] if index >= 2 else NAN
        along = rows[2][x - 1] - 2 * rows[2][x] + rows[2][x + 1] if 0 < x < width - 1 else NAN
        square = (down * down if down == down else along * along) / 6
        blank = square == 0 and rows[2][x] == (rows[1][x] if down == down else rows[2][x - 1])
        if square == square and not blank:
            recent.squares[recent.seen % KEPT] = square
            recent.seen += 1


cdef inline float trimmed_variance(const Differences* recent) noexcept nogil:
    """The mean of the squares within 2.5 sigmas, found by trimming again and again. Zero if there are none."""
    cdef float share_within = 0.911  # of a Gaussian's variance
    cdef float variance = 1e30, energy, bound
    cdef int count, i, _
    for _ in range(TRIMMINGS):
        bound = 6.25 * variance
        energy = count = 0
        for i in range(min(recent.seen, KEPT)):
            energy += recent.squares[i] if recent.squares[i] <= bound else 0
            count += recent.squares[i] <= bound
        variance = energy / max(count, 1) / share_within
    return variance

# What one survey has measured of one channel, block by block.

from libc.math cimport INFINITY

from ..simd.lanes cimport LANES, load, splat, store, total, vec
from .blocks cimport MOST_BLOCKS, Between, Block, Range, Ranges, place_of, range_of, widen
from .powers cimport BANDS, ROWS, Powers


cdef struct Sample:
    int blocks  # that were taken
    int vectors  # that hold them
    int count  # that are usable
    Range span  # the range of levels that the classes cover
    float usable[MOST_BLOCKS]
    float level[MOST_BLOCKS]
    float log_energy[MOST_BLOCKS]
    float missing[MOST_BLOCKS]
    float grid[ROWS][BANDS][MOST_BLOCKS]  # these four are as in Powers
    float vote[MOST_BLOCKS]
    float scene[MOST_BLOCKS]
    float spikes[MOST_BLOCKS]
    float hue_grain[MOST_BLOCKS]
    float given[MOST_BLOCKS]  # log2 of the flat-field gain's factor on the variance
    float place[MOST_BLOCKS]  # fractional class index
    Between knot[MOST_BLOCKS]  # position among the knots along the line


cdef inline void note_blocks(
    Sample* sample, int vector, const Block* block, const Powers* powers, vec hue_grain
) noexcept nogil:
    cdef int at = vector * LANES, row, u
    store(&sample.usable[at], block.usable)
    store(&sample.level[at], block.level)
    store(&sample.log_energy[at], block.log_energy)
    store(&sample.missing[at], block.missing)
    store(&sample.vote[at], powers.vote)
    store(&sample.scene[at], powers.scene)
    store(&sample.spikes[at], powers.spikes)
    store(&sample.hue_grain[at], hue_grain)
    for row in range(ROWS):
        for u in range(BANDS):
            store(&sample.grid[row][u][at], powers.grid[row][u])


cdef inline float weighted_sum(const Sample* sample, const float* weights, const float* values) noexcept nogil:
    """Σ weights × values over the blocks. The weights must be zero in the unused lanes of the last vector."""
    cdef vec summed = splat(0)
    cdef int x
    for x in range(sample.vectors):
        summed += load(weights + x * LANES) * load(values + x * LANES)
    return total(summed)


cdef inline bint classify(Sample* sample, Ranges* ranges) noexcept nogil:
    """Find the classes' span and each block's place there. False, with `ranges` untouched, if no block is usable."""
    cdef Range now = Range(lowest=INFINITY, highest=-INFINITY, log_energy=0), own
    cdef int b
    sample.count = 0
    for b in range(sample.blocks):
        if sample.usable[b]:
            own = range_of(sample.level[b], sample.log_energy[b])
            now = Range(min(now.lowest, own.lowest), max(now.highest, own.highest), now.log_energy + own.log_energy)
            sample.count += 1
    if not sample.count:
        return False
    now.log_energy /= sample.count
    sample.span = widen(ranges, now)
    for b in range(sample.vectors * LANES):
        sample.place[b] = place_of(sample.level[b], sample.span) if sample.usable[b] else 0
    return True

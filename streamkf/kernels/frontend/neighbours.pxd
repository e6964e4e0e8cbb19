# Statistics and interpolation from a pixel's eight neighbours. One lane is one pixel, and a missing neighbour is NaN.

from ..simd.lanes cimport any_lane, choose, ivec, keep, load, present, splat, vec, vmax, vmin

# Neighbours i and AROUND - 1 - i are opposite.
cdef enum:
    NORTH_WEST, NORTH, NORTH_EAST, WEST, EAST, SOUTH_WEST, SOUTH, SOUTH_EAST, AROUND


cdef struct Span:
    vec low
    vec high
    vec lowest
    vec highest


cdef struct Guess:
    vec value  # NaN with no neighbour
    vec variance  # of its error, roughly


cdef inline void load_neighbours(const float* above, const float* here, const float* below, vec* around) noexcept nogil:
    cdef int i
    for i in range(3):
        around[NORTH_WEST + i] = load(above + i - 1)
        around[SOUTH_WEST + i] = load(below + i - 1)
    around[WEST] = load(here - 1)
    around[EAST] = load(here + 1)


cdef inline ivec all_present(const vec* around) noexcept nogil:
    return present(
        ((around[0] + around[1]) + (around[2] + around[3])) + ((around[4] + around[5]) + (around[6] + around[7]))
    )


cdef inline void stand_in(const vec* around, vec* complete, vec* mirrored) noexcept nogil:
    """In place of each missing neighbour, `complete` gets the mean of the others.

    `mirrored` gets the opposite neighbour, so that a thin line which ends at a border still has two neighbours on it.
    """
    cdef vec mean = splat(0), count = splat(0)
    cdef int i
    if not any_lane(~all_present(around)):
        for i in range(AROUND):
            complete[i] = mirrored[i] = around[i]
        return
    for i in range(AROUND):
        mean += keep(present(around[i]), around[i])
        count += keep(present(around[i]), splat(1))
    mean /= count
    for i in range(AROUND):
        complete[i] = choose(present(around[i]), around[i], mean)
    for i in range(AROUND):
        mirrored[i] = choose(present(around[i]), around[i], complete[AROUND - 1 - i])


cdef inline Span inner_span(const vec* around) noexcept nogil:
    """The neighbours' range from second lowest to second highest: one impulse cannot widen it, but a thin line does."""
    cdef vec lowest = vmin(around[0], around[1]), highest = vmax(around[0], around[1]), lower, higher
    cdef Span span = Span(low=highest, high=lowest, lowest=lowest, highest=highest)
    cdef int i
    for i in range(2, AROUND, 2):
        lower = vmin(around[i], around[i + 1])
        higher = vmax(around[i], around[i + 1])
        span.low = vmin(vmin(span.low, higher), vmax(lowest, lower))
        span.high = vmax(vmax(span.high, lower), vmin(highest, higher))
        lowest = vmin(lowest, lower)
        highest = vmax(highest, higher)
    span.lowest, span.highest = lowest, highest
    return span


cdef inline vec beyond(Span span, vec value) noexcept nogil:
    return vmax(value - span.high, span.low - value)


cdef inline vec step(const vec* around, int a, int b) noexcept nogil:
    return (around[a] - around[b]) * (around[a] - around[b])


cdef inline Guess interpolate(const vec* around, const vec* complete, float noise_variance) noexcept nogil:
    """Average the four pairs of opposite neighbours, with most weight on the direction of least change.

    `around` says which are present, and `complete` gives the values.
    """
    cdef vec changes[4]
    cdef const vec* at = complete
    cdef vec value = splat(0), weights = splat(0), change = splat(0), first, second, weight
    cdef ivec has_first, has_second
    cdef int i
    # The mean squared step between the other neighbours that lie next to each other in that direction.
    changes[NORTH_WEST] = splat(0.5) * (step(at, WEST, SOUTH) + step(at, NORTH, EAST))
    changes[NORTH_EAST] = splat(0.5) * (step(at, WEST, NORTH) + step(at, SOUTH, EAST))
    changes[NORTH] = splat(0.25) * (
        step(at, NORTH_WEST, WEST) + step(at, WEST, SOUTH_WEST)
        + step(at, NORTH_EAST, EAST) + step(at, EAST, SOUTH_EAST)
    )
    changes[WEST] = splat(0.25) * (
        step(at, NORTH_WEST, NORTH) + step(at, NORTH, NORTH_EAST)
        + step(at, SOUTH_WEST, SOUTH) + step(at, SOUTH, SOUTH_EAST)
    )
    for i in range(AROUND // 2):
        changes[i] = splat(0.75) * changes[i] + splat(0.25) * step(at, i, AROUND - 1 - i) + splat(8 * noise_variance)
    cdef vec least = vmin(vmin(changes[0], changes[1]), vmin(changes[2], changes[3]))
    for i in range(AROUND // 2):
        has_first = present(around[i])
        has_second = present(around[AROUND - 1 - i])
        first = choose(has_first, at[i], at[AROUND - 1 - i])
        second = choose(has_second, at[AROUND - 1 - i], at[i])
        weight = least / changes[i]
        weight *= weight * splat(1 if i == NORTH or i == WEST else 0.4)
        weight *= choose(has_first & has_second, splat(1), keep(has_first | has_second, splat(0.1)))
        value += weight * (first + second)
        change += weight * changes[i]
        weights += weight
    # Subtract the 8 noise variances added above and the 2 in a squared step: the filter already counts the noise.
    change = vmax(change / weights - splat(10 * noise_variance), splat(0))
    return Guess(splat(0.5) * value / weights, splat(0.25) * change)

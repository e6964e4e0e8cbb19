# What a pixel's eight neighbours say about it. One lane is one pixel, and NaN is a neighbour that is missing.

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


cdef inline void look_around(const float* above, const float* here, const float* below, vec* around) noexcept nogil:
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

    `mirrored` gets its opposite, so that a wire which ends at a border still has two.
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
    """From the second lowest to the second highest: a second impulse cannot widen it, but a wire does."""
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
    """Average the four pairs of opposite neighbours, trusting most the direction in which the picture changes least.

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
    # The noise's share of a change is 8 + 2 of its variances; the filter has counted that already.
    change = vmax(change / weights - splat(10 * noise_variance), splat(0))
    return Guess(splat(0.5) * value / weights, splat(0.25) * change)

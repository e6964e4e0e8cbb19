# Gaps that a pixel's eight neighbours cannot fill.

cdef enum:
    WIDE_GAP = 3  # columns
    SIDE_COLUMNS = 4  # columns beside such a gap that give its level


cdef inline float side_level(
    const float* measured, const float* samples, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef float summed = 0, count = 0
    cdef Py_ssize_t x
    for x in range(start, stop):
        if measured[x] == measured[x]:
            summed += samples[x]
            count += 1
    return summed / count if count else 0


cdef inline void blend_to_sides(
    float* samples, const float* measured, const float* below, Py_ssize_t width
) noexcept nogil:
    """Blend a wide gap's fill toward the measured samples at its two sides.

    A fill that is only copied from line to line goes stale, and a filter would blur it into the measured samples. So
    where the sample below is missing too, a fill moves 1 / (1 + distance) of the way to the sides' level.
    """
    cdef Py_ssize_t start = 0, stop, x
    cdef float left, right, to_left, to_right, level
    for stop in range(width + 1):
        if stop < width and measured[stop] != measured[stop]:
            continue
        if WIDE_GAP <= stop - start < width:
            left = side_level(measured, samples, max(start - SIDE_COLUMNS, 0), start)
            right = side_level(measured, samples, stop, min(stop + SIDE_COLUMNS, width))
            for x in range(start, stop):
                to_left = <float>1 / (x - start + 1) if start else 0  # weights: one over the distance
                to_right = <float>1 / (stop - x) if stop < width else 0
                level = (to_left * left + to_right * right) / (to_left + to_right)
                if samples[x] != samples[x]:
                    samples[x] = level
                elif below[x] != below[x]:
                    samples[x] += (level - samples[x]) / (1 + 1 / max(to_left, to_right))
        start = stop + 1


cdef inline bint bridge(float* samples, Py_ssize_t width) noexcept nogil:
    """Fill each NaN with the last value before it, or else the first. If all are NaN, write zeros and return False."""
    cdef Py_ssize_t x = 0
    while x < width and samples[x] != samples[x]:
        x += 1
    cdef bint found = x < width
    cdef float last = samples[x] if found else 0
    for x in range(width):
        last = samples[x] if samples[x] == samples[x] else last
        samples[x] = last
    return found

# Measures a band's roughness in each segment of columns, and quantises it to a level by the given thresholds.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from ..simd.lanes cimport LANES, load, splat, store, vec


cdef struct Probe:
    int across_step  # between the samples of a second difference
    int along_step
    float across_weight  # zero if the band is too small for such a difference
    float along_weight


cdef inline void add_squares(
    float* energy, const float* a, const float* b, const float* c, Py_ssize_t count, float weight
) noexcept nogil:
    """energy += weight (a - 2 b + c)²"""
    cdef vec difference
    cdef float last
    cdef Py_ssize_t x = 0
    while x + LANES <= count:
        difference = load(a + x) + load(c + x) - splat(2) * load(b + x)
        store(energy + x, load(energy + x) + splat(weight) * difference * difference)
        x += LANES
    while x < count:
        last = a[x] + c[x] - 2 * b[x]
        energy[x] += weight * last * last
        x += 1


cdef inline void column_energy(
    Probe probe, const float* rows, const Py_ssize_t* starts, int lines, Py_ssize_t width, float* energy
) noexcept nogil:
    """The mean squared second difference in each column of the lines at rows + starts[0..lines-1]."""
    cdef Py_ssize_t x, step = probe.along_step
    cdef const float* line
    cdef int i
    memset(energy, 0, width * sizeof(float))
    if probe.along_weight > 0:
        for i in range(lines):
            line = rows + starts[i]
            add_squares(energy + step, line, line + step, line + 2 * step, width - 2 * step, probe.along_weight / lines)
        for x in range(step):
            energy[x] = energy[step]
            energy[width - 1 - x] = energy[width - 1 - step]
    step = probe.across_step
    if probe.across_weight > 0:
        for i in range(lines - 2 * step):
            add_squares(
                energy, rows + starts[i], rows + starts[i + step], rows + starts[i + 2 * step], width,
                probe.across_weight / (lines - 2 * step),
            )


cdef inline void lower_levels(
    const float* energy, Py_ssize_t width, Py_ssize_t segment, const float* thresholds, int ambiguous, uint8_t* levels
) noexcept nogil:
    """Lower each level that is at most `ambiguous` to fit the mean energy of its segment, widened by half each way."""
    cdef Py_ssize_t s, x, first, stop
    cdef float total
    for s in range((width + segment - 1) // segment):
        if levels[s] <= ambiguous:
            first = max(s * segment - segment // 2, 0)
            stop = min((s + 1) * segment + segment // 2, width)
            total = 0
            for x in range(first, stop):
                total += energy[x]
            while levels[s] and total < thresholds[levels[s] - 1] * (stop - first):
                levels[s] -= 1

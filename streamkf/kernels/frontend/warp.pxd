# A rising function of the level, straight between its joints: the variance-stabilising transform, and its inverse.

from libc.math cimport expf, fabsf, logf, sqrtf

from ..noise.sensor cimport KNOTS, Curve, variance_at
from ..simd.lanes cimport LANES, load, splat, store, vec, vmax

cdef enum:
    JOINTS = 8
    LAST = JOINTS - 1


cdef struct Warp:
    float inputs[JOINTS]
    float outputs[JOINTS]
    float slopes[JOINTS + 1]  # before each joint, and after the last


cdef inline void join(Warp* warp) noexcept nogil:
    """Work out the inner slopes. Joints that float32 cannot tell apart carry the slope on."""
    cdef float run, rise
    cdef int k
    for k in range(1, JOINTS):
        run = warp.inputs[k] - warp.inputs[k - 1]
        rise = warp.outputs[k] - warp.outputs[k - 1]
        warp.slopes[k] = min(max(rise / run, <float>1 / 64), 64) if run > 0 and rise > 0 else warp.slopes[k - 1]


cdef inline float warped(const Warp* warp, float level) noexcept nogil:
    cdef int k = 0
    while k < JOINTS and warp.inputs[k] <= level:
        k += 1
    return warp.outputs[max(k - 1, 0)] + warp.slopes[k] * (level - warp.inputs[max(k - 1, 0)])


cdef inline float slope_at(const Warp* warp, float level) noexcept nogil:
    cdef int k = 0
    while k < JOINTS and warp.inputs[k] <= level:
        k += 1
    return warp.slopes[k]


cdef inline void apply_warp(const Warp* warp, float* samples, Py_ssize_t vectors) noexcept nogil:
    """f(x) = base + slope x + Σ bend max(x, joint). NaN stays NaN."""
    cdef vec joints[JOINTS]
    cdef vec bends[JOINTS]
    cdef vec value, even, odd, slope = splat(warp.slopes[0])
    cdef double base = warp.outputs[0] - <double>warp.slopes[0] * warp.inputs[0]
    cdef Py_ssize_t x
    cdef int k
    for k in range(JOINTS):
        joints[k] = splat(warp.inputs[k])
        bends[k] = splat(warp.slopes[k + 1] - warp.slopes[k])
        base -= <double>(warp.slopes[k + 1] - warp.slopes[k]) * warp.inputs[k]
    cdef vec start = splat(<float>base)
    for x in range(vectors):
        value = load(samples + x * LANES)
        even = start
        odd = slope * value
        for k in range(0, JOINTS, 2):
            even += bends[k] * vmax(value, joints[k])
            odd += bends[k + 1] * vmax(value, joints[k + 1])
        store(samples + x * LANES, even + odd)


cdef inline Curve with_anscombes_term(const Curve* curve) noexcept nogil:
    """Adding 3/8 of the gain's square stabilises a count of photons down to about one, and keeps the slope finite."""
    cdef Curve raised = curve[0]
    cdef float gain, run
    cdef int k
    for k in range(curve.count - 1):
        run = curve.levels[k + 1] - curve.levels[k]
        gain = max(curve.variances[k + 1] - curve.variances[k], 0) / run if run > 0 else 0
        raised.variances[k] += min(<float>0.375 * gain * gain, gain * run)
    return raised


cdef inline void place_joints(const Curve* curve, float* joints) noexcept nogil:
    """From the curve's first knot to its last, at about equal ratios of variance."""
    cdef float lengths[KNOTS]
    cdef float ratios[KNOTS]
    cdef float length = 0, wanted, along, span = curve.levels[curve.count - 1] - curve.levels[0]
    cdef int k, j
    for k in range(1, curve.count):
        ratios[k] = logf(curve.variances[k] / curve.variances[k - 1])
        lengths[k] = fabsf(ratios[k]) + (curve.levels[k] - curve.levels[k - 1]) / span
        length += lengths[k]
    joints[0] = curve.levels[0]
    k = 1
    wanted = 0
    for j in range(1, JOINTS):
        wanted += length / LAST
        while k < curve.count - 1 and wanted > lengths[k]:
            wanted -= lengths[k]
            k += 1
        along = min(wanted / lengths[k], 1)
        if fabsf(ratios[k]) > <float>0.01:
            along = (expf(along * ratios[k]) - 1) / (expf(ratios[k]) - 1)
        joints[j] = curve.levels[k - 1] + along * (curve.levels[k] - curve.levels[k - 1])


cdef inline float equalising(float sigma, float wanted) noexcept nogil:
    return min(max(wanted / sigma, <float>1 / 32), 32)


cdef inline void stabilising(const Curve* curve, float pivot, float variance, Warp* warp) noexcept nogil:
    """Complete a warp whose inputs are set: f'(x)² curve(x) = variance, and f(pivot) = pivot."""
    cdef float wanted = sqrtf(variance), sigma = sqrtf(variance_at(curve, warp.inputs[0])), before
    cdef int k
    warp.slopes[0] = equalising(sigma, wanted)
    warp.outputs[0] = 0
    for k in range(1, JOINTS):
        before = sigma
        sigma = sqrtf(variance_at(curve, warp.inputs[k]))
        warp.slopes[k] = equalising((before + sigma) / 2, wanted)  # exact where the variance is straight
        warp.outputs[k] = warp.outputs[k - 1] + warp.slopes[k] * (warp.inputs[k] - warp.inputs[k - 1])
    warp.slopes[JOINTS] = equalising(sigma, wanted)
    cdef float shift = pivot - warped(warp, pivot)
    for k in range(JOINTS):
        warp.outputs[k] += shift


cdef inline void unbiased_inverse(const Warp* warp, const Curve* curve, Warp* inverse) noexcept nogil:
    """The filter finds E f(x + noise), which is not f(x), so this maps the former back to x at each joint.

    The expectation is over two values that have the noise's variance v, and its third moment v v' if it is photon
    noise. In the dark those become no photon and one. Where joints lie further apart than that, the values are moved
    out to about the next ones and the bias scaled back, so that it is the mean for the stretch and not for the bend.
    """
    cdef float level, variance, gain, root, below, above, wider, mean
    cdef int k
    for k in range(JOINTS):
        level = warp.inputs[k]
        variance = variance_at(curve, level)
        below = warp.inputs[max(k - 1, 0)]
        above = warp.inputs[min(k + 1, LAST)]
        gain = (variance_at(curve, above) - variance_at(curve, below)) / (above - below) if above > below else 0
        root = sqrtf(gain * gain + 4 * variance)
        wider = max((above - below) / root, 1)
        above = (gain + root) / 2
        below = (gain - root) / 2
        mean = (above * warped(warp, level + wider * below) - below * warped(warp, level + wider * above)) / root
        inverse.outputs[k] = level
        inverse.inputs[k] = warp.outputs[k] + (mean - warp.outputs[k]) / (wider * wider)
        if k:  # however the curve wavers, the inverse must rise about as steeply as 1 / f'
            inverse.inputs[k] = max(
                inverse.inputs[k], inverse.inputs[k - 1] + (warp.outputs[k] - warp.outputs[k - 1]) / 4
            )
    inverse.slopes[0] = 1 / warp.slopes[0]
    inverse.slopes[JOINTS] = 1 / warp.slopes[JOINTS]
    join(inverse)

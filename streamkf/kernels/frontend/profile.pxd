# Splits the mean profile across a picture into the columns' offsets and the scene's own shape.
#
# Offsets are white, so their power is uniform along the line and known at every scale. The profile is decomposed into
# details of 1, 2, 4, ... columns by smoothing with [1 2 1] / 4 at that spacing (an à trous wavelet transform). A Wiener
# gain gives the offsets their share of each detail; it falls to near 0 where a detail is far too large for them.

from libc.math cimport copysignf, fabsf, sqrtf
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from ..engine.gaps cimport mirror_ends
from ..engine.stage cimport padded

cdef enum:
    SCALES = 7
    BORDER = 128  # floats either side of a row: twice the widest spacing


cdef inline float white_share(int scale) noexcept nogil:
    """The variance of a detail, for offsets of variance 1."""
    cdef float shares[SCALES]
    shares[:] = [0.375, 0.10938, 0.04492, 0.02124, 0.01047, 0.00521, 0.0026]
    return shares[scale]


cdef inline float walk_share(int scale) noexcept nogil:
    """Likewise, for errors of variance 1 in the steps, which add up along the line."""
    cdef float shares[SCALES]
    shares[:] = [0.125, 0.1094, 0.1777, 0.3386, 0.6693, 1.3346, 2.6673]
    return shares[scale]


cdef inline float usual_sigma(const float* values, Py_ssize_t count) noexcept nogil:
    """A robust sigma, median(|values|) / 0.6745. The median is found bit by bit, to within 1%."""
    cdef int32_t bits = 0, trial, below
    cdef float size
    cdef Py_ssize_t x
    cdef int bit
    for bit in range(30, 15, -1):
        trial, below = bits | 1 << bit, 0
        memcpy(&size, &trial, sizeof(float))
        for x in range(count):
            below += not fabsf(values[x]) >= size
        bits = trial if 2 * below < count else bits
    memcpy(&size, &bits, sizeof(float))
    return size / <float>0.6745


cdef inline float sampling_factor(Py_ssize_t width, int scale) noexcept nogil:
    """The factor by which sampling error may inflate a scale's variance, given its number of independent details."""
    return 1 + 6 * sqrtf(<float>(1 << scale) / width)


cdef inline void split_detail(float* smooth, float* detail, Py_ssize_t width, int scale) noexcept nogil:
    """Move this scale's detail out of `smooth`."""
    cdef Py_ssize_t x, spacing = 1 << scale
    mirror_ends(smooth, width, spacing)
    for x in range(width):
        detail[x] = (2 * smooth[x] - smooth[x - spacing] - smooth[x + spacing]) / 4
    for x in range(width):
        smooth[x] -= detail[x]


cdef inline void take_parity(float* steps, Py_ssize_t width, float* offsets) noexcept nogil:
    """Move the odd/even column pattern from `steps` to `offsets`. Steps are clipped at 3 sigmas, to ignore edges."""
    cdef float most = 3 * usual_sigma(steps, width - 1), parity = 0
    cdef Py_ssize_t x
    for x in range(width - 1):
        parity += min(max(steps[x], -most), most) * (1 - 2 * (x & 1))
    parity /= width - 1
    for x in range(width):
        steps[x] -= parity * (1 - 2 * (x & 1))
        offsets[x] -= parity * (1 - 2 * (x & 1)) / 2


cdef inline void take_lone_columns(float* steps, Py_ssize_t width, float step_variance, float* offsets) noexcept nogil:
    """Move single-column spikes with flat sides from `steps` to `offsets`, at any height: a lens would blur them."""
    cdef float sigma = max(usual_sigma(steps, width - 1), sqrtf(step_variance)), height
    cdef Py_ssize_t x
    for x in range(2, width - 2):
        height = min(fabsf(steps[x - 1]), fabsf(steps[x]))
        if height > 3 * sigma and steps[x - 1] * steps[x] < 0:
            if max(fabsf(steps[x - 2]), fabsf(steps[x + 1])) < min(3 * sigma, height / 3):
                height = copysignf(height, steps[x - 1])
                offsets[x] += height
                steps[x - 1] -= height
                steps[x] += height


cdef inline void add_up(const float* steps, Py_ssize_t width, float* profile) noexcept nogil:
    cdef Py_ssize_t x
    profile[0] = 0
    for x in range(1, width):
        profile[x] = profile[x - 1] + steps[x - 1]


cdef inline void find_offsets(
    const float* mean_steps, Py_ssize_t width, float step_variance, float* scratch, float* offsets
) noexcept nogil:
    """`step_variance` is the variance of a step's error, and `scratch` has three rows with their borders."""
    cdef float* steps = scratch + BORDER
    cdef float* smooth = steps + padded(width) + 2 * BORDER
    cdef float* detail = smooth + padded(width) + 2 * BORDER
    cdef float spread, own, expected, around, excess, least_excess
    cdef Py_ssize_t x, spacing
    cdef int scale
    memcpy(steps, mean_steps, width * sizeof(float))
    memset(offsets, 0, width * sizeof(float))
    take_parity(steps, width, offsets)
    take_lone_columns(steps, width, step_variance, offsets)

    add_up(steps, width, smooth)
    split_detail(smooth, detail, width, 0)
    spread = usual_sigma(detail, width) ** 2 / white_share(0)  # the offsets' variance
    for scale in range(1, SCALES - 1):  # a grating fades at the coarser scales
        if width >= 8 << scale:
            split_detail(smooth, detail, width, scale)
            spread = min(spread, sampling_factor(width, scale) * usual_sigma(detail, width) ** 2 / white_share(scale))
    spread -= 2 * step_variance * walk_share(0) / white_share(0)
    if not spread > 0:
        return

    add_up(steps, width, smooth)
    for scale in range(SCALES):
        split_detail(smooth, detail, width, scale)
        spacing = 1 << scale
        mirror_ends(detail, width, spacing)
        own = spread * white_share(scale)
        expected = own + step_variance * walk_share(scale)
        # Texture raises all of a scale's details.
        least_excess = max(usual_sigma(detail, width) ** 2 / (sampling_factor(width, scale) * expected), 1)
        for x in range(width):
            around = detail[x - spacing] ** 2 + 2 * detail[x] ** 2 + detail[x + spacing] ** 2
            excess = max(around / (4 * 7 * expected), least_excess)  # over 2.6 sigmas, on average
            offsets[x] += detail[x] * (own / expected) / (excess * excess)

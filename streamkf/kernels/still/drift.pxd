# The gain and offset change common to a whole line, as from a drifting lamp or bias voltage: a weighted regression of
# the innovation e on the estimate x, shrunk toward zero unless it is significant and fits the columns well.

from ..simd.lanes cimport ivec, keep, splat, total, vec


cdef extern from "constants/drift.h":
    const float FAR_OFF, RIDGE, CHANCE, SKEW_DRIFT, MISFIT


# offset + slope (x - level)
cdef struct Drift:
    float level
    float offset
    float slope


# Sums over the line, with u = x - level.
cdef struct Sums:
    vec count
    vec w
    vec wu
    vec wuu
    vec wuuuu
    vec we
    vec wue
    vec wee


cdef inline Sums no_sums() noexcept nogil:
    cdef vec zero = splat(0)
    return Sums(count=zero, w=zero, wu=zero, wuu=zero, wuuuu=zero, we=zero, wue=zero, wee=zero)


cdef inline void add_columns(Sums* sums, vec u, vec e, vec precision, ivec seen) noexcept nogil:
    """w = 1 / (R (1 + e² / 64 R)²), so a column that is 8 sigmas off gets a quarter of the weight."""
    e = keep(seen, e)
    u = keep(seen, u)
    cdef vec share = keep(seen, splat(1) / (splat(1) + e * e * precision * splat(1 / FAR_OFF)))
    cdef vec w = share * share * precision, wu = w * u, we = w * e
    sums.count += share * share
    sums.w += w
    sums.wu += wu
    sums.wuu += wu * u
    sums.wuuuu += wu * u * u * u
    sums.we += we
    sums.wue += we * u
    sums.wee += we * e


cdef inline Drift fit_drift(const Sums* sums, float level) noexcept nogil:
    cdef double count = total(sums.count), w = total(sums.w), wuu = total(sums.wuu)
    if not (count > 1e-6 and w > 0):
        return Drift(level=level, offset=0, slope=0)
    cdef double middle = total(sums.wu) / w, offset = total(sums.we) / w
    cdef double spread = max(wuu - w * middle * middle, 0), moment = total(sums.wue) - w * middle * offset
    # The effective share of columns that determine the slope, so that a few changing peaks do not count as a gain.
    cdef double breadth = wuu * wuu / (w * total(sums.wuuuu) + 1e-30)
    cdef double slope = min(max(10 * breadth - 0.5, 0), 1) * moment / (spread + RIDGE * count)
    cdef double explained = w * offset * offset + slope * moment
    cdef double threshold = CHANCE + SKEW_DRIFT * count + 2 * max(total(sums.wee) - explained - MISFIT * count, 0)
    cdef double shrinkage = 1 - threshold / max(explained, threshold)
    return Drift(level=level + middle, offset=shrinkage * offset, slope=shrinkage * slope)


cdef inline vec drift_at(Drift drift, vec x) noexcept nogil:
    return splat(drift.offset) + splat(drift.slope) * (x - splat(drift.level))

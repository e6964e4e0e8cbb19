# The impulse detector. An impulse is an isolated outlier, sharper than optics allow. One lane is one pixel.
#
# `rejection` scores a sample. Noise and fine detail can resemble impulses, so it is used only once `weigh_evidence` has
# found more outliers in flat areas than they explain. Single photons behind a multiplier are isolated too, and are
# distinguished by their background and their heights. A sample's clearance is its distance outside `inner_span`.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..simd.lanes cimport (
    LANES, any_lane, choose, ivec, keep, lane_of, less, load, present, splat, total, vec, vmax, vmin, vsqrt,
)
from .curve cimport Ramps, factors_at, variances_at
from .neighbours cimport (
    AROUND, EAST, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, WEST, Span, all_present, beyond,
    inner_span, load_neighbours,
)
from .ramp cimport ramp

cdef enum:
    WATCHED = 128  # columns examined per line, while there is no evidence of impulses
    WIDE = 1024  # above this width, only every other line is then examined
    FIRST_LINES = 16  # a frame's first lines are examined in full


cdef struct Rows:
    float* above
    float* here
    float* below


cdef struct Detector:
    Ramps noise
    const float* factors  # per-column factors on the noise variance
    float black
    float white


# Running moments of pulses: isolated bright samples on the darkest background, weighted by their impulse scores.
cdef struct Pulses:
    float count
    float heights  # in sigmas
    float squares


cdef struct Watch:
    float evidence
    float tail  # running count of outliers between 3 and 5 sigmas
    float darkest  # the lowest level of any flat area so far
    float watched  # running count of samples
    float others  # running count of unclipped isolated outliers that are not pulses
    Pulses pulses
    bint rejecting


# One line's contributions to Watch, per lane.
cdef struct Findings:
    vec evidence
    vec tail
    vec darkest
    vec watched
    vec others
    vec pulses
    vec heights
    vec squares


cdef inline ivec is_clipped(const Detector* detector, vec value) noexcept nogil:
    return ~(less(splat(detector.black), value) & less(value, splat(detector.white)))


cdef inline vec sigma_at(const Detector* detector, Py_ssize_t x, vec level) noexcept nogil:
    return vsqrt(variances_at(&detector.noise, level) * factors_at(detector.factors, x))


cdef inline vec sharpness(const vec* around, vec value, Span span, vec sigma, ivec clipped) noexcept nogil:
    """1 for an isolated sample, and 0 for one that optics have blurred.

    A star 1.5 pixels wide raises the neighbours on both axes above the corners, by 0.3 of its own clearance. The test
    is biased by one sigma toward a star, or toward an impulse if the sample is at black or white, as those often are.
    """
    cdef vec lifted[AROUND]  # offsets toward the sample, clamped at 0 to ignore an impulse of the other sign
    cdef ivec bright = less(span.high, value)
    cdef int i
    for i in range(AROUND):
        lifted[i] = vmax(choose(bright, around[i] - span.low, span.high - around[i]), splat(0))
    cdef vec corners = lifted[NORTH_WEST] + lifted[NORTH_EAST] + lifted[SOUTH_WEST] + lifted[SOUTH_EAST]
    cdef vec sides = vmin(lifted[WEST] + lifted[EAST], lifted[NORTH] + lifted[SOUTH])
    cdef vec lift = splat(0.5) * sides - splat(0.25) * corners
    return ramp((lift + choose(clipped, -sigma, sigma)) / beyond(span, value), 0.25, 0.15)


cdef inline vec rejection(
    const Detector* detector, Py_ssize_t x, const vec* around, vec value, Span span, bint cautious
) noexcept nogil:
    """The share of the sample to reject, from 0 to 1: a Hampel score on its clearance from its neighbours.

    Sigma is taken at the sample's own level, if that is higher, so that a rare photon count is not rejected. With
    `cautious`, stars are kept, and so is texture that spans over 12 to 24 sigmas.
    """
    cdef vec sigma = sigma_at(detector, x, vmax(value, span.high)), spread = span.high - span.low
    cdef vec share = ramp(beyond(span, value) / vsqrt(sigma * sigma + splat(0.04) * spread * spread), 2.5, 4.5)
    cdef ivec clipped = is_clipped(detector, value)
    if cautious:
        share *= sharpness(around, value, span, sigma, clipped)
        share *= choose(clipped, splat(1), ramp(spread / sigma, 24, 12))
    return share


cdef inline void count_outliers(
    const Detector* detector, Rows rows, Py_ssize_t x, float darkest, Findings* findings
) noexcept nogil:
    """Add one vector of pixels to `findings`. Only flat areas count: 14 unclipped neighbours that vary as noise does.

    The noise estimate errs low, so sigma is raised, up to twice, to fit their range. A clearance of 5 to 8 sigmas is
    evidence for impulses; at black or white it counts double, from 4.25. One of 3 to 5 is evidence against, since
    long-tailed noise such as speckle makes far more of those. A bright outlier on the darkest background is counted
    separately as a pulse: it may be a photon, and with single photons no brighter background would be flat.
    """
    cdef vec around[AROUND]
    load_neighbours(rows.above + x, rows.here + x, rows.below + x, around)
    cdef Span span = inner_span(around)
    cdef vec value = load(rows.here + x), lowest = span.lowest, highest = span.highest, further
    cdef int side, row
    for side in range(-2, 3, 4):
        for row in range(3):
            further = load((rows.above if row == 0 else rows.here if row == 1 else rows.below) + x + side)
            lowest, highest = vmin(further, lowest), vmax(further, highest)
    cdef vec sigma = sigma_at(detector, x, span.high)
    cdef vec inflation = vmin(vmax((highest - lowest) / (splat(4.5) * sigma), splat(1)), splat(2))
    sigma *= inflation
    cdef ivec quiet = less(highest - lowest, splat(5.25) * sigma) & less(splat(0.26) * sigma, span.high - span.low)
    cdef ivec whole = all_present(around) & present(value)
    quiet &= whole & ~is_clipped(detector, span.low) & ~is_clipped(detector, span.high)
    cdef vec found = splat(0), clearance = beyond(span, value), flatness = ramp((span.high - span.low) / sigma, 3, 2)
    cdef ivec clipped
    cdef vec in_tail, pulses, background = span.low - splat(5) * sigma
    if any_lane(quiet & less(splat(3) * sigma, clearance)):
        sigma = inflation * sigma_at(detector, x, vmax(value, span.high))
        clearance /= sigma
        clipped = is_clipped(detector, value)
        found = flatness * sharpness(around, value, span, sigma, clipped) * choose(
            clipped, splat(2) * ramp(clearance, 4.25, 8), ramp(clearance, 5, 8)
        )
        in_tail = keep(quiet & ~clipped, splat(0.5) * vmin(ramp(clearance, 3, 3.5), ramp(clearance, 5, 4.5)))
        pulses = keep(quiet & ~clipped & less(span.high, value) & less(background, splat(darkest)), found)
        findings.others += keep(quiet & ~clipped, found - pulses)
        found -= in_tail + pulses
        findings.tail += in_tail
        findings.pulses += pulses
        findings.heights += keep(less(splat(0), pulses), pulses * clearance)
        findings.squares += keep(less(splat(0), pulses), pulses * clearance * clearance)
    findings.darkest = choose(quiet, vmin(span.low, findings.darkest), findings.darkest)
    findings.watched += keep(whole, splat(1))
    # Subtract the drift term of Page's CUSUM test.
    findings.evidence += keep(whole, choose(quiet, found - splat(1.0 / 2048), splat(-1.0 / 16384)))


cdef inline float are_faults(const Watch* watch) noexcept nogil:
    """Classify the pulses: 1 for hot pixels or stuck bits, -1 for photons, and 0 while there are too few to tell.

    A multiplier's gain is random, so photon pulses vary in height. Hot pixels may too, but are rare and very high.
    Other outliers, such as dark ones, also rule out photons. Equal heights count only for high pulses: low ones seem
    equal because the lowest are lost in the noise.
    """
    cdef Pulses pulses = watch.pulses
    cdef float count = max(pulses.count, <float>1e-6), height = pulses.heights / count
    cdef float spread = (pulses.squares / count - height * height) / (4 + <float>0.01 * height * height)
    cdef vec alike = ramp(splat(spread), 2, 1) * ramp(splat(height), 10, 14), known = ramp(splat(count), 3, 6)
    cdef vec hot = ramp(splat(height), 40, 60) * ramp(splat(count / max(watch.watched, 1)), 0.01, 0.005)
    hot = vmax(hot, ramp(splat(watch.others / (count + 1)), 0.1, 0.25))
    return lane_of(hot + (splat(1) - hot) * known * (splat(2) * alike - splat(1)), 0)


cdef inline void weigh_evidence(
    Watch* watch, const Detector* detector, Rows rows, Py_ssize_t width, int64_t index, float shortfall
) noexcept nogil:
    """Update Page's CUSUM test for impulses. Its threshold rises with the count of outliers in the noise's tail.

    Evidence does not grow while the noise estimate is held down (`shortfall` of 2 or more): the detail that the lower
    estimate protects would then look like impulses.

    The rows have two missing samples beyond each end.
    """
    cdef float threshold = 2.5, most = 32, retention = 63.0 / 64, gained
    cdef Py_ssize_t x = 0, stop = width, every = 2 if width > WIDE else 1
    cdef Findings found
    memset(&found, 0, sizeof(found))
    if index == 0:
        watch.darkest = INFINITY
    found.darkest = splat(watch.darkest)
    if index >= FIRST_LINES and watch.evidence == 0:
        x = index // every % ((width + WATCHED - 1) // WATCHED) * WATCHED
        stop = 0 if index % every else min(x + WATCHED, width)
    while x < stop:
        count_outliers(detector, rows, x, watch.darkest, &found)
        x += LANES
    for x in range(LANES):
        watch.darkest = min(watch.darkest, lane_of(found.darkest, x))
    watch.tail = retention * watch.tail + total(found.tail)
    watch.watched = retention * watch.watched + total(found.watched)
    watch.others = retention * watch.others + total(found.others)
    watch.pulses.count = retention * watch.pulses.count + total(found.pulses)
    watch.pulses.heights = retention * watch.pulses.heights + total(found.heights)
    watch.pulses.squares = retention * watch.pulses.squares + total(found.squares)
    gained = total(found.evidence) + are_faults(watch) * total(found.pulses)
    watch.evidence = min(max(watch.evidence + min(gained, gained * min(max(2 - shortfall, 0), 1)), 0), most)
    watch.rejecting = watch.evidence > (0 if watch.rejecting else min(max(threshold, 1 + watch.tail), most - 1))

# The orthonormal transform between RGB and opponent colours: brightness, red - blue, and magenta - green.

from ..simd.lanes cimport splat, vec


cdef struct Triple:
    vec first
    vec second
    vec third


cdef inline Triple to_opponent(vec red, vec green, vec blue) noexcept nogil:
    return Triple(
        (red + blue + green) * splat(0.57735027),
        (red - blue) * splat(0.70710678),
        (red + blue - (green + green)) * splat(0.40824829),
    )


cdef inline Triple from_opponent(vec brightness, vec redness, vec magenta) noexcept nogil:
    brightness *= splat(0.57735027)
    redness *= splat(0.70710678)
    magenta *= splat(0.40824829)
    return Triple(brightness + magenta + redness, brightness - (magenta + magenta), brightness + magenta - redness)


cdef inline Triple variance_from_opponent(vec brightness, vec redness, vec magenta) noexcept nogil:
    """The RGB error variances, given independent errors in the opponent channels."""
    cdef vec outer = brightness * splat(1.0 / 3) + redness * splat(1.0 / 2) + magenta * splat(1.0 / 6)
    return Triple(outer, brightness * splat(1.0 / 3) + magenta * splat(2.0 / 3), outer)

# A sample at black or white has lost its value, so no pattern is learnt from it or taken out of it.

from libc.math cimport NAN

from ..noise.sensor cimport Response
from ..simd.lanes cimport choose, equal, ivec, splat, vec


cdef inline ivec at_limit(const Response* response, vec value) noexcept nogil:
    return equal(value, splat(response.black)) | equal(value, splat(response.white))


cdef inline vec unless_clipped(const Response* response, vec value) noexcept nogil:
    return choose(at_limit(response, value), splat(NAN), value)


cdef inline vec corrected(const Response* response, vec value, vec correct) noexcept nogil:
    """A value that only lands on a limit is moved just off it, or later stages would take it for clipped."""
    correct = choose(at_limit(response, correct), correct * splat(1.000001) + splat(1e-12), correct)
    return choose(at_limit(response, value), value, correct)

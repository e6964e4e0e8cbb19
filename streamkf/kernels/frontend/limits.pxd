# A sample at black or white is clipped, so it is neither used to estimate a pattern nor corrected for one.

from libc.math cimport NAN

from ..noise.sensor cimport Response
from ..simd.lanes cimport choose, equal, ivec, splat, vec


cdef inline ivec at_limit(const Response* response, vec value) noexcept nogil:
    return equal(value, splat(response.black)) | equal(value, splat(response.white))


cdef inline vec unless_clipped(const Response* response, vec value) noexcept nogil:
    return choose(at_limit(response, value), splat(NAN), value)


cdef inline vec corrected(const Response* response, vec value, vec correct) noexcept nogil:
    """Return `correct`, or `value` if that is clipped. A result on a limit is nudged off, or it would look clipped."""
    correct = choose(at_limit(response, correct), correct * splat(1.000001) + splat(1e-12), correct)
    return choose(at_limit(response, value), value, correct)

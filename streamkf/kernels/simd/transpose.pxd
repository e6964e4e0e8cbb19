# Transposes between LANES rows of LANES floats, `stride` apart, and the LANES vectors that hold their columns.

from .lanes cimport vec


cdef extern from "simd/transpose.h" nogil:
    void load_columns(const float* rows, Py_ssize_t stride, vec* columns)
    void store_columns(float* rows, Py_ssize_t stride, const vec* columns)

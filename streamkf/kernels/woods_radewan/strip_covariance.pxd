# The covariance and gain that all strips of Woods and Radewan's strip processor share, in double precision.

from libc.math cimport fabs, fmax, sqrt
from libc.string cimport memcpy, memset

from ..engine.stage cimport Arena, take


cdef struct Covariance:
    Py_ssize_t W
    Py_ssize_t N  # M W
    Py_ssize_t E  # (M + 1) W
    double* A  # W × N: the top of F
    double* Q  # W × W: G Qu G'
    double* P  # N × N, after the update
    double* PA  # N × W: P A'
    double* top  # W × E: H Pb, then L⁻¹ H Pb, then K'
    double* L  # W × W: Cholesky's factor of the innovation's covariance
    double* predicted  # W: the diagonal of H Pb H'
    double* finished  # W: the error variance of the oldest line


cdef inline double* take_doubles(Arena* arena, Py_ssize_t count) noexcept nogil:
    return <double*>take(arena, count * sizeof(double))


cdef inline void take_covariance(Arena* arena, Covariance* c) noexcept nogil:
    c.A = take_doubles(arena, c.W * c.N)
    c.Q = take_doubles(arena, c.W * c.W)
    c.P = take_doubles(arena, c.N * c.N)
    c.PA = take_doubles(arena, c.W * c.N)
    c.top = take_doubles(arena, c.W * c.E)
    c.L = take_doubles(arena, c.W * c.W)
    c.predicted = take_doubles(arena, c.W)
    c.finished = take_doubles(arena, c.W)


cdef inline void add_scaled(double* target, double scale, const double* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        target[i] += scale * source[i]


cdef inline void rescale(double* values, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        values[i] *= factor


cdef inline bint extrapolate(Covariance* c) noexcept nogil:
    """(25)  Pb = F Pa F' + G Qu G'

    P and `finished` move down a line. Return whether the prediction's variance has changed.
    """
    cdef Py_ssize_t W = c.W, N = c.N, E = c.E, i, k
    cdef double settled = 1e-7  # a relative change that float32 gains cannot show
    cdef bint changed = False
    # H Pb = [A Pa A' + Q, A Pa]
    memset(c.top, 0, W * E * sizeof(double))
    for i in range(W):
        for k in range(N):
            add_scaled(c.top + i * E + W, c.A[i * N + k], c.P + k * N, N)
        memcpy(c.top + i * E, c.Q + i * W, W * sizeof(double))
    for i in range(W):
        for k in range(N):
            c.PA[k * W + i] = c.top[i * E + W + k]
    for i in range(W):
        for k in range(N):
            add_scaled(c.top + i * E, c.A[i * N + k], c.PA + k * W, W)
        changed |= fabs(c.top[i * E + i] - c.predicted[i]) > settled * c.predicted[i]
        c.predicted[i] = c.top[i * E + i]
        c.finished[i] = c.P[(N - W + i) * (N + 1)]
    for i in range(N - 1, W - 1, -1):
        memcpy(c.P + i * N + W, c.P + (i - W) * N, (N - W) * sizeof(double))
    set_newest(c, 1)
    return changed


cdef inline void set_newest(Covariance* c, double scale) noexcept nogil:
    """The newest line's rows and columns of P become `top`, scaled."""
    cdef Py_ssize_t i, j
    for i in range(c.W):
        for j in range(i, c.N):
            c.P[i * c.N + j] = c.P[j * c.N + i] = scale * c.top[i * c.E + j]


cdef inline void update(Covariance* c, double noise) noexcept nogil:
    """(26)  K = Pb H' (H Pb H' + Qv)⁻¹, and (27)  Pa = (I - K H) Pb"""
    cdef Py_ssize_t W = c.W, N = c.N, E = c.E, i, j, k
    cdef double value
    # L L' = H Pb H' + Qv
    for i in range(W):
        for j in range(i + 1):
            value = c.top[i * E + j]
            for k in range(j):
                value -= c.L[i * W + k] * c.L[j * W + k]
            c.L[i * W + j] = sqrt(fmax(value, 0) + noise) if i == j else value / c.L[j * W + j]
    # (27)  Pa = Pb - V' V, where V = L⁻¹ H Pb
    for i in range(W):
        for k in range(i):
            add_scaled(c.top + i * E, -c.L[i * W + k], c.top + k * E, E)
        rescale(c.top + i * E, 1 / c.L[i * W + i], E)
        for j in range(W, N):
            add_scaled(c.P + j * N + W, -c.top[i * E + j], c.top + i * E + W, N - W)
        for j in range(W):
            c.finished[j] -= c.top[i * E + N + j] * c.top[i * E + N + j]
    # (26)  K' = L'⁻¹ V
    for i in range(W - 1, -1, -1):
        for k in range(i + 1, W):
            add_scaled(c.top + i * E, -c.L[k * W + i], c.top + k * E, E)
        rescale(c.top + i * E, 1 / c.L[i * W + i], E)
    set_newest(c, noise)  # H Pa = Qv K', which needs no difference of large numbers

# The score of an innovation z, for a prediction of variance M and noise of variance R, less any impulses.

cdef enum Shape:
    GAUSSIAN
    LAPLACIAN
    UNIFORM
    IMPULSIVE  # Gaussian, with a Laplacian impulse added to a few samples


cdef struct Distribution:
    Shape shape
    bint saddlepoint
    double impulse_rate
    double impulse_size  # the Laplacian's parameter, in sigmas


cdef struct Score:
    double g  # x += M h g
    double G  # P -= M h G h' M


cdef Distribution as_distribution(options) except *
cdef Score non_gaussian_score(const Distribution* noise, double z, double M, double R) noexcept nogil


cdef inline Score gaussian_score(double z, double M, double R) noexcept nogil:
    """(39)  g = z / (M + R), and (40)  G = 1 / (M + R)"""
    cdef double G = 1 / (M + R)
    return Score(g=z * G, G=G)


cdef inline Score safe_score(const Distribution* noise, double z, double M, double R) noexcept nogil:
    return gaussian_score(z, M, R) if noise.shape == GAUSSIAN else non_gaussian_score(noise, z, M, R)

"""Masreliez's score and its derivative, Wu and Kundu's (35)  g = -f'/f, and (36)  G = g' = g² - f''/f.

f is the density of the innovation: the noise's, convolved with a Gaussian of the prediction's variance. All is in
double precision, since G is a small difference of large terms.
"""

from libc.math cimport M_PI, copysign, erfc, exp, expm1, fabs, sqrt

# Where most innovations fall, Mills' ratio is summed from its Taylor series about the nearest of some knots.
cdef enum:
    LOWEST_KNOT = -5
    KNOTS_PER_UNIT = 8
    KNOTS = 80
    TERMS = 8

cdef double SERIES[KNOTS][TERMS]


cdef Distribution as_distribution(options) except *:
    """From a noise.scores.ScoreOptions."""
    shapes = {"gaussian": GAUSSIAN, "laplacian": LAPLACIAN, "uniform": UNIFORM, "impulsive": IMPULSIVE}
    return Distribution(
        shape=shapes[options.distribution], saddlepoint=options.score == "saddlepoint",
        impulse_rate=options.impulse_rate, impulse_size=options.impulse_size,
    )


cdef double slow_mills(double x) noexcept nogil:
    """Mills' ratio, the Gaussian's tail over its density, for x above -26."""
    cdef double t
    if x < 25:
        return sqrt(M_PI / 2) * erfc(x * sqrt(0.5)) * exp(0.5 * x * x)
    t = 1 / (x * x)
    return (1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t * (1 - 11 * t)))))) / x


cdef inline double knot_at(int index) noexcept nogil:
    return <int>LOWEST_KNOT + (index + 0.5) / <int>KNOTS_PER_UNIT


cdef void expand_mills() noexcept nogil:
    """The ratio obeys m' = x m - 1."""
    cdef int index, n
    cdef double* c
    for index in range(KNOTS):
        c = SERIES[index]
        c[0] = slow_mills(knot_at(index))
        for n in range(1, TERMS):
            c[n] = (knot_at(index) * c[n - 1] + (c[n - 2] if n > 1 else -1)) / n


expand_mills()


cdef inline double mills(double x) noexcept nogil:
    cdef double place = (x - <int>LOWEST_KNOT) * <int>KNOTS_PER_UNIT
    if not 0 <= place < <int>KNOTS:
        return slow_mills(x)
    cdef const double* c = SERIES[<int>place]
    cdef double d = x - knot_at(<int>place), dd = d * d
    return (c[0] + c[1] * d + dd * (c[2] + c[3] * d)) + dd * dd * (c[4] + c[5] * d + dd * (c[6] + c[7] * d))


cdef inline Score exact_laplacian(double u, double a, double rate) noexcept nogil:
    """At u ≥ 0, for a unit Gaussian to which a Laplacian of parameter 1 / a is added at this rate."""
    a = min(a, 1e4)  # a narrower Laplacian is negligible
    u = min(u, a + 25)  # from here on g = a and G = 0
    cdef double near = mills(a - u), far = mills(a + u)
    # f, -f' and f'', each over φ(u)
    cdef double spread = 0.5 * a * (near + far)
    cdef double inverse = 1 / (1 - rate + rate * spread)
    cdef double slope = (1 - rate) * u + rate * 0.5 * a * a * (near - far)
    cdef double curvature = (1 - rate) * (u * u - 1) + rate * a * a * (spread - 1)
    cdef double g = slope * inverse
    return Score(g=g, G=g * g - curvature * inverse)


cdef inline Score exact_uniform(double u, double h) noexcept nogil:
    """At u ≥ 0, for a unit Gaussian plus noise that is uniform within ±h: f ∝ Q(u - h) - Q(u + h)."""
    h = max(h, 1e-4)
    if u - h < -25:
        return Score(g=0, G=0)
    cdef double low = min(u - h, 1e3), high = low + 2 * h  # further out, g is a straight line
    cdef double ratio = exp(-2 * h * (low + h))  # φ(high) / φ(low)
    cdef double inverse = 1 / (mills(low) - ratio * mills(high))
    cdef double g = (1 - ratio) * inverse
    return Score(g=g + (u - h - low), G=g * g - (low - ratio * high) * inverse)


# The first four derivatives of K(T), the logarithm of the moment generating function.
cdef struct Cumulants:
    double k1
    double k2
    double k3
    double k4


cdef inline void add_pole(Cumulants* k, double T, double b, double sign) noexcept nogil:
    """Add -sign log(1 - b T) to K."""
    cdef double p = b / (1 - b * T)
    k.k1 += sign * p
    k.k2 += sign * p * p
    k.k3 += sign * 2 * p * p * p
    k.k4 += sign * 6 * p * p * p * p


cdef inline Cumulants laplacian_cumulants(double T, double b, double rate) noexcept nogil:
    """K = T²/2 + log(1 - (1 - rate) b² T²) - log(1 - b² T²)"""
    cdef Cumulants k = Cumulants(k1=T, k2=1, k3=0, k4=0)
    cdef double zero = b * sqrt(1 - rate)
    add_pole(&k, T, b, 1)
    add_pole(&k, T, -b, 1)
    add_pole(&k, T, zero, -1)
    add_pole(&k, T, -zero, -1)
    return k


cdef inline Cumulants uniform_cumulants(double T, double h) noexcept nogil:
    """K = T²/2 + log(sinh x / x), with x = h T"""
    cdef double x = h * T, xx = x * x, coth, csch2
    cdef Cumulants k
    if x < 0.05:
        k = Cumulants(
            k1=x * (1.0 / 3 - xx * (1.0 / 45 - xx * 2 / 945)),
            k2=1.0 / 3 - xx * (1.0 / 15 - xx * 2 / 189),
            k3=x * (-2.0 / 15 + xx * (8.0 / 189 - xx * 2 / 225)),
            k4=-2.0 / 15 + xx * (8.0 / 63 - xx * 2 / 45),
        )
    else:
        coth = 2 / expm1(min(2 * x, 700.0))
        csch2 = coth * (coth + 2)
        coth += 1
        k = Cumulants(
            k1=coth - 1 / x,
            k2=1 / xx - csch2,
            k3=2 * csch2 * coth - 2 / (xx * x),
            k4=6 / (xx * xx) - csch2 * (4 * coth * coth + 2 * csch2),
        )
    return Cumulants(k1=T + h * k.k1, k2=1 + h * h * k.k2, k3=h * h * h * k.k3, k4=h * h * h * h * k.k4)


cdef inline Score saddlepoint(double u, bint uniform, double size, double rate) noexcept nogil:
    """(47)-(56) at u ≥ 0. The root of K'(T) = u is found by Newton's method, within a bracket."""
    cdef double low = 0, high, T, step
    cdef Cumulants k
    if not uniform:
        u = min(u, 1 / size + 1e6 * size)  # beyond this, the root is numerically indistinguishable from the pole
    high = u if uniform else min(u, 1 / size)
    T = 0
    for _ in range(100):
        k = uniform_cumulants(T, size) if uniform else laplacian_cumulants(T, size, rate)
        if fabs(k.k1 - u) <= 1e-9 * u + 1e-12 * size:
            break
        if k.k1 < u:
            low = T
        else:
            high = T
        step = (u - k.k1) / k.k2
        T = T + step if low < T + step < high else 0.5 * (low + high)
    # (55)  g = T + K‴ / (2 K″²), and (56)  G = g' = (1 + K⁗ / (2 K″²) - K‴² / K″³) / K″
    cdef double skew = k.k3 / k.k2
    return Score(g=T + skew / (2 * k.k2), G=(1 + (0.5 * k.k4 / k.k2 - skew * skew) / k.k2) / k.k2)


cdef inline Score unguarded_score(const Distribution* noise, double z, double M, double R) noexcept nogil:
    """The score with no clamping, computed in units of the Gaussian part's standard deviation."""
    cdef bint impulsive = noise.shape == IMPULSIVE, uniform = noise.shape == UNIFORM
    cdef double variance = M + R if impulsive else max(M, 1e-12 * R)
    cdef double size = (noise.impulse_size if impulsive else sqrt(3.0) if uniform else sqrt(0.5)) * sqrt(R)
    cdef double deviation = sqrt(variance), precision = 1 / variance
    cdef double u = fabs(z) * precision * deviation, rate = noise.impulse_rate if impulsive else 1
    cdef Score unit
    if noise.saddlepoint:
        unit = saddlepoint(u, uniform, size / deviation, rate)
    elif uniform:
        unit = exact_uniform(u, size / deviation)
    else:
        unit = exact_laplacian(u, deviation * (1 / size), rate)
    return Score(g=unit.g * copysign(precision * deviation, z), G=unit.G * precision)


cdef Score non_gaussian_score(const Distribution* noise, double z, double M, double R) noexcept nogil:
    """The score. The saddlepoint's is clamped, so the estimate cannot pass the sample and its variance is bounded."""
    cdef Score found = unguarded_score(noise, z, M, R)
    if noise.saddlepoint:
        found.g = copysign(min(fabs(found.g), fabs(z) / M), z)
        found.G = min(max(found.G, -16 / (M + R)), 1 / (M + 1e-3 * R))
    return found


def evaluate(options, double z, double M, double R):
    """(g, G) for the noise that a ScoreOptions describes, with no guard on the saddlepoint."""
    cdef Distribution noise = as_distribution(options)
    cdef Score found = gaussian_score(z, M, R) if noise.shape == GAUSSIAN else unguarded_score(&noise, z, M, R)
    return found.g, found.G

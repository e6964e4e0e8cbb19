"""Shifts the odd lines of a bidirectional scan into line with the even ones.

They are resampled with a Lanczos kernel, which neither blurs the picture nor colours the noise much. The estimate is
the shift at which a line best matches the mean of its two neighbours. Odd and even lines contribute (vote) with
opposite signs, so a slant in the scene cancels. A shift s is applied only once it matches significantly better than -s.
"""

from libc.math cimport INFINITY, M_PI, NAN, fabs, floor, sin
from libc.stdint cimport int64_t
from libc.stdlib cimport abs

from ..engine.stage cimport Arena, Line, Stage, Wrapper, padded, take, take_floats
from ..engine.window cimport LineWindow, channel_row, fill_window, remember, take_window
from ..noise.sensor cimport Sensor
from ..simd.lanes cimport LANES, keep, load, present, splat, store, total, vec
from .limits cimport corrected

cdef enum:
    LOBES = 4
    TAPS = 2 * LOBES + 1
    FARTHEST = 12  # pixels that are searched, each way
    REACH = FARTHEST + LOBES
    FINE = 32  # steps in a pixel
    FIRST_LINES = 64  # all of these are measured; after them, two lines in each EVERY
    EVERY = 8
    FEWEST = 8  # samples that three lines must share
    DISCOUNTED = 10  # votes subtracted in the significance test, since a few give a poor variance
    MEMORY = 256  # votes

cdef double CERTAIN = 8  # threshold in standard errors, for independent votes; high since neighbours share two lines
cdef double LEAST_SHIFT = 0.1
cdef double NEARER = 0.002  # relative penalty per pixel of shift, since a grating matches at every period


# Running means over the measured lines. Each line's mismatches are normalised by their mean over all shifts.
cdef struct Votes:
    int count
    double shift
    double mismatches[2 * REACH + 1]  # [REACH + s]
    double asymmetries[FARTHEST + 1]  # (mismatch at -s - mismatch at s)²


cdef inline void lanczos(double fraction, double* weights) noexcept nogil:
    """Normalised Lanczos weights of samples -LOBES..LOBES, to interpolate at `fraction`."""
    cdef double angle, all_weights = 0
    cdef int k
    for k in range(TAPS):
        angle = M_PI * (k - LOBES - fraction)
        if fraction == 0:
            weights[k] = k == LOBES
        else:
            weights[k] = sin(angle) * sin(angle / LOBES) / (angle * angle) if fabs(angle) < M_PI * LOBES else 0
        all_weights += weights[k]
    for k in range(TAPS):
        weights[k] /= all_weights


cdef inline double best_shift(const Votes* votes) noexcept nogil:
    cdef const double* mismatches = &votes.mismatches[REACH]
    cdef double weights[TAPS]
    cdef double least = INFINITY, mismatch, shift = 0
    cdef int s, k, whole = 0
    for s in range(-FARTHEST, FARTHEST + 1):
        if mismatches[s] * (1 + NEARER * abs(s)) < least:
            least, whole = mismatches[s] * (1 + NEARER * abs(s)), s
    s = max(abs(whole), 1)
    cdef double asymmetry = (mismatches[-s] - mismatches[s]) ** 2
    if not asymmetry * (votes.count - DISCOUNTED) > CERTAIN * CERTAIN * fabs(votes.asymmetries[s] - asymmetry):
        return 0
    least = INFINITY
    for s in range(-FINE // 2, FINE // 2 + 1):
        lanczos(<double>s / FINE, weights)
        mismatch = 0
        for k in range(TAPS):
            mismatch += weights[k] * mismatches[whole + k - LOBES]
        if mismatch < least:
            least, shift = mismatch, whole + <double>s / FINE
    return shift if fabs(shift) >= LEAST_SHIFT else 0


cdef class Alignment(Wrapper):
    cdef Sensor sensor
    cdef bint estimates
    cdef double given
    cdef Votes* votes
    cdef LineWindow recent
    cdef float* row

    def __init__(self, Stage inner not None, Sensor sensor not None, shift):
        """The odd lines lie `shift` pixels to the right. None estimates that."""
        super().__init__(inner)
        self.sensor = sensor
        self.estimates = shift is None
        self.given = shift or 0

    @property
    def shift(self):
        return self.votes.shift

    cdef void place(self, Arena* arena) noexcept nogil:
        self.votes = <Votes*>take(arena, sizeof(Votes))
        self.recent = take_window(arena, 3 * self.estimates, self.sensor.channels, self.width, REACH)
        self.row = take_floats(arena, padded(self.width) + 2 * LOBES)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        self.votes.shift = self.given
        fill_window(&self.recent, NAN)
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        if self.estimates:
            remember(&self.recent, line)
            if line.index >= 2 and (line.index < FIRST_LINES or line.index % EVERY < 2) and self.vote(line.index - 1):
                self.votes.shift = best_shift(self.votes)
        if line.index % 2 and self.votes.shift:
            self.move(line)
        self.inner.step(line)

    cdef bint vote(self, int64_t middle) noexcept nogil:
        """Add this line's mismatches to the running means. Returns False if it is blank or nearly all missing."""
        cdef double mismatches[2 * REACH + 1]
        cdef double mean = 0, asymmetry
        cdef int s
        for s in range(-REACH, REACH + 1):
            mismatches[REACH + s] = self.mismatch(middle, s if middle % 2 else -s)
            mean += mismatches[REACH + s] / (2 * REACH + 1)
        if not 0 < mean < INFINITY:
            return False
        cdef Votes* votes = self.votes
        votes.count = min(votes.count + 1, MEMORY)
        for s in range(2 * REACH + 1):
            votes.mismatches[s] += (mismatches[s] / mean - votes.mismatches[s]) / votes.count
        for s in range(FARTHEST + 1):
            asymmetry = (mismatches[REACH - s] - mismatches[REACH + s]) / mean
            votes.asymmetries[s] += (asymmetry * asymmetry - votes.asymmetries[s]) / votes.count
        return True

    cdef double mismatch(self, int64_t middle, int s) noexcept nogil:
        """The mean of (line[x + s] - the mean of its neighbours at x)²."""
        cdef vec squares = splat(0), counts = splat(0), miss
        cdef const float* before
        cdef const float* moved
        cdef const float* after
        cdef Py_ssize_t vector, x
        cdef int c
        for c in range(self.sensor.channels):
            before, after = channel_row(&self.recent, middle - 1, c), channel_row(&self.recent, middle + 1, c)
            moved = channel_row(&self.recent, middle, c) + s
            for vector in range(padded(self.width) // LANES):
                x = vector * LANES
                miss = load(moved + x) - splat(0.5) * (load(before + x) + load(after + x))
                squares += keep(present(miss), miss * miss)
                counts += keep(present(miss), splat(1))
        return total(squares) / total(counts) if total(counts) >= FEWEST else NAN

    cdef void move(self, Line* line) noexcept nogil:
        """Resample the line. A missing tap takes the nearest sample's value; if that is missing, so is the result."""
        cdef Py_ssize_t whole = <Py_ssize_t>floor(self.votes.shift + 0.5), vector, x
        cdef double weights[TAPS]
        cdef float* samples
        cdef vec nearest, value, step
        cdef int c, k
        lanczos(self.votes.shift - whole, weights)
        for c in range(self.sensor.channels):
            samples = line.samples + c * line.stride
            for x in range(padded(self.width) + 2 * LOBES):
                self.row[x] = samples[x + whole - LOBES] if 0 <= x + whole - LOBES < self.width else NAN
            for vector in range(padded(self.width) // LANES):
                x = vector * LANES
                value = nearest = load(self.row + x + LOBES)
                for k in range(TAPS):
                    step = load(self.row + x + k) - nearest
                    value += keep(present(step), step * splat(weights[k]))
                store(samples + x, corrected(self.sensor.response + c, nearest, value))
        line.gaps |= whole != 0

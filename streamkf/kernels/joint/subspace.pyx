"""Filters a line's bands through a few components, each of which has a block filter of its own.

    components = forward (x - mean)        residual = (x - mean - back components) / sigma
    estimate = mean + back (filtered components)

The residual is dropped as noise, except where rare.pxd detects signal in it. When the basis changes, the
last few lines are filtered again in the new one, to avoid a seam. reference/joint.py has the same steps over a whole
cube.
"""

from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from ..engine.stage cimport BINS, MARGIN, Arena, Line, Noise, Stage, take, take_floats
from ..engine.window cimport LineWindow, channel_row, row_at, take_window
from ..noise.sensor cimport Sensor
from ..simd.lanes cimport LANES, keep, lane_numbers, less, load, splat, store, vec, vmax
from .basis cimport MOST_RANK, PITCH, Band, Basis
from .rare cimport test_cells, test_components, test_pixels, square_most, sum_residuals
from .tiles cimport QUAD, TILE, WIDEST_TILE, in_whole_tiles, multiply_two_rows, spread_cells

cdef enum:
    RUN_IN = 4  # the least number of lines that a new basis filters before its first output
    BLOCK_LINES = 8
    EDGE = 32  # floats of margin for the rows that have one value for each pixel

cdef float QUIETEST = 1.0 / 16


cdef inline vec inside(vec value, Py_ssize_t x, Py_ssize_t width) noexcept nogil:
    return keep(less(lane_numbers(), splat(width - x)), value)


cdef class Subspace(Stage):
    cdef Basis basis
    cdef Sensor of_bands, of_components
    cdef tuple owned
    cdef PyObject* kernels[MOST_RANK]
    cdef bint reports
    cdef Py_ssize_t tiles, restarted_size
    cdef int64_t* origin  # the first line that was filtered in this basis
    cdef float* tile  # scratch: for the bands, and for the components and their variances
    cdef float* small_tile
    cdef char* restarted  # the state from here on is zeroed for a new basis, and indexes lines from `origin`
    cdef LineWindow inputs  # as tiles
    cdef LineWindow components, removed, variances
    cdef LineWindow noise_scale  # the noise's variance at each pixel, over that at the mean
    cdef LineWindow excess  # a pixel's squared residual over that of noise, less 1: by band, and by group
    cdef LineWindow cells, plume_shares  # for 4×4 pixels
    cdef LineWindow speck_shares, kept, scratch

    def __init__(self, kernels, Sensor of_components not None, Sensor of_bands not None, Basis basis not None, *, std):
        """The kernels read `of_components`, and there is one for each component that a basis may have."""
        cdef Stage kernel
        self.owned = tuple(kernels)
        if not len(self.owned) == of_components.channels == min(basis.bands, MOST_RANK) or not of_components.by_column:
            raise ValueError("there must be a kernel, and room for its noise by column, for each component")
        for k, kernel in enumerate(self.owned):
            self.kernels[k] = <PyObject*>kernel
        self.basis, self.of_components, self.of_bands = basis, of_components, of_bands
        self.width = kernel.width
        self.latency = kernel.latency + 1
        self.keeps_inputs = True
        self.reports = std
        self.tiles = (self.width + TILE - 1) // TILE

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t whole = in_whole_tiles(self.width), start
        cdef int bands = self.basis.bands, most = self.of_components.channels, k
        self.origin = <int64_t*>take(arena, sizeof(int64_t))
        self.tile = take_floats(arena, (bands + 1) * WIDEST_TILE)
        self.small_tile = take_floats(arena, 2 * PITCH * WIDEST_TILE)
        self.inputs = take_window(arena, self.latency + RUN_IN + QUAD, 1, bands * whole, 0)
        self.of_components.place(arena)
        start, self.restarted = arena.used, <char*>take(arena, 0)
        self.components = take_window(arena, self.latency + 1, most, whole, 0)
        self.removed = take_window(arena, 2, most, whole, MARGIN)
        self.variances = take_window(arena, 2 * self.reports, most, whole, MARGIN)
        self.noise_scale = take_window(arena, self.latency + 1, 1, whole, EDGE)
        self.excess = take_window(arena, self.latency + 4, 2, whole, EDGE)
        self.cells = take_window(arena, 2, bands + 1, whole // QUAD, LANES)
        self.plume_shares = take_window(arena, self.latency // QUAD + 2, bands, whole // QUAD, LANES)
        self.speck_shares = take_window(arena, 2, 1, whole, EDGE)
        self.kept = take_window(arena, 1, 1, whole, 0)
        self.scratch = take_window(arena, 1, 1, whole, EDGE)
        for k in range(most):
            (<Stage>self.kernels[k]).place(arena)
        self.restarted_size = arena.used - start

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t index, out = line.index - self.latency
        if line.index < line.height:
            self.keep_line(line)
        if self.basis.is_new[0]:
            self.start_again(max(out - RUN_IN, 0) // QUAD * QUAD)
            for index in range(self.origin[0], line.index):
                self.advance(index, line)
        self.advance(line.index, line)
        if out >= 0:
            self.give_line(out, line)

    cdef void find_removed(self, const Line* line, int c, float* removed) noexcept nogil:
        cdef const float* inputs = row_at(&self.inputs, line.index - self.latency) + c * TILE
        cdef const float* results = line.samples + c * line.stride
        cdef Py_ssize_t v, pitch = self.basis.bands * TILE
        for v in range((self.width + LANES - 1) // LANES):
            store(removed + v * LANES, load(inputs + v // QUAD * pitch + v % QUAD * LANES) - load(results + v * LANES))

    cdef void keep_line(self, const Line* line) noexcept nogil:
        cdef float* inputs = row_at(&self.inputs, line.index)
        cdef float* samples
        cdef Py_ssize_t bands = self.basis.bands, b, t
        for b in range(bands):
            samples = line.samples + b * line.stride
            memset(samples + self.width, 0, (self.tiles * TILE - self.width) * sizeof(float))
            for t in range(self.tiles):
                memcpy(inputs + (t * bands + b) * TILE, samples + t * TILE, TILE * sizeof(float))

    cdef void start_again(self, int64_t origin) noexcept nogil:
        """Restart the components' filters at line `origin`. They inherit the bands' noise spectra."""
        cdef int k
        self.basis.is_new[0], self.origin[0] = False, origin
        memset(self.restarted, 0, self.restarted_size)
        for k in range(self.basis.limits.rank):
            memcpy(self.of_components.response[k].spectrum, self.of_bands.response.spectrum, BINS * sizeof(float))
            memcpy(
                self.of_components.response[k].spectrum_down, self.of_bands.response.spectrum_down, BINS * sizeof(float)
            )
            (<Stage>self.kernels[k]).start()

    cdef void advance(self, int64_t index, const Line* line) noexcept nogil:
        """Take in line `index` of the frame."""
        cdef int64_t n = index - self.origin[0]
        cdef Py_ssize_t t
        if n % QUAD == 0:
            memset(row_at(&self.cells, n // QUAD) - self.cells.margin, 0, self.cell_row_bytes())
        if index < line.height:
            for t in range(self.tiles):
                self.project(row_at(&self.inputs, index) + t * self.basis.bands * TILE, n, t * TILE)
                sum_residuals(
                    self.tile, self.basis.bands, self.basis.limits, row_at(&self.noise_scale, n) + t * TILE,
                    &self.excess, &self.cells, n, t * TILE,
                )
            self.set_column_factors(n)
        else:
            memset(row_at(&self.noise_scale, n), 0, self.noise_scale.width * sizeof(float))
            for t in range(self.excess.channels):
                memset(channel_row(&self.excess, n, t), 0, self.excess.width * sizeof(float))
        if n % QUAD == QUAD - 1:
            test_cells(&self.cells, &self.plume_shares, n // QUAD, self.basis.limits, <vec*>self.tile)
        self.filter_components(n, line)

    cdef inline Py_ssize_t cell_row_bytes(self) noexcept nogil:
        return self.cells.channels * self.cells.pitch * sizeof(float)

    cdef void project(self, const float* inputs, int64_t n, Py_ssize_t x) noexcept nogil:
        """Store a tile's components and noise_scale, and leave its residual in `self.tile`."""
        cdef vec products[2 * QUAD]
        cdef vec ones[QUAD]
        cdef vec noise_scale
        cdef const Band* band = self.basis.band
        cdef float* tile = self.tile
        cdef float* components = self.small_tile
        cdef float* at
        cdef Py_ssize_t bands = self.basis.bands, rank = self.basis.limits.rank, b, k, i
        for i in range(QUAD):
            ones[i] = inside(splat(1), x + i * LANES, self.width)
        for b in range(bands):
            for i in range(QUAD):
                store(tile + b * TILE + i * LANES, load(inputs + b * TILE + i * LANES) - ones[i] * splat(band[b].mean))
        for k in range(rank // 2 + 1):
            multiply_two_rows(self.basis.forward + 2 * k * bands, bands, tile, bands, False, &products[0])
            for i in range(2 * QUAD):
                store(components + 2 * k * TILE + i * LANES, products[i])
        for k in range(rank):
            memcpy(channel_row(&self.components, n, k) + x, components + k * TILE, TILE * sizeof(float))
        for i in range(QUAD):
            noise_scale = vmax(splat(1) + load(components + rank * TILE + i * LANES), splat(QUIETEST))
            store(row_at(&self.noise_scale, n) + x + i * LANES, noise_scale * load(self.basis.columns + x + i * LANES))
        for k in range((bands + 1) // 2):
            multiply_two_rows(self.basis.back + 2 * k * PITCH, PITCH, components, rank, False, &products[0])
            for i in range(2 * QUAD):
                at = tile + 2 * k * TILE + i * LANES
                store(at, (load(at) - products[i]) * splat(band[2 * k + i // QUAD].scale))

    cdef void set_column_factors(self, int64_t n) noexcept nogil:
        """Set the components' column factors to the mean noise_scale of the last BLOCK_LINES lines."""
        cdef float* factors = self.of_components.factor_row(0)
        cdef const float* row
        cdef Py_ssize_t lines = min(n + 1, BLOCK_LINES), k, x
        memset(factors, 0, self.width * sizeof(float))
        for k in range(lines):
            row = row_at(&self.noise_scale, n - k)
            for x in range(self.width):
                factors[x] += row[x] * (<float>1 / lines)
        self.of_components.use_factors(0)
        for k in range(1, self.basis.limits.rank):
            memcpy(self.of_components.factor_row(k), factors, self.width * sizeof(float))
            self.of_components.use_factors(k)

    cdef void filter_components(self, int64_t n, const Line* line) noexcept nogil:
        cdef Noise noise = Noise(variance=1)
        cdef Line plane = line[0]
        cdef int64_t done = n - (self.latency - 1)
        cdef const float* original
        cdef Py_ssize_t k, x
        plane.noise, plane.index, plane.gaps = &noise, n, False
        plane.height = line.height if line.height == INT64_MAX else line.height - self.origin[0]
        for k in range(self.basis.limits.rank):
            plane.samples, original = channel_row(&self.removed, done, k), channel_row(&self.components, done, k)
            plane.variance = channel_row(&self.variances, done, k) if self.reports else NULL
            memcpy(plane.samples, channel_row(&self.components, n, k), self.width * sizeof(float))
            (<Stage>self.kernels[k]).step(&plane)
            x = self.width if 0 <= done < plane.height else 0
            memset(plane.samples + x, 0, (self.removed.width + LANES - x) * sizeof(float))
            (plane.samples - 1)[0] = 0
            for x in range(x):
                plane.samples[x] = original[x] - plane.samples[x]
        if done >= 0:
            test_components(&self.removed, &self.noise_scale, done, self.basis.limits, row_at(&self.speck_shares, done))

    cdef void give_line(self, int64_t index, const Line* line) noexcept nogil:
        cdef int64_t n = index - self.origin[0]
        cdef Py_ssize_t t
        test_pixels(&self.excess, n, self.basis.limits, row_at(&self.scratch, 0), row_at(&self.kept, 0))
        for t in range(self.tiles):
            self.gather_components(n, t * TILE)
            self.give_tile(row_at(&self.inputs, index) + t * self.basis.bands * TILE, n, t * TILE, line)

    cdef void gather_components(self, int64_t n, Py_ssize_t x) noexcept nogil:
        cdef vec shares[QUAD]
        cdef const float* upper = row_at(&self.speck_shares, n) + x
        cdef const float* lower = row_at(&self.speck_shares, n + 1) + x
        cdef const float* noise_scale = row_at(&self.noise_scale, n) + x
        cdef const float* components
        cdef const float* removed
        cdef vec value
        cdef Py_ssize_t k, i, at
        for i in range(QUAD):
            shares[i] = square_most(upper + i * LANES, lower + i * LANES)
        for k in range(self.basis.limits.rank):
            components, removed = channel_row(&self.components, n, k) + x, channel_row(&self.removed, n, k) + x
            for i in range(QUAD):
                at = i * LANES
                value = load(components + at) - (splat(1) - shares[i]) * load(removed + at)
                store(self.small_tile + k * TILE + at, value)
            for i in range(QUAD * self.reports):
                at = i * LANES
                value = load(channel_row(&self.variances, n, k) + x + at)
                store(self.small_tile + (PITCH + k) * TILE + at, value + shares[i] * (load(noise_scale + at) - value))

    cdef void give_tile(self, const float* inputs, int64_t n, Py_ssize_t x, const Line* line) noexcept nogil:
        cdef vec estimates[2 * QUAD]
        cdef vec variances[2 * QUAD]
        cdef vec kept[QUAD]
        cdef vec value, noise
        cdef const Band* band
        cdef const float* back = self.basis.back
        cdef const float* of_components = self.small_tile + PITCH * TILE  # their variances
        cdef const float* whole_pixels = row_at(&self.kept, 0) + x
        cdef const float* noise_scale = row_at(&self.noise_scale, n) + x
        cdef const float* upper = row_at(&self.plume_shares, n // QUAD) + x // QUAD
        cdef const float* lower = row_at(&self.plume_shares, n // QUAD + 1) + x // QUAD
        cdef float* results = line.samples + x
        cdef Py_ssize_t bands = self.basis.bands, pitch = self.plume_shares.pitch, stride = line.stride, k, j, b, i
        cdef int rank = self.basis.limits.rank
        for k in range((bands + 1) // 2):
            multiply_two_rows(back + 2 * k * PITCH, PITCH, self.small_tile, rank, False, &estimates[0])
            for j in range(2):
                b = 2 * k + j
                if b == bands:
                    break
                band = self.basis.band + b
                spread_cells(square_most(upper + b * pitch, lower + b * pitch), &kept[0])
                for i in range(QUAD):
                    kept[i] = vmax(kept[i], load(whole_pixels + i * LANES))
                    value = splat(band.mean) + estimates[j * QUAD + i]
                    value += kept[i] * (load(inputs + b * TILE + i * LANES) - value)
                    store(results + b * stride + i * LANES, value)
                if not band.scale:
                    memcpy(results + b * stride, inputs + b * TILE, TILE * sizeof(float))
                if not self.reports:
                    continue
                # The components' errors are taken to be independent. The unfiltered share has the noise's variance.
                if j == 0:
                    multiply_two_rows(back + b * PITCH, PITCH, of_components, rank, True, &variances[0])
                for i in range(QUAD):
                    noise = splat(band.sigma * band.sigma) * load(noise_scale + i * LANES)
                    value = variances[j * QUAD + i] + splat(band.error) * noise
                    store(line.variance + b * stride + x + i * LANES, value + kept[i] * (noise - value))

"""The block filter: Woods and Radewan's overlapping strips, stepped four lines at a time.

This file buffers the lines, and schedules each row of blocks. A row is cut into tiles, so that the work stays in the
nearest cache, and any thread can do a tile with the same result.
"""

from libc.math cimport sqrtf
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.string cimport memcpy

from ..constants cimport VANISHING_VARIANCE
from ..engine.stage cimport ALIGNMENT, BINS, Arena, Line, take
from ..engine.window cimport LineWindow, channel_row, take_window
from ..engine.work_queue cimport WorkQueue, parallel_for
from ..noise.sensor cimport Response, SensorReader
from ..simd.lanes cimport splat, vec
from .banks cimport SIDE, STEP, Bank, join_columns, split_columns
from .lanes cimport TILE
from .network cimport Network
from .tile cimport Channel, Constants, Row, Tile, network_rows, owned_strips, run_tile, state_bytes, tile_at, work_rows

cdef enum:
    MOST_PASSES = 2
    MOST_DEPTH = 3
    BORDER = 20  # mirrored columns at each end of a line: a block's lead, and MOST_DEPTH strips
    LATENCY = SIDE - 1  # of each pass
    SMOOTH_BINS = 3


cdef struct Pass:
    Constants constants
    Bank* banks
    Network network
    int lead  # how far the first block begins before the picture, both ways
    Py_ssize_t strips
    int tiles
    char* states
    LineWindow inputs  # these three store lines in the tile layout of banks.pxd
    LineWindow guides
    LineWindow results
    LineWindow deficits  # these two have a line for each row of blocks, and a sample for each strip
    LineWindow errors


cdef void tile_task(void* row, int tile, int thread) noexcept nogil:
    run_tile(<const Row*>row, tile, thread)


cdef inline int64_t mirrored(int64_t position, int64_t size) noexcept nogil:
    """As numpy.pad(mode="symmetric") has it."""
    if position < 0:
        position = -1 - position
    if position < size:
        return position
    position %= 2 * size
    return min(position, 2 * size - 1 - position)


cdef inline void find_lines(const LineWindow* window, int64_t top, int64_t height, int c, vec** lines) noexcept nogil:
    cdef int k
    for k in range(SIDE):
        lines[k] = <vec*>channel_row(window, mirrored(top + k, height), c)


cdef inline void mirror_borders(float* samples, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(BORDER):
        samples[-1 - x] = samples[mirrored(x, width)]
        samples[width + x] = samples[width - 1 - mirrored(x, width)]


cdef inline void join_tiles(const Pass* plan, float* samples, const float* rows, const float* less) noexcept nogil:
    cdef Tile tile
    cdef Py_ssize_t t, at
    for t in range(plan.tiles):
        tile = tile_at(t, plan.strips, plan.network.depth)
        at = t * STEP * TILE + tile.start
        join_columns(
            samples + STEP * (tile.first + tile.start) - plan.lead, rows + at, less + at if less else NULL,
            tile.stop - tile.start,
        )


cdef inline void spread_noise(const Constants* constants, const Response* response, Channel* channel) noexcept nogil:
    """Set each group's noise precision. A coefficient's variance is the product of what its two filters pass.

    `group_precisions` in gains/block.py explains the inflation.
    """
    cdef float down[SIDE]
    cdef float along[SIDE]
    cdef float summed, all_down = 0, all_along = 0, smooth_down, smooth_along, inflation
    cdef int k, j, group, member = 0
    for k in range(SIDE):
        down[k] = along[k] = 0
        for j in range(BINS):
            down[k] += constants.down_powers[k][j] * response.spectrum_down[j]
            along[k] += constants.along_powers[k][j] * response.spectrum[j]
        all_down += down[k]
        all_along += along[k]
    smooth_down = (down[0] + down[1] + down[2]) / SMOOTH_BINS
    smooth_along = (along[0] + along[1] + along[2]) / SMOOTH_BINS
    channel.smooth_power = smooth_down * smooth_along
    inflation = sqrtf(max(SIDE * min(smooth_down / all_down, smooth_along / all_along), 1))
    for group in range(constants.groups):
        summed = 0
        while member < constants.group_ends[group]:
            summed += down[constants.members[member] // SIDE] * along[constants.members[member] % SIDE]
            member += 1
        channel.precisions[group] = 1 / (summed * inflation)


cdef class BlockKernel(SensorReader):
    """Takes lines with no gaps, of one channel or of three colours."""

    cdef Pass passes[MOST_PASSES]
    cdef int count
    cdef bint reports
    cdef list tables

    def __init__(self, Py_ssize_t width, passes, *, bint std):
        """Each pass is a Network's sizes, its lead, and the bytes of its Constants and of its weights."""
        if not (1 <= len(passes) <= MOST_PASSES and width > 0):
            raise ValueError("the block filter takes one or two passes")
        self.width = width
        self.keeps_inputs = True
        self.reports = std
        self.tables = []
        for sizes, lead, constants, weights in passes:
            self.add_pass(sizes, lead, constants, weights)

    cdef add_pass(self, dict sizes, int lead, bytes constants, bytes weights):
        cdef Pass* plan = &self.passes[self.count]
        cdef bytearray banks = bytearray(4 * sizeof(Bank) + ALIGNMENT)
        cdef int b, k
        plan.network = Network(
            weights=<const int32_t*><const char*>weights, features=sizes["features"], code=sizes["code"],
            shared=sizes["shared"], outputs=sizes["outputs"], depth=sizes["depth"],
        )
        if len(constants) != sizeof(Constants) or plan.network.depth > MOST_DEPTH:
            raise ValueError("these constants do not fit the block filter")
        memcpy(&plan.constants, <const char*>constants, sizeof(Constants))
        plan.banks = <Bank*>(<char*>banks + -<uintptr_t><char*>banks % ALIGNMENT)
        for b in range(4):
            for k in range(SIDE * STEP):
                plan.banks[b].taps[k] = splat(plan.constants.banks[b][k])
        self.tables += [weights, banks]
        plan.lead = lead
        plan.strips = (self.width + lead + STEP - 1) // STEP
        plan.tiles = (plan.strips - 2) // owned_strips(plan.network.depth) + 1
        self.latency += LATENCY
        self.count += 1

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t tiled, length
        cdef Pass* plan
        cdef int p
        for p in range(self.count):
            plan = &self.passes[p]
            tiled, length = plan.tiles * STEP * TILE, plan.strips + TILE
            plan.inputs = take_window(arena, SIDE + p * LATENCY, self.channels, tiled, 0)
            plan.guides = take_window(arena, SIDE * p, self.channels, tiled, 0)
            plan.results = take_window(arena, STEP, self.channels, tiled, 0)
            plan.deficits = take_window(arena, 2, self.channels, length, 1 + MOST_DEPTH)
            plan.errors = take_window(arena, 2 * (self.reports and p == self.count - 1), self.channels, length, 0)
            plan.states = <char*>take(arena, plan.tiles * self.channels * state_bytes(&plan.network))
        if self.first == 0:
            self.sensor.scratch = <char*>take(arena, self.sensor.threads * self.scratch_rows() * TILE * sizeof(float))

    cdef Py_ssize_t scratch_rows(self) noexcept nogil:
        """Rows of scratch for each thread, sized for the last pass, which needs the most."""
        cdef const Pass* plan = &self.passes[self.count - 1]
        return network_rows(&plan.network) + self.channels * work_rows(plan.constants.groups, self.count > 1)

    cdef void step(self, Line* line) noexcept nogil:
        cdef int64_t index, top
        cdef Pass* plan
        cdef int p
        if line.height == 0:
            return
        if line.index < line.height:
            for p in range(self.count):
                self.keep_line(&self.passes[p], &self.passes[p].inputs, line.index, line)
        for p in range(self.count):
            plan = &self.passes[p]
            index = line.index - p * LATENCY
            if p and 0 <= index < line.height:
                self.keep_line(plan, &plan.guides, index, line)
            top = index - LATENCY
            # The first row of blocks is mostly a mirror image of lines that come with the second.
            if top == STEP - plan.lead:
                self.filter_row(plan, -plan.lead, line)
            if STEP - plan.lead <= top < line.height and (top + plan.lead) % STEP == 0:
                self.filter_row(plan, top, line)
            if 0 <= top < line.height:
                self.give_line(plan, top, line)

    cdef void keep_line(
        self, const Pass* plan, const LineWindow* window, int64_t index, const Line* line
    ) noexcept nogil:
        cdef float* samples
        cdef float* kept
        cdef Tile tile
        cdef Py_ssize_t c, t
        for c in range(self.channels):
            samples, kept = line.samples + c * line.stride, channel_row(window, index, c)
            mirror_borders(samples, self.width)
            for t in range(plan.tiles):
                tile = tile_at(t, plan.strips, plan.network.depth)
                split_columns(samples + STEP * tile.first - plan.lead, kept + t * STEP * TILE, tile.lanes)

    cdef void filter_row(self, const Pass* plan, int64_t top, const Line* line) noexcept nogil:
        cdef int64_t number = (top + plan.lead) // STEP
        cdef const Response* response
        cdef Channel* channel
        cdef float* deficits
        cdef Row row
        cdef int c, k
        row.constants, row.banks, row.network = &plan.constants, plan.banks, plan.network
        row.channels, row.strips, row.states = self.channels, plan.strips, plan.states
        row.scratch, row.scratch_rows = <vec*>self.sensor.scratch, self.scratch_rows()
        row.guided = plan != &self.passes[0]
        row.top = number == 0
        for c in range(self.channels):
            channel = &row.channel[c]
            find_lines(&plan.inputs, top, line.height, c, channel.lines)
            if row.guided:
                find_lines(&plan.guides, top, line.height, c, channel.guides)
            for k in range(STEP):
                channel.results[k] = <vec*>channel_row(&plan.results, k, c)
            deficits = channel_row(&plan.deficits, number - 1, c)
            (deficits - 1)[0] = deficits[0]
            deficits[plan.strips] = deficits[plan.strips - 1]
            channel.deficits = deficits
            channel.new_deficits = channel_row(&plan.deficits, number, c)
            channel.errors = channel_row(&plan.errors, number, c) if plan.errors.lines else NULL
            response = self.sensor.response + self.first + c
            spread_noise(&plan.constants, response, channel)
            channel.factors = self.sensor.column_factors(self.first + c)
            if channel.factors:
                channel.factors -= plan.lead
            channel.curve = response.curve
            for k in range(response.curve.count):
                channel.curve.variances[k] = max(response.curve.variances[k] * self.noise_gain, VANISHING_VARIANCE)
            if response.curve.count == 0:
                channel.curve.variances[0] = max(line.noise.variance, VANISHING_VARIANCE)
        parallel_for(<WorkQueue*>line.queue, tile_task, &row, plan.tiles)

    cdef void give_line(self, const Pass* plan, int64_t index, const Line* line) noexcept nogil:
        cdef int c
        for c in range(self.channels):
            join_tiles(plan, line.samples + c * line.stride, channel_row(&plan.results, index + plan.lead, c), NULL)
            if plan.errors.lines:
                self.give_errors(plan, index + plan.lead, c, line.variance + c * line.stride)

    cdef void find_removed(self, const Line* line, int c, float* removed) noexcept nogil:
        cdef const Pass* plan = &self.passes[self.count - 1]
        cdef int64_t index = line.index - self.latency
        join_tiles(plan, removed, channel_row(&plan.inputs, index, c), channel_row(&plan.results, index + plan.lead, c))

    cdef void give_errors(self, const Pass* plan, int64_t place, int c, float* variance) noexcept nogil:
        """Interpolate the error variance bilinearly between the centres of the four blocks that cover each pixel."""
        cdef const float* upper = channel_row(&plan.errors, place // STEP - 1, c)
        cdef const float* lower = channel_row(&plan.errors, place // STEP, c)
        cdef float down = (place % STEP + <float>0.5) / STEP, along, left, right
        cdef Py_ssize_t x, strip
        for x in range(self.width):
            strip = (x + plan.lead) // STEP
            along = ((x + plan.lead) % STEP + <float>0.5) / STEP
            left = (1 - down) * upper[strip - 1] + down * lower[strip - 1]
            right = (1 - down) * upper[strip] + down * lower[strip]
            variance[x] = (1 - along) * left + along * right

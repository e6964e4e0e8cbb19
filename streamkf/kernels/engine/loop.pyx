"""The loop over lines: convert, step the stages, convert back. It stops early for the rare things that need Python."""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, fmax, fmin, sqrtf
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset

from ..simd.float_mode cimport flush_denormals, set_float_mode
from ..simd.lanes cimport LANES
from .aside cimport (
    Marks, Pixels, clear_marked, fill_transparent, marks_of, put_back, set_aside, step_off, take_marks, without_stray,
    write_alpha, write_channel,
)
from .convert cimport Conversion, Extent, Format, Scale, extent_of, is_real, read_span, write_span
from .stage cimport ALIGNMENT, MARGIN, Arena, Counts, Line, Noise, Stage, padded, take, take_floats
from .window cimport LineWindow, row_at, take_window
from .work_queue cimport SpanTask, WorkQueue, parallel_columns, set_workers, worker_loop

VECTOR_LANES = LANES
RANGE = 2.0 ** 22  # working units either side of the centre: beyond, float32 cannot hold the noise
HUGE_VALUE = 2.0 ** 66  # just under 1e20, the least of the large values that files use for no data

cdef float IN_RANGE = RANGE
cdef double HUGE = HUGE_VALUE
cdef double STALE_RATIO = 1024  # precision is at risk above this distance from the centre, over the data's spread

cdef enum:
    STALE_LINES = 16

cdef enum Event:
    NONE
    RETUNE  # the gains must be designed again
    ANCHOR  # the centre or the unit must be set from the next line, the first that has data for it
    RESTART  # the centre and unit do not fit the next line: drain the filter, then set them from that line

EVENT_RETUNE = RETUNE
EVENT_ANCHOR = ANCHOR
EVENT_RESTART = RESTART


cdef struct Progress:
    int64_t index
    int64_t height
    double unit
    bint has_centre
    bint has_unit
    bint stale


cdef struct Channel:
    double centre
    float least_variance  # the range of noise variance for which the current gains are valid
    float most_variance
    float lowest  # of the last few lines
    float highest


cdef struct Arrays:
    const char* lines
    const uint8_t* mask
    char* out
    float* std
    Py_ssize_t count
    Py_ssize_t room


# No cyclic GC: it could clear the state's memoryview before the engine has released the buffer.
@cython.no_gc
cdef class Engine:
    cdef Stage stage
    cdef Format input, output
    cdef int channels, filtered
    cdef Py_ssize_t width, stride
    cdef bint in_counts, real, has_alpha, keeps_originals, has_nodata, blind, tunes, wants_std, busy, shares
    cdef WorkQueue queue
    cdef double lowest, highest, nodata
    cdef Py_buffer memory
    cdef char* state
    cdef Progress* progress
    cdef Channel* channel
    cdef Noise* noise
    cdef float* samples
    cdef float* variance
    cdef LineWindow originals  # copies of the input lines, if they have alpha or a channel bypasses the filter
    cdef bytes passed_flags
    cdef const char* passes  # for each channel, whether it bypasses the filter
    cdef LineWindow declared, strays  # of Marks
    cdef readonly Py_ssize_t used_bytes, state_bytes
    cdef readonly Py_ssize_t taken  # lines that the last run consumed
    cdef readonly int event

    def __init__(
        self, Stage stage not None, dtype, output_dtype, int channels, bint alpha, limits, *, nodata, passed, blind,
        tunes, std, in_counts,
    ):
        """The output saturates at `limits`. With `tunes`, a drift of the noise level triggers a redesign of the gains.

        With `in_counts`, the stage gets the caller's lines unconverted. The channels in `passed` bypass the filter: the
        stage sees them as constant, and they come out unchanged.
        """
        cdef Arena arena = Arena(base=NULL, used=0)
        self.stage = stage
        self.input = Format(kind=ord(dtype.char), item_bytes=dtype.itemsize)
        self.output = Format(kind=ord(output_dtype.char), item_bytes=output_dtype.itemsize)
        self.real = is_real(self.input.kind)
        self.has_alpha = alpha
        self.passed_flags = bytes([c in passed for c in range(channels)])
        self.passes = self.passed_flags
        self.keeps_originals = alpha or len(passed)
        self.has_nodata = nodata is not None
        self.nodata = nodata if self.has_nodata else NAN
        self.channels = channels
        self.filtered = channels - alpha
        self.width = stage.width
        self.stride = (0 if in_counts else padded(self.width)) + 2 * MARGIN
        self.lowest, self.highest = limits
        self.in_counts = in_counts
        self.blind = blind
        self.tunes = tunes
        self.wants_std = std
        self.place(&arena)
        self.used_bytes = arena.used
        self.state_bytes = arena.used + ALIGNMENT - 1  # so that any buffer of this size can be aligned

    def __dealloc__(self):
        if self.state:
            PyBuffer_Release(&self.memory)

    cdef inline Py_ssize_t line_bytes(self) noexcept nogil:
        return self.width * self.channels * self.input.item_bytes

    cdef inline Pixels pixels(self, const void* data) noexcept nogil:
        cdef Pixels pixels
        pixels.data, pixels.format, pixels.channels = <const char*>data, self.input, self.channels
        return pixels

    cdef void place(self, Arena* arena) noexcept nogil:
        cdef Py_ssize_t planes = self.filtered * self.stride
        cdef int lines = self.stage.latency + 1
        self.progress = <Progress*>take(arena, sizeof(Progress))
        self.channel = <Channel*>take(arena, self.filtered * sizeof(Channel))
        self.noise = <Noise*>take(arena, self.filtered * sizeof(Noise))
        self.samples = take_floats(arena, planes)
        self.variance = take_floats(arena, planes * self.wants_std)
        self.originals = take_window(arena, self.keeps_originals * lines, 1, (self.line_bytes() + 3) // 4, 0)
        self.declared = take_marks(arena, self.has_nodata * lines, self.filtered, self.width)
        self.strays = take_marks(arena, self.real * lines, self.filtered, self.width)
        self.stage.place(arena)

    def bind(self, memory):
        """Keep the state in `memory`, and return the offset at which it starts there."""
        if self.state:
            raise ValueError("the state has its memory already")
        PyObject_GetBuffer(memory, &self.memory, PyBUF_WRITABLE)
        if self.memory.len < self.state_bytes:
            size = self.memory.len
            PyBuffer_Release(&self.memory)
            raise ValueError(f"the buffer holds {size:,} bytes, but the state needs {self.state_bytes:,}")
        cdef Py_ssize_t offset = -<uintptr_t>self.memory.buf % ALIGNMENT
        self.state = <char*>self.memory.buf + offset
        cdef Arena arena = Arena(base=self.state, used=0)
        self.place(&arena)
        return offset

    def restart(self):
        cdef int c
        memset(self.state, 0, self.used_bytes)
        self.progress.height = INT64_MAX
        self.progress.unit = 1
        for c in range(self.filtered):
            self.noise[c].variance = 1
        self.forget_extents()
        self.stage.start()

    def anchor(self, centres, double unit, double noise_variance, bint has_centre, bint has_unit):
        """Set the working units. The state stays valid if every sample so far was missing or at the centre."""
        cdef int c
        for c in range(self.filtered):
            self.channel[c].centre = centres[c]
            self.noise[c].variance = noise_variance
        self.progress.unit = unit
        self.progress.has_centre = has_centre
        self.progress.has_unit = has_unit

    def noise_variances(self):
        return [self.noise[c].variance for c in range(self.filtered)]

    def mark_designed(self, int c, float least_variance, float most_variance):
        """Record the range of noise variance for which channel c's gains are valid."""
        self.channel[c].least_variance, self.channel[c].most_variance = least_variance, most_variance

    def drifted_channels(self):
        return [self.has_drifted(c) for c in range(self.filtered)]

    @property
    def centres(self):
        if self.progress.has_centre:
            return [self.channel[c].centre for c in range(self.filtered)]

    @property
    def unit(self):
        return self.progress.unit

    @property
    def lines_in(self):
        return self.progress.index

    def set_workers(self, int workers):
        """With `workers` above 0, each step is shared with the threads that run `work`. 0 stops those threads."""
        self.shares = workers > 0
        set_workers(&self.queue, workers)

    def work(self, int thread):
        """Run a worker's loop. Each worker needs its own `thread` number, from 1 to the number of workers."""
        cdef uint64_t mode
        with nogil:
            mode = flush_denormals()
            worker_loop(&self.queue, thread)
            set_float_mode(mode)

    def run(self, lines, mask, out, std):
        """Filter until the lines end, `out` is full or `event` is set, and return how many came out.

        With no lines it ends the frame instead. The arrays are C-contiguous; `mask` and `std` may be None.
        """
        cdef Py_buffer views[4]
        cdef Arrays arrays
        cdef Py_ssize_t written, samples = self.width * self.channels
        cdef int held
        if self.busy:
            raise RuntimeError("this filter is already running in another thread")
        memset(views, 0, sizeof(views))
        try:
            if lines is not None:
                PyObject_GetBuffer(lines, &views[0], PyBUF_SIMPLE)
            if mask is not None:
                PyObject_GetBuffer(mask, &views[1], PyBUF_SIMPLE)
            PyObject_GetBuffer(out, &views[2], PyBUF_WRITABLE)
            if std is not None:
                PyObject_GetBuffer(std, &views[3], PyBUF_WRITABLE)
            arrays = Arrays(
                lines=<char*>views[0].buf, mask=<uint8_t*>views[1].buf, out=<char*>views[2].buf,
                std=<float*>views[3].buf, count=views[0].len // (samples * self.input.item_bytes),
                room=views[2].len // (samples * self.output.item_bytes),
            )
            if mask is not None and views[1].len < arrays.count * samples:
                raise ValueError("the mask is smaller than the lines")
            if std is not None and (not self.wants_std or views[3].len < arrays.room * samples * 4):
                raise ValueError("std is smaller than out, or was not planned for")
            if lines is None:
                self.progress.height = min(self.progress.height, self.progress.index)
                arrays.count = self.progress.height + self.stage.latency - self.progress.index
            self.busy = True
            with nogil:
                written = self.sweep(&arrays)
            self.busy = False
            return written
        finally:
            for held in range(4):
                PyBuffer_Release(&views[held])

    cdef Py_ssize_t sweep(self, const Arrays* arrays) noexcept nogil:
        cdef uint64_t mode = flush_denormals()
        cdef Py_ssize_t written = 0, samples = self.width * self.channels
        cdef bint retune = False, finishes
        cdef Counts counts
        cdef Line line
        self.event = NONE
        self.taken = 0
        while self.taken < arrays.count and self.event == NONE:
            finishes = self.progress.index >= self.stage.latency
            if finishes and written == arrays.room:
                break
            line = self.next_line(&retune)
            counts.source = arrays.lines + self.taken * self.line_bytes() if arrays.lines else NULL
            counts.mask = arrays.mask + self.taken * samples if arrays.mask else NULL
            counts.target = arrays.out + written * samples * self.output.item_bytes
            counts.channels = self.channels
            if self.in_counts:
                line.counts = &counts
            elif line.index >= line.height:
                self.read_nothing(&line)
            else:
                self.event = self.read(counts.source, counts.mask, &line)
                if self.event != NONE:
                    break
            self.stage.step(&line)
            if finishes and not self.in_counts:
                self.write(counts.target)
                if arrays.std:
                    self.write_std(arrays.std + written * samples)
            written += finishes
            self.progress.index += 1
            self.taken += 1
            if retune or self.tunes and self.noise_drifted():
                self.event = RETUNE
        set_float_mode(mode)
        return written

    cdef inline Line next_line(self, bint* retune) noexcept nogil:
        cdef Line line
        line.counts = NULL
        line.samples = self.plane(0)
        line.variance = &self.variance[MARGIN] if self.wants_std else NULL
        line.noise = self.noise
        line.stride = self.stride
        line.index = self.progress.index
        line.height = self.progress.height
        line.gaps = False
        line.retune = retune
        line.queue = &self.queue if self.shares else NULL
        return line

    cdef Conversion convert(self, SpanTask direction, Format format, const char* data, int c) noexcept nogil:
        cdef Conversion job
        job.kind = format.kind
        job.data = <char*>data + c * format.item_bytes
        job.step = self.channels
        job.pixel_bytes = self.channels * format.item_bytes
        job.scale = Scale(
            centre=self.channel[c].centre, unit=self.progress.unit, lowest=self.lowest, highest=self.highest
        )
        job.samples = self.plane(c)
        parallel_columns(&self.queue if self.shares else NULL, direction, &job, self.width)
        return job

    cdef inline float* plane(self, int c) noexcept nogil:
        return &self.samples[MARGIN + c * self.stride]

    cdef void read_nothing(self, Line* line) noexcept nogil:
        cdef Py_ssize_t x
        for x in range(self.filtered * self.stride):
            self.samples[x] = NAN
        line.gaps = True

    cdef Event read(self, const char* source, const uint8_t* mask, Line* line) noexcept nogil:
        cdef Py_ssize_t x, width = self.width, step = self.channels
        cdef float farthest = IN_RANGE if self.progress.has_unit and width > 1 else INFINITY
        cdef Conversion job
        cdef Extent extent
        cdef Event event
        cdef int c
        if self.progress.stale:
            return RESTART
        for c in range(self.filtered):
            if self.passes[c]:
                memset(self.plane(c), 0, width * sizeof(float))
                continue
            job = self.convert(read_span, self.input, source, c)
            if self.has_nodata:
                set_aside(marks_of(&self.declared, line.index, c), &job, width, self.nodata)
            if mask:
                for x in range(width):
                    job.samples[x] = job.samples[x] if mask[x * step + c] else NAN
            if self.has_alpha:
                fill_transparent(self.pixels(source), job.samples, width, NAN)
            if self.real:
                extent = without_stray(marks_of(&self.strays, line.index, c), &job, width, HUGE, farthest)
            elif mask or self.has_alpha or self.has_nodata or not self.progress.has_centre:
                extent = extent_of(job.samples, width)
            else:
                continue
            event = self.inspect(c, extent, line)
            if event != NONE:
                return event
        if self.real and line.index % STALE_LINES == STALE_LINES - 1:
            self.progress.stale = self.is_stale()
            self.forget_extents()
        if self.keeps_originals:
            memcpy(row_at(&self.originals, line.index), source, self.line_bytes())
        return NONE

    cdef Event inspect(self, int c, Extent extent, Line* line) noexcept nogil:
        line.gaps |= extent.gaps
        if extent.lowest > extent.highest:
            return NONE
        if not self.progress.has_centre or not self.progress.has_unit and (extent.lowest != 0 or extent.highest != 0):
            return ANCHOR
        if extent.lowest < -IN_RANGE or extent.highest > IN_RANGE:
            return RESTART
        self.channel[c].lowest = min(self.channel[c].lowest, extent.lowest)
        self.channel[c].highest = max(self.channel[c].highest, extent.highest)
        return NONE

    cdef bint is_stale(self) noexcept nogil:
        """Whether precision is being lost: a channel is far from its centre, or all spreads are far below a unit."""
        cdef double spread, widest = 0
        cdef int c
        for c in range(self.filtered):
            spread = self.channel[c].highest - self.channel[c].lowest
            widest = fmax(widest, spread)
            if spread >= 0 and fmin(fabs(self.channel[c].lowest), fabs(self.channel[c].highest)) > STALE_RATIO * (
                spread if self.blind else fmax(spread, 1)
            ):
                return True
        return self.blind and 0 < widest * STALE_RATIO < 1

    cdef void forget_extents(self) noexcept nogil:
        cdef int c
        for c in range(self.filtered):
            self.channel[c].lowest = INFINITY
            self.channel[c].highest = -INFINITY

    cdef inline bint has_drifted(self, int c) noexcept nogil:
        return not self.channel[c].least_variance <= self.noise[c].variance <= self.channel[c].most_variance

    cdef bint noise_drifted(self) noexcept nogil:
        cdef int c
        for c in range(self.filtered):
            if self.has_drifted(c):
                return True
        return False

    cdef void write(self, char* target) noexcept nogil:
        cdef int64_t index = self.progress.index - self.stage.latency
        cdef Pixels original = self.pixels(row_at(&self.originals, index) if self.keeps_originals else NULL)
        cdef Conversion job
        cdef int c
        for c in range(self.filtered):
            if self.passes[c]:
                write_channel(original, c, self.width, self.output, target)
                continue
            job = self.convert(write_span, self.output, target, c)
            if self.has_nodata and self.lowest <= self.nodata <= self.highest:
                step_off(&job, self.width, self.nodata)
            if self.has_nodata:
                self.restore(marks_of(&self.declared, index, c), &job, c)
            if self.real:
                self.restore(marks_of(&self.strays, index, c), &job, c)
        if self.has_alpha:
            write_alpha(original, self.width, self.output, target)
            for c in range(self.filtered * self.wants_std):
                fill_transparent(original, &self.variance[MARGIN + c * self.stride], self.width, 0)

    cdef void restore(self, const Marks* marks, const Conversion* job, int c) noexcept nogil:
        put_back(marks, job, self.width)
        if self.wants_std:
            clear_marked(marks, &self.variance[MARGIN + c * self.stride], self.width)

    cdef void write_std(self, float* target) noexcept nogil:
        cdef Py_ssize_t x
        cdef int c
        for c in range(self.channels):
            for x in range(self.width):
                target[x * self.channels + c] = 0 if c == self.filtered or self.passes[c] else <float>(
                    sqrtf(max(self.variance[MARGIN + c * self.stride + x], 0)) * self.progress.unit
                )

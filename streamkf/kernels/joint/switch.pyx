"""Buffers a batch of lines for Python to examine, and then sends them through one of two stacks of stages: one filters
the bands separately, and the other jointly. Only one is active, so they share the same memory.

After a switch, the new stack starts a frame of its own at the first line not yet output, and catches up in one step.
"""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memset

from ..engine.delay cimport delay
from ..engine.stage cimport Arena, Line, Stage, take
from ..engine.tables cimport copy_table
from ..engine.window cimport LineWindow, recall, remember, take_window
from ..noise.sensor cimport Sensor, publish_variance
from .basis cimport Basis

cdef enum:
    FEWEST_LINES = 16  # in a batch


cdef struct Progress:
    int64_t origin  # the line at which the present stack began
    int64_t rejected  # impulses that earlier stacks rejected
    int64_t batch  # the number of the latest
    int waiting  # lines in that batch, or 0 once Python has taken it
    bint joined
    bint running


cdef class Switch(Stage):
    cdef Stage apart, together
    cdef Sensor sensor
    cdef Basis basis
    cdef Py_ssize_t notes_size, stacks_size
    cdef Progress* progress
    cdef char* notes
    cdef char* stacks
    cdef LineWindow held

    def __init__(
        self, Stage apart not None, Stage together not None, Sensor sensor not None, Basis basis not None,
        Py_ssize_t notes_size,
    ):
        """`notes_size` bytes of the state are for Python."""
        self.apart, self.together = apart, together
        self.sensor, self.basis = sensor, basis
        self.notes_size = notes_size
        self.width = apart.width
        self.latency = (max(apart.latency, together.latency, FEWEST_LINES) + 3) // 4 * 4

    @property
    def joined(self):
        return self.progress.joined

    @property
    def running(self):
        """Whether the stack that `joined` selects has started, so that its state is valid."""
        return self.progress.running

    @property
    def rejected_before(self):
        return self.progress.rejected

    def memory_for_python(self):
        return PyMemoryView_FromMemory(self.notes, self.notes_size, PyBUF_WRITE)

    def take_batch(self):
        """The waiting batch's number and line count, and all held lines as float32 [line][band][column]; or None."""
        cdef int count = self.progress.waiting
        cdef Py_ssize_t size = self.held.lines * self.held.channels * self.held.pitch * sizeof(float)
        self.progress.waiting = 0
        if count:
            return self.progress.batch, count, PyMemoryView_FromMemory(<char*>self.held.samples, size, PyBUF_WRITE)

    def choose(self, bint joined, int64_t rejected):
        """`rejected` is the count of impulses so far, which a new stack would lose."""
        if joined != self.progress.joined:
            self.progress.joined, self.progress.running, self.progress.rejected = joined, False, rejected

    def set_factors(self, bytes factors, bint uneven):
        """Set the column factors on every band's variance, from one float32 for each column."""
        cdef int c
        for c in range(self.sensor.channels * self.sensor.by_column):
            copy_table(self.sensor.factor_row(c), self.width * sizeof(float), factors)
            self.sensor.use_factors(c)
            self.sensor.response[c].uneven = uneven

    cdef void place(self, Arena* arena) noexcept nogil:
        self.progress = <Progress*>take(arena, sizeof(Progress))
        self.notes = <char*>take(arena, self.notes_size)
        self.basis.place(arena)
        self.held = take_window(arena, self.latency, self.sensor.channels, self.width, 0)
        cdef Arena other = arena[0]
        cdef Py_ssize_t start = arena.used
        self.stacks = <char*>take(arena, 0)
        self.apart.place(&other)
        self.together.place(arena)
        arena.used = max(arena.used, other.used)
        self.stacks_size = arena.used - start

    cdef void step(self, Line* line) noexcept nogil:
        cdef Progress* progress = self.progress
        cdef PyObject* stack = <PyObject*>self.together if progress.joined else <PyObject*>self.apart
        cdef int back = self.latency - (<Stage>stack).latency, lines, k
        if line.index < self.latency:
            remember(&self.held, line)
        elif not progress.running:
            progress.running, progress.origin = True, line.index - self.latency
            if progress.origin:
                memset(self.stacks, 0, self.stacks_size)
            (<Stage>stack).start()
            self.feed(stack, delay(&self.held, line, self.latency))
            for k in range(self.latency - 1, back - 1, -1):
                self.feed(stack, recall(&self.held, line, k))
        elif back:
            self.feed(stack, delay(&self.held, line, back))
        else:
            remember(&self.held, line)
            self.feed(stack, line[0])
        progress.batch, lines = line.index // self.latency, line.index % self.latency
        if line.index < line.height and lines == self.latency - 1:
            progress.waiting = self.latency
        elif line.index == line.height and (progress.batch == 0 or 2 * lines >= self.latency):
            progress.waiting = lines
        line.retune[0] |= progress.waiting > 0

    cdef void feed(self, PyObject* stack, Line line) noexcept nogil:
        cdef int c
        line.index -= self.progress.origin
        if line.height < INT64_MAX:
            line.height -= self.progress.origin
        for c in range(self.sensor.channels):
            publish_variance(self.sensor.response + c, 1, line.noise + c)
        (<Stage>stack).step(&line)

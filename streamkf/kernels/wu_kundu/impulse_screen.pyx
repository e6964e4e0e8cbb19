"""Keeps impulses out of the running moments, where they would count as image detail."""

from libc.math cimport INFINITY, NAN

from ..engine.stage cimport MARGIN, Arena, Line, Stage, Wrapper, padded, take_floats
from ..engine.window cimport LineWindow, fill_window, remember, row_at, take_window
from ..frontend.impulses cimport Detector, rejection
from ..frontend.neighbours cimport AROUND, inner_span, load_neighbours, stand_in
from ..simd.lanes cimport LANES, choose, less, load, splat, store, vec


cdef class Passthrough(Stage):
    """A stage that does nothing, for a wrapper that only measures the lines."""

    def __init__(self, Py_ssize_t width):
        self.width = width


cdef class ImpulseScreen(Wrapper):
    """`inner` gets each zero-mean line unchanged. `watcher` gets the previous line, with its impulses set to NaN."""

    cdef Stage watcher
    cdef LineWindow history
    cdef float* screened

    def __init__(self, Stage inner not None, Stage watcher not None):
        super().__init__(inner)
        if watcher.width != inner.width:
            raise ValueError("the two stages must be of one width")
        self.watcher = watcher

    cdef void place(self, Arena* arena) noexcept nogil:
        self.history = take_window(arena, 3, 1, self.width, 1)
        self.screened = take_floats(arena, padded(self.width) + 2 * MARGIN)
        self.watcher.place(arena)
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        fill_window(&self.history, NAN)
        self.watcher.start()
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        cdef Line copy = line[0]
        remember(&self.history, line)
        if 0 < line.index < line.height:
            copy.index -= 1
            copy.samples = &self.screened[MARGIN]
            copy.variance = NULL
            copy.gaps = True
            self.screen(&copy)
            self.watcher.step(&copy)
        self.inner.step(line)

    cdef void screen(self, Line* line) noexcept nogil:
        cdef const float* above = row_at(&self.history, line.index - 1)
        cdef const float* here = row_at(&self.history, line.index)
        cdef const float* below = row_at(&self.history, line.index + 1)
        cdef vec around[AROUND]
        cdef vec complete[AROUND]
        cdef vec mirrored[AROUND]
        cdef vec value, share
        cdef Detector detector
        cdef Py_ssize_t vector, x
        detector.black, detector.white = -INFINITY, INFINITY
        detector.factors = NULL
        detector.noise.count = 0
        detector.noise.first = detector.noise.least = line.noise.variance
        for vector in range((self.width + LANES - 1) // LANES):
            x = vector * LANES
            load_neighbours(above + x, here + x, below + x, around)
            stand_in(around, complete, mirrored)
            value = load(here + x)
            share = rejection(&detector, x, mirrored, value, inner_span(mirrored), False)
            store(line.samples + x, choose(less(splat(0), share), splat(NAN), value))

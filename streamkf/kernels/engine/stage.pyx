"""The base of all stages. stage.pxd states what a stage must do."""


cdef class Stage:
    cdef void place(self, Arena* arena) noexcept nogil:
        pass

    cdef void start(self) noexcept nogil:
        pass

    cdef void step(self, Line* line) noexcept nogil:
        pass

    cdef void find_removed(self, const Line* line, int c, float* removed) noexcept nogil:
        pass


cdef class Wrapper(Stage):
    """A stage that works on the line before and after another stage does."""

    def __init__(self, Stage inner not None):
        self.inner = inner
        self.width = inner.width
        self.latency = inner.latency

    cdef void place(self, Arena* arena) noexcept nogil:
        self.inner.place(arena)

    cdef void start(self) noexcept nogil:
        self.inner.start()

    cdef void step(self, Line* line) noexcept nogil:
        self.inner.step(line)

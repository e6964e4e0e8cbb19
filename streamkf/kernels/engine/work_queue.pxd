cdef extern from "engine/work_queue.h" nogil:
    ctypedef void (*Task)(void* job, int part, int thread) noexcept nogil
    ctypedef void (*SpanTask)(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil
    ctypedef struct WorkQueue:
        pass

    void parallel_for(WorkQueue* queue, Task task, void* job, int parts)
    void parallel_columns(WorkQueue* queue, SpanTask task, const void* job, Py_ssize_t width)
    void parallel_copy(WorkQueue* queue, float* target, const float* source, Py_ssize_t width)
    void set_workers(WorkQueue* queue, int workers)
    void worker_loop(WorkQueue* queue, int thread)

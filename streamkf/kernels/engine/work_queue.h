/* Shares the parts of one step among threads. The calling thread (the leader) takes parts from the front and workers
   from the back, so each tends to get the same parts, still in its cache, and a descheduled worker delays nothing. */
#ifndef STREAMKF_WORK_QUEUE_H
#define STREAMKF_WORK_QUEUE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef _WIN32
__declspec(dllimport) int __stdcall SwitchToThread(void); /* windows.h would bring macros such as min and near */
#define sched_yield SwitchToThread
#else
#include <sched.h>
#endif

typedef void (*Task)(void *job, int part, int thread); /* the leader is thread 0 */

typedef struct {
    uint32_t unclaimed; /* the first part in the low half, one past the last in the high half */
    Task task;
    void *job;
    int workers; /* 0 stops them */
    char apart[64];
    int finished; /* parts that workers have completed */
} WorkQueue;

static inline void spin_wait(unsigned *spins) {
    if (++*spins % 128 == 0) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

/* Returns -1 when no more than `spare` parts are left. */
static inline int claim_part(WorkQueue *queue, int from_front, uint32_t spare) {
    uint32_t seen = __atomic_load_n(&queue->unclaimed, __ATOMIC_RELAXED), rest;
    do {
        if ((seen & 0xffff) + spare >= seen >> 16) return -1;
        rest = from_front ? seen + 1 : seen - 0x10000;
    } while (!__atomic_compare_exchange_n(&queue->unclaimed, &seen, rest, 1, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED));
    return from_front ? seen & 0xffff : rest >> 16;
}

static inline int has_busy_worker(WorkQueue *queue, int parts) {
    return __atomic_load_n(&queue->unclaimed, __ATOMIC_RELAXED) >> 16 < (uint32_t)parts;
}

/* Runs the task for each of fewer than 65,536 parts, and returns when all are done. `queue` may be NULL. */
static inline void parallel_for(WorkQueue *queue, Task task, void *job, int parts) {
    unsigned spins = 0;
    int part, own;
    if (!queue) {
        for (part = 0; part < parts; part++) task(job, part, 0);
        return;
    }
    queue->task = task;
    queue->job = job;
    __atomic_store_n(&queue->finished, 0, __ATOMIC_RELAXED);
    own = (parts + queue->workers / 2) / (queue->workers + 1);
    __atomic_store_n(&queue->unclaimed, (uint32_t)parts << 16 | own, __ATOMIC_RELEASE);
    for (part = 0; part < own; part++) task(job, part, 0);
    /* Moving a part to another thread moves its state between caches, so the last part is left to an active worker. */
    for (; (part = claim_part(queue, 1, has_busy_worker(queue, parts))) >= 0; own++) task(job, part, 0);
    while (__atomic_load_n(&queue->finished, __ATOMIC_ACQUIRE) < parts - own) spin_wait(&spins);
}

typedef void (*SpanTask)(const void *job, ptrdiff_t start, ptrdiff_t count);

enum { SPAN_COLUMNS = 2048 }; /* columns: whole vectors, and enough work to be worth handing over */

typedef struct {
    SpanTask task;
    const void *job;
    ptrdiff_t width;
} Spans;

static inline void run_span(void *shared, int part, int thread) {
    const Spans *spans = shared;
    ptrdiff_t start = (ptrdiff_t)part * SPAN_COLUMNS, left = spans->width - start;
    spans->task(spans->job, start, left < SPAN_COLUMNS ? left : SPAN_COLUMNS);
}

/* Runs `task` over a line's columns. Sharing even a light task pays, since it keeps a column in one core's cache. */
static inline void parallel_columns(WorkQueue *queue, SpanTask task, const void *job, ptrdiff_t width) {
    Spans spans = {task, job, width};
    if (queue && width > SPAN_COLUMNS)
        parallel_for(queue, run_span, &spans, (width + SPAN_COLUMNS - 1) / SPAN_COLUMNS);
    else
        task(job, 0, width);
}

static inline void copy_span(const void *job, ptrdiff_t start, ptrdiff_t count) {
    float *const *ends = job;
    memcpy(ends[0] + start, ends[1] + start, count * sizeof(float));
}

static inline void parallel_copy(WorkQueue *queue, float *to, const float *from, ptrdiff_t width) {
    float *ends[2] = {to, (float *)from};
    parallel_columns(queue, copy_span, ends, width);
}

static inline void set_workers(WorkQueue *queue, int workers) { __atomic_store_n(&queue->workers, workers, __ATOMIC_RELEASE); }

/* Runs parts until the number of workers is set to 0. */
static inline void worker_loop(WorkQueue *queue, int thread) {
    unsigned spins = 0;
    while (__atomic_load_n(&queue->workers, __ATOMIC_ACQUIRE)) {
        int part = claim_part(queue, 0, 0);
        if (part < 0) {
            spin_wait(&spins);
            continue;
        }
        queue->task(queue->job, part, thread);
        __atomic_fetch_add(&queue->finished, 1, __ATOMIC_RELEASE);
    }
}

#endif

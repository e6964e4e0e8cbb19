/* Shares the parts of one step among threads. The leader takes parts from the front and helpers from the back, so
   that each tends to meet the same state again, and a helper that is not running delays nothing. */
#ifndef STREAMKF_TEAM_H
#define STREAMKF_TEAM_H

#include <sched.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef void (*Task)(void *job, int part);

typedef struct {
    uint32_t unclaimed; /* the first part in the low half, one past the last in the high half */
    Task task;
    void *job;
    int helpers; /* 0 sends them home */
    char apart[64];
    int finished; /* by helpers */
} Team;

static inline void team_wait(unsigned *spins) {
    if (++*spins % 128 == 0) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

/* Returns -1 when no more than `spare` parts are left. */
static inline int team_claim(Team *team, int from_front, uint32_t spare) {
    uint32_t seen = __atomic_load_n(&team->unclaimed, __ATOMIC_RELAXED), rest;
    do {
        if ((seen & 0xffff) + spare >= seen >> 16) return -1;
        rest = from_front ? seen + 1 : seen - 0x10000;
    } while (!__atomic_compare_exchange_n(&team->unclaimed, &seen, rest, 1, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED));
    return from_front ? seen & 0xffff : rest >> 16;
}

static inline int team_is_helped(Team *team, int parts) {
    return __atomic_load_n(&team->unclaimed, __ATOMIC_RELAXED) >> 16 < (uint32_t)parts;
}

/* Runs task(job, part) for each of fewer than 65,536 parts, and returns when all are done. `team` may be NULL. */
static inline void team_share(Team *team, Task task, void *job, int parts) {
    unsigned spins = 0;
    int part, own;
    if (!team) {
        for (part = 0; part < parts; part++) task(job, part);
        return;
    }
    team->task = task;
    team->job = job;
    __atomic_store_n(&team->finished, 0, __ATOMIC_RELAXED);
    own = (parts + team->helpers / 2) / (team->helpers + 1);
    __atomic_store_n(&team->unclaimed, (uint32_t)parts << 16 | own, __ATOMIC_RELEASE);
    for (part = 0; part < own; part++) task(job, part);
    /* A part that changes hands drags its state from core to core, so the last is left to a helper that is at work. */
    for (; (part = team_claim(team, 1, team_is_helped(team, parts))) >= 0; own++) task(job, part);
    while (__atomic_load_n(&team->finished, __ATOMIC_ACQUIRE) < parts - own) team_wait(&spins);
}

typedef void (*SpanTask)(const void *job, ptrdiff_t start, ptrdiff_t count);

enum { TEAM_SPAN = 2048 }; /* columns: whole vectors, and enough work to be worth handing over */

typedef struct {
    SpanTask task;
    const void *job;
    ptrdiff_t width;
} Spans;

static inline void team_span(void *shared, int part) {
    const Spans *spans = shared;
    ptrdiff_t start = (ptrdiff_t)part * TEAM_SPAN, left = spans->width - start;
    spans->task(spans->job, start, left < TEAM_SPAN ? left : TEAM_SPAN);
}

/* Runs `task` over a line's columns. Sharing even a light task pays, since it keeps a column in one core's cache. */
static inline void team_cover(Team *team, SpanTask task, const void *job, ptrdiff_t width) {
    Spans spans = {task, job, width};
    if (team && width > TEAM_SPAN)
        team_share(team, team_span, &spans, (width + TEAM_SPAN - 1) / TEAM_SPAN);
    else
        task(job, 0, width);
}

static inline void team_copy_span(const void *job, ptrdiff_t start, ptrdiff_t count) {
    float *const *ends = job;
    memcpy(ends[0] + start, ends[1] + start, count * sizeof(float));
}

static inline void team_copy(Team *team, float *to, const float *from, ptrdiff_t width) {
    float *ends[2] = {to, (float *)from};
    team_cover(team, team_copy_span, ends, width);
}

static inline void team_invite(Team *team, int helpers) { __atomic_store_n(&team->helpers, helpers, __ATOMIC_RELEASE); }

/* A helper's loop, until it is sent home. */
static inline void team_help(Team *team) {
    unsigned spins = 0;
    while (__atomic_load_n(&team->helpers, __ATOMIC_ACQUIRE)) {
        int part = team_claim(team, 0, 0);
        if (part < 0) {
            team_wait(&spins);
            continue;
        }
        team->task(team->job, part);
        __atomic_fetch_add(&team->finished, 1, __ATOMIC_RELEASE);
    }
}

#endif

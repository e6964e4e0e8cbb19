/* Shares the parts of one step among threads. The leader takes parts from the front and helpers from the back, so
   that each tends to meet the same state again, and a helper that is not running delays nothing. */
#ifndef STREAMKF_TEAM_H
#define STREAMKF_TEAM_H

#include <sched.h>
#include <stdint.h>

typedef void (*Task)(void *job, int part);

typedef struct {
    uint32_t unclaimed; /* the first part in the low half, one past the last in the high half */
    Task task;
    void *job;
    int open;
    char apart[64];
    int finished; /* by helpers */
} Team;

static inline void team_wait(unsigned *spins) {
    if (++*spins % 4096 == 0) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}

/* Returns -1 when no part is left. */
static inline int team_claim(Team *team, int from_front) {
    uint32_t seen = __atomic_load_n(&team->unclaimed, __ATOMIC_RELAXED), rest;
    do {
        if ((seen & 0xffff) == seen >> 16) return -1;
        rest = from_front ? seen + 1 : seen - 0x10000;
    } while (!__atomic_compare_exchange_n(&team->unclaimed, &seen, rest, 1, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED));
    return from_front ? seen & 0xffff : rest >> 16;
}

/* Runs task(job, part) for each of fewer than 65,536 parts, and returns when all are done. `team` may be NULL. */
static inline void team_share(Team *team, Task task, void *job, int parts) {
    unsigned spins = 0;
    int part, own = 0;
    if (!team) {
        for (part = 0; part < parts; part++) task(job, part);
        return;
    }
    team->task = task;
    team->job = job;
    __atomic_store_n(&team->finished, 0, __ATOMIC_RELAXED);
    __atomic_store_n(&team->unclaimed, (uint32_t)parts << 16, __ATOMIC_RELEASE);
    for (; (part = team_claim(team, 1)) >= 0; own++) task(job, part);
    while (__atomic_load_n(&team->finished, __ATOMIC_ACQUIRE) < parts - own) team_wait(&spins);
}

static inline void team_set_open(Team *team, int open) { __atomic_store_n(&team->open, open, __ATOMIC_RELEASE); }

/* A helper's loop, until the team is closed. */
static inline void team_help(Team *team) {
    unsigned spins = 0;
    while (__atomic_load_n(&team->open, __ATOMIC_ACQUIRE)) {
        int part = team_claim(team, 0);
        if (part < 0) {
            team_wait(&spins);
            continue;
        }
        team->task(team->job, part);
        __atomic_fetch_add(&team->finished, 1, __ATOMIC_RELEASE);
    }
}

#endif

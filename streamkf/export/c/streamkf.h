/* A Kalman filter for pictures that arrive one line at a time. `streamkf export` wrote this file: see README.md. */

#ifndef SKF_FILTER_H
#define SKF_FILTER_H

#include <stdint.h>

#include "sizes.h"

#include "method.h"

/* All the memory that the filter has. It holds no pointers, so it may be copied or moved between any two calls. */
typedef struct {
    uint32_t pending; /* lines that have gone in and not come out */
    uint32_t given;   /* and those that have come out, modulo 2^32 */
    uint32_t ending;  /* skf_flush has been called for this frame */
    skf_kernel kernel;
} skf_state;

#ifdef __cplusplus
extern "C" {
#endif

/* Begin a frame, and drop any lines that are still inside. */
void skf_init(skf_state *state);

/* Take a line of SKF_WIDTH samples, or NULL for one that was lost. Return 1 if `out` now holds a filtered line, which
 * is the one from SKF_LATENCY calls ago, and otherwise 0. `in` and `out` may be the same array. */
int skf_push(skf_state *state, const skf_sample *in, skf_sample *out);

/* End the frame. Call it until it returns 0: each call that returns 1 puts one more line in `out`. The next push
 * begins a new frame, which owes nothing to this one. */
int skf_flush(skf_state *state, skf_sample *out);

#ifdef __cplusplus
}
#endif

#endif

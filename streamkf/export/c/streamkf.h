/* A filter for pictures that arrive one line at a time. `streamkf export` wrote this file: see README.md. */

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
    uint32_t gain;    /* of skf_set_gain; 0 until the frame has one */
    skf_kernel kernel;
} skf_state;

#ifdef __cplusplus
extern "C" {
#endif

/* Begin a frame, and drop any lines that are still inside. The gain is 256 again. */
void skf_init(skf_state *state);

/* Take a line of SKF_WIDTH samples, or NULL for one that was lost. Return 1 if `out` now holds a filtered line, which
 * is the one from SKF_LATENCY calls ago, and otherwise 0. `in` and `out` may be the same array. */
int skf_push(skf_state *state, const skf_sample *in, skf_sample *out);

/* End the frame. Call it until it returns 0: each call that returns 1 puts one more line in `out`. The next push
 * begins a new frame, which does not depend on this one. */
int skf_flush(skf_state *state, skf_sample *out);

/* Say that the sensor's gain is now gain / 256 times what it was when its noise was measured for this export. Sigma
 * grows by that factor, and so do a noise curve's levels above black. It may be called between any two lines, and holds
 * for later frames too. Beyond 16 to 4096 it has no more effect; for rukf, beyond 64 to 1024, and it takes the
 * nearest of nine sets of gains, half an octave apart. */
void skf_set_gain(skf_state *state, uint32_t gain);

/* From a dark line, which may be NULL, and one of even light, fill SKF_WIDTH `gains` for skf_calibrate. They are in
 * 4096ths, and 0 for a dead column. Average many lines for each, or their noise becomes stripes. */
void skf_flat_gains(const skf_sample *dark, const skf_sample *flat, uint16_t *gains);

/* out = (in - dark) gains + pedestal, to be called before skf_push. `dark` or `gains` may be NULL, and `out` may be
 * `in`. A pedestal of three sigmas above SKF_BLACK keeps the noise in the dark from being cut off. A sample at
 * SKF_WHITE stays there, and a dead column repeats the last live one. */
void skf_calibrate(const skf_sample *in, const skf_sample *dark, const uint16_t *gains, int32_t pedestal,
                   skf_sample *out);

#ifdef __cplusplus
}
#endif

#endif

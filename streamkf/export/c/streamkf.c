/* The filter that streamkf.h declares. `streamkf export` wrote this file: see README.md. */

#include "streamkf.h"

#include <string.h>

#include "constants.h"

#include "hints.c"

#include "method.c"

#include "calibration.c"

/* ---- The frame: lines in, and as many lines out ---- */

typedef char state_has_its_stated_size[sizeof(skf_state) == SKF_STATE_BYTES ? 1 : -1];

void skf_init(skf_state *state)
{
    memset(state, 0, sizeof *state);
}

void skf_set_gain(skf_state *state, uint32_t gain)
{
    state->gain = gain < 16 ? 16 : gain > 4096 ? 4096 : gain;
    set_gain(&state->kernel, state->gain);
}

int skf_push(skf_state *state, const skf_sample *in, skf_sample *out)
{
    if (state->ending || !state->gain) {
        const uint32_t gain = state->gain ? state->gain : 256;
        skf_init(state);
        skf_set_gain(state, gain);
    }
    take_line(&state->kernel, in);
    if (state->pending != SKF_LATENCY) {
        state->pending++;
        return 0;
    }
    give_line(&state->kernel, SKF_LATENCY, state->given++, out);
    return 1;
}

int skf_flush(skf_state *state, skf_sample *out)
{
    state->ending = 1;
    if (state->pending == 0) {
        return 0;
    }
    state->pending--;
    give_line(&state->kernel, (int)state->pending, state->given++, out);
    return 1;
}

/* The filter that streamkf.h declares. `streamkf export` wrote this file: see README.md. */

#include "streamkf.h"

#include <string.h>

#include "constants.h"

#include "samples.c"

#include "method.c"

/* ---- The frame: lines in, and as many lines out ---- */

typedef char state_has_its_stated_size[sizeof(skf_state) == SKF_STATE_BYTES ? 1 : -1];

void skf_init(skf_state *state)
{
    memset(state, 0, sizeof *state);
}

int skf_push(skf_state *state, const skf_sample *in, skf_sample *out)
{
    if (state->ending) {
        skf_init(state);
    }
    take_line(&state->kernel, in);
    if (state->pending != SKF_LATENCY) {
        state->pending++;
        return 0;
    }
    give_line(&state->kernel, SKF_LATENCY, rounding_of_line(state->given++), out);
    return 1;
}

int skf_flush(skf_state *state, skf_sample *out)
{
    state->ending = 1;
    if (state->pending == 0) {
        return 0;
    }
    state->pending--;
    give_line(&state->kernel, (int)state->pending, rounding_of_line(state->given++), out);
    return 1;
}

/* Calls an exported filter as standard input says, and writes what each call returns, with the line if there is one.
 *
 * L and a line: push it    S and a line: likewise, with `out` the same array as `in`    M: push a lost line
 * F: flush once            I: init                                                  G and a uint32_t: set the gain
 *
 * Every array is on the heap and of its exact size, for AddressSanitizer. The state moves before each call.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "streamkf.h"

int main(void)
{
    const size_t bytes = SKF_WIDTH * sizeof(skf_sample);
    skf_sample *in = malloc(bytes), *out = malloc(bytes);
    skf_state *state = malloc(SKF_STATE_BYTES);
    memset(state, 0xFF, SKF_STATE_BYTES);
    skf_init(state);
    for (int command; (command = getchar()) != EOF;) {
        skf_state *moved = memcpy(malloc(SKF_STATE_BYTES), state, SKF_STATE_BYTES);
        uint32_t gain = 0;
        int finished = 0;
        free(state);
        state = moved;
        if ((command == 'L' || command == 'S') && fread(command == 'L' ? in : out, bytes, 1, stdin) != 1) {
            abort();
        }
        switch (command) {
        case 'L': finished = skf_push(state, in, out); break;
        case 'S': finished = skf_push(state, out, out); break;
        case 'M': finished = skf_push(state, NULL, out); break;
        case 'F': finished = skf_flush(state, out); break;
        case 'G':
            skf_set_gain(state, fread(&gain, sizeof gain, 1, stdin) ? gain : 0);
            break;
        default: skf_init(state);
        }
        putchar(finished);
        fwrite(out, bytes, (size_t)finished, stdout);
    }
    free(state);
    free(in);
    free(out);
    return 0;
}

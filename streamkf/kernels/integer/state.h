/* What the block filter in integers remembers, beside its rows. A sample is stored less 32768 if it is a uint16_t. */

/* One straight piece of the noise curve. */
typedef struct {
    int16_t start, end; /* levels */
    int16_t shift;      /* that brings end - start to 16 bits */
    int16_t slope;      /* the change of sigma over 65536 of those */
} skf_ramp;

/* The noise, in working units of 2^(down - up) counts. A sigma has four more bits of fraction. */
typedef struct {
    int16_t up, down;
    int16_t widest;       /* that a block's samples may span, over 2^down, if it is to be filtered */
    int16_t first_sigma;  /* at the lowest levels */
    int16_t least_judged; /* the least sigma that protection reckons with */
    int16_t faint_sigma;  /* under which rounding errors are carried along the line; 0 if there is none such */
    int16_t black_push, white_push;
    int32_t black_band, white_band; /* counts: a third of a sigma at black in 16ths, and a sigma at white */
    uint16_t group_scales[16];
    int32_t pieces;
    skf_ramp ramps[15];
} skf_noise;

/* Running counts of the patches of one size and of those far from zero, and the score from which one is given back. */
typedef struct {
    int32_t patches, beyond[3], threshold;
} skf_tail;

typedef struct {
    skf_noise noise;
    skf_tail tails[3];
    int32_t darkness[3];     /* running counts of the samples at black, and in the first two bands above it */
    int32_t lowest, highest; /* of the frame's samples so far */
    int32_t ceiling;         /* a value at which they pile up */
    int32_t count;           /* of lines, less whole turns of the rings */
    int32_t turn;            /* which columns' tails were last counted */
    int32_t parity;          /* which of the strips' two states is the newer */
    int32_t gaps;            /* of the newest line, which are not yet filled */
    int32_t seen;            /* a line before that had a sample */
} skf_scalars;
